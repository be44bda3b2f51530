"""What rviz 14.1 (Jazzy) accepts, from its source, and how to read positions off its messages."""

import numpy as np
import yaml
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from visualization_msgs.msg import Marker, MarkerArray

from mod_fusion.resources import config_path

CONFIG = yaml.safe_load(config_path("fleet.rviz").read_text())["Visualization Manager"]
DISPLAYS = {
    display["Topic"]["Value"]: display
    for entry in CONFIG["Displays"]
    for display in entry.get("Displays", [entry])
}
TYPES = {"rviz_default_plugins/Map": OccupancyGrid, "rviz_default_plugins/MarkerArray": MarkerArray}
CAMERA_HEIGHT = 500

HISTORY = {"Keep Last": HistoryPolicy.KEEP_LAST, "Keep All": HistoryPolicy.KEEP_ALL}
RELIABILITY = {"Reliable": ReliabilityPolicy.RELIABLE, "Best Effort": ReliabilityPolicy.BEST_EFFORT}
DURABILITY = {
    "Transient Local": DurabilityPolicy.TRANSIENT_LOCAL,
    "Volatile": DurabilityPolicy.VOLATILE,
}


def quality(display):
    topic = display["Topic"]
    return QoSProfile(
        depth=topic["Depth"],
        history=HISTORY[topic["History Policy"]],
        reliability=RELIABILITY[topic["Reliability Policy"]],
        durability=DURABILITY[topic["Durability Policy"]],
    )


def xyz(point):
    return point.x, point.y, point.z


def check(message):
    if isinstance(message, OccupancyGrid):
        info = message.info
        check_placed(message.header, info.origin)
        assert 0 < info.resolution < np.inf
        assert len(message.data) == info.width * info.height > 0
        assert 0 <= np.min(message.data) <= np.max(message.data) <= 98
        return
    assert len({(marker.ns, marker.id) for marker in message.markers}) == len(message.markers)
    clear, *markers = message.markers
    assert (clear.action, clear.ns) == (Marker.DELETEALL, "")
    for marker in markers:
        check_placed(marker.header, marker.pose)
        assert marker.action == Marker.ADD
        assert all(0 < side < np.inf for side in xyz(marker.scale))
        for colour in (marker.color, *marker.colors):
            assert colour.a == 1
            assert all(0 <= channel <= 1 for channel in (colour.r, colour.g, colour.b))
        if marker.type == Marker.TEXT_VIEW_FACING:
            assert marker.text.strip()
            assert marker.text.isascii()  # its font has no other letters
            continue
        assert marker.type == Marker.TRIANGLE_LIST
        assert len(marker.colors) in (0, len(marker.points))
        corners = np.array([xyz(point) for point in marker.points]).reshape(-1, 3, 3)
        assert len(corners)
        assert np.isfinite(corners).all()
        assert corners[..., 2].max() < CAMERA_HEIGHT
        # A marker of one colour is lit, and would be dark if it faced away.
        sides = corners[:, 1:] - corners[:, :1]
        assert (np.cross(sides[:, 0], sides[:, 1])[:, 2] >= 0).all()


def check_placed(header, pose):
    """With no TF, only the fixed frame itself can be drawn."""
    assert header.frame_id == CONFIG["Global Options"]["Fixed Frame"]
    assert np.isfinite(xyz(pose.position)).all()
    assert (*xyz(pose.orientation), pose.orientation.w) == (0, 0, 0, 1)


def level_at(grid, places):
    info = grid.info
    cols, rows = ((places - xyz(info.origin.position)[:2]) // info.resolution).astype(int).T
    return np.reshape(grid.data, (info.height, info.width))[rows, cols]


def shapes(message, name, sides):
    """(shapes, points, 2), for polygons with this many sides."""
    points = [xyz(p)[:2] for marker in message.markers if marker.ns == name for p in marker.points]
    return np.reshape(points, (-1, 3 * (sides - 2), 2))


def centres(message, name, sides):
    corners = [np.unique(shape, axis=0) for shape in shapes(message, name, sides)]
    return np.reshape([shape.mean(axis=0) for shape in corners], (-1, 2))


def words(message):
    """The lines that a layer writes on the panel."""
    return [marker.text.strip() for marker in message.markers if marker.ns == "text"]


def colours(message, name, sides):
    """The colour of each polygon with this many sides."""
    paints = [paint for marker in message.markers if marker.ns == name for paint in marker.colors]
    return [tuple(np.round((c.r, c.g, c.b), 4).tolist()) for c in paints[:: 3 * (sides - 2)]]


def ranges_at(message, places):
    """The (low, high) that a reader gets for each place, from a heat map and its colour bar."""
    bounds = [-np.inf, *(float(m.text) for m in message.markers if m.ns == "bounds"), np.inf]
    bar = colours(message, "panel", 4)[1:]
    patches, painted = shapes(message, "heat", 4), colours(message, "heat", 4)
    low, high, found = patches.min(axis=1), patches.max(axis=1), []
    for place in places:
        (patch,) = np.flatnonzero(((low < place) & (place < high)).all(axis=1))
        swatch = bar.index(painted[patch])
        found.append(bounds[swatch : swatch + 2])
    return np.array(found)


def shows(message, places, values):
    low, high = ranges_at(message, places).T
    return bool(((low <= values * (1 + 1e-9)) & (values < high)).all())


def numbered(message):
    return {int(m.text): xyz(m.pose.position)[:2] for m in message.markers if m.ns == "ids"}
