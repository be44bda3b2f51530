"""Runs state machines in real time, on the ROS clock, with no barrier."""

import math
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rclpy.node import Node

from mod_fusion.city.city import City
from mod_fusion.errors import InputError
from mod_fusion.nodes.launching.equipment import Equipment
from mod_fusion.nodes.ros.diagnostics import Diagnostics
from mod_fusion.nodes.ros.frames import DriverFrame
from mod_fusion.nodes.ros.hardware import HardwarePorts
from mod_fusion.nodes.ros.polling import Feeds
from mod_fusion.nodes.ros.topics import topic_name
from mod_fusion.protocol.machine import Machine
from mod_fusion.protocol.messages import (
    MAX_VEHICLE_ID,
    Battery,
    Belief,
    Message,
    NumberedPickup,
    Occupancy,
    Pickup,
    PickupCounters,
    PickupReceipt,
    Pose,
    RadioMessage,
    StatusReport,
    Survey,
    Sweeps,
)
from mod_fusion.protocol.stateful import StatefulMachine
from mod_fusion.settings.nodes import NodeSettings
from mod_fusion.vehicle.jitter import JitterFilter
from mod_fusion.vehicle.state import StateFile

BURST_GAP = 0.05
"""Wall seconds with no further pickup, after which a burst of them is over and is saved."""
LONGEST_BURST = 1.0
"""The most wall seconds for which a burst of pickups puts off its save."""
FOREIGN_PEER_SECONDS = 60.0
"""Wall seconds for which a peer of another city stays in the diagnostics after it was heard."""

_PRESETS = {Sweeps: "adaptive", PickupCounters: "paper or service"}
"""For each demand model, a message that only its gossip sends, and the presets that use it."""
_UNKNOWN_NODE = "_NODE_NAME_UNKNOWN_"
"""What ROS calls a node that it is still discovering."""


def uses_sim_time(node: Node) -> bool:
    """Whether the node's clock follows `/clock`."""
    return bool(node.get_parameter("use_sim_time").value)


def ros_seconds(node: Node, speed: float) -> Callable[[], float]:
    """The machines' clock: `/clock` as it comes, or the wall clock at `speed`."""
    scale, clock = 1e-9 * (1.0 if uses_sim_time(node) else speed), node.get_clock()
    return lambda: clock.now().nanoseconds * scale


def state_path(settings: NodeSettings, role: str) -> Path:
    """Where a vehicle keeps one part of its state."""
    folder = settings.state_dir or Path(os.environ.get("ROS_HOME") or "~/.ros", "mod_fusion")
    # Unlike pathlib's, this does not raise for a service account that has no home.
    return Path(os.path.expanduser(folder), f"vehicle_{settings.vehicle_id}_{role}.json")  # noqa: PTH111


class Station:
    """Hosts one of a vehicle's machines: its clock, its topics, its state file and its health."""

    def __init__(self, node: Node, role: str, equipment: Equipment, feeds: Feeds) -> None:
        city, vehicle, settings = equipment
        self.has_heard_a_peer = False
        """Whether any peer has been noticed, even one that this vehicle cannot work with."""
        self._node = node
        self._role = role
        self._vehicle = vehicle
        self._settings = settings
        self._clock = ros_seconds(node, settings.speed)
        self._speed = None if uses_sim_time(node) else settings.speed
        self._now = self._clock()
        """The machine's time. It never goes back within a boot, and is 0 until /clock begins."""
        self._next_belief = 0.0
        self._posed_at = -math.inf
        self._jitter = JitterFilter(vehicle.fleet_model)
        self._driver_said: dict[type, Message] = {}
        """The driver's latest status and battery messages, to replay if the machine restarts."""
        self._held: list[Message] = []
        """The machine's outgoing messages, held back until a burst of pickups has been saved."""
        self._burst: tuple[float, float] | None = None
        """The wall times of the first and the latest pickup of a burst that is not yet saved."""
        self._foreign_messages, self._foreign_until = 0, -math.inf
        self._state: StateFile | None = None
        blank, frame = vehicle.machine(role, settings.vehicle_id), DriverFrame(city, settings)
        self.ports = HardwarePorts(
            node, blank, self._deliver, frame, settings, self._speed or 1.0, feeds
        )
        self.diagnostics = Diagnostics(node, self.ports.endpoints)
        if isinstance(blank, StatefulMachine):
            path = state_path(settings, blank.state_name)
            self._state = StateFile(path, blank, self.diagnostics.warn, _bbox(city))
        self.ports.machine = self._boot(self._state.boot if self._state else 0)

    @property
    def _machine(self) -> Machine:
        return self.ports.machine

    def poll(self) -> float:
        """Step the machine if it is due. Returns the wall seconds until the next poll is needed."""
        if not self._catch_up():
            return math.inf
        machine, burst_left = self._machine, self._end_burst()
        if self._now >= machine.wake_at:
            self._send(machine.step(self._now))
        if Belief in machine.gives and time.monotonic() >= self._next_belief:
            self._next_belief = time.monotonic() + self._settings.belief_period
            if self._is_watched() and (belief := machine.belief(self._now)):
                self.ports.publish(belief)
        if self._speed is None:  # simulated time moves only with a message, which ends the wait
            return burst_left
        return min((machine.wake_at - self._clock()) / self._speed, burst_left)

    def tend(self) -> None:
        """Retry saving the machine's state if the last save failed. It is called once a second."""
        if self._state and isinstance(self._machine, StatefulMachine):
            self._state.retry(self._machine)

    def report(self, warnings: Sequence[str] = (), error: str = "") -> None:
        """Publish the node's health, with any lasting faults that the caller knows of."""
        foreign = self._foreign_peers()
        self.has_heard_a_peer |= bool(foreign)
        faults = [*self.ports.faults(), *foreign, *self._machine.faults(self._now), *warnings]
        self.diagnostics.log_new(faults)
        troubles = [*filter(None, [self._trouble()]), *faults]
        self.diagnostics.report(self._machine, self._now, troubles, error, self._figures())

    def close(self) -> None:
        """Save all that the machine holds, as the process ends."""
        if self._state and isinstance(self._machine, StatefulMachine) and self._now:
            self._state.close(self._machine)

    def _figures(self) -> dict[str, object]:
        figures: dict[str, object] = {}
        if Pose in self._machine.takes:
            figures["stray_fixes"] = self._jitter.strays
        if self._state:
            figures |= {"state_saves": self._state.saves, "state_bytes": self._state.bytes_written}
        return figures

    def _foreign_peers(self) -> list[str]:
        """Warnings of peers that are there, but whose gossip this vehicle cannot use."""
        machine, faults = self._machine, []
        if _PRESETS.keys().isdisjoint(machine.gives):
            return []
        for kind, presets in _PRESETS.items():
            topic = self._node.resolve_topic_name(topic_name(kind, self.ports.namespaces.fleet, ""))
            if kind not in machine.gives and self._node.count_publishers(topic):
                faults.append(f"a peer runs another preset: {presets}")
        if machine.rejected["another model"] > self._foreign_messages:
            self._foreign_messages = machine.rejected["another model"]
            self._foreign_until = time.monotonic() + FOREIGN_PEER_SECONDS
        if time.monotonic() < self._foreign_until:
            terms = "preset, context or slot_seconds"
            if machine.fleet_model.has_rates:
                terms = "booking, step_seconds or patience"
            faults.append(f"a peer has another city, or another {terms}")
        return faults

    def _is_watched(self) -> bool:
        """Whether a node other than the city subscribes to this vehicle's beliefs."""
        topic = self.ports.publishers[Belief, None].topic_name
        listeners = self._node.get_subscriptions_info_by_topic(topic)
        return any(listener.node_name not in ("city", _UNKNOWN_NODE) for listener in listeners)

    def _trouble(self) -> str:
        """The first thing that keeps the machine from working, or an empty text."""
        if self._state and self._state.problem:
            return f"state not saved: {self._state.problem}"
        if not self._now:
            return "waiting for /clock"
        if Pose in self._machine.takes and self._now - self._posed_at > self._settings.silence:
            others = " or ".join(self.ports.other_pose_sources())
            return f"no pose: should pose_source be {others}?" if others else "no pose"
        pose = self._jitter.pose
        if pose and not self._vehicle.fleet_model.roads.is_near(pose.x, pose.y):
            return "the pose is far from the roads"
        return ""

    def _boot(self, last_boot: int) -> Machine:
        # The wall clock keeps boots in order even when the state is lost.
        boot = max(last_boot + 1, time.time_ns() // 1_000_000)
        machine = self._vehicle.machine(
            self._role, self._settings.vehicle_id, boot, self._now, live=True
        )
        if self._state and isinstance(machine, StatefulMachine):
            self._state.restore(machine, self._now or math.inf)
        return machine

    def _reboot(self, now: float) -> None:
        """Restart the machine from its saved state, after the clock has begun or gone back."""
        self._burst = None
        self._send([])
        self.close()
        old, self._now, self._posed_at = self._machine, now, -math.inf
        new = self.ports.machine = self._boot(old.boot)
        new.rejected.update(old.rejected)
        new.plans, new.missed_deadlines = old.plans, old.missed_deadlines
        new.seconds, new.indefinite_plans = old.seconds, old.indefinite_plans
        new.bytes_sent, new.summary_bytes = old.bytes_sent, old.summary_bytes
        if now:
            self._send(new.step(now, list(self._driver_said.values())))

    def _tick(self) -> bool:
        """Read the clock. Returns False while simulated time has not begun."""
        now = self._clock()
        if now < self._now - self._settings.step_seconds:
            self.diagnostics.warn("the clock went back")
            self._reboot(now)
        elif now and not self._now:
            self._reboot(now)
        self._now = max(self._now, now)
        return self._now > 0

    def _catch_up(self) -> bool:
        """Read the clock and any waiting broadcasts. Returns False until time has begun."""
        has_begun, broadcasts = self._tick(), self.ports.take_broadcasts()
        if has_begun and broadcasts:
            self._hear(broadcasts)
        return has_begun

    def _hear(self, messages: Sequence[Message]) -> None:
        vehicle = self._machine.vehicle
        self.has_heard_a_peer = self.has_heard_a_peer or any(
            isinstance(message, RadioMessage) and vehicle != message.header.sender <= MAX_VEHICLE_ID
            for message in messages
        )
        self._send(self._machine.step(self._now, messages))

    def _deliver(self, message: Message) -> None:
        has_begun = self._catch_up()
        if isinstance(message, Occupancy | StatusReport | Battery):
            self._driver_said.pop(type(message), None)  # so that they stay in the order heard
            self._driver_said[type(message)] = message
        if not has_begun:
            return
        if isinstance(message, Pose):
            self._posed_at = self._now
            self._take_pose(self._jitter.steady(self._now, message))
        elif isinstance(message, Survey):
            self._send(self._machine.answer(self._now, message))
        else:
            if self._state and isinstance(message, Pickup | NumberedPickup):
                now = time.monotonic()
                self._burst = (self._burst[0] if self._burst else now, now)
            self._hear([message])

    def _take_pose(self, pose: Pose) -> None:
        self._send(self._machine.step(self._now, [pose]))

    def _end_burst(self) -> float:
        """Save a burst of pickups if it is over. Returns the wall seconds until it may be."""
        if self._burst is None:
            return math.inf
        first, latest = self._burst
        left = min(latest + BURST_GAP, first + LONGEST_BURST) - time.monotonic()
        if left > 0:
            return left
        self._burst = None
        self._send([])
        return math.inf

    def _send(self, outbox: Sequence[Message]) -> None:
        """Save, and then publish. During a burst of pickups, both wait for its end."""
        if self._burst:
            self._held += outbox
            return
        if self._held:
            outbox, self._held = [*self._held, *outbox], []
        if self._state and isinstance(self._machine, StatefulMachine):
            self._state.save(self._machine)
        receipts = {}
        for message in outbox:
            if isinstance(message, PickupReceipt):
                receipts[message.journal] = message  # each covers all before it
            else:
                self.ports.publish(message)
        # A receipt says that pickups are saved. Until they are, the driver must keep them.
        if not (self._state and self._state.problem):
            for receipt in receipts.values():
                self.ports.publish(receipt)


def _bbox(city: City) -> Any:
    """The city's bounding box in degrees, or None if it has no valid georeference."""
    try:
        return city.about["bbox"] if city.georeference else None
    except InputError:
        return None
