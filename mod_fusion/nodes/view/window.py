"""rviz2 as a launch action."""

from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch_ros.actions import Node

from mod_fusion.city.roads import RoadMap
from mod_fusion.errors import InputError
from mod_fusion.nodes.view.camera import fitted_config

RVIZ_CONFIG_ARGUMENT = ("", "An rviz file; empty for the city's own, kept in $ROS_HOME/mod_fusion.")


def rviz_action(roads: RoadMap, fleet: str, environment: dict[str, str], config: str) -> Node:
    """The view of the fleet in this namespace. With no `config`, the camera is on its city."""
    try:  # launch would find out only after starting the other processes, and leave them behind
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        raise InputError("use_rviz: rviz2 is not installed") from None
    path = Path(config).expanduser() if config else fitted_config(roads)
    if not path.is_file():  # rviz would open an empty view, with no word of why
        raise InputError(f"rviz_config: {path} is not a file")
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=fleet,
        arguments=["-d", str(path)],
        additional_env=environment,
    )
