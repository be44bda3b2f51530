"""The planner of the `adaptive` preset: it cruises for hails, and chooses a stand for app calls."""

from collections.abc import Callable, Sequence

import numpy as np

from mod_fusion.city.roads import RoadMap
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.base import Planner, Situation
from mod_fusion.vehicle.operations.planning.cruising import Cruising
from mod_fusion.vehicle.operations.planning.waiting import Waiting

SEARCHES: dict[str, Callable[[RoadMap, VehicleSettings], Cruising | Waiting]] = {
    "hail": Cruising.of,
    "app": Waiting,
}


class Adaptive(Planner):
    """Gives a long walk, so that peers see far ahead, and plans again after H of its edges."""

    needs_map = True
    needs_rates = True

    def __init__(
        self, roads: RoadMap, settings: VehicleSettings, random: np.random.Generator
    ) -> None:
        super().__init__(roads, settings, random)
        self._search = SEARCHES[settings.strategy](roads, settings)
        # A fleet that starts together would otherwise always plan together, and so blindly.
        self._edges = 1 + int(random.integers(settings.horizon))

    def plan(self, situation: Situation) -> Sequence[int]:
        walk = self._search.walk(situation, self.random)
        edges, self._edges = self._edges, self.settings.horizon
        self.spare_edges = len(walk) - edges
        return walk


class AdaptiveOracle(Adaptive):
    """The adaptive planner, told the true rate by the simulator: an upper baseline."""

    told = "truth"
