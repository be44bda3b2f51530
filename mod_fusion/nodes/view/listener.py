"""The monitor's subscriptions to a fleet, each held only while a layer needs it."""

import math
import re
import time
from collections import Counter
from functools import partial
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from std_msgs.msg import UInt8MultiArray

from mod_fusion.nodes.launching.equipment import fleet_namespace
from mod_fusion.nodes.launching.processes import copies_namespace, vehicle_namespace
from mod_fusion.nodes.ros.convert import from_ros
from mod_fusion.nodes.ros.qos import qos
from mod_fusion.nodes.ros.topics import TOPICS, topic_name
from mod_fusion.nodes.view.layers import STATUSES
from mod_fusion.nodes.view.sightings import MAX_VEHICLES, FleetBelief, Latest
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.messages import (
    MAX_VEHICLE_ID,
    Belief,
    Occupancy,
    Pose,
    Status,
    StatusReport,
    Walk,
)
from mod_fusion.protocol.validation import RejectedError, Validator
from mod_fusion.settings.nodes import NodeSettings

DISCOVERY_PERIOD = 1.0
MISSED_BELIEFS = 3.5
GRACE_SECONDS = 3.0
"""The extra seconds of silence allowed before a vehicle counts as gone, for a busy network."""
MAX_PATH_BYTES = 131_072
"""The largest serialized message that the monitor reads from a vehicle: a walk of 1,800 regions."""
MAX_PARTNERS = 10_000
LOST_SECONDS = 600.0
"""For how long a vehicle that has departed is reported as lost."""

_STATUS_KINDS = (Occupancy, StatusReport)


class _Source(NamedTuple):
    kind: type
    vehicle: int
    topic: str
    reliable: bool
    latched: bool


class Listener:
    """Subscribes to the poses, walks, statuses and beliefs of a fleet's vehicles."""

    def __init__(self, node: Node, fleet_model: FleetModel, settings: NodeSettings) -> None:
        # In lockstep nobody departs, and a step takes any amount of wall time.
        grace = math.inf if settings.lockstep else GRACE_SECONDS
        self.fleet = FleetBelief(
            len(fleet_model.roads),
            MISSED_BELIEFS * settings.belief_period + grace,
            settings.lockstep,
        )
        self.poses: Latest[Pose] = Latest(settings.silence / settings.speed + grace)
        self.walks: Latest[Walk] = Latest(math.inf)
        self.rejected: Counter[str] = Counter()
        self.is_simulated = False
        """Whether a city node plays the fleet's hardware. Known while vehicles are followed."""
        self._seen: Latest[None] = Latest(LOST_SECONDS)
        self._driver_statuses: Latest[Status] = Latest(math.inf)
        self._simulated_statuses = b""
        self._statuses_subscription: Any = None
        self._node = node
        self._namespace = fleet_namespace(settings.fleet_namespace, node.get_namespace())
        self._statuses_topic = f"{self._namespace.rstrip('/')}/view/{STATUSES}"
        self._roads = fleet_model.roads
        self._validator = Validator(fleet_model)
        self._stores: dict[type, Latest[Any]] = {Pose: self.poses, Walk: self.walks}
        self._belief_subscription: Any = None
        self._subscriptions: dict[_Source, Any] = {}
        self._unread: dict[_Source, bytes] = {}
        self._next_discovery = 0.0

    @property
    def statuses(self) -> dict[int, Status]:
        """The status of each vehicle in `poses`. One whose driver has said nothing is vacant."""
        told = self._driver_statuses.items
        if self.is_simulated:
            numbers = enumerate(self._simulated_statuses[:MAX_VEHICLES])
            told = {vehicle: Status(number) for vehicle, number in numbers if number < len(Status)}
        return {vehicle: told.get(vehicle, Status.VACANT) for vehicle in self.poses.items}

    @property
    def lost(self) -> tuple[int, ...]:
        """The vehicles that were heard in the last ten minutes, and have departed."""
        return tuple(sorted(self._seen.items.keys() - self.poses.items.keys()))

    def follow_beliefs(self, wanted: bool) -> None:
        """Bring `fleet` up to date. Vehicles compute beliefs only while there is a subscriber."""
        beliefs = self.fleet.beliefs
        if wanted and self._belief_subscription is None:
            # Reliable, since a belief is many datagrams. Its publisher keeps only the last ones,
            # so it never waits for us.
            self._belief_subscription = self._node.create_subscription(
                TOPICS[Belief].ros_type,
                topic_name(Belief, self._namespace, ""),
                self._hear_belief,
                qos(beliefs.capacity),
                raw=True,
            )
        elif not wanted and self._belief_subscription is not None:
            self._node.destroy_subscription(self._belief_subscription)
            self._belief_subscription = None
            beliefs.clear()
        beliefs.expire(time.monotonic())
        self.fleet.update()

    def follow_vehicles(self, wanted: bool) -> None:
        """Bring `poses`, `walks`, `statuses` and `lost` up to date."""
        now = time.monotonic()
        if not wanted:
            self.is_simulated = False
            self._subscribe(set())
            self._seen.clear()
        elif now >= self._next_discovery:
            self._next_discovery = now + DISCOVERY_PERIOD
            self.is_simulated = bool(self._node.count_publishers(self._statuses_topic))
            self._subscribe(self._discover())
        self._follow_simulation()
        unread, self._unread = self._unread, {}
        for (kind, vehicle, *_), serialized in unread.items():
            if message := self._read(kind, vehicle, serialized):
                self._take(vehicle, message, now)
        if not self.is_simulated:  # a simulation that is paused or over sends no poses
            self.poses.expire(now)
        self._seen.expire(now)

    def _take(self, vehicle: int, message: Any, now: float) -> None:
        if isinstance(message, _STATUS_KINDS):
            before = self._driver_statuses.items.get(vehicle, Status.VACANT)
            self._driver_statuses.put(vehicle, before.after(message), now)
            return
        self._stores[type(message)].put(vehicle, message, now)
        if isinstance(message, Pose):
            self._seen.put(vehicle, None, now)

    def _follow_simulation(self) -> None:
        """Take the statuses from a city node, whose `occupied` does not say who is fetching."""
        if self.is_simulated and self._statuses_subscription is None:
            self._statuses_subscription = self._node.create_subscription(
                UInt8MultiArray, self._statuses_topic, self._hear_statuses, qos(1, latched=True)
            )
        elif not self.is_simulated and self._statuses_subscription is not None:
            self._node.destroy_subscription(self._statuses_subscription)
            self._statuses_subscription, self._simulated_statuses = None, b""

    def _hear_statuses(self, statuses: UInt8MultiArray) -> None:
        self._simulated_statuses = bytes(statuses.data)

    def _discover(self) -> set[_Source]:
        """The topics to subscribe to, for up to `MAX_VEHICLES` vehicles that publish poses."""
        node, fleet = self._node, self._namespace
        prefix = re.escape(fleet.rstrip("/"))
        pattern = re.compile(prefix + r"(/fleet)?/vehicle_(0|[1-9]\d{0,4})/pose")
        names = (name for name, _ in node.get_topic_names_and_types())
        matches = (match for name in names if (match := pattern.fullmatch(name)))
        found = {(int(m[2]), bool(m[1])) for m in matches if node.count_publishers(m[0])}
        # A vehicle's copies win, since it makes them only if its own topics cannot be read.
        has_copies = dict(sorted(pair for pair in found if pair[0] <= MAX_VEHICLE_ID))
        sources = set()
        for vehicle in list(has_copies)[:MAX_VEHICLES]:
            own = vehicle_namespace(fleet, vehicle)
            spaces = dict.fromkeys(
                self._stores, copies_namespace(fleet, vehicle) if has_copies[vehicle] else own
            )
            if not self.is_simulated:
                spaces |= {Occupancy: own, StatusReport: spaces[Pose]}
            for kind, space in spaces.items():
                if source := self._source(kind, vehicle, topic_name(kind, fleet, space)):
                    sources.add(source)
        return sources

    def _source(self, kind: type, vehicle: int, topic: str) -> _Source | None:
        """How to subscribe to a topic so as to suit its publishers. None if it has none."""
        wanted = TOPICS[kind].ros_type.__name__
        offers = [
            publisher.qos_profile
            for publisher in self._node.get_publishers_info_by_topic(topic)
            if publisher.topic_type.rpartition("/")[2] == wanted
        ]
        if not offers:
            return None
        # Best effort asks nothing of a publisher. But a status is said only once, when it changes.
        reliable = kind in _STATUS_KINDS and all(
            offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers
        )
        latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
        return _Source(kind, vehicle, topic, reliable, latched)

    def _subscribe(self, sources: set[_Source]) -> None:
        for source in self._subscriptions.keys() - sources:
            self._node.destroy_subscription(self._subscriptions.pop(source))
            self._unread.pop(source, None)
            self._stores.get(source.kind, self._driver_statuses).drop(source.vehicle)
        for source in sources - self._subscriptions.keys():
            self._subscriptions[source] = self._node.create_subscription(
                TOPICS[source.kind].ros_type,
                source.topic,
                partial(self._hear, source),
                qos(1, source.reliable, source.latched),
                raw=True,
            )

    def _hear(self, source: _Source, serialized: bytes) -> None:
        """Keep a message unread. Only the last before each tick is read, however many come."""
        if len(serialized) > MAX_PATH_BYTES:
            self.rejected["wrong size"] += 1
        elif source in self._subscriptions:
            self._unread.pop(source, None)  # to keep the order in which topics were last heard
            self._unread[source] = serialized

    def _hear_belief(self, serialized: bytes) -> None:
        if self._belief_subscription is None or not (belief := self._read(Belief, 0, serialized)):
            return
        if len(belief.partners) > MAX_PARTNERS:
            self.rejected["wrong size"] += 1
        else:
            self.fleet.beliefs.put(belief.vehicle, belief, time.monotonic())

    def _read(self, kind: type, vehicle: int, serialized: bytes) -> Any:
        """Deserialize and validate a message. Returns None, and counts it, if it is rejected."""
        try:
            ros_message = deserialize_message(serialized, TOPICS[kind].ros_type)
        except Exception:  # rclpy's own error here has no public class
            self.rejected["unreadable"] += 1
            return None
        try:
            message: Any = from_ros(kind, ros_message, vehicle, self._roads)
            self._validator.check(message)
        except RejectedError as reason:
            self.rejected[str(reason)] += 1
            return None
        return message
