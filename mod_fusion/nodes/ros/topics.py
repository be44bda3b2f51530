"""The ROS topic and type of each message class, as the class declares them."""

import importlib
from typing import Any, NamedTuple

from mod_fusion.protocol.messages import KINDS, TopicMessage


class Topic(NamedTuple):
    """The ROS topic of a message class. A name under `fleet/` is shared by all vehicles."""

    name: str
    ros_type: Any
    reliable: bool

    @property
    def is_shared(self) -> bool:
        return self.name.startswith("fleet/")


def _topic_of(kind: type[TopicMessage]) -> Topic:
    package, _, name = (kind.ros_type or f"mod_fusion/{kind.__name__}").partition("/")
    ros_type = getattr(importlib.import_module(f"{package}.msg"), name)
    return Topic(kind.topic, ros_type, kind.reliable)


TOPICS: dict[type, Topic] = {kind: _topic_of(kind) for kind in KINDS}


def topic_name(kind: type, fleet: str, vehicle: str) -> str:
    """The full name of a topic, given the namespaces of the fleet and of the vehicle."""
    topic = TOPICS[kind]
    return f"{(fleet if topic.is_shared else vehicle).rstrip('/')}/{topic.name}"
