"""A vehicle's own frame and pose type, to and from the city's `map`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.protocol import messages as m
from mod_fusion.protocol.limits import MAX_METRES
from mod_fusion.protocol.validation import RejectedError
from mod_fusion.settings.nodes import NodeSettings
from mod_fusion.vehicle.placement import Placement

_PLACES: dict[type, tuple[tuple[str, str], ...]] = {
    **dict.fromkeys((m.Pickup, m.NumberedPickup, m.Ride, m.Errand), (("x", "y"),)),
    m.Assignment: (("pickup_x", "pickup_y"), ("destination_x", "destination_y")),
}
"""The fields that hold a position, in each message to or from the driver but poses and paths."""


def yaw_of(pose: Any) -> float:
    """The direction of a `geometry_msgs/Pose`, in radians anticlockwise from its frame's x axis."""
    turn = pose.orientation
    return math.atan2(
        2 * (turn.w * turn.z + turn.x * turn.y), 1 - 2 * (turn.y * turn.y + turn.z * turn.z)
    )


class Place(NamedTuple):
    """Metres in `map`, and radians anticlockwise from east if the heading is known."""

    x: float
    y: float
    heading: float | None = None


class DriverFrame:
    """Converts poses and messages between the driver's coordinate frame and the city's `map`."""

    def __init__(self, city: City, settings: NodeSettings) -> None:
        self.name = settings.map_frame.lstrip("/")
        self.placement = Placement(city, settings)
        self.stranger = ""
        """The frame id of the last pose if it was not `map_frame`, and otherwise empty."""
        self._city = city

    def read_pose(self, header: Header, pose: Any) -> Place:
        """The place of a `geometry_msgs/Pose`. An identity orientation counts as no heading."""
        named = header.frame_id.lstrip("/")
        self.stranger = "" if named == self.name else named[:64]
        if self.stranger:
            raise RejectedError("pose not in the map frame")
        position, yaw = pose.position, yaw_of(pose)
        is_known = bool(yaw) and math.isfinite(yaw)
        x, y, heading = self.placement.to_map(position.x, position.y, yaw if is_known else 0.0)
        if not abs(x) + abs(y) < MAX_METRES:
            raise RejectedError("absurd position")
        return Place(x, y, heading if is_known else None)

    def read_fix(self, fix: NavSatFix) -> Place:
        """The place of a GNSS fix. Its frame names the antenna, and does not matter."""
        if fix.status.status < NavSatStatus.STATUS_FIX:
            unset = fix.status.status != NavSatStatus.STATUS_NO_FIX
            raise RejectedError("fix with no status set" if unset else "fix with no lock")
        if not (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360):
            raise RejectedError("fix with no finite position on Earth")
        x, y = self._city.georeference.to_map(fix.longitude, fix.latitude)
        return Place(float(x), float(y))

    def to_map(self, message: m.TopicMessage) -> m.TopicMessage:
        """A message from the driver, with its positions in the city's `map`."""
        return _moved(message, lambda x, y: self.placement.to_map(x, y)[:2])

    def from_map(self, message: m.Message) -> m.Message:
        """A message for the driver, with its positions in this frame."""
        from_map = self.placement.from_map
        return _moved(message, lambda x, y: from_map(np.array([[x, y, 0.0]]))[0, :2].tolist())

    def path(self, points: Floats, headings: Sequence[float] | Floats | None, stamp: Time) -> Path:
        """A path in this frame, through (points, 2) of `map` with a heading each or with none."""
        yaws = np.zeros(len(points)) if headings is None else np.asarray(headings)
        header, poses = Header(frame_id=self.name, stamp=stamp), []
        for x, y, yaw in self.placement.from_map(np.column_stack([points, yaws])).tolist():
            pose = PoseStamped(header=header)
            position, turn = pose.pose.position, pose.pose.orientation
            position.x, position.y = x, y
            if headings is not None:
                turn.z, turn.w = math.sin(yaw / 2), math.cos(yaw / 2)
            poses.append(pose)
        return Path(header=header, poses=poses)


def _moved(message: Any, move: Callable[[float, float], Sequence[float]]) -> m.TopicMessage:
    for x, y in _PLACES.get(type(message), ()):
        moved = move(getattr(message, x), getattr(message, y))
        message = replace(message, **{x: moved[0], y: moved[1]})
    return cast(m.TopicMessage, message)


class PoseSource(NamedTuple):
    """A topic that says where a vehicle is, with its type and how to read it."""

    topic: str
    ros_type: Any
    read: Callable[[DriverFrame, Any], Place]


def _with_covariance(frame: DriverFrame, message: Any) -> Place:
    return frame.read_pose(message.header, message.pose.pose)


def _stamped(frame: DriverFrame, message: Any) -> Place:
    return frame.read_pose(message.header, message.pose)


POSE_SOURCES = {
    "pose": PoseSource("pose", PoseStamped, _stamped),
    "pose_with_covariance": PoseSource(
        "pose_with_covariance", PoseWithCovarianceStamped, _with_covariance
    ),
    "odom": PoseSource("odom", Odometry, _with_covariance),
    "fix": PoseSource("fix", NavSatFix, DriverFrame.read_fix),
    "tf": PoseSource("tf_pose", PoseStamped, _stamped),
}
"""The pose topic for each value of `pose_source`. For `tf`, the planner node publishes it."""
