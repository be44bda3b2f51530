"""Recorded or drawn requests, served by vehicles that cross one edge a step."""

import math
from collections import deque
from collections.abc import Sequence

from mod_fusion.city.city import City
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.records import Request
from mod_fusion.sim.trips import Trips
from mod_fusion.sim.worlds.booking import ROUNDING, BookingWorld


class TripsWorld(BookingWorld):
    """A ride lasts its recorded time, in which the vehicle covers a shortest path evenly."""

    def __init__(
        self, city: City, settings: SimSettings, start: float = 0.0, trips: Trips | None = None
    ) -> None:
        super().__init__(city, settings, start, trips)
        self._routes: list[deque[int]] = [deque() for _ in self.regions]
        self._due: dict[int, float] = {}
        """When the ride of each vehicle with a user on board ends."""

    def steer(self, vehicle: int, walk: Sequence[int]) -> None:
        here = self.regions[vehicle]
        if not self.occupied[vehicle] and here in walk:
            self._routes[vehicle] = self.route_along(walk, here)

    def move(self) -> None:
        regions, centres, riding, metres = self.regions, self.centres, self._due, 0.0
        for vehicle, route in enumerate(self._routes):
            if not route:
                continue
            region = route.popleft()
            if vehicle not in riding:
                metres += math.dist(centres[regions[vehicle]], centres[region])
            regions[vehicle] = region
            if not route and vehicle in riding:
                self.drop_off(vehicle, riding.pop(vehicle))
            elif not route and vehicle in self.hired:
                self._start_ride(vehicle, self.hired[vehicle])
        self.log.empty_metres += metres

    def fetch(self, vehicle: int, request: Request) -> None:
        if self.regions[vehicle] == request.region:
            self._start_ride(vehicle, request)
        else:
            self._routes[vehicle] = deque(self.routes.path(self.regions[vehicle], request.region))

    def _start_ride(self, vehicle: int, request: Request) -> None:
        start, end, step = request.region, request.destination, self.settings.step_seconds
        path = [start, *(self.routes.path(start, end) or self._straight(start, end))]
        edges = len(path) - 1
        seconds = edges * step if request.duration is None else request.duration
        steps = max(math.ceil(seconds / step - ROUNDING), 1)
        # A ride may outlast the run by far, and only the steps that are played need a place.
        played = min(steps, self.settings.steps + 1 - self.step)
        self._routes[vehicle] = deque([path[n * edges // steps] for n in range(1, played + 1)])
        self._due[vehicle] = self.now + seconds
        self.board(vehicle, self.now, seconds)

    def _straight(self, start: int, end: int) -> list[int]:
        """Where no road joins a ride's ends, it takes as long as the cells between them would."""
        roads = self.city.roads
        cells = abs(roads.rows[start] - roads.rows[end]) + abs(roads.cols[start] - roads.cols[end])
        return [start] * (int(cells) - 1) + [end]
