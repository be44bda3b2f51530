"""The search for a walk that meets users who hail in the street."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Floats
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.routes import Routes
from mod_fusion.protocol.ticks import reach
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.balance import Balance
from mod_fusion.vehicle.operations.planning.base import Situation
from mod_fusion.vehicle.operations.planning.beam import BeamSearch, BlockedTurns, onward_values
from mod_fusion.vehicle.operations.planning.outlook import VISIT_TICKS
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
"""The weight of the fleet's potential at the end of a walk, in the worth of a usual region."""

_KEPT_TO_WALK = KEEPS_TO_WALK ** np.maximum(VISIT_TICKS, 0)[:, None]


class RegionValues(NamedTuple):
    """What the rates alone say of each region."""

    worth: Floats
    """The reward for entering each region once it has long been unswept. The best has 1."""
    onward: Floats
    """The discounted value-to-go of cruising on from each region."""
    usual: float
    """The mean worth of the region in which a user appears."""


class Cruising:
    """Scores walks by the hails that they should meet. Stateless, so vehicles share it."""

    def __init__(self, roads: RoadMap, settings: VehicleSettings) -> None:
        self._roads = roads
        self._settings = settings
        self._depth = max(DEPTH, settings.horizon)
        self._search = BeamSearch(roads, self._depth, WIDTH)
        self._values = Shared(self._values_of)
        self._balance = Balance.of(roads)

    @staticmethod
    @lru_cache(1)
    def of(roads: RoadMap, settings: VehicleSettings) -> "Cruising":
        return Cruising(roads, settings)

    def walk(self, situation: Situation, random: np.random.Generator) -> list[int]:
        """The most promising walk, as the regions to enter."""
        around = self._search.around(situation.region)
        regions = around.regions
        values = self._values(situation.demand, situation.log_variance, situation.routes)
        # The noise breaks ties by the seed.
        worth = values.worth[regions] * (1.0 + 1e-6 * random.random(len(regions)))
        discounts = DISCOUNT ** np.arange(1, self._depth + 1)[:, None]
        rewards = np.zeros((self._depth, len(regions) + 1))
        rewards[:, :-1] = discounts * worth * self._gains(situation, regions)
        beyond = discounts * np.append(self._beyond(situation, values, regions), -np.inf)

        blocked = None
        if situation.turns:
            blocked = BlockedTurns(
                situation.turns, situation.came_from, BLOCKED_TURN * discounts[:, 0]
            )
        return self._search.best_walk(around, rewards, beyond, blocked)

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

    def _beyond(
        self, situation: Situation, values: RegionValues, regions: NDArray[np.int32]
    ) -> Floats:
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

    def _values_of(self, rate: Floats, log_variance: Floats, routes: Routes | None) -> RegionValues:
        hoped = rate * np.exp(np.minimum(self._settings.curiosity * np.sqrt(log_variance), 50.0))
        relative = hoped / (hoped.max() or 1.0) + 1e-6
        worth = relative**RATE_POWER
        if routes and (steps := routes.leaving_steps) is not None:
            worth = worth / np.sqrt(steps)  # a slow region costs more of the walk's time
        onward = onward_values(self._roads, worth, ONWARD_DISCOUNT, ONWARD_EDGES)
        return RegionValues(worth, ONWARD_WEIGHT * onward, float(worth @ relative / relative.sum()))
