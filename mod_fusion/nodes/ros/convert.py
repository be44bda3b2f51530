"""All conversion between the machines' messages and ROS messages."""

import array
import struct
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool

from mod_fusion import msg
from mod_fusion.city.roads import RoadMap
from mod_fusion.nodes.ros.topics import TOPICS
from mod_fusion.protocol import messages as m
from mod_fusion.protocol.limits import MAX_METRES
from mod_fusion.protocol.messages.calls import Readiness
from mod_fusion.protocol.validation import RejectedError
from mod_fusion.protocol.wire import Field, layout

FRAME = "map"

_TYPECODES = {"uint8": "B", "int32": "i", "uint32": "I", "uint64": "Q", "float64": "d"}
_NESTED = {m.FleetHeader: msg.FleetHeader, m.SummaryPart: msg.SummaryPart}
_Converter = Callable[[Any], Any] | None
"""Converts one field of a message; None for a field that passes unchanged."""


def to_ros(message: m.Message, roads: RoadMap, stamp: Callable[[], Time]) -> Any:
    """The ROS form of a message, valid until the next call.

    Generated classes are slow to construct, so the same objects are filled in again and again.
    """
    if isinstance(message, m.Pose):
        return _pose(0, message.x, message.y, stamp())
    if isinstance(message, m.Occupancy):
        return Bool(data=message.occupied)
    if isinstance(message, Readiness):
        return Bool(data=message.ready)
    if isinstance(message, m.Battery):
        return BatteryState(percentage=message.charge, present=True)
    if isinstance(message, m.Walk):
        now = stamp()
        poses = [_pose(at, *roads.centre(region), now) for at, region in enumerate(message.regions)]
        return Path(header=poses[0].header, poses=poses)
    return _encode(message)


def from_ros(kind: type, ros_message: Any, vehicle: int, roads: RoadMap) -> m.TopicMessage:
    """A ROS message as a `kind`. `vehicle` is the one whose topic it came on."""
    if kind is m.Pose:
        return m.Pose(vehicle, *_position(ros_message))
    if kind is m.Occupancy:
        return m.Occupancy(vehicle, ros_message.data)
    if kind is Readiness:
        return Readiness(vehicle, ros_message.data)
    if kind is m.Battery:
        return m.Battery(vehicle, ros_message.percentage)
    if kind is m.Walk:
        places = (_position(pose) for pose in ros_message.poses)
        return m.Walk(vehicle, tuple([roads.nearest_region(*place) for place in places]))
    given = () if TOPICS[kind].is_shared else (vehicle,)
    message: m.TopicMessage = kind(*given, *_decode(kind, ros_message))
    return message


def addressing(serialized: bytes) -> tuple[int, Sequence[int]]:
    """A radio message's sender and recipients, so that others need not deserialize it."""
    order = "<" if serialized[1] & 1 else ">"
    # After CDR's own 4 bytes, and the header's model, boot and sequence.
    sender, _, count = struct.unpack_from(order + "iiI", serialized, 28)
    return sender, struct.unpack_from(f"{order}{count}i", serialized, 40) if count else ()


@cache
def _reused(ros_type: Any, _slot: int) -> Any:
    return ros_type()


def _pose(slot: int, x: float, y: float, stamp: Time) -> PoseStamped:
    pose = _reused(PoseStamped, slot)
    header, position = pose.header, pose.pose.position
    header.frame_id, header.stamp, position.x, position.y = FRAME, stamp, x, y
    return pose


def _position(pose: PoseStamped) -> tuple[float, float]:
    position = pose.pose.position
    if pose.header.frame_id.lstrip("/") not in (FRAME, ""):
        raise RejectedError("pose not in the map frame")
    if not abs(position.x) + abs(position.y) < MAX_METRES:
        raise RejectedError("absurd position")
    return position.x, position.y


def carried_fields(kind: type) -> tuple[Field, ...]:
    """The fields of a `.msg` file. A vehicle's own topics need not name the vehicle."""
    return layout(kind)[kind in TOPICS and not TOPICS[kind].is_shared :]


def _encode(message: object, slot: int = 0) -> Any:
    kind: type = type(message)
    ros_message = _reused(_NESTED.get(kind) or TOPICS[kind].ros_type, slot)
    for name, convert in _encoders(kind):
        value = getattr(message, name)
        setattr(ros_message, name, convert(value) if convert else value)
    return ros_message


@cache
def _encoders(kind: type) -> list[tuple[str, _Converter]]:
    return [(field.name, _field_encoder(field)) for field in carried_fields(kind)]


def _field_encoder(field: Field) -> _Converter:
    if field.nested and field.wire.container:
        return lambda items: [_encode(item, slot) for slot, item in enumerate(items)]
    if field.nested:
        return _encode
    if not field.wire.container:
        return None
    code = _TYPECODES[field.wire.name]
    if field.wire.container == "tuple":
        return lambda values: array.array(code, values)
    return lambda values: array.array(code, values.astype(code, copy=False).tobytes())


def _decode(kind: type, ros_message: Any) -> list[Any]:
    return [
        convert(getattr(ros_message, name)) if convert else getattr(ros_message, name)
        for name, convert in _decoders(kind)
    ]


@cache
def _decoders(kind: type) -> list[tuple[str, _Converter]]:
    return [(field.name, _field_decoder(field)) for field in carried_fields(kind)]


def _field_decoder(field: Field) -> _Converter:
    if nested := field.nested:
        if field.wire.container:
            return lambda items: tuple([nested(*_decode(nested, item)) for item in items])
        return lambda item: nested(*_decode(nested, item))
    if field.wire.container != "array":
        return tuple if field.wire.container else None
    if field.wire.name == "float64":
        return np.frombuffer
    return lambda values: np.frombuffer(values, np.int32).astype(np.int64)
