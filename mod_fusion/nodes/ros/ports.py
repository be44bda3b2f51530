"""Connects one state machine to the topics of its node."""

import struct
from collections.abc import Callable
from functools import partial
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.node import Node
from rclpy.qos import QoSProfile

from mod_fusion.nodes.launching.processes import vehicle_namespace
from mod_fusion.nodes.ros.convert import addressing, from_ros, to_ros
from mod_fusion.nodes.ros.names import namespaces
from mod_fusion.nodes.ros.serialized import read_radio
from mod_fusion.nodes.ros.topics import TOPICS, topic_name
from mod_fusion.protocol.machine import Machine
from mod_fusion.protocol.messages import Message, RadioMessage, Survey, TopicMessage
from mod_fusion.protocol.validation import RejectedError, Validator


class Ports:
    """A machine's ROS publishers and subscriptions, which convert and validate its messages."""

    def __init__(
        self,
        node: Node,
        machine: Machine,
        quality: Callable[[type, bool], QoSProfile],
        deliver: Callable[[Message], None],
        vehicles: int,
        audiences: dict[type, set[int]] | None = None,
    ) -> None:
        """Open a machine's topics: those of all `vehicles` for the city, or else its own vehicle's.

        Ports that are given the same `audiences` take each radio topic once between them: the
        first delivers the messages of all.
        """
        self._audiences = {} if audiences is None else audiences
        self.machine = machine
        self.publishers: dict[tuple[type, int | None], Any] = {}
        self.has_only_overheard: bool | None = None
        """Whether all radio messages since this was last set to None were dropped unread."""
        self._node = node
        self._deliver = deliver
        self._validator = Validator(machine.fleet_model)
        self._quality = quality
        self._vehicles = vehicles
        for kind in machine.gives:
            for vehicle, name in self._topics(kind):
                self.publishers[kind, vehicle] = self._advertise(kind, name)
        for kind in machine.takes + (() if machine.role == "city" else (Survey,)):
            raw = issubclass(kind, RadioMessage)
            if raw:
                is_taken = kind in self._audiences
                self._audiences.setdefault(kind, set()).add(machine.vehicle)
                if is_taken:
                    continue
            for vehicle, name in self._topics(kind):
                take = (
                    partial(self._take_radio, kind) if raw else partial(self._take, kind, vehicle)
                )
                self._subscribe(kind, name, take, raw)

    def publish(self, message: Message) -> None:
        """Send a message on its topic."""
        kind = type(message)
        publisher = self.publishers.get((kind, None))
        if publisher is None:
            publisher = self.publishers[kind, getattr(message, "vehicle", None)]
        publisher.publish(self._write(message))

    def stamp(self) -> Time:
        """The node's time."""
        return self._node.get_clock().now().to_msg()

    def _topics(self, kind: type) -> list[tuple[int | None, str]]:
        """The name of each topic that carries a kind, with its vehicle unless it is shared."""
        if self.machine.role == "city":
            fleet = self._node.get_namespace()
            spaces = {k: vehicle_namespace(fleet, k) for k in range(self._vehicles)}
        else:
            fleet, own = namespaces(self._node, self.machine.vehicle)
            spaces = {self.machine.vehicle: own}
        if TOPICS[kind].is_shared:
            return [(None, topic_name(kind, fleet, ""))]
        return [(vehicle, topic_name(kind, fleet, space)) for vehicle, space in spaces.items()]

    def _advertise(self, kind: type, topic: str) -> Any:
        return self._node.create_publisher(TOPICS[kind].ros_type, topic, self._quality(kind, True))

    def _subscribe(self, kind: type, topic: str, take: Callable[[Any], None], raw: bool) -> None:
        self._open(kind, topic, take, raw)

    def _open(self, kind: type, topic: str, take: Callable[[Any], None], raw: bool) -> Any:
        quality = self._quality(kind, False)
        return self._node.create_subscription(TOPICS[kind].ros_type, topic, take, quality, raw=raw)

    def _read(self, kind: type, vehicle: int, ros_message: Any) -> TopicMessage:
        return from_ros(kind, ros_message, vehicle, self.machine.fleet_model.roads)

    def _write(self, message: Message) -> Any:
        return to_ros(message, self.machine.fleet_model.roads, self.stamp)

    def _take_radio(self, kind: type, serialized: bytes) -> None:
        if message := self._screen(kind, serialized):
            self.has_only_overheard = False
            self._deliver(message)
        elif self.has_only_overheard is None:
            self.has_only_overheard = True

    def _screen(self, kind: type, serialized: bytes) -> Message | None:
        """The radio message in these bytes, unless it is bad or is meant for others."""
        if not serialized:  # Fast DDS gives these on a lossy link after a restart; no peer's fault
            return None
        try:
            _, recipients = addressing(serialized)
            if recipients and self._audiences[kind].isdisjoint(recipients):
                return None
            message = read_radio(kind, serialized)
            self._validator.check(message)
        except (IndexError, struct.error):
            self.machine.rejected["unreadable"] += 1
        except RejectedError as reason:
            self.machine.rejected[str(reason)] += 1
        else:
            return message
        return None

    def _take(self, kind: type, vehicle: int | None, ros_message: Any) -> None:
        try:
            message = self._read(kind, vehicle or 0, ros_message)
            self._validator.check(message)
        except RejectedError as reason:
            self.machine.rejected[str(reason)] += 1
        else:
            self._deliver(message)
