"""The `sweep` baseline, which is the strongest central controller for street hails.

It remembers when a vacant vehicle last passed through each region, and learns no demand.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from mod_fusion.city.roads import RoadMap
from mod_fusion.city.smoothing import Smoother
from mod_fusion.protocol.ticks import reach
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.central.base import Controller, Fleet
from mod_fusion.vehicle.operations.planning.baselines.past import period_of
from mod_fusion.vehicle.operations.planning.beam import BeamSearch, Rewards, onward_values

DEPTH = 8
WIDTH = 16
SMOOTHED_SHARE = 0.4
"""The share of past pickups that is spread along the roads, since few regions have many."""
SMOOTHING = 3
RATE_POWER = 0.5
DISCOUNT = 0.92
CLAIMED = 0.45
"""The share of a region's reward that is left once another vehicle's walk includes it."""
MOST_CLAIMS = 4
ONWARD_WEIGHT = 0.05
ONWARD_DISCOUNT = 0.925
ONWARD_EDGES = 48
"""How many edges beyond the end of a walk past pickups still attract a vehicle."""


class Sweep(Controller):
    """Gives each vacant vehicle in turn the walk with the most past pickups × time unvisited.

    Regions on other vehicles' walks count for less. A vehicle plans again after a few edges.
    """

    period = 1
    needs_sweeps = True
    edges_a_plan = 3

    def __init__(self, roads: RoadMap, settings: SimSettings, random: np.random.Generator) -> None:
        super().__init__(roads, settings, random)
        self._search, self._smooth = BeamSearch(roads, DEPTH, WIDTH, DISCOUNT), Smoother(roads)
        self._gains = np.ones((MOST_CLAIMS + 1, DEPTH, 3), dtype=np.float32)
        self._gains[:, :, 1] = np.arange(1, DEPTH + 1) / reach(settings)
        self._gains[:, :, 2] = CLAIMED ** np.arange(MOST_CLAIMS + 1)[:, None]
        # The noise breaks ties by the seed.
        self._noise = 1.0 + 1e-6 * random.random(len(roads))
        self._linear = np.zeros(len(roads))
        self._walks: dict[int, list[int]] = {}
        self._period: tuple[float, int | None] | None = None
        self._worth = self._onward = np.zeros(len(roads))

    def plan(self, fleet: Fleet) -> Mapping[int, Sequence[int]]:
        self._look_up_history(fleet)
        kept = {
            vehicle: walk
            for vehicle, walk in self._walks.items()
            if fleet.vacant.get(vehicle) in walk[: self.edges_a_plan]
        }
        claims = np.zeros(len(self.roads), dtype=np.uint16)
        for vehicle, walk in kept.items():
            claims[walk[walk.index(fleet.vacant[vehicle]) + 1 :]] += 1
        planned, exposed = {}, np.minimum(fleet.since_swept / reach(self.settings), 1.0)
        for vehicle, region in fleet.vacant.items():
            if vehicle not in kept:
                patterns = np.minimum(claims, MOST_CLAIMS)
                rewards = Rewards(
                    self._worth, exposed, patterns, self._gains, self._linear, self._onward, 1.0
                )
                planned[vehicle] = walk = self._search.best_walk(region, rewards, fleet.routes)
                claims[walk] += 1
                kept[vehicle] = [region, *walk]
        self._walks = kept
        return planned

    def _look_up_history(self, fleet: Fleet) -> None:
        period = period_of(fleet.history, fleet.time_of_day), fleet.weekday
        if period == self._period:
            return
        past = fleet.history.demand_at(*period)
        past = past + SMOOTHED_SHARE * (self._smooth(past, SMOOTHING) - past)
        self._period = period
        self._worth = self._noise * (past / (past.max() or 1.0) + 1e-6) ** RATE_POWER
        self._onward = ONWARD_WEIGHT * onward_values(
            self.roads, self._worth, ONWARD_DISCOUNT, ONWARD_EDGES, fleet.routes
        )
