"""The search for a walk that ends in a pickup: exact nearby, by value iteration beyond."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.walks import strongly_connected

DISCOUNT = 0.93
"""The discount factor on a reward for each edge that it lies ahead."""
DEPTH = 10
"""Edges over which a walk is scored exactly, with each region counted once."""
WIDTH = 48
"""The beam width: how many walks the search keeps at each depth."""
SWEEPS = 6
"""Rounds of value iteration in each plan. They go on from the last plan's values."""


@dataclass(frozen=True)
class Prospects:
    """Each region's reward and chance of a pickup, for a walk's first visit to it."""

    reward: Floats
    chance: Floats
    """The chance of a pickup, which ends the walk."""


class WalkSearch:
    """A beam search, guided and finished by the value of cruising on from each region."""

    def __init__(self, roads: RoadMap) -> None:
        self._successors = safe_successors(roads)
        # Repeating an exit in place of the padding leaves every maximum as it is.
        first = self._successors[:, :1]
        self._exits = np.where(self._successors < 0, first, self._successors).T.copy()
        self._onward: Floats = np.zeros(len(roads))

    def walks(self, start: int, prospects: Prospects, edges: int) -> tuple[Ints, Floats]:
        """The most promising walks of at least `edges` edges, and the value of each."""
        reward, goes_on = prospects.reward, DISCOUNT * (1.0 - prospects.chance)
        for _ in range(SWEEPS):
            self._onward = (reward + goes_on * self._onward).take(self._exits).max(axis=0)

        depth = max(DEPTH, edges)
        walks = np.full((1, depth + 1), start)
        earned, weight = np.zeros(1), np.ones(1)
        for step in range(1, depth + 1):
            options = self._successors[walks[:, step - 1]]
            parent, exit_ = np.nonzero(options >= 0)
            region = options[parent, exit_]
            walks, weight = walks[parent], weight[parent]
            is_new = (walks[:, :step] != region[:, None]).all(axis=1)
            walks[:, step] = region
            earned = earned[parent] + weight * reward[region] * is_new
            weight *= np.where(is_new, goes_on[region], DISCOUNT)
            value = earned + weight * self._onward[region]
            if len(value) > WIDTH:
                kept = np.argsort(-value, kind="stable")[:WIDTH]
                walks, earned, weight, value = walks[kept], earned[kept], weight[kept], value[kept]
        return walks[:, 1:], value


@lru_cache(maxsize=1)
def safe_successors(roads: RoadMap) -> Ints:
    """`roads.successors`, less the edges after which there is no way back to the main roads."""
    table = roads.successors
    safe = (table >= 0) & main_roads(roads)[table]
    table = np.where(safe | ~safe.any(axis=1, keepdims=True), table, -1)
    return -np.sort(-table, axis=1)


def main_roads(roads: RoadMap) -> Bools:
    """(regions,): whether a way leads from each to the largest strongly connected part."""
    if strongly_connected(roads):
        return np.ones(len(roads), dtype=bool)
    # Imported here because it adds 4 MB to a vehicle, and no city from `city build` needs it.
    from scipy.sparse import csgraph, csr_matrix

    size = len(roads)
    backwards = csr_matrix((np.ones(len(roads.edges)), roads.edges.T[::-1]), shape=(size, size))
    _, component = csgraph.connected_components(backwards, connection="strong")
    main = int(np.bincount(component)[component].argmax())
    leads_back = np.zeros(size, dtype=bool)
    leads_back[csgraph.breadth_first_order(backwards, main, return_predecessors=False)] = True
    return leads_back
