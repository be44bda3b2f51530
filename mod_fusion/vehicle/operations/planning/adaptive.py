"""The planner of the `adaptive` preset: it cruises for hails, and chooses a stand for app calls."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mod_fusion.city.history import History
from mod_fusion.city.roads import RoadMap
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.base import Planner, Situation
from mod_fusion.vehicle.operations.planning.baselines.random_destination import RandomDestination
from mod_fusion.vehicle.operations.planning.cruising import Cruising
from mod_fusion.vehicle.operations.planning.waiting import Waiting

PLANS_ALONE = 2
"""After this many plans in which it hears no peer, a vehicle takes its radio for dead."""
SEARCHES: dict[str, Callable[[RoadMap, VehicleSettings], Cruising | Waiting]] = {
    "hail": Cruising.of,
    "app": Waiting,
}


class Adaptive(Planner):
    """The `adaptive` planner, which returns a long walk so that peers can see far ahead.

    It plans again after `horizon` edges of that walk.
    """

    needs_map = True
    needs_rates = True
    needs_history = True

    def __init__(
        self, roads: RoadMap, settings: VehicleSettings, random: np.random.Generator
    ) -> None:
        super().__init__(roads, settings, random)
        self._search = SEARCHES[settings.strategy](roads, settings)
        self._blind = RandomDestination(roads, settings, random)
        self._plans_alone = 0
        # A fleet that starts together would otherwise always plan together, and so blindly.
        self._edges = 1 + int(random.integers(settings.horizon))

    def plan(self, situation: Situation) -> Sequence[int]:
        assert situation.outlook is not None
        self._plans_alone = 0 if situation.outlook.hears_peers else self._plans_alone + 1
        if self._plans_alone > PLANS_ALONE and self.settings.strategy == "app":
            walk = self._walk_blindly(situation)
        else:
            walk = self._search.walk(situation, self.random)
        edges, self._edges = self._edges, self.settings.horizon
        self.spare_edges = max(len(walk) - edges, 0)
        return walk

    def _walk_blindly(self, situation: Situation) -> Sequence[int]:
        """The walk of `random-destination`, since vehicles that each feel alone would all meet."""
        if not self.settings.history:
            situation = replace(
                situation, history=History(situation.demand, situation.demand, None)
            )
        return self._blind.plan(situation)


class AdaptiveOracle(Adaptive):
    """The adaptive planner, told the true rate by the simulator: an upper baseline."""

    told = "truth"
