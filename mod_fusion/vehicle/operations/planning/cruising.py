"""The search for a walk that meets users who hail in the street."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Floats
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.walks import reachable
from mod_fusion.protocol.ticks import reach
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.balance import Balance
from mod_fusion.vehicle.operations.planning.base import Situation
from mod_fusion.vehicle.operations.planning.outlook import VISIT_TICKS
from mod_fusion.vehicle.operations.planning.service_search import safe_successors
from mod_fusion.vehicle.sharing import Shared

DEPTH = 12
"""Edges over which a walk is scored, with each region counted once."""
WIDTH = 32
"""Walks kept at each depth."""
DISCOUNT = 0.86
"""What a reward keeps of its worth for each edge that it lies ahead."""
RATE_POWER = 0.475
"""Worth grows slower than the rate, since peers would have come to a busy region anyway."""
EXPOSURE_POWER = 1.2
"""It grows faster than the exposure, since users who have just come can still be met later."""
KEEPS_TO_WALK = 0.915
"""The chance that a peer keeps to its itinerary for one more edge."""
LEFT_TO_PEER = 0.35
"""The share of a region's worth that a peer who comes later would have had anyway."""
ONWARD_WEIGHT = 0.105
ONWARD_DISCOUNT = 0.925
ONWARD_EDGES = 48
"""Beyond the walk, the rates alone draw a vehicle towards demand this far away."""
BLOCKED_TURN = 1.0
"""What a turn costs that the streets do not allow, where the best region is worth 1."""
BALANCE_WEIGHT = 0.13
"""Of the fleet's potential at the end of a walk, in the worth of a usual region."""
CACHED_STARTS = 4096

_KEPT_TO_WALK = KEEPS_TO_WALK ** np.maximum(VISIT_TICKS, 0)[:, None]


class Values(NamedTuple):
    """What the rates alone say of each region."""

    worth: Floats
    """When it has long been unswept. The best region is worth 1."""
    onward: Floats
    """Of cruising on from it."""
    usual: float
    """The mean worth of the region in which a user appears."""


class Surroundings(NamedTuple):
    """The regions within reach of a start, numbered afresh. The last number is no region."""

    regions: NDArray[np.int32]
    exits: NDArray[np.unsignedinteger]
    """(regions + 1, largest out-degree), padded with the last number."""
    start: int


class Cruising:
    """A beam search. It keeps nothing of any vehicle, so a process needs only one."""

    def __init__(self, roads: RoadMap, settings: VehicleSettings) -> None:
        self._roads = roads
        self._settings = settings
        self._depth = max(DEPTH, settings.horizon)
        self._successors = table = safe_successors(roads)
        # Repeating an exit in place of the padding leaves every maximum as it is.
        self._exits = np.where(table < 0, table[:, :1], table).T.copy()
        self._around = lru_cache(CACHED_STARTS)(self._surroundings)
        self._values = Shared(self._values_of)
        self._balance = Balance.of(roads)

    @staticmethod
    @lru_cache(1)
    def of(roads: RoadMap, settings: VehicleSettings) -> "Cruising":
        return Cruising(roads, settings)

    def walk(self, situation: Situation, random: np.random.Generator) -> list[int]:
        """The most promising walk, as the regions to enter."""
        regions, exits, start = self._around(situation.region)
        values = self._values(situation.demand, situation.log_variance)
        # The noise breaks ties by the seed.
        worth = values.worth[regions] * (1.0 + 1e-6 * random.random(len(regions)))
        discounts = DISCOUNT ** np.arange(1, self._depth + 1)[:, None]
        rewards = np.zeros((self._depth, len(regions) + 1))
        rewards[:, :-1] = discounts * worth * self._gains(situation, regions)
        beyond = discounts * np.append(self._beyond(situation, values, regions), -np.inf)

        ends, earned = np.array([start]), np.zeros(1)
        is_new = np.ones((1, len(regions) + 1), dtype=bool)
        is_new[0, start] = False
        rows, steps = np.arange(WIDTH), []
        if turns := situation.turns:
            named = np.append(regions, situation.region)
            ways_out = turns.direction(named[:, None], named[exits])
            ways_in = turns.direction([situation.came_from], situation.region)
        for reward, heuristic, discount in zip(rewards, beyond, discounts, strict=True):
            options = exits[ends]
            totals = reward[options] * is_new[rows[: len(ends), None], options] + earned[:, None]
            if turns:
                is_blocked = turns.blocked[named[ends, None], ways_in[:, None], ways_out[ends]]
                totals -= BLOCKED_TURN * discount * is_blocked
            best = np.argsort(-(totals + heuristic[options]), axis=None)[:WIDTH]
            if turns:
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

    def _gains(self, situation: Situation, regions: NDArray[np.int32]) -> Floats:
        """(depth, regions): the share of its worth that each region has at each edge of a walk."""
        assert situation.outlook is not None
        patience, past = reach(self._settings), np.count_nonzero(VISIT_TICKS <= 0)
        unvisited = np.ones((past + self._depth + 1, len(regions)))
        unvisited[: len(VISIT_TICKS)] -= _KEPT_TO_WALK * situation.outlook.visited(regions)
        # The expected ticks since the last sweep, of those that the peers have made or plan.
        since, exposure = situation.since_swept[regions], np.empty((self._depth, len(regions)))
        since = np.minimum(since, patience)
        for ago, chance in zip(-VISIT_TICKS[:past], unvisited, strict=False):
            since = np.where(chance, since, np.minimum(since, ago))
        for edge, chance in enumerate(unvisited[past - 1 : -2]):
            since = exposure[edge] = np.minimum(since * chance + 1.0, patience)
        no_later_peer = unvisited[:past:-1].cumprod(axis=0)[::-1]
        kept = unvisited[past:-1] * (1.0 - LEFT_TO_PEER * (1.0 - no_later_peer))
        gains: Floats = kept * (exposure / patience) ** EXPOSURE_POWER
        return gains

    def _beyond(self, situation: Situation, values: Values, regions: NDArray[np.int32]) -> Floats:
        """(regions,): what it is worth to end a walk there.

        The more of the city the fleet keeps swept, the less a walk gains, and so must this.
        """
        assert situation.outlook is not None
        patience = reach(self._settings)
        unswept = (np.minimum(situation.since_swept + 1.0, patience) / patience) ** EXPOSURE_POWER
        potential = self._balance.potential(situation.demand, situation.outlook.fleet)
        beyond = values.onward[regions] + BALANCE_WEIGHT * values.usual * potential[regions]
        scaled: Floats = beyond * (values.worth @ unswept / values.worth.sum())
        return scaled

    def _values_of(self, rate: Floats, log_variance: Floats) -> Values:
        hoped = rate * np.exp(np.minimum(self._settings.curiosity * np.sqrt(log_variance), 50.0))
        relative = hoped / (hoped.max() or 1.0) + 1e-6
        worth, onward = relative**RATE_POWER, np.zeros(len(rate))
        for _ in range(ONWARD_EDGES):
            onward = (worth + ONWARD_DISCOUNT * onward).take(self._exits).max(axis=0)
        return Values(worth, ONWARD_WEIGHT * onward, float(worth @ relative / relative.sum()))

    def _surroundings(self, start: int) -> Surroundings:
        regions = np.union1d(reachable(self._roads, start, self._depth), [start])
        numbers = np.full(len(self._roads) + 1, len(regions))
        numbers[regions] = np.arange(len(regions))
        exits = numbers[self._successors[np.append(regions, start)]]
        exits[-1] = len(regions)
        exits = exits[:, : (exits < len(regions)).any(axis=0).nonzero()[0][-1] + 1]
        narrow = exits.astype(np.min_scalar_type(len(regions)))
        return Surroundings(regions.astype(np.int32), narrow, int(numbers[start]))
