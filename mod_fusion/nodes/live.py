"""Runs state machines in real time, on the ROS clock, with no barrier."""

import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from rclpy.node import Node

from mod_fusion.nodes.diagnostics import Diagnostics
from mod_fusion.nodes.ports import Ports
from mod_fusion.nodes.runtime import Runtime
from mod_fusion.nodes.settings import NodeSettings
from mod_fusion.nodes.topics import live_qos
from mod_fusion.sim.scenario import Scenario
from mod_fusion.vehicle.fusion import FusionMachine
from mod_fusion.vehicle.machine import Machine
from mod_fusion.vehicle.messages import Belief, Message, Survey
from mod_fusion.vehicle.state import StateFile, Stateful

DIAGNOSTICS_PERIOD = 1.0


def uses_sim_time(node: Node) -> bool:
    """Whether the node's clock follows `/clock`."""
    return bool(node.get_parameter("use_sim_time").value)


def ros_seconds(node: Node, speed: float) -> Callable[[], float]:
    """The machines' clock: `/clock` as it comes, or the wall clock at `speed`."""
    scale, clock = 1e-9 * (1.0 if uses_sim_time(node) else speed), node.get_clock()
    return lambda: clock.now().nanoseconds * scale


class Station:
    """Hosts one of a vehicle's machines: its clock, its topics and its state file."""

    def __init__(self, node: Node, role: str, scenario: Scenario, settings: NodeSettings) -> None:
        self.node = node
        self.now = 0.0
        self._role = role
        self._scenario = scenario
        self._settings = settings
        self._clock = ros_seconds(node, settings.speed)
        self._next_belief = 0.0
        folder = Path(
            settings.state_dir or Path(os.environ.get("ROS_HOME", "~/.ros"), "mod_fusion")
        )
        path = folder.expanduser() / f"vehicle_{settings.vehicle_id}_{role}.json"
        self.state = StateFile(path, scenario.atlas, node.get_logger().warning)
        self.state.load(role)
        self._ports = Ports(node, self._boot(self._clock()), live_qos, self._deliver, 1)

    @property
    def machine(self) -> Machine:
        """The machine of the present boot."""
        return self._ports.machine

    def poll(self) -> float:
        """Do what is due. Returns the wall seconds until more is."""
        if self._tick() and self.now >= self.machine.wake_at:
            self._send(self.machine.step(self.now))
        if isinstance(self.machine, FusionMachine) and time.monotonic() >= self._next_belief:
            self._next_belief = time.monotonic() + self._settings.belief_period
            if self.now and self._ports.publishers[Belief, None].get_subscription_count():
                self._ports.publish(self.machine.belief(self.now))
        return (self.machine.wake_at - self.now) / self._settings.speed

    def _boot(self, now: float) -> Machine:
        boot = max(self.state.boot + 1, time.time_ns() // 1_000_000)
        machine = self._scenario.machine(
            self._role, self._settings.vehicle_id, boot, now, live=True
        )
        if isinstance(machine, Stateful):
            self.state.restore(machine, now or float("inf"))
        self.now = now
        return machine

    def _tick(self) -> bool:
        """Read the clock. Returns False while simulated time has not begun."""
        now = self._clock()
        went_back = now < self.now - self._settings.step_seconds
        if went_back:
            self.node.get_logger().warning("the clock went back", throttle_duration_sec=10.0)
        if went_back or (now and not self.now):
            self._ports.machine = self._boot(now)
        self.now = max(self.now, now)
        return now > 0

    def _deliver(self, message: Message) -> None:
        if not self._tick():
            return
        if isinstance(message, Survey):
            self._send(self.machine.answer(self.now, message))
        else:
            self._send(self.machine.step(self.now, [message]))

    def _send(self, outbox: Sequence[Message]) -> None:
        if isinstance(self.machine, Stateful):
            self.state.save(self.machine)
        for message in outbox:
            self._ports.publish(message)


def run_stations(runtime: Runtime, stations: Sequence[Station]) -> None:
    """Spin until told to stop."""
    diagnostics = [Diagnostics(station.node) for station in stations]
    next_report = time.monotonic() + DIAGNOSTICS_PERIOD
    while not runtime.stopping:
        runtime.spin_once(min([station.poll() for station in stations]))
        if time.monotonic() >= next_report:
            next_report = time.monotonic() + DIAGNOSTICS_PERIOD
            for station, reporter in zip(stations, diagnostics, strict=True):
                if isinstance(station.machine, Stateful):
                    station.state.retry(station.machine)
                reporter.report(station.machine, station.now, station.state.problem)
