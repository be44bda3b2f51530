"""The city cut into zones, which are small where demand is dense, with the distances to each.

The regions are ranked once, each as far as possible from those before it. A forecast then picks the
centres whose gap to those earlier ones is widest for the demand around them. So the centres change
little from one forecast to the next, and the distances to them can be kept.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.routes import FAR, Routes
from mod_fusion.city.smoothing import Smoother
from mod_fusion.vehicle.operations.planning.service_search import main_roads
from mod_fusion.vehicle.sharing import Shared

USUAL_ZONES = 160
"""The number of zones, unless a large fleet needs more."""
MOST_BYTES = 32_000_000
"""Size limit of the distances that are kept. In a large city it limits the possible centres."""


@dataclass(frozen=True, eq=False)
class DemandZones:
    """One cut of the city, for one forecast and one hour's travel times."""

    centres: Ints
    """(zones,): the region at the centre of each zone."""
    positions: Floats
    """(zones, 2): each centre, in metres east and north."""
    steps: NDArray[np.uint8]
    """(regions, zones): the steps from each region to each centre, capped at `FAR`."""
    of_region: Ints
    """(regions,): the zone whose centre is nearest by road."""
    has_road: Bools
    """(regions,): whether any centre can be reached."""
    demand: Floats
    """(zones,): each zone's share of the requests."""


class Zoning:
    """Cuts a city into `DemandZones`. Stateless, so vehicles share it."""

    def __init__(self, roads: RoadMap) -> None:
        self._roads, self._smooth = roads, Smoother(roads)
        self.most_zones = max(MOST_BYTES // len(roads), 2 * USUAL_ZONES)
        self._steps_to = lru_cache(self.most_zones)(_steps_to)
        self._ranked, self._gaps = _farthest_first(roads, self.most_zones)
        self.most_zones = len(self._ranked)
        self.cut = Shared(self._cut)

    @staticmethod
    @lru_cache(1)
    def of(roads: RoadMap) -> "Zoning":
        return Zoning(roads)

    def _cut(self, rate: Floats, count: int, routes: Routes | None) -> DemandZones:
        """At most `count` zones, spaced in inverse proportion to the root of the rate."""
        roads, routes = self._roads, routes or Routes.of(self._roads)
        around = self._smooth(rate, 1 + len(roads) // len(self._ranked))
        density = around[self._ranked] / (around.mean() or 1.0) + 1e-3
        widest_first = np.argsort(-self._gaps * np.sqrt(density), kind="stable")
        centres = self._ranked[np.sort(widest_first[:count])]
        steps = np.array([self._steps_to(routes, centre) for centre in centres.tolist()]).T.copy()
        of_region = steps.argmin(axis=1)
        has_road = steps[np.arange(len(roads)), of_region] < FAR
        demand = np.bincount(of_region, rate * has_road, len(centres))
        shares = demand / (demand.sum() or 1.0)
        return DemandZones(centres, roads.positions[centres], steps, of_region, has_road, shares)


def _steps_to(routes: Routes, centre: int) -> NDArray[np.uint8]:
    return routes.table(np.array([centre]))[:, 0]


def _farthest_first(roads: RoadMap, count: int) -> tuple[Ints, Floats]:
    """Up to `count` regions from which a vehicle can drive on, each far from all before it.

    Also returns each one's gap to those, weighted by how good a place it is to wait in.
    """
    # A junction is a better place to wait than the middle of a block.
    preference = main_roads(roads) * (roads.successors >= 0).sum(axis=1) ** 0.5
    count = min(count, int(np.count_nonzero(preference)))
    east, north = roads.positions.T.copy()
    ranked, gaps = np.empty(count, dtype=np.int64), np.empty(count)
    weighted = 1e12 * preference
    for rank in range(count):
        region = ranked[rank] = weighted.argmax()
        gaps[rank] = weighted[region]
        metres = np.sqrt((east - east[region]) ** 2 + (north - north[region]) ** 2).round(3)
        np.minimum(weighted, metres * preference, out=weighted)
    return ranked, gaps
