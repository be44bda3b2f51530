"""The ports of a real vehicle's node: its driver's pose type, frame and quality of service."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.node import Node

from mod_fusion.nodes.ros.endpoints import Endpoints
from mod_fusion.nodes.ros.frames import POSE_SOURCES, DriverFrame
from mod_fusion.nodes.ros.names import namespaces, own_name
from mod_fusion.nodes.ros.polling import Feed, Feeds
from mod_fusion.nodes.ros.ports import Ports
from mod_fusion.nodes.ros.qos import live_qos, qos
from mod_fusion.nodes.ros.topics import TOPICS, topic_name
from mod_fusion.protocol import messages as m
from mod_fusion.protocol.machine import Machine
from mod_fusion.settings.nodes import NodeSettings

_FROM_THE_DRIVER = (
    *(m.Occupancy, m.StatusReport, m.Battery),
    *(m.Pickup, m.NumberedPickup, m.Ride, m.AssignmentReply),
)
"""The message types, other than poses, that a driver may send as reliable or as best effort."""


class HardwarePorts(Ports):
    """A real vehicle's ports. The machine sees the city's `map`, and the driver its own frame."""

    def __init__(
        self,
        node: Node,
        machine: Machine,
        deliver: Callable[[m.Message], None],
        frame: DriverFrame,
        settings: NodeSettings,
        time_scale: float,
        feeds: Feeds,
    ) -> None:
        """Open the node's topics. `time_scale` is the machine's seconds in a second of ROS time."""
        self.endpoints = Endpoints(node)
        self.namespaces = namespaces(node, settings.vehicle_id, settings.fleet_namespace)
        self.frame = frame
        self.heading: float | None = None
        """The last pose's heading in `map`, if it had one."""
        self._settings = settings
        self._source = POSE_SOURCES[settings.pose_source]
        self._time_scale = time_scale
        self._feeds = feeds
        self._own_feeds: list[Feed] = []
        self._broadcasts: list[m.Message] = []
        super().__init__(node, machine, live_qos, deliver, 1)

    def take_broadcasts(self) -> list[m.Message]:
        """Read and return the new broadcasts of the types in `bundles`, which bypass `deliver`."""
        for feed in self._own_feeds:
            feed.read()
        taken = self._broadcasts.copy()
        self._broadcasts.clear()
        return taken

    def own_name(self, name: str) -> str:
        """The name by which this node opens one of its vehicle's topics or services."""
        return own_name(self._node, self.namespaces.own, name)

    def resolved_name(self, kind: type) -> str:
        """The full name of a message class's topic, after any remapping."""
        return str(self._node.resolve_topic_name(self._topics(kind)[0][1]))

    def faults(self) -> list[str]:
        """What keeps this node from hearing a driver or a peer."""
        faults = self.endpoints.faults(f"{self.namespaces.fleet.rstrip('/')}/fleet/")
        if self.frame.stranger and m.Pose in self.machine.takes:
            faults.append(f"poses are in {self.frame.stranger}, but map_frame is {self.frame.name}")
        return faults

    def other_pose_sources(self) -> list[str]:
        """The values of `pose_source` under which this node would find a publisher."""
        names = POSE_SOURCES.keys() - {self._settings.pose_source}
        topics = {name: self._node.resolve_topic_name(self.own_name(name)) for name in names}
        return sorted(name for name in names if self._node.count_publishers(topics[name]))

    def _topics(self, kind: type) -> list[tuple[int | None, str]]:
        if TOPICS[kind].is_shared:
            return [(None, topic_name(kind, self.namespaces.fleet, ""))]
        name = self._source.topic if kind is m.Pose else TOPICS[kind].name
        return [(self.machine.vehicle, self.own_name(name))]

    def _advertise(self, kind: type, topic: str) -> Any:
        # An errand holds until the next, so a driver that starts late must still hear it.
        quality = qos(1, latched=True) if kind is m.Errand else live_qos(kind, True)
        return self.endpoints.publisher(TOPICS[kind].ros_type, topic, quality)

    def _subscribe(self, kind: type, topic: str, take: Callable[[Any], None], raw: bool) -> None:
        if kind in _FROM_THE_DRIVER:
            ros_type = TOPICS[kind].ros_type
            self.endpoints.subscribe_to_any(ros_type, topic, take, live_qos(kind, False))
        elif kind in self.machine.bundles:
            key = self._node.resolve_topic_name(topic), self.machine.fleet_model.hash
            if key not in self._feeds:
                subscription = self._open(kind, topic, take, raw)
                self._feeds[key] = Feed(self._node, subscription, partial(self._screen, kind))
            self._feeds[key].inboxes.append(self._broadcasts)
            self._own_feeds.append(self._feeds[key])
        else:
            self._open(kind, topic, take, raw)

    def _open(self, kind: type, topic: str, take: Callable[[Any], None], raw: bool) -> Any:
        ros_type = self._source.ros_type if kind is m.Pose else TOPICS[kind].ros_type
        return self.endpoints.subscribe(ros_type, topic, take, live_qos(kind, False), raw)

    def _read(self, kind: type, vehicle: int, ros_message: Any) -> m.TopicMessage:
        if kind is m.Pose:
            x, y, self.heading = self._source.read(self.frame, ros_message)
            return m.Pose(vehicle, x, y)
        message = super()._read(kind, vehicle, ros_message)
        if isinstance(message, m.NumberedPickup):
            message = replace(message, time=message.time * self._time_scale)
        return self.frame.to_map(message)

    def _write(self, message: m.Message) -> Any:
        if isinstance(message, m.Walk):
            centres = self.machine.fleet_model.roads.positions[list(message.regions)]
            return self.frame.path(centres, None, self.stamp())
        return super()._write(self.frame.from_map(message))
