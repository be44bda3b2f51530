"""The planner that serves users: it weighs expected pickups against information."""

from collections.abc import Sequence

import numpy as np

from mod_fusion.city.roads import RoadMap
from mod_fusion.gp.prior import expected_count
from mod_fusion.vehicle.planners.base import Planner, Situation
from mod_fusion.vehicle.planners.service_search import Prospects, WalkSearch
from mod_fusion.vehicle.settings import VehicleSettings

MEAN_USERS = 0.1
NEVER_SWEPT = 80.0
CLAIMED = 0.1


class Service(Planner):
    """Users gather in a region at the rate of its demand, from the time that it was last swept."""

    needs_joint = True
    needs_map = True

    def __init__(
        self, roads: RoadMap, settings: VehicleSettings, random: np.random.Generator
    ) -> None:
        super().__init__(roads, settings, random)
        self._search = WalkSearch(roads)

    def plan(self, situation: Situation) -> Sequence[int]:
        horizon = self.settings.horizon
        walks, values = self._search.walks(situation.region, self.prospects(situation), horizon)
        walk: list[int] = walks[self.best(values), :horizon].tolist()
        return walk

    def prospects(self, situation: Situation) -> Prospects:
        """The reward and the chance of a pickup in every region."""
        demand, variance = situation.demand.copy(), situation.log_variance.copy()
        joint = situation.joint
        if variance.any():
            variance[joint.regions] = joint.covariance.diagonal()
            demand[joint.regions] = expected_count(joint.mean, variance[joint.regions])
        swept = np.isfinite(situation.since_swept)
        oldest = situation.since_swept.max(where=swept, initial=0.0)
        users = (demand + 1e-9) * np.minimum(situation.since_swept, oldest + NEVER_SWEPT)
        users *= MEAN_USERS / max(users.mean(), 1e-300)
        news = self.settings.curiosity * MEAN_USERS * variance
        for walk in situation.peer_walks.values():
            users[list(walk)] *= CLAIMED
            news[list(walk)] *= CLAIMED
        chance = -np.expm1(-users)
        return Prospects(chance + news, chance)
