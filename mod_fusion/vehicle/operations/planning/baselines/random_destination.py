"""The baseline of the GIS Cup 2019, with its destinations drawn from past pickups."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mod_fusion.city.distribution import Distribution
from mod_fusion.city.history import History
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.routes import Routes
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.base import Planner, Situation
from mod_fusion.vehicle.operations.planning.baselines.past import period_of

LONGEST_WALK = 32
"""The most edges of a path that are returned as one walk, so that it fits an announcement."""
DRAWS = 8
"""How many destinations a vehicle draws, looking for a reachable one, before it waits a step."""
DETOUR_CELLS = 3
"""The distance in cells from its walk beyond which a vehicle draws a new destination.

A vehicle that far away has been moved by a ride.
"""


class RandomDestination(Planner):
    """Drives by a shortest path to where a past user was picked up, and then to another."""

    needs_history = True

    def __init__(
        self, roads: RoadMap, settings: VehicleSettings, random: np.random.Generator
    ) -> None:
        super().__init__(roads, settings, random)
        self._destination = -1
        self._walk: list[int] = []

    def plan(self, situation: Situation) -> Sequence[int]:
        here, history = situation.region, situation.history
        assert history is not None
        routes = situation.routes or Routes.of(self.roads)
        path = routes.path(here, self._destination) if self._is_under_way(here) else []
        for _ in range(DRAWS):
            if path:
                break
            pickups = _past_pickups(
                history, period_of(history, situation.time_of_day), situation.weekday
            )
            self._destination = pickups.draw(self.random)
            path = routes.path(here, self._destination)
        self._walk = path[:LONGEST_WALK]
        return self._walk or [here]

    def _is_under_way(self, here: int) -> bool:
        if not self._walk or here == self._destination:
            return False
        if here in self._walk:
            return True
        rows, cols = self.roads.rows, self.roads.cols
        cells = abs(rows[self._walk] - rows[here]) + abs(cols[self._walk] - cols[here])
        return bool(cells.min() <= DETOUR_CELLS)


@lru_cache(1)
def _past_pickups(history: History, time_of_day: float, weekday: int | None) -> Distribution:
    return Distribution(history.demand_at(time_of_day, weekday))
