"""The world's side of the bridge: it sends walks and requests, and reports what SUMO did."""

import time
from collections.abc import Sequence
from dataclasses import replace

from mod_fusion.city.city import City
from mod_fusion.protocol.messages import Message, Occupancy, Pickup, Pose, Ride
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.records import Request
from mod_fusion.sim.trips import Trips
from mod_fusion.sim.worlds.base import Findings
from mod_fusion.sim.worlds.booking import BookingWorld
from mod_fusion.sim.worlds.sumo.exchange import (
    COUNTS,
    Alighted,
    Boarded,
    Event,
    GaveUp,
    Hired,
    Missed,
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
"""Two cycles of a signal, since a region may hold two."""


class SumoWorld(BookingWorld):
    """SUMO's process hires the taxis, by the second and over real lanes. This keeps the record."""

    def __init__(
        self, city: City, settings: SimSettings, start: float = 0.0, trips: Trips | None = None
    ) -> None:
        super().__init__(city, settings, start, trips)
        self._process: SumoProcess | None = None
        self._walks: dict[int, tuple[int, ...]] = {}
        self._calls: list[NewUser] = []
        self._readings: list[Message] = []
        self._hailed: set[int] = set()
        """The taxis whose `Pickup` follows their next pose."""
        self._counts: dict[str, float] = dict.fromkeys(COUNTS, 0)
        if not settings.sumo_gui:
            self._counts |= {"sumo_cpu_seconds": 0.0, "bridge_cpu_seconds": 0.0}
        self._begin = 0.0
        self._cpu_seconds = 0.0
        self._files: dict[str, bytes] = {}

    @classmethod
    def fitted(cls, city: City, settings: SimSettings) -> SimSettings:
        check_setup(settings)
        _ = city.georeference  # refuses a city that has no place on Earth
        stall = settings.stall_seconds or max(STALL_SECONDS, 2.5 * settings.step_seconds)
        return replace(settings, stall_seconds=stall)

    def steer(self, vehicle: int, walk: Sequence[int]) -> None:
        if not self.occupied[vehicle] and walk and 0 <= walk[0] < len(self.centres):
            self._walks[vehicle] = (walk[0], *self.route_along(walk, walk[0]))

    def play(self) -> None:
        self.appear()
        self.move()

    def move(self) -> None:
        process, started = self._started(), time.process_time()
        step, self._walks, self._calls = Step(self.now, self._walks, self._calls), {}, []
        self._take(process.ask(step))
        self._cpu_seconds += time.process_time() - started

    def fetch(self, vehicle: int, request: Request) -> None:
        """SUMO's process has sent the taxi already."""

    def on_appearing(self, request: Request) -> None:
        ends = request.region, request.destination
        self._calls.append(NewUser(request.number, request.time, *ends, request.points))

    def report(self, boardings: Sequence[Message], repeat_occupancy: bool) -> list[Message]:
        """A taxi may cross one region vacant and be hailed in the next, so the order matters."""
        self._started()
        readings, self._readings = self._readings, []
        if repeat_occupancy:
            readings += [Occupancy(*taxi) for taxi in enumerate(self.occupied)]
        return readings

    def findings(self) -> Findings:
        findings, counts = super().findings(), dict(self._counts)
        if "bridge_cpu_seconds" in counts:
            counts["bridge_cpu_seconds"] += self._cpu_seconds
        return replace(findings, metrics=findings.metrics | counts, files={**self._files})

    def close(self) -> None:
        """The times of SUMO's own record replace those that were seen as the run went."""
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
                self.settings, city.roads, city.georeference, self.regions, process.tripinfo
            )
            self._take(process.ask(setup))
        return self._process

    def _take(self, report: Report) -> None:
        for event in report.events:
            self._readings += self._happen(event)
        self.log.empty_metres = report.empty_metres
        self._counts, self._begin = report.counts, report.begin

    def _happen(self, event: Event) -> list[Message]:
        """Put an event on record, and return what the taxi's hardware says of it."""
        match event:
            case Moved(vehicle, x, y):
                self.regions[vehicle] = self.city.roads.nearest_region(x, y)
                if vehicle not in self._hailed:
                    return [Pose(vehicle, x, y)]
                self._hailed.remove(vehicle)
                return [Pose(vehicle, x, y), self._pickup(vehicle)]
            case Hired(vehicle, number):
                self.hire(vehicle, self.unhired[number])
                if self.settings.booking == "hail":
                    self._hailed.add(vehicle)
                return [Occupancy(vehicle, True)]
            case Boarded(vehicle, at, seconds):
                self.board(vehicle, at, seconds)
                x, y = self.centres[self.hired[vehicle].destination]
                ride = Ride(vehicle, x, y, max(at + seconds - self.now, 0.0))
                return [ride] if self.settings.booking == "hail" else [self._pickup(vehicle), ride]
            case Alighted(vehicle, at):
                self.drop_off(vehicle, at)
                return [Occupancy(vehicle, False)]
            case Missed(vehicle):
                self.cancel(vehicle)
                return [Occupancy(vehicle, False)]
            case GaveUp(number):
                self.give_up(self.unhired[number])
                return []

    def _pickup(self, vehicle: int) -> Pickup:
        x, y = self.centres[self.hired[vehicle].region]
        return Pickup(vehicle, x, y, False)
