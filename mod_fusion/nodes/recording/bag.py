"""An MCAP file of standard ROS 2 messages, as rosbag2 would have written it."""

from functools import cache
from typing import IO, Any

import numpy as np
import yaml
from mcap.writer import Writer
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

_TYPES: Any = get_typestore(Stores.ROS2_JAZZY)
_NO_LIMIT = {"sec": 0, "nsec": 0}
# In the numbers that every release of rosbag2 reads: keep last, reliable, transient local.
# A player then latches what it plays, as the displays of fleet.rviz ask.
_LATCHED = yaml.safe_dump(
    [
        {"history": 1, "depth": 1, "reliability": 1, "durability": 1, "liveliness": 1}
        | {name: dict(_NO_LIMIT) for name in ("deadline", "lifespan", "liveliness_lease_duration")}
        | {"avoid_ros_namespace_conventions": False}
    ]
)


def message(kind: str, **fields: Any) -> Any:
    """A message such as `geometry_msgs/Point`. Fields that are left out are zero or empty."""
    make, blanks = _blank(kind.replace("/", "/msg/"))
    return make(**{**blanks, **fields})


@cache
def _blank(kind: str) -> tuple[type, dict[str, Any]]:
    blanks: dict[str, Any] = {}
    for name, (node, detail) in _TYPES.fielddefs[kind][1]:
        if node == Nodetype.NAME:
            blanks[name] = message(detail.replace("/msg/", "/"))
        elif node == Nodetype.BASE:
            blanks[name] = "" if detail[0] == "string" else 0
        else:
            item, item_detail = detail[0]
            blanks[name] = [] if item == Nodetype.NAME else np.empty(0, item_detail[0])
    return _TYPES.types[kind], blanks | ({"w": 1.0} if kind.endswith("/Quaternion") else {})


class Bag:
    """A chunked, compressed and indexed MCAP file, which is whole once `finish` is called."""

    def __init__(self, file: IO[bytes]) -> None:
        self._writer = Writer(file)
        self._writer.start(profile="ros2", library="mod_fusion")
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, int] = {}

    def write(self, topic: str, content: Any, nanoseconds: int) -> None:
        kind = content.__msgtype__
        if kind not in self._schemas:
            definition, _ = _TYPES.generate_msgdef(kind, ros_version=2)
            self._schemas[kind] = self._writer.register_schema(kind, "ros2msg", definition.encode())
        if topic not in self._channels:
            about = {"offered_qos_profiles": _LATCHED, "topic_type_hash": _TYPES.hash_rihs01(kind)}
            self._channels[topic] = self._writer.register_channel(
                topic, "cdr", self._schemas[kind], about
            )
        data = bytes(_TYPES.serialize_cdr(content, kind))
        self._writer.add_message(self._channels[topic], nanoseconds, data, nanoseconds)

    def note(self, name: str, values: dict[str, str]) -> None:
        """Add a named metadata record to the MCAP file."""
        self._writer.add_metadata(name, values)

    def finish(self) -> None:
        self._writer.finish()
