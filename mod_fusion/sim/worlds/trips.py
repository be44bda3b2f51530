"""Recorded or drawn requests, served by vehicles that drive from region to region."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.protocol.messages import Errand, Message, Pose, Purpose, Status
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.records import Request
from mod_fusion.sim.trips import Trips
from mod_fusion.sim.worlds.booking import BookingWorld
from mod_fusion.sim.worlds.plugs import Batteries
from mod_fusion.sim.worlds.requests import ROUNDING

OUTSIDE_SPEEDS = (7.0, 25.0)
"""The lowest and highest speed, in m/s, at which a vehicle returns from outside the city."""
USUAL_OUTSIDE_SPEED = 15.0
"""The assumed speed outside the city, in m/s, for a ride whose duration was not recorded."""


@dataclass(slots=True)
class Drive:
    """Where one vehicle is going."""

    route: deque[int] = field(default_factory=deque)
    """The regions to enter. On a ride: the region at the end of each step."""
    head_start: float = 0.0
    """The steps that the vehicle has already spent on its next edge."""
    ride: "RideUnderWay | None" = None
    charger: tuple[int, float] | None = None
    """The index of the charger that the vehicle is driving to, and the charge that it wants."""


@dataclass(slots=True)
class RideUnderWay:
    """A ride's times, in seconds from the run's start, and its length."""

    drop_off: float
    back: float
    """When the vehicle is vacant in the city again: after `drop_off` only if the ride left it."""
    metres: float
    """The metres that the vehicle drives from the pickup until it is vacant in the city again."""
    empty_metres: float
    """The metres that the vehicle drives after the drop-off."""


class TripsWorld(BookingWorld):
    """The world in which vehicles serve requests by driving from region to region.

    A ride lasts its recorded time, in which the vehicle covers a quickest path evenly.
    """

    def __init__(
        self, city: City, settings: SimSettings, start: float = 0.0, trips: Trips | None = None
    ) -> None:
        super().__init__(city, settings, start, trips)
        self._drives = [Drive() for _ in self.regions]
        charging_map = self.geography.charging_map
        self._batteries = Batteries(charging_map, settings.vehicles) if charging_map else None
        self._passed: list[Message] = []
        """The poses of regions that were entered and left within this step."""
        self.change_shift()

    @classmethod
    def warnings(cls, city: City, settings: SimSettings, trips: Trips | None) -> list[str]:
        found = super().warnings(city, settings, trips)
        if settings.travel_times == "city" and not city.has_travel_times:
            found.append(
                "travel_times: the city has no estimate from trips, so speeds are assumed from "
                "its roads; build it again from trips that have durations"
            )
        if settings.travel_times == "steps" and city.travel_times and city.travel_times.held_out:
            usual = city.travel_times.held_out.single_edge_seconds
            if not 2 / 3 < settings.step_seconds / usual < 1.5:
                found.append(
                    f"step_seconds: an edge takes {settings.step_seconds:g} s here, but about "
                    f"{usual:.0f} s by the city's trips; use that, or travel_times city"
                )
        return found

    def steer(self, vehicle: int, walk: Sequence[int]) -> None:
        here = self.regions[vehicle]
        if self.statuses[vehicle].is_available and here in walk:
            self._drives[vehicle].route = self.route_along(walk, here)

    def run_errand(self, errand: Errand) -> None:
        vehicle, drive, batteries = errand.vehicle, self._drives[errand.vehicle], self._batteries
        super().run_errand(errand)
        if batteries and errand.purpose == Purpose.CHARGE and self.statuses[vehicle].is_available:
            gaps = [
                (
                    math.dist((errand.x, errand.y), (charger.x, charger.y)),
                    charger.name != errand.name,
                )
                for charger in self.chargers
            ]
            charger = gaps.index(min(gaps))
            drive.route = deque(batteries.map.path(self.regions[vehicle], charger))
            drive.charger, drive.head_start = (charger, errand.charge), 0.0
            self.set_status(vehicle, Status.CHARGING)
            if not drive.route:
                self._arrive(vehicle, drive, self.now)

    def range_left(self, vehicle: int) -> float | None:
        return self._batteries.km[vehicle] if self._batteries else None

    def can_take(self, vehicle: int, request: Request) -> bool:
        ride = self._drives[vehicle].ride
        if not super().can_take(vehicle, request):
            return False
        if not (batteries := self._batteries):
            return True
        start = self._ride_ends[vehicle][0] if ride else self.regions[vehicle]
        committed_km = ((ride.metres if ride else 0.0) + 2.0 * request.outside_metres) / 1000.0
        stops, now = (start, request.region, request.destination), self.now
        return batteries.km[vehicle] >= batteries.map.km_needed(
            self.travel, now, stops, committed_km
        )

    def seconds_to(self, request: Request) -> Floats:
        seconds = super().seconds_to(request)
        if self._batteries or self.surplus:
            for vehicle in np.flatnonzero(np.isfinite(seconds)).tolist():
                if vehicle != request.taken_by and not self.can_take(vehicle, request):
                    seconds[vehicle] = np.inf
        return seconds

    def move(self) -> None:
        if self._batteries:
            for vehicle in self._batteries.charge(self.settings.step_seconds):
                self.set_status(vehicle, Status.VACANT)
        metres = 0.0
        for vehicle, drive in enumerate(self._drives):
            if drive.ride:
                metres += self._ride_on(vehicle, drive, drive.ride)
            elif drive.route:
                metres += self._drive_on(vehicle, drive)
            else:
                drive.head_start = 0.0
        self.log.empty_metres += metres
        self.change_shift()

    def fetch(self, vehicle: int, request: Request, time: float) -> None:
        here, drive = self.regions[vehicle], self._drives[vehicle]
        if here == request.region:
            self._start_ride(vehicle, request, time)
            return
        path = self.travel.routes(self.now).path(here, request.region)
        if not (drive.route and path and drive.route[0] == path[0]):
            drive.head_start = 0.0
        if self.travel.routes(self.now).leaving_steps is not None:  # else edges end on the step
            drive.head_start -= max(time - self.now, 0.0) / self.settings.step_seconds
        drive.route = deque(path)

    def recall(self, vehicle: int) -> None:
        # It goes on into the region that it was making for, unless it is told otherwise.
        route = self._drives[vehicle].route
        while len(route) > (self._drives[vehicle].head_start > 0):
            route.pop()

    def halt(self, vehicle: int) -> None:
        self._drives[vehicle].route.clear()

    def report(self, boardings: Sequence[Message], repeat_occupancy: bool) -> list[Message]:
        passed, self._passed = self._passed, []
        charges = self._batteries.readings(repeat_occupancy) if self._batteries else []
        return [*charges, *passed, *super().report(boardings, repeat_occupancy)]

    def _drive_on(self, vehicle: int, drive: Drive) -> float:
        """Drive an empty vehicle for one step. Returns the metres driven."""
        step, regions = self.settings.step_seconds, self.regions
        edge_steps = self.travel.routes(self.now - step).edge_steps
        left, metres, has_moved = drive.head_start + 1.0, 0.0, False
        while drive.route and not drive.ride:
            here, there = regions[vehicle], drive.route[0]
            if (steps := edge_steps(here, there)) > left + ROUNDING:
                break
            if has_moved:
                if self.hail(vehicle, self.now):
                    return metres
                if self.statuses[vehicle].is_available:
                    self._passed.append(Pose(vehicle, *self.centres[here]))
            length = math.dist(self.centres[here], self.centres[there])
            if self._batteries and not self._batteries.drain(vehicle, length):
                self._strand(vehicle)
                return metres
            regions[vehicle], has_moved = drive.route.popleft(), True
            left, metres = max(left - steps, 0.0), metres + length
        drive.head_start = left
        if not drive.route:
            drive.head_start = min(left, 1.0)
            self._arrive(vehicle, drive, self.now - drive.head_start * step)
        return metres

    def _arrive(self, vehicle: int, drive: Drive, time: float) -> None:
        """At the end of a vehicle's route, join the charger's queue or pick up the waiting user."""
        if drive.charger and self._batteries:
            self._batteries.arrive(vehicle, *drive.charger)
            drive.charger = None
        elif request := self.hired.get(vehicle):
            if self.is_late(request, time):
                self.give_up(request)
            else:
                self._start_ride(vehicle, request, max(time, request.time))

    def _start_ride(self, vehicle: int, request: Request, time: float) -> None:
        if self.is_late(request, time):  # a call that was awarded between two steps
            self.give_up(request)
            return
        start, end, step = request.region, request.destination, self.settings.step_seconds
        path = [
            start,
            *(self.travel.routes(self.now).path(start, end) or self._straight(start, end)),
        ]
        edges, outside = len(path) - 1, request.outside_metres
        metres = outside + sum(
            math.dist(self.centres[a], self.centres[b]) for a, b in pairwise(path)
        )
        if (seconds := request.duration) is None:
            seconds = self.travel.seconds(start, end, self.now)
            seconds = seconds if 0 < seconds < math.inf else edges * step
            seconds += self.travel.stop_seconds + outside / USUAL_OUTSIDE_SPEED
        speed = min(max(metres / max(seconds, 1.0), OUTSIDE_SPEEDS[0]), OUTSIDE_SPEEDS[1])
        busy = seconds + outside / speed
        steps = max(math.ceil((busy + (time - self.now)) / step - ROUNDING), 1)
        inside = steps
        if outside:
            inside = min(max(round(seconds / step * (1.0 - outside / metres)), 1), steps)
        # A ride may outlast the run by far, and only the steps that are played need a place.
        played = min(steps, self.settings.steps + 1 - self.step)
        drive = self._drives[vehicle]
        drive.route = deque([path[min(n, inside) * edges // inside] for n in range(1, played + 1)])
        drive.ride = RideUnderWay(time + seconds, time + busy, metres + outside, outside)
        drive.head_start = 0.0
        self.board(vehicle, time, busy)

    def _ride_on(self, vehicle: int, drive: Drive, ride: RideUnderWay) -> float:
        """Play one step of a ride, or of the way back from one. Returns any empty metres."""
        self.regions[vehicle] = drive.route.popleft()
        if drive.route and (ride.drop_off > self.now or vehicle not in self.hired):
            return 0.0
        if request := self.hired.pop(vehicle, None):
            request.dropped_off = ride.drop_off
        if drive.route:
            self.set_status(vehicle, Status.FETCHING, ride.drop_off)
            return 0.0
        drive.ride = None
        if self._batteries and not self._batteries.drain(vehicle, ride.metres):
            self._strand(vehicle)
        else:
            self.end_ride(vehicle, ride.back)
        return ride.empty_metres

    def _strand(self, vehicle: int) -> None:
        for request in (self.queued.get(vehicle), self.hired.get(vehicle)):
            if request:
                self.withdraw(request)
        self._ride_ends.pop(vehicle, None)
        self.stranded.add(vehicle)
        self.halt(vehicle)
        self.set_status(vehicle, Status.OFF_DUTY)

    def _straight(self, start: int, end: int) -> list[int]:
        """A stand-in path for a ride whose ends no road joins: one edge for each cell between."""
        roads = self.city.roads
        cells = abs(roads.rows[start] - roads.rows[end]) + abs(roads.cols[start] - roads.cols[end])
        return [start] * (int(cells) - 1) + [end]
