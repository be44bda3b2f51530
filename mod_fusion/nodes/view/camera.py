"""Points the camera of `fleet.rviz` at any city, in a file that rviz can save into."""

import os
import zlib
from pathlib import Path

import yaml

from mod_fusion.city.roads import RoadMap
from mod_fusion.errors import InputError
from mod_fusion.files import write_atomically
from mod_fusion.nodes.view import panel
from mod_fusion.nodes.view.canvas import Canvas
from mod_fusion.resources import config_path


def camera(roads: RoadMap) -> dict[str, float]:
    """The properties of a `TopDownOrtho` view that shows the whole city and the panel."""
    canvas = Canvas(roads)
    x, y = (canvas.corner + canvas.size / 2).tolist()
    return {
        "Scale": 1 / canvas.screen_pixel,
        "X": x + (panel.GAP + panel.WIDTH) / 2 * canvas.screen_pixel,
        "Y": y,
    }


def fitted_config(roads: RoadMap) -> Path:
    """This city's copy of `fleet.rviz` under `$ROS_HOME`. One that is there already is kept."""
    config = yaml.safe_load(config_path("fleet.rviz").read_text(encoding="utf-8"))
    config["Visualization Manager"]["Views"]["Current"].update(camera(roads))
    text = yaml.safe_dump(config, sort_keys=False)
    folder = Path(os.environ.get("ROS_HOME") or "~/.ros", "mod_fusion").expanduser()
    # Named by its first contents, so that another city or release starts from a view that fits it.
    path = folder / f"fleet-{zlib.crc32(text.encode()):08x}.rviz"
    try:
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            write_atomically(path, text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; set ROS_HOME, or give rviz_config") from None
    return path
