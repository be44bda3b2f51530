"""A beam search for the walk of greatest reward, on which each region counts once."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.routes import Routes
from mod_fusion.city.turns import DIRECTIONS, STILL, Turns
from mod_fusion.compiling import Compilable
from mod_fusion.vehicle.operations.planning.service_search import safe_successors

BLOCKED_TURN = 1.0
"""The penalty for a turn that the streets do not allow, in units of the best region's reward."""
_TRAIL_BITS = 61
_NO_TURNS: Bools = np.zeros(0, dtype=bool)


class Rewards(NamedTuple):
    """What a walk earns. Arrays are of shape (regions,) unless stated.

    A region that is first entered at some tick earns

        worth × kept × x / (1 + convexity × (1 − x)),   x = min(carried × exposed + added, 1)

    where `carried`, `added` and `kept` are looked up by the region's pattern and that tick.
    """

    worth: Floats
    exposed: Floats
    """The share of the users' patience for which each region has been unswept, up to 1."""
    patterns: NDArray[np.uint16]
    """Each region's row in `gains`, which says what other vehicles are about to do there."""
    gains: NDArray[np.float32]
    """(patterns, ticks, 3): `carried`, `added` and `kept`."""
    convexity: Floats
    beyond: Floats
    """The value of ending a walk in each region, which the search multiplies by `beyond_weight`."""
    beyond_weight: float


class BeamSearch:
    """Searches walks of `depth` edges, and keeps the `width` best at each edge.

    A reward keeps `discount` of its worth for each usual edge's time that it lies ahead.
    """

    def __init__(self, roads: RoadMap, depth: int, width: int, discount: float) -> None:
        self._depth, self._width, self._discount = depth, width, discount
        successors = safe_successors(roads)
        self._starts, places = np.nonzero(successors >= 0)
        self._ends = successors[self._starts, places]
        self._first_edges = self._starts.searchsorted(np.arange(len(roads) + 1))
        self._timed = lru_cache(24)(self._edge_times)
        self._directions = lru_cache(1)(lambda turns: turns.direction(self._starts, self._ends))

    def best_walk(
        self,
        start: int,
        rewards: Rewards,
        routes: Routes | None = None,
        turns: Turns | None = None,
        came_from: int = 0,
    ) -> list[int]:
        """The walk of highest reward that the search finds, as the regions to enter.

        Args:
            start: Where the vehicle is.
            rewards: What a walk earns.
            routes: The time of each edge, unless all take one step.
            turns: The turns that the streets allow, if a walk should avoid the others.
            came_from: With `turns`, the region before the start.
        """
        blocked, directions, way_in = _NO_TURNS, self._ends, STILL
        if turns:
            blocked, directions = turns.blocked.ravel(), self._directions(turns)
            way_in = int(turns.direction(came_from, start))
        return _search(
            *(start, way_in, self._depth, self._width),
            *(self._first_edges, self._ends, *self._timed(routes), directions, blocked),
            *(rewards.worth, rewards.exposed, rewards.patterns),
            *(rewards.gains.ravel(), rewards.gains.shape[1], rewards.convexity),
            *(rewards.beyond, rewards.beyond_weight),
        )

    def _edge_times(self, routes: Routes | None) -> tuple[Floats, Floats]:
        """(edges,): the steps that each takes, and the discount over that time."""
        steps = np.ones(len(self._ends))
        if routes and routes.leaving_steps is not None:
            steps[:] = list(map(routes.edge_steps, self._starts.tolist(), self._ends.tolist()))
        return steps, self._discount ** (steps / np.median(steps))


@Compilable
def _search(
    start: int,
    first_way_in: int,
    depth: int,
    width: int,
    first_edges: Ints,
    ends: Ints,
    steps: Floats,
    discounts: Floats,
    directions: Ints,
    blocked: Bools,
    worth: Floats,
    exposed: Floats,
    patterns: NDArray[np.uint16],
    gains: NDArray[np.float32],
    ticks: int,
    convexity: Floats,
    beyond: Floats,
    beyond_weight: float,
) -> list[int]:
    """The loop of `BeamSearch.best_walk`. The edges out of region r start at `first_edges[r]`."""
    # A walk is its last region, the index of the walk one edge shorter, and its running totals.
    # `trail` has a bit for each region entered, which spares most looks back along the walk.
    walks = [(start, -1, 0.0, 0.0, 1.0, 1 << start % _TRAIL_BITS, first_way_in)]
    best, has_turns = 0, len(blocked) > 0
    for _edge_number in range(depth):
        options = []
        for index in range(best, len(walks)):
            here, _parent, earned, elapsed, discount, trail, way_in = walks[index]
            for edge in range(first_edges[here], first_edges[here + 1]):
                region = ends[edge]
                earlier = index if trail >> region % _TRAIL_BITS & 1 else -1
                while earlier >= 0 and walks[earlier][0] != region:
                    earlier = walks[earlier][1]
                reward = 0.0
                if earlier < 0:
                    tick = int(elapsed + steps[edge] - 0.5)
                    row = 3 * (patterns[region] * ticks + (tick if tick < ticks else ticks - 1))
                    x = gains[row] * exposed[region] + gains[row + 1]
                    reward = worth[region] * gains[row + 2]
                    if x < 1.0:
                        reward *= x / (1.0 + convexity[region] * (1.0 - x))
                if has_turns:
                    turn = (here * DIRECTIONS + way_in) * DIRECTIONS + directions[edge]
                    reward -= BLOCKED_TURN * blocked[turn]
                weight = discount * discounts[edge]
                total = earned + weight * reward
                score = total + weight * beyond_weight * beyond[region]
                options.append((-score, index, edge, total))
        options.sort()

        # Of walks that end along the same edge only the best goes on, so that the beam stays wide.
        best, last_edges = len(walks), []
        for _score, index, edge, total in options:
            if edge not in last_edges:
                last_edges.append(edge)
                elapsed, discount, trail = walks[index][3:6]
                region, trail = ends[edge], trail | 1 << ends[edge] % _TRAIL_BITS
                elapsed, discount = elapsed + steps[edge], discount * discounts[edge]
                walks.append((region, index, total, elapsed, discount, trail, directions[edge]))
                if len(last_edges) == width:
                    break

    regions = []
    while best > 0:
        regions.append(walks[best][0])
        best = walks[best][1]
    return regions[::-1]


def onward_values(
    roads: RoadMap, worth: Floats, discount: float, edges: int, routes: Routes | None = None
) -> Floats:
    """(regions,): the discounted value-to-go of cruising on from each region for `edges` edges."""
    discounts: Floats | float = discount
    if routes and routes.leaving_steps is not None:
        discounts = discount ** (routes.leaving_steps / routes.usual_steps)
    exits, onward = _padded_exits(roads), np.zeros(len(worth))
    for _ in range(edges):
        onward = (worth + discounts * onward).take(exits).max(axis=0)
    return onward


@lru_cache(1)
def _padded_exits(roads: RoadMap) -> NDArray[np.int64]:
    """(largest out-degree, regions): each region's successors, padded with its first one."""
    table = safe_successors(roads)
    return np.where(table < 0, table[:, :1], table).T.copy()
