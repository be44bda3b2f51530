"""A beam search for the walk of greatest reward, on which each region counts once."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Floats
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.turns import Turns
from mod_fusion.city.walks import reachable
from mod_fusion.vehicle.operations.planning.service_search import safe_successors

CACHED_STARTS = 4096


class Surroundings(NamedTuple):
    """The regions within reach of a start, numbered afresh. One further number is no region."""

    regions: NDArray[np.int32]
    exits: NDArray[np.unsignedinteger]
    """(regions + 1, largest out-degree): where each leads, padded with the last number."""
    start: int


class BlockedTurns(NamedTuple):
    """What a walk pays for the turns that the streets do not allow."""

    turns: Turns
    came_from: int
    """The region before the walk's start."""
    costs: Floats
    """(depth,): the cost of one such turn, at each edge of the walk."""


class BeamSearch:
    """Searches walks of `depth` edges, and keeps the `width` best at each edge."""

    def __init__(self, roads: RoadMap, depth: int, width: int) -> None:
        self._roads, self._depth, self._width = roads, depth, width
        self._successors = safe_successors(roads)
        self.around = lru_cache(CACHED_STARTS)(self._surroundings)

    def best_walk(
        self,
        around: Surroundings,
        rewards: Floats,
        beyond: Floats,
        blocked: BlockedTurns | None = None,
    ) -> list[int]:
        """The regions to enter.

        Args:
            around: The surroundings of the start.
            rewards: (depth, regions + 1), for first entering each region at each edge.
            beyond: The same shape, for ending there. The last column must be −inf.
            blocked: The turns to avoid, if any.
        """
        regions, exits, start = around
        ends, earned = np.array([start]), np.zeros(1)
        is_new = np.ones((1, len(regions) + 1), dtype=bool)
        is_new[0, start] = False
        rows, steps = np.arange(self._width), []
        if blocked:
            turns, named = blocked.turns, np.append(regions, regions[start])
            ways_out = turns.direction(named[:, None], named[exits])
            ways_in = turns.direction([blocked.came_from], regions[start])
        for edge, (reward, heuristic) in enumerate(zip(rewards, beyond, strict=True)):
            options = exits[ends]
            totals = reward[options] * is_new[rows[: len(ends), None], options] + earned[:, None]
            if blocked:
                is_blocked = turns.blocked[named[ends, None], ways_in[:, None], ways_out[ends]]
                totals -= blocked.costs[edge] * is_blocked
            best = np.argsort(-(totals + heuristic[options]), axis=None)[: self._width]
            if blocked:
                ways_in = ways_out[ends].take(best)
            parents = best // exits.shape[1]
            ends, earned, is_new = options.take(best), totals.take(best), is_new[parents]
            is_new[rows[: len(ends)], ends] = False
            steps.append((parents, ends))

        walk, place = [], 0
        for parents, ends in reversed(steps):
            walk.append(regions.item(ends.item(place)))
            place = parents.item(place)
        return walk[::-1]

    def _surroundings(self, start: int) -> Surroundings:
        regions = np.union1d(reachable(self._roads, start, self._depth), [start])
        numbers = np.full(len(self._roads) + 1, len(regions))
        numbers[regions] = np.arange(len(regions))
        exits = numbers[self._successors[np.append(regions, start)]]
        exits[-1] = len(regions)
        exits = exits[:, : (exits < len(regions)).any(axis=0).nonzero()[0][-1] + 1]
        narrow = exits.astype(np.min_scalar_type(len(regions)))
        return Surroundings(regions.astype(np.int32), narrow, int(numbers[start]))


def onward_values(roads: RoadMap, worth: Floats, discount: Floats | float, edges: int) -> Floats:
    """(regions,): the discounted value-to-go of cruising on from each region for so many edges."""
    exits, onward = _padded_exits(roads), np.zeros(len(worth))
    for _ in range(edges):
        onward = (worth + discount * onward).take(exits).max(axis=0)
    return onward


@lru_cache(1)
def _padded_exits(roads: RoadMap) -> NDArray[np.int64]:
    """(largest out-degree, regions). Repeating an exit as padding leaves every maximum as it is."""
    table = safe_successors(roads)
    return np.where(table < 0, table[:, :1], table).T.copy()
