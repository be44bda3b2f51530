"""The search for a walk that meets users who hail in the street.

A sweep is worth the users who would otherwise give up. If peers sweep a region of rate r about f
times in one patience, and it has been unswept for a share x of that time, those users number

    r × (1 − exp(−f)) / f × (exp(f x) − 1) / (exp(f) − 1)

A fleet does best with f = log(r / θ), for the threshold θ that uses up its sweeps. So a busy region
is worth less than its rate says, and little until its users are about to leave.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Floats
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.routes import Routes
from mod_fusion.protocol.ticks import reach
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.balance import Balance
from mod_fusion.vehicle.operations.planning.base import Situation
from mod_fusion.vehicle.operations.planning.beam import BeamSearch, Rewards, onward_values
from mod_fusion.vehicle.operations.planning.outlook import VISIT_TICKS, Itineraries
from mod_fusion.vehicle.sharing import Shared

DEPTH = 10
"""The length in edges of the walks that the beam search scores, counting each region once."""
WIDTH = 14
"""The beam width: how many walks the search keeps at each depth."""
DISCOUNT = 0.87
"""The discount factor on a reward for each edge that it lies ahead."""
SWEEPS_A_REGION = 0.25
"""The assumed mean number f of sweeps of a region within one user's patience.

Working it out from the fleet's size served no more users.
"""
RATE_POWER = 0.8
"""The exponent on a region's reward, below 1 because a forecast overstates its peaks."""
CONVEX_SHARE = 0.55
"""How much of the reward's convexity in unswept time is kept, since users also mind waiting."""
KEEPS_TO_WALK = 0.88
"""The chance that a peer keeps to its itinerary for one more edge."""
LEFT_TO_PEER = 0.7
"""How far users who can wait for a later peer are left to it. Taking them frees that peer."""
ONWARD_POWER = 0.55
ONWARD_WEIGHT = 0.03
ONWARD_DISCOUNT = 0.925
ONWARD_EDGES = 48
"""The edges of value iteration that estimate what lies beyond a walk's end, from rates alone."""
BALANCE_WEIGHT = 0.05
"""The weight of the rebalancing potential at a walk's end, in units of a usual region's reward."""

TIE_STREAM = 103


@dataclass(frozen=True, eq=False)
class RegionValues:
    """Each region's rewards for cruising, as they follow from the forecast alone, without peers."""

    rate: Floats
    worth: Floats
    """The reward for entering each region once it has long been unswept. The best has 1."""
    convexity: Floats
    """How much faster than its exposure each region's reward grows, as in `Rewards`."""
    shares: Floats
    """Each region's `worth` as a share of the sum over all regions."""
    onward: Floats
    """The discounted value-to-go of cruising on from each region."""
    usual: float
    """The mean worth of the region in which a user appears."""


class Cruising:
    """Scores walks by the hails that they should meet. Stateless, so vehicles share it."""

    def __init__(self, roads: RoadMap, settings: VehicleSettings) -> None:
        self._roads = roads
        self._settings = settings
        self._patience = reach(settings)
        self._search = BeamSearch(roads, max(DEPTH, settings.horizon), WIDTH, DISCOUNT)
        self._gains = gains_by_visits(self._patience)
        # The noise breaks ties by the seed.
        random = np.random.default_rng([settings.seed, TIE_STREAM])
        self._noise = 1.0 + 1e-6 * random.random(len(roads))
        self._values = Shared(self._values_of)
        self._beyond = lru_cache(2)(self._worth_of_ending)
        self._balance = Balance.of(roads)

    @staticmethod
    @lru_cache(1)
    def of(roads: RoadMap, settings: VehicleSettings) -> "Cruising":
        return Cruising(roads, settings)

    def walk(self, situation: Situation, random: np.random.Generator) -> list[int]:
        """The most promising walk, as the regions to enter."""
        outlook, routes = situation.outlook, situation.routes
        assert outlook is not None
        values = self._values(situation.demand, situation.log_variance, routes)
        exposed = np.minimum(situation.since_swept, self._patience)
        exposed /= self._patience
        # The more of the city the fleet keeps swept, the less a walk gains, and so must its end.
        unswept = min(float(values.shares @ exposed) + 1.0 / self._patience, 1.0)
        beyond = self._beyond(values, outlook.fleet.settled)
        patterns = outlook.visit_patterns()
        rewards = Rewards(
            values.worth, exposed, patterns, self._gains, values.convexity, beyond, unswept
        )
        return self._search.best_walk(
            situation.region, rewards, routes, situation.turns, situation.came_from
        )

    def _worth_of_ending(self, values: RegionValues, fleet: Itineraries) -> Floats:
        """(regions,): the value of ending a walk in each region, if no region had been swept."""
        potential = self._balance.potential(values.rate, fleet)
        return values.onward + BALANCE_WEIGHT * values.usual * potential

    def _values_of(self, rate: Floats, log_variance: Floats, routes: Routes | None) -> RegionValues:
        hoped = rate * np.exp(np.minimum(self._settings.curiosity * np.sqrt(log_variance), 50.0))
        relative = hoped / (hoped.max() or 1.0) + 1e-6
        sweeps = np.maximum(best_sweeps(relative, SWEEPS_A_REGION * len(relative)), 1e-6)
        worth = (relative * -np.expm1(-sweeps) / sweeps) ** RATE_POWER
        worth *= self._noise / worth.max()
        # With the whole of the sweeps, the search's curve would equal the exponential at x = 1/2.
        convexity = np.expm1(CONVEX_SHARE * sweeps / 2)
        onward = onward_values(
            self._roads, worth**ONWARD_POWER, ONWARD_DISCOUNT, ONWARD_EDGES, routes
        )
        usual = float(worth @ relative / relative.sum())
        shares = worth / worth.sum()
        return RegionValues(rate, worth, convexity, shares, ONWARD_WEIGHT * onward, usual)


def best_sweeps(rate: Floats, total: float) -> Floats:
    """(regions,): the best number of sweeps of each region, given `total` sweeps in all.

    It is max(log(rate / θ), 0), for the threshold θ at which the sweeps add up to `total`.
    """
    descending = -np.sort(-np.log(rate))
    totals = descending.cumsum() - np.arange(1, len(rate) + 1) * descending
    swept = int(totals.searchsorted(total))
    log_threshold = (descending[:swept].sum() - total) / swept
    sweeps: Floats = np.maximum(np.log(rate) - log_threshold, 0.0)
    return sweeps


def gains_by_visits(patience: int) -> NDArray[np.float32]:
    """`Rewards.gains`, for each pattern of peers' visits at `VISIT_TICKS`, from the next tick on.

    A peer that comes earlier probably resets a region's exposure. One that comes at the same tick
    takes it, and one that comes later would have had the users who can wait that long.
    """
    is_visited = np.arange(1 << len(VISIT_TICKS)) >> np.arange(len(VISIT_TICKS))[:, None] & 1
    keeps_to_walk = KEEPS_TO_WALK ** np.maximum(VISIT_TICKS, 0)[:, None]
    unvisited = (1.0 - keeps_to_walk * is_visited).astype(np.float32)
    gains = np.empty((is_visited.shape[1], VISIT_TICKS[-1], 3), dtype=np.float32)
    carried = unvisited[0]
    ticks_since = (1.0 - carried) * -VISIT_TICKS[0]
    for place, tick in enumerate(VISIT_TICKS.tolist()):
        if tick >= 1:
            carried = carried * unvisited[place - 1]
            ticks_since = ticks_since * unvisited[place - 1] + 1.0
            none_yet = unvisited[place:].cumprod(axis=0)
            can_wait = np.maximum(1.0 - np.arange(1, len(none_yet)) / patience, 0.0)
            kept = unvisited[place] - LEFT_TO_PEER * can_wait @ -np.diff(none_yet, axis=0)
            gains[:, tick - 1] = np.column_stack([carried, ticks_since / patience, kept])
    return gains
