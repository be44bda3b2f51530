"""A walk as a vehicle drives it: a route, and the goal on it that comes next."""

import math
from collections.abc import Sequence

import numpy as np

from mod_fusion.city.city import City
from mod_fusion.city.routing import Route, Router

ARRIVED_METRES = 5.0
"""A goal this near counts as reached, for one that lies just over its region's border."""
HEADING_METRES = 10.0
"""How far a vehicle must move to show its heading through the noise of its position."""


class Course:
    """Follows one vehicle along the routes of its walks. Places are in the city's `map`."""

    def __init__(self, city: City) -> None:
        self.position = (math.nan, math.nan)
        self.heading: float | None = None
        """Radians anticlockwise from east: as given or, failing that, as the vehicle moved."""
        self._roads = city.roads
        self._router = Router(city.roads, city.streets) if city.streets else None
        self._came_from = self._set_out_from = self.position
        self._walk: Sequence[int] = ()
        self._route: Route | None = None
        self._next = 0
        """The place in the walk of the region that holds the goal."""

    def move(self, x: float, y: float, heading: float | None) -> None:
        self.position = (x, y)
        east, north = x - self._came_from[0], y - self._came_from[1]
        metres = math.hypot(east, north)
        if not metres < HEADING_METRES:
            self._came_from = self.position
        if heading is not None:
            self.heading = heading
        elif metres >= HEADING_METRES:
            self.heading = math.atan2(north, east)

    def start(self, walk: Sequence[int]) -> Route:
        """The route of a new walk. A walk of one region means to stop on the spot."""
        if self._router and len(walk) > 1:
            self._route = self._router.route(self.position, walk, self.heading)
        else:
            self._route = self._through_centres(walk)
        self._walk, self._next = walk, 0
        self._set_out_from = self.position
        return self._route

    def regions_crossed(self) -> set[int]:
        """By the route: one-way streets lead through many that are not in the walk."""
        assert self._route is not None
        middles = (self._route.points[1:] + self._route.points[:-1]) / 2
        return set(self._roads.regions_at(*middles.T).tolist()) if self._router else set()

    def has_fallen_short(self, regions_ahead: int) -> bool:
        """Whether the vehicle has driven its whole route, which could not end the walk."""
        route, walk = self._route, self._walk
        if route is None or not regions_ahead or walk[-1] not in route.missed:
            return False
        end = route.points[-1]
        return math.dist(end, self.position) < ARRIVED_METRES <= math.dist(end, self._set_out_from)

    def goal(self, regions_ahead: int) -> int:
        """The point of the route to drive to, given what the planner has left of the walk."""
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

    def _through_centres(self, walk: Sequence[int]) -> Route:
        """For a city that has no streets."""
        enters = np.diff(walk, prepend=walk[0]) != 0
        points = np.vstack([self.position, self._roads.positions[np.array(walk)[enters]]])
        east, north = np.diff(points, axis=0).T
        headings = np.arctan2(north, east)
        arrival = headings[-1] if len(headings) else self.heading or 0.0
        return Route(points, np.append(headings, arrival), np.cumsum(enters), ())
