"""The planner that serves users: it weighs expected pickups against information."""

from collections.abc import Sequence

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.roads import RoadMap
from mod_fusion.gp.transform import expected_count
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.base import Planner, Situation
from mod_fusion.vehicle.operations.planning.service_search import Prospects, WalkSearch

MEAN_USERS = 0.03
"""The number of users assumed to wait in an average region. The exact value matters little."""
LEAST_DEMAND = 0.02
"""The demand added to every region, as a share of the mean, since a zero count proves little."""
HEAD_START = 80.0
"""Steps for which users are taken to have gathered before the oldest sweep."""
CLAIMED = 0.1
"""The share of a region's worth that is left when it lies on a peer's walk."""


class Service(Planner):
    """The `service` planner, which drives to where the most users are expected to be waiting.

    Users gather in a region at the rate of its demand, from the time that it was last swept.

    A region is worth the users expected there, plus `curiosity` times its variance. The
    vehicle takes the first H edges of the best long walk, and then plans again.
    """

    needs_joint = True
    needs_map = True

    def __init__(
        self, roads: RoadMap, settings: VehicleSettings, random: np.random.Generator
    ) -> None:
        super().__init__(roads, settings, random)
        self._search = WalkSearch(roads)

    def plan(self, situation: Situation) -> Sequence[int]:
        horizon = self.settings.horizon
        walks, values = self._search.walks(situation.region, self._prospects(situation), horizon)
        walk: list[int] = walks[self.best(values), :horizon].tolist()
        return walk

    def _prospects(self, situation: Situation) -> Prospects:
        demand, variance = _sharpened_map(situation)
        users = _relative((_relative(demand) + LEAST_DEMAND) * _gathering(situation.since_swept))
        unclaimed = np.full(len(demand), MEAN_USERS)
        for walk in situation.peer_walks.values():
            unclaimed[list(walk)] *= CLAIMED
        # Worth is not capped at one pickup, so that a long queue draws vehicles from afar.
        reward = (users + self.settings.curiosity * variance) * unclaimed
        return Prospects(reward, chance=-np.expm1(-users * unclaimed))


class Oracle(Service):
    """The service planner, told the true demand by the simulator: an upper baseline."""

    needs_joint = False
    told = "truth"


class Historical(Service):
    """The service planner, told the demand that the city's model was fitted to: a baseline."""

    needs_joint = False
    told = "history"


def _sharpened_map(situation: Situation) -> tuple[Floats, Floats]:
    """Each region's demand and log variance, with the joint prediction used for those nearby.

    A region swept before keeps the map's value, which draws on its aged count as well.
    """
    joint = situation.joint
    unvisited = np.isinf(situation.since_swept[joint.regions])
    regions = joint.regions[unvisited]
    demand, variance = situation.demand.copy(), situation.log_variance.copy()
    variance[regions] = joint.covariance.diagonal()[unvisited]
    demand[regions] = expected_count(joint.mean[unvisited], variance[regions])
    return demand, variance


def _gathering(since_swept: Floats) -> Floats:
    """Steps for which users have gathered in each region."""
    oldest = since_swept.max(where=np.isfinite(since_swept), initial=0.0)
    # At most a tour of the map, or on a long run places out of reach would outweigh all others.
    steps: Floats = np.clip(since_swept, 0.0, min(oldest + HEAD_START, len(since_swept)))
    return steps


def _relative(values: Floats) -> Floats:
    """The values as multiples of their mean, or as they are if the mean is 0."""
    return values / (values.mean() or 1.0)
