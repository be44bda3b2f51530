"""Turns a planned walk into a route along the streets, and picks the next goal on that route."""

import math
from collections import deque
from collections.abc import Collection, Sequence

import numpy as np

from mod_fusion.city.city import City
from mod_fusion.city.routing import Route, Router

ARRIVED_METRES = 5.0
"""The distance within which a goal counts as reached, even from across its region's border."""
HEADING_METRES = 10.0
"""How far a vehicle must move to show its heading through the noise of its position."""


class Course:
    """Follows one vehicle along the routes of its walks. Places are in the city's `map`."""

    def __init__(self, city: City) -> None:
        self.position = (math.nan, math.nan)
        self.heading: float | None = None
        """The vehicle's heading, as reported or as it moved: radians anticlockwise from east."""
        self._roads = city.roads
        self._router = Router(city.roads, city.streets) if city.streets else None
        self._came_from = self._set_out_from = self.position
        self._walk: Sequence[int] = ()
        self._driven: Sequence[int] = ()
        """The walk, with another region in place of each that is avoided."""
        self._route: Route | None = None
        self._next = 0
        """The index in the walk of the region that holds the present goal."""

    @property
    def aimed_region(self) -> int:
        """The region for which the last goal was chosen."""
        return self._driven[self._next]

    @property
    def is_waiting(self) -> bool:
        """Whether the vehicle should stand at its goal: its walk waits there, or leads nowhere."""
        at = self._next
        is_wait = at > 0 and self._walk[at] == self._walk[at - 1]
        return is_wait or len(set(self._driven)) == 1

    def move(self, x: float, y: float, heading: float | None) -> None:
        """Record the vehicle's new position. With no heading, one is inferred from its motion."""
        self.position = (x, y)
        east, north = x - self._came_from[0], y - self._came_from[1]
        metres = math.hypot(east, north)
        if not metres < HEADING_METRES:
            self._came_from = self.position
        if heading is not None:
            self.heading = heading
        elif metres >= HEADING_METRES:
            self.heading = math.atan2(north, east)

    def start(self, walk: Sequence[int], avoided: Collection[int] = ()) -> Route:
        """The route of a new walk. A walk of one region means to stop on the spot.

        No goal is set in an `avoided` region: the vehicle aims for what lies beyond it.
        """
        self._driven = driven = self._skipping(walk, avoided)
        if self._router and len(walk) > 1:
            self._route = self._router.route(self.position, driven, self.heading)
        else:
            self._route = self._through_centres(driven)
        self._walk, self._next = walk, 0
        self._set_out_from = self.position
        return self._route

    def regions_crossed(self) -> set[int]:
        """The regions along the route. One-way streets lead through many outside the walk."""
        assert self._route is not None
        middles = (self._route.points[1:] + self._route.points[:-1]) / 2
        return set(self._roads.regions_at(*middles.T).tolist()) if self._router else set()

    def has_fallen_short(self, regions_ahead: int) -> bool:
        """Whether the vehicle has reached the end of a route that stops short of its walk's end."""
        route, walk = self._route, self._walk
        if route is None or not regions_ahead:
            return False
        if walk[-1] not in route.missed and walk[-1] == self._driven[-1]:
            return False
        end = route.points[-1]
        return math.dist(end, self.position) < ARRIVED_METRES <= math.dist(end, self._set_out_from)

    def goal(self, regions_ahead: int) -> int:
        """The index of the route's point to drive to, with `regions_ahead` of the walk left."""
        assert self._route is not None
        walk, points, goals = self._walk, self._route.points, self._route.goals
        at = min(max(self._next, len(walk) - regions_ahead), len(walk) - 1)
        while (
            at + 1 < len(walk)
            and walk[at] not in (walk[at - 1], walk[at + 1])  # only the planner ends a wait
            and math.dist(points[goals[at]], self.position) < ARRIVED_METRES
        ):
            at += 1
        self._next = at
        return int(goals[at])

    def _skipping(self, walk: Sequence[int], avoided: Collection[int]) -> list[int]:
        """The walk, with each avoided region replaced by the next one that is not."""
        driven = list(walk)
        for at in range(len(walk) - 1, 0, -1):
            if walk[at] in avoided and walk[at] != walk[at - 1]:
                later = next((n for n in range(at, len(walk)) if walk[n] != walk[at]), None)
                beyond = self._beyond(walk, avoided) if later is None else driven[later]
                driven[at:later] = [beyond] * len(driven[at:later])
        return driven

    def _beyond(self, walk: Sequence[int], avoided: Collection[int]) -> int:
        """The region nearest to a walk's end that is neither avoided nor on the walk.

        If there is none, it is the walk's first region, in which the vehicle then stands.
        """
        seen, frontier = {walk[-1]}, deque([walk[-1]])
        while frontier:
            region = frontier.popleft()
            if region not in avoided and region not in walk:
                return region
            ahead = [other for other in self._roads.next_regions(region) if other not in seen]
            seen.update(ahead)
            frontier.extend(ahead)
        return walk[0]

    def _through_centres(self, walk: Sequence[int]) -> Route:
        """A route of straight lines between the regions' centres, for a city with no streets."""
        enters = np.diff(walk, prepend=walk[0]) != 0
        points = np.vstack([self.position, self._roads.positions[np.array(walk)[enters]]])
        east, north = np.diff(points, axis=0).T
        headings = np.arctan2(north, east)
        arrival = headings[-1] if len(headings) else self.heading or 0.0
        return Route(points, np.append(headings, arrival), np.cumsum(enters), ())
