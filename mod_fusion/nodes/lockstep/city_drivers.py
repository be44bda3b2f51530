"""The two ways in which the city node moves time on: in lockstep, and in real time."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from mod_fusion.errors import RunError
from mod_fusion.nodes.launching.processes import vehicle_namespace
from mod_fusion.nodes.lockstep.player import Player
from mod_fusion.nodes.lockstep.rounds import Conductor, startup_seconds, wait_for_fleet
from mod_fusion.nodes.ros.controls import SimulationControls
from mod_fusion.nodes.ros.live import ros_seconds, uses_sim_time
from mod_fusion.nodes.ros.parameters import declare_parameters
from mod_fusion.nodes.ros.ports import Ports
from mod_fusion.nodes.ros.qos import live_qos, qos
from mod_fusion.nodes.ros.runtime import Runtime
from mod_fusion.protocol.machine import Machine
from mod_fusion.protocol.messages import Message, Pose
from mod_fusion.protocol.roles import vehicle_roles
from mod_fusion.settings.nodes import VEHICLE_PARAMETERS, NodeSettings
from mod_fusion.sim.city_machine import CityMachine
from mod_fusion.sim.scenario import Scenario

CLOCK_PERIOD = 0.02
"""Wall seconds between two `/clock` messages. Each one costs every Python node some time."""


class LockstepCity:
    """Drives the city node in lockstep: as fast as the fleet can go, and repeatably."""

    def __init__(self, runtime: Runtime, scenario: Scenario, settings: NodeSettings) -> None:
        self.machine = CityMachine(scenario, keep_frames=True)
        self._runtime = runtime
        city_node = runtime.nodes[0]
        seats: list[tuple[object, Machine]] = [(city_node, self.machine)]
        for vehicle in range(settings.all_vehicles if settings.host_fleet else 0):
            for role in vehicle_roles(settings):
                node = runtime.node(role, vehicle_namespace(city_node.get_namespace(), vehicle))
                declare_parameters(node, replace(settings, vehicle_id=vehicle), VEHICLE_PARAMETERS)
                seats.append((node, scenario.machine(role, vehicle)))
        self._conductor = Conductor(runtime, settings, Player(runtime, settings, seats))

    def steps(self, tell: Callable[[int], None]) -> Iterator[int]:
        """Run to the end, pausing as each step begins. `tell` hears how many vehicles are ready."""
        try:
            self._conductor.gather(tell)
            while not (self.machine.finished or self._runtime.stopping):
                before = self.machine.steps_done
                self._conductor.play_round()
                if self.machine.steps_done > before:
                    yield self.machine.steps_done
        finally:
            self._conductor.dismiss()

    def keep_alive(self) -> None:
        """Tell the vehicles that a paused run is still there, so that they do not give up on it."""
        self._conductor.keep_alive()


class LiveCity:
    """Drives the city node in real time, without waiting for vehicles to plan.

    With `use_sim_time` it also publishes `/clock`.
    """

    def __init__(
        self,
        runtime: Runtime,
        scenario: Scenario,
        settings: NodeSettings,
        controls: SimulationControls,
    ) -> None:
        self._runtime = runtime
        self._scenario = scenario
        self._settings = settings
        self._node = node = runtime.nodes[0]
        self._clock = ros_seconds(node, settings.speed)
        self._clock_publisher = None
        self._next_clock = 0.0
        if uses_sim_time(node):
            origin = time.monotonic()
            self._clock = lambda: (time.monotonic() - origin) * settings.speed
            self._clock_publisher = node.create_publisher(Clock, "/clock", qos(1))
        self._clock = controls.stoppable(self._clock)
        self._running = False
        self._ports = Ports(node, self._new_machine(), live_qos, self._deliver, settings.vehicles)

    def steps(self, tell: Callable[[int], None]) -> Iterator[int]:
        """Run to the end, pausing as each step begins. `tell` hears how many vehicles are ready."""
        settings = self._settings
        vehicles, seconds = settings.vehicles, startup_seconds(settings)
        if settings.wait_for_fleet and not wait_for_fleet(
            self._runtime, lambda: vehicles - len(self._absent()), vehicles, seconds, tell
        ):
            raise RunError(f"{', '.join(self._absent())} never appeared (waited {seconds:g} s)")
        self.machine.close()
        observers = self.machine.observers
        self._ports.machine, self._running = self._new_machine(), True
        self.machine.observers = observers
        while not (self.machine.finished or self._runtime.stopping):
            now, before = self._clock(), self.machine.steps_done
            wait = (self.machine.wake_at - now) / settings.speed
            if self._clock_publisher is not None:
                wait = min(wait, CLOCK_PERIOD)
                if wait <= 0 or time.monotonic() >= self._next_clock:
                    self._next_clock = time.monotonic() + CLOCK_PERIOD
                    self._clock_publisher.publish(Clock(clock=Time(seconds=now).to_msg()))
            if wait <= 0:
                self._send(self.machine.step(now))
            self._runtime.spin_once(wait)
            if self.machine.steps_done > before:
                yield self.machine.steps_done

    def keep_alive(self) -> None:
        """Repeat a paused run's time, for any node that has started since."""
        if self._clock_publisher is not None:
            self._clock_publisher.publish(Clock(clock=Time(seconds=self._clock()).to_msg()))

    def _new_machine(self) -> CityMachine:
        start = self._clock() + self._settings.step_seconds
        self.machine = CityMachine(self._scenario, start, keep_frames=True, repeat_occupancy=True)
        return self.machine

    def _absent(self) -> list[str]:
        fleet = self._node.get_namespace()
        spaces = {k: vehicle_namespace(fleet, k) for k in range(self._settings.vehicles)}
        return [
            space
            for vehicle, space in spaces.items()
            if not self._node.count_publishers(f"{space}/walk")
            or not self._ports.publishers[Pose, vehicle].get_subscription_count()
        ]

    def _deliver(self, message: Message) -> None:
        if self._running:
            self._send(self.machine.step(self._clock(), [message]))

    def _send(self, outbox: Sequence[Message]) -> None:
        for message in outbox:
            self._ports.publish(message)
