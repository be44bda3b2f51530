"""From a walk of regions to a route along streets.

Streets are cut at cell borders into directed arcs, each in one region. A route is the shortest
path through one copy of the nearby arcs for each region of the walk. It moves on to the next copy
for nothing on an arc of that region, and anywhere else at the price of having missed the region.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.roads import Grid, RoadMap
from mod_fusion.city.streets import Streets, main_network, nearest_shares, ranges
from mod_fusion.errors import InputError

_MISS_CELLS, _LEAST_MISS_METRES = 4, 500.0
"""The longest detour worth making for one region of a walk: in cells, but at least in metres."""
_POSITION_ERROR = 10.0
"""A vehicle may be on any street that is within this many metres of being the nearest."""
_OFF_STREET_WEIGHT = 10.0
"""The routing cost, in metres driven, of each metre between a vehicle and its first street."""
_OFF_CENTRE_WEIGHT = 3.0
"""The routing cost, in metres driven, of each metre from a route's end to its region's centre."""
_LEG_REGIONS = 16
"""The most regions routed at once. A longer walk is routed in legs, to keep the cost linear."""
_FREE = 1e-6
"""The weight of a step that costs nothing, since SciPy treats a weight of zero as no edge."""


@dataclass(frozen=True, eq=False)
class Route:
    """A polyline along the streets that respects their direction of travel."""

    points: Floats
    """(points, 2): the route in the `map` frame, from the street point nearest the vehicle."""
    headings: Floats
    """The heading at each point, in radians anticlockwise from east. The last is on arrival."""
    goals: Ints
    """For each region of the walk, the index of the route's point to aim for.

    A region that the route misses gets the point of the next region.
    """
    missed: tuple[int, ...]
    """The regions of the walk that the route does not enter in their turn."""


class _Visit(NamedTuple):
    step: int
    """The index, in the path of arcs, at which the route enters or passes by the region."""
    region: int


class Router:
    """Finds routes over a city's streets. A route never enters a street that has no way back."""

    def __init__(self, roads: RoadMap, streets: Streets) -> None:
        points, arcs = cut_at_borders(streets, roads.grid).graph()
        metres = np.hypot(*(points[arcs[:, 1]] - points[arcs[:, 0]]).T)
        is_main, is_usable = main_network(arcs, metres, len(points))
        if not is_main.any():
            raise InputError("streets.csv: no street can be driven in a loop")
        arcs = arcs[is_usable]
        self._roads = roads
        self._is_main = is_main[is_usable]
        self._starts, self._ends = points[arcs[:, 0]], points[arcs[:, 1]]
        steps = self._ends - self._starts
        self._metres, self._headings = metres[is_usable], np.arctan2(steps[:, 1], steps[:, 0])
        self._x, self._y = np.ascontiguousarray((self._starts + steps / 2).T)
        self._regions = roads.regions_at(self._x, self._y)
        self._cell = max(roads.grid.cell_width, roads.grid.cell_height)
        self._miss = max(_MISS_CELLS * self._cell, _LEAST_MISS_METRES)
        self._turns = _turns(arcs, self._metres, self._miss)

    def route(
        self, position: tuple[float, float], walk: Sequence[int], heading: float | None = None
    ) -> Route:
        """The route that enters the regions of `walk` in order, or comes as near as streets allow.

        Args:
            position: The vehicle's position, in metres in `map`.
            walk: The regions still to enter. It may begin with the one that the vehicle is in.
            heading: The vehicle's heading, in radians anticlockwise from east, if it is known.
        """
        here, walk = self._roads.region_at(*position), [int(region) for region in walk]
        done = next((n for n, region in enumerate(walk) if region != here), len(walk))
        arcs, costs = self._first_arcs(np.array(position, dtype=np.float64), heading)
        path = [int(arcs[costs.argmin()])]
        visits: list[_Visit] = []
        for first in range(done, len(walk), _LEG_REGIONS):
            leg, passed = self._leg(arcs, costs, walk[first : first + _LEG_REGIONS])
            visits += [_Visit(visit.step + len(path) - 1, visit.region) for visit in passed]
            path[-1:] = leg
            arcs, costs = np.array(path[-1:]), np.array([_FREE])
        return self._trace(np.array(path), np.array(position), visits, done)

    def _around(self, places: Floats, margin: float) -> Ints:
        """The arcs whose middles lie within a margin of the box around some places."""
        (west, south), (east, north) = places.min(axis=0) - margin, places.max(axis=0) + margin
        x, y = self._x, self._y
        return np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))

    def _nearest(self, arcs: Ints, target: Floats) -> tuple[Floats, Floats]:
        """For each arc: the fraction along it that is nearest to `target`, and the distance."""
        starts, ends = self._starts[arcs], self._ends[arcs]
        shares = nearest_shares(starts, ends, target)
        return shares, np.hypot(*(starts + shares[:, None] * (ends - starts) - target).T)

    def _first_arcs(self, position: Floats, heading: float | None) -> tuple[Ints, Floats]:
        """The arcs that the vehicle may be on, and the cost of reaching the end of each."""
        arcs = self._around(position[None], 2 * self._cell + _POSITION_ERROR)
        if self._nearest(arcs, position)[1].min(initial=math.inf) > self._cell:
            arcs = np.arange(len(self._metres))
        shares, gaps = self._nearest(arcs, position)
        kept = gaps <= gaps.min() + _POSITION_ERROR
        costs = _OFF_STREET_WEIGHT * gaps + (1 - shares) * self._metres[arcs] + _FREE
        if heading is not None and math.isfinite(heading):
            agreement = np.cos(self._headings[arcs] - heading)
            kept &= agreement >= agreement[kept].max() - 0.5
        return arcs[kept], costs[kept]

    def _last_arcs(self, region: int) -> tuple[Ints, Floats]:
        """The arcs on which a route to a region may end, and what ending there adds to its cost."""
        arcs = np.flatnonzero((self._regions == region) & self._is_main)
        centre = self._roads.positions[region]
        if not len(arcs):
            arcs = np.flatnonzero(self._is_main)
            gaps = self._nearest(arcs, centre)[1]
            arcs = arcs[gaps <= gaps.min() + _POSITION_ERROR]
        shares, gaps = self._nearest(arcs, centre)
        return arcs, _OFF_CENTRE_WEIGHT * gaps - (1 - shares) * self._metres[arcs]

    def _leg(self, first: Ints, costs: Floats, walk: list[int]) -> tuple[list[int], list[_Visit]]:
        """The best path of arcs for one leg of a walk, and where it visits each region.

        The search covers a window of the city, which grows until it holds a path.
        """
        last, last_costs = self._last_arcs(walk[-1])
        places = np.vstack([self._roads.positions[walk], self._ends[first], self._ends[last]])
        margin = self._cell + self._miss / 2
        while True:
            arcs = self._around(places, margin)
            graph = self._copies(arcs, walk, np.searchsorted(arcs, first), costs)
            source = len(arcs) * len(walk)
            metres, parents = dijkstra(graph, indices=source, return_predecessors=True)
            ends = source - len(arcs) + np.searchsorted(arcs, last)
            if np.isfinite(metres[ends]).any():
                break
            margin *= 3
        nodes = [int(ends[(metres[ends] + last_costs).argmin()])]
        while parents[nodes[-1]] != source:
            nodes.append(int(parents[nodes[-1]]))
        path: list[int] = []
        visits: list[_Visit] = []
        for copy, arc in (divmod(node, len(arcs)) for node in reversed(nodes)):
            if copy > len(visits):
                visits.append(_Visit(len(path) - 1, walk[copy - 1]))
            else:
                path.append(int(arcs[arc]))
        return path, [*visits, _Visit(len(path) - 1, walk[-1])]

    def _copies(self, arcs: Ints, walk: list[int], first: Ints, costs: Floats) -> csr_matrix:
        """The search graph: one copy of the arcs for each region of the walk, and a source."""
        turns, size = self._turns[arcs][:, arcs].tocoo(), len(arcs) * len(walk)
        offsets, onward = np.arange(0, size, len(arcs))[:, None], np.arange(size - len(arcs))
        prices = np.where(self._regions[arcs] == np.array(walk)[:-1, None], _FREE, self._miss)
        tails = np.r_[(turns.row + offsets).ravel(), onward, np.full(len(first), size)]
        heads = np.r_[(turns.col + offsets).ravel(), onward + len(arcs), first]
        weights = np.r_[np.tile(turns.data, len(walk)), prices.ravel(), costs]
        return csr_matrix((weights, (tails, heads)), shape=(size + 1, size + 1))

    def _trace(self, path: Ints, position: Floats, visits: list[_Visit], done: int) -> Route:
        """Turn a path of arcs into a `Route`.

        A position along the path is held as an arc's index plus a fraction of that arc.
        """
        regions = self._regions[path]
        crossings = np.cumsum(np.diff(regions, prepend=regions[0]) != 0)
        start = reached = float(self._nearest(path[:1], position)[0][0])
        goals = np.full(len(visits), math.inf)
        for number, (step, region) in enumerate(visits):
            if regions[step] == region or number == len(visits) - 1:
                steps = np.flatnonzero(crossings == crossings[step])
                shares, gaps = self._nearest(path[steps], self._roads.positions[region])
                gaps[steps + shares < reached] += self._miss
                reached = goals[number] = max(reached, (steps + shares)[gaps.argmin()])
        goals = np.r_[np.full(done, start), np.minimum.accumulate(goals[::-1])[::-1]]
        places = np.unique(np.r_[start, np.arange(math.floor(start) + 1, reached), goals])
        leaving = np.minimum(places.astype(np.int64), len(path) - 1)
        starts, ends = self._starts[path[leaving]], self._ends[path[leaving]]
        headings = self._headings[path[leaving]]
        headings[-1] = headings[max(len(headings) - 2, 0)]
        return Route(
            starts + (places - leaving)[:, None] * (ends - starts),
            headings,
            np.asarray(np.searchsorted(places, goals)),
            tuple(region for step, region in visits if regions[step] != region),
        )


def cut_at_borders(streets: Streets, grid: Grid) -> Streets:
    """Streets cut at the cells' borders, so that each segment lies in one cell."""
    cell = np.array([grid.cell_width, grid.cell_height])
    starts, ends = streets.starts / cell, streets.ends / cell
    first, last = np.floor(np.minimum(starts, ends)) + 1, np.ceil(np.maximum(starts, ends))
    owners, counted = ranges(np.maximum(last - first, 0).astype(np.int64).ravel())
    at = np.divmod(owners, 2)
    shares = (first[at] + counted - starts[at]) / (ends - starts)[at]
    return streets.split(at[0], (starts[at[0]] + shares[:, None] * (ends - starts)[at[0]]) * cell)


def following_arcs(arcs: Ints) -> tuple[Ints, Ints, Ints]:
    """All pairs of consecutive arcs, and each arc's number of successors.

    `arcs` must be sorted by their starts.
    """
    first, last = (np.searchsorted(arcs[:, 0], arcs[:, 1], side) for side in ("left", "right"))
    before, counted = ranges(last - first)
    return before, first[before] + counted, (last - first)[before]


def _turns(arcs: Ints, metres: Floats, miss: float) -> csr_matrix:
    """(arcs, arcs): the cost of driving one arc after another."""
    before, after, exits = following_arcs(arcs)
    # Turning back is free at a dead end, costs something at a junction, and is the last resort
    # in the middle of a street.
    u_turns = np.select([exits == 1, exits == 2], [0.0, 4 * miss], miss / 4)
    costs = metres[after] + u_turns * (arcs[before, 0] == arcs[after, 1])
    return csr_matrix((costs, (before, after)), shape=(len(arcs),) * 2)
