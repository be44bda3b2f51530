"""The world that SUMO simulates: it sends SUMO walks and requests, and reports what happened."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.protocol.messages import Message, Pickup, Pose, Status
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.records import Request
from mod_fusion.sim.trips import Trips
from mod_fusion.sim.worlds.base import Findings
from mod_fusion.sim.worlds.booking import BookingWorld
from mod_fusion.sim.worlds.sumo.clock import aligned_begin, clock_warnings, traffic_warnings
from mod_fusion.sim.worlds.sumo.exchange import (
    COUNTS,
    Alighted,
    Boarded,
    Enquiry,
    Event,
    GaveUp,
    Hailed,
    Moved,
    NewUser,
    Report,
    Setup,
    Step,
)
from mod_fusion.sim.worlds.sumo.process import SumoProcess
from mod_fusion.sim.worlds.sumo.simulator import check_setup
from mod_fusion.sim.worlds.sumo.tripinfo import read_rides

STALL_SECONDS = 180.0
"""The default `stall_seconds` in SUMO: two signal cycles, since a region may hold two signals."""


class SumoWorld(BookingWorld):
    """Taxis that SUMO drives, in a process of its own.

    That process plays hails and rides by the second. This class keeps the record, and the
    dispatcher gives out app calls between two steps.
    """

    def __init__(
        self, city: City, settings: SimSettings, start: float = 0.0, trips: Trips | None = None
    ) -> None:
        super().__init__(city, settings, start, trips)
        self._process: SumoProcess | None = None
        self._walks: dict[int, tuple[int, ...]] = {}
        self._new_users: list[NewUser] = []
        self._departures: dict[int, float] = {}
        self._status_times = [0.0] * settings.vehicles
        self._readings: list[Message] = []
        """The readings that the taxis' hardware has produced during this step."""
        self._last_poses: list[Message] = []
        self._event_time: float | None = None
        """The time of the SUMO event that is being recorded, or None outside such an event."""
        self._hailed: set[int] = set()
        """The taxis whose `Pickup` follows their next pose."""
        self._counts: dict[str, float] = dict.fromkeys(COUNTS, 0)
        if not settings.sumo_gui:
            self._counts |= {"sumo_cpu_seconds": 0.0, "bridge_cpu_seconds": 0.0}
        self._aligned_begin = aligned_begin(settings, trips)
        self._begin = 0.0
        self._traffic_until: float | None = None
        self._cpu_seconds = 0.0
        self._files: dict[str, bytes] = {}
        self.change_shift()

    @classmethod
    def fitted(cls, city: City, settings: SimSettings) -> SimSettings:
        check_setup(settings)
        _ = city.georeference  # refuses a city that has no place on Earth
        stall = settings.stall_seconds or max(STALL_SECONDS, 2.5 * settings.step_seconds)
        return replace(settings, stall_seconds=stall)

    @classmethod
    def warnings(cls, city: City, settings: SimSettings, trips: Trips | None) -> list[str]:
        return super().warnings(city, settings, trips) + clock_warnings(settings, trips)

    def steer(self, vehicle: int, walk: Sequence[int]) -> None:
        if self.statuses[vehicle].is_available and walk and 0 <= walk[0] < len(self.centres):
            self._walks[vehicle] = (walk[0], *self.route_along(walk, walk[0]))

    def play(self) -> None:
        self.appear()
        self.move()
        self.change_shift()
        self.dispatch()

    def move(self) -> None:
        process, started = self._started(), time.process_time()
        assignments = {r.taken_by: n for n, r in self.callers.items() if r.taken_by is not None}
        resting = {
            vehicle
            for vehicle, status in enumerate(self.statuses)
            if status == Status.OFF_DUTY or (self.surplus and status.is_taken)
        }
        step = Step(self.now, self._walks, self._new_users, assignments, self._departures, resting)
        self._walks, self._new_users, self._departures = {}, [], {}
        self._take(process.ask(step))
        self._cpu_seconds += time.process_time() - started

    def seconds_to(self, request: Request) -> Floats:
        """(vehicles,): the seconds to a caller over real lanes, at the pace of the rides so far."""
        process, started = self._started(), time.process_time()
        seconds = process.ask(Enquiry(request.number)).seconds
        for vehicle, status in enumerate(self.statuses):
            if status == Status.OFF_DUTY or not self.can_take(vehicle, request):
                seconds[vehicle] = math.inf
        self._cpu_seconds += time.process_time() - started
        return seconds

    def fetch(self, vehicle: int, request: Request, time: float) -> None:
        """Note when the vehicle was hired.

        The assignment itself goes to SUMO with the next step.
        """
        if time > self.now:
            self._departures[vehicle] = time

    def on_appearing(self, request: Request) -> None:
        ends = request.region, request.destination, request.points
        user = NewUser(request.number, request.time, *ends, request.by_app, request.patience)
        self._new_users.append(user)

    def set_status(self, vehicle: int, status: Status, time: float | None = None) -> None:
        """Change a vehicle's status, dated by SUMO's event but never before its last change."""
        moment = next(t for t in (self._event_time, time, self.now) if t is not None)
        self._status_times[vehicle] = max(moment, self._status_times[vehicle])
        super().set_status(vehicle, status, self._status_times[vehicle])

    def report(self, boardings: Sequence[Message], repeat_occupancy: bool) -> list[Message]:
        """The taxis' readings from the last step, in the order in which they happened.

        The order matters, since a taxi may cross one region vacant and be hailed in the next.
        """
        self._started()
        readings = [*self._readings, *self.status_reports(), *self._last_poses]
        self._readings, self._last_poses = [], []
        return readings + self.status_reports(repeat_occupancy)

    def findings(self) -> Findings:
        findings, counts = super().findings(), dict(self._counts)
        if "bridge_cpu_seconds" in counts:
            counts["bridge_cpu_seconds"] += self._cpu_seconds
        warnings = traffic_warnings(self.settings, self._traffic_until, self.now)
        return replace(
            findings,
            metrics=findings.metrics | counts,
            files={**self._files},
            warnings=(*findings.warnings, *warnings),
        )

    def close(self) -> None:
        """End SUMO, and replace the requests' times with the exact ones in its `tripinfo.xml`."""
        if self._process is None or self._files:
            return
        self._files = self._process.close()
        requests = self.log.requests
        for ride in read_rides(self._files["tripinfo.xml"], len(requests), self._begin):
            request = requests[ride.request]
            request.time = ride.appeared
            if request.vehicle is not None:
                request.picked_up, request.dropped_off = ride.picked_up, ride.dropped_off
                if ride.picked_up is None:  # SUMO's ride begins when the taxi leaves the kerb
                    request.vehicle = request.left = None

    def _started(self) -> SumoProcess:
        if self._process is None:
            self._process = process = SumoProcess()
            city = self.city
            setup = Setup(
                self.settings,
                city.roads,
                city.georeference,
                self.regions,
                process.tripinfo,
                self._aligned_begin,
            )
            self._take(process.ask(setup))
        return self._process

    def _take(self, report: Report) -> None:
        # A report ends with where each taxi is, which vehicles hear after the dispatcher's turn.
        during, last = report.events[: -len(self.regions)], report.events[-len(self.regions) :]
        for event in during:
            self._readings += self._happen(event)
        self._event_time = None
        self._last_poses = [pose for event in last for pose in self._happen(event)]
        self._traffic_until = report.traffic_until
        self.log.empty_metres = report.empty_metres
        self._counts, self._begin = report.counts, report.begin

    def _happen(self, event: Event) -> list[Message]:
        """Apply one SUMO event to the world, and return the hardware readings that it causes."""
        match event:
            case Moved(vehicle, x, y):
                self.regions[vehicle] = self.city.roads.nearest_region(x, y)
                if vehicle not in self._hailed:
                    return [Pose(vehicle, x, y)]
                self._hailed.remove(vehicle)
                return [Pose(vehicle, x, y), self._pickup(vehicle)]
            case Hailed(vehicle, number, at):
                self._event_time = at
                self.hire(vehicle, self.unhired[number])
                self._hailed.add(vehicle)
            case Boarded(vehicle, at, seconds):
                self._event_time = at
                self.board(vehicle, at, seconds)
                pickup, ride = self.take_news()
                # A hail's pickup was reported when the taxi was hailed.
                news = [pickup, ride] if self.hired[vehicle].by_app else [ride]
                return [*self.status_reports(), *news]
            case Alighted(vehicle, at):
                self._event_time = at
                self.drop_off(vehicle, at)
            case GaveUp(number, at):
                self._event_time = at
                if (request := self.log.requests[number]).left is None:
                    self.give_up(request)
        return self.status_reports()

    def _pickup(self, vehicle: int) -> Pickup:
        x, y = self.centres[self.hired[vehicle].region]
        return Pickup(vehicle, x, y, False)
