"""Lockstep over DDS. The messages cross their own topics; `Round` only says what to wait for."""

import array
from collections import deque
from collections.abc import Callable

from mod_fusion import msg
from mod_fusion.errors import RunError
from mod_fusion.nodes.launching.processes import vehicle_namespace
from mod_fusion.nodes.lockstep.player import Player, entries, wait_until
from mod_fusion.nodes.ros.qos import qos
from mod_fusion.nodes.ros.runtime import Runtime
from mod_fusion.settings.nodes import NodeSettings

END = -1
STARTUP_SECONDS_PER_PROCESS = 3.0


def _round(number: int, process: int, now: float, active: list[int], mail: list[int]) -> msg.Round:
    return msg.Round(
        number=number,
        process=process,
        time=now,
        active=array.array("i", active),
        mail=array.array("i", mail),
    )


def _round_topics(fleet: str) -> tuple[str, str]:
    prefix = fleet.rstrip("/")
    return f"{prefix}/lockstep/rounds", f"{prefix}/lockstep/reports"


def startup_seconds(settings: NodeSettings) -> float:
    """How long the city waits for its fleet to start."""
    return settings.timeout + STARTUP_SECONDS_PER_PROCESS * settings.all_vehicles


def wait_for_fleet(
    runtime: Runtime,
    count_ready: Callable[[], int],
    vehicles: int,
    seconds: float,
    tell: Callable[[int], None],
) -> bool:
    """Spin until every vehicle is ready, and tell each new count. False after `seconds`."""
    told = -1

    def all_are_ready() -> bool:
        nonlocal told
        if (ready := count_ready()) != told:
            tell(told := ready)
        return ready >= vehicles

    return wait_until(runtime, all_are_ready, seconds)


def follow(runtime: Runtime, settings: NodeSettings, player: Player, fleet: str) -> None:
    """In a vehicle's process, play each lockstep round that the city announces, to the end."""
    node, vehicle = runtime.nodes[0], settings.vehicle_id
    rounds, reports = _round_topics(fleet)
    calls: deque[msg.Round] = deque()
    enqueue = lambda call: calls.append(call)  # noqa: E731, PLW0108 (rclpy refuses built-ins)
    node.create_subscription(msg.Round, rounds, enqueue, qos(64, latched=True))
    publisher = node.create_publisher(msg.Round, reports, qos(1, latched=True))
    publisher.publish(_round(0, vehicle, player.group.wake_at, [], []))
    # Longer than the city waits, so that it is the one to name a missing vehicle.
    while wait_until(runtime, calls.__len__, 2 * startup_seconds(settings)):
        call = calls.popleft()
        if call.number == END:
            return
        if vehicle in call.active:
            sent = player.play(call.time, call.mail)
            publisher.publish(_round(call.number, vehicle, player.group.wake_at, [], sent))
    raise RunError(f"the node {fleet.rstrip('/')}/city has gone silent, or never appeared")


class Conductor:
    """Announces lockstep rounds from the city's process, and plays them for its own machines."""

    def __init__(self, runtime: Runtime, settings: NodeSettings, player: Player) -> None:
        self._runtime = runtime
        self._settings = settings
        self._player = player
        self._number = 0
        self._now = 0.0
        self._mail: list[int] = []
        self._remote = [] if settings.host_fleet else list(range(settings.all_vehicles))
        self._reports: dict[int, msg.Round] = {}
        self._wake_at: dict[int, float] = {}
        node = runtime.nodes[0]
        self._fleet = node.get_namespace()
        rounds, reports = _round_topics(self._fleet)
        self._publisher = node.create_publisher(msg.Round, rounds, qos(2, latched=True))
        depth = 2 * settings.all_vehicles
        node.create_subscription(msg.Round, reports, self._hear, qos(depth, latched=True))

    def gather(self, tell: Callable[[int], None]) -> None:
        """Wait for every vehicle's process to be ready, and tell how many are."""
        seconds = startup_seconds(self._settings)
        if self._remote:
            wait_for_fleet(self._runtime, self._reports.__len__, len(self._remote), seconds, tell)
        self._collect(self._remote, seconds, "never appeared")

    def play_round(self) -> None:
        """Play one round: deliver pending messages or, with none, advance to the next wake-up."""
        if not self._mail:
            self._now = min([self._player.group.wake_at, *self._wake_at.values()])
        self._number += 1
        active = self._active()
        if active:
            self._publisher.publish(_round(self._number, -1, self._now, active, self._mail))
        self._mail = self._player.play(self._now, self._mail)
        self._runtime.spin_once(0.0)  # for the city's services and timers
        seconds = self._settings.timeout
        wait_until(self._runtime, lambda: len(self._reports) >= len(active), seconds)
        self._collect(active, seconds, "stopped answering")

    def keep_alive(self) -> None:
        """Tell the vehicles that the city is still there, while the run is paused."""
        self._publisher.publish(_round(self._number, -1, self._now, [], []))

    def dismiss(self) -> None:
        """Tell the vehicles that the run is over."""
        self._publisher.publish(_round(END, -1, self._now, [], []))

    def _active(self) -> list[int]:
        if not self._remote:
            return []
        active = {process for process, when in self._wake_at.items() if when <= self._now}
        for _, _, vehicles in entries(self._mail):
            if not vehicles:
                return self._remote
            active.update(vehicles)
        return [process for process in self._remote if process in active]

    def _hear(self, report: msg.Round) -> None:
        if report.number == self._number and report.process in self._remote:
            self._reports[report.process] = report

    def _collect(self, processes: list[int], seconds: float, failure: str) -> None:
        """Read the processes' reports. Raises `RunError` if one is missing after `seconds`."""
        reports = self._reports
        if silent := [vehicle_namespace(self._fleet, k) for k in processes if k not in reports]:
            raise RunError(f"{', '.join(silent)} {failure} (waited {seconds:g} s)")
        for process in processes:
            report = reports.pop(process)
            self._wake_at[process] = report.time
            self._mail += report.mail
