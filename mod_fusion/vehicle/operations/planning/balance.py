"""Which way cruising vehicles should drift, so that the whole city's supply matches its demand.

A search sees a dozen edges ahead, but rides drain whole districts. With L the Laplacian of the
roads, the potential ψ solves L ψ = (share of the demand) − (share of the vacant vehicles). Its
slope is the flow of least squared length that makes the two equal, which is what a central
matching would find. Every vehicle computes it alone, from the itineraries that it has heard.

It also rises steeply away from a heap of vehicles, which keeps them from circling one spot.
"""

from functools import lru_cache

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.smoothing import Smoother
from mod_fusion.vehicle.operations.planning.outlook import Itineraries
from mod_fusion.vehicle.sharing import Shared

SMOOTHING = 8
"""The rounds of smoothing of the supply-demand imbalance. The walk search handles finer detail."""
REACH = 60.0
"""The rough distance, in edges, beyond which an imbalance no longer attracts a vehicle."""
FEW_VEHICLES = 120.0
"""The number of vacant vehicles at which the potential gets half its weight.

In a smaller fleet, gaps in supply are mostly chance.
"""
MOST_REGIONS = 35.0
"""The most regions that one vehicle counts as supplying, so that it does not repel itself."""


class Balance:
    """Solves L ψ = demand − supply for the potential. Stateless, so vehicles share it."""

    def __init__(self, roads: RoadMap) -> None:
        # Imported here because every planner's process loads this module, and must stay small.
        from scipy.sparse import csgraph, csr_matrix, identity, linalg

        size = self._size = len(roads)
        # Each direction of a street carries half of what a two-way street does.
        ways = csr_matrix((np.full(len(roads.edges), 0.5), tuple(roads.edges.T)), (size, size))
        screened = csgraph.laplacian(ways + ways.T) + identity(size) / REACH**2
        self._solve = linalg.splu(screened.tocsc(), permc_spec="MMD_AT_PLUS_A").solve
        self._smooth, self._positions = Smoother(roads), roads.positions
        self.potential = Shared(self._potential)

    @staticmethod
    @lru_cache(1)
    def of(roads: RoadMap) -> "Balance":
        return Balance(roads)

    def _potential(self, rate: Floats, fleet: Itineraries) -> Floats:
        """(regions,): the potential ψ, rising by about 1 along an edge that all should cross."""
        places = fleet.supply.regions
        if not len(places):
            return np.zeros(self._size)
        supply = np.bincount(places, fleet.supply.shares, self._size)
        vacant, demand = supply.sum(), rate * self._heard(places)
        fleet_size = max(vacant + FEW_VEHICLES, self._size / MOST_REGIONS)
        lacking = (vacant * demand / (demand.sum() or 1.0) - supply) / fleet_size
        potential: Floats = self._solve(self._size * self._smooth(lacking, SMOOTHING))
        return potential

    def _heard(self, places: Ints) -> Bools:
        """(regions,): whether each lies in the circle around the peers heard, the known area."""
        around = self._positions[places]
        east, north = (self._positions - (around.min(axis=0) + around.max(axis=0)) / 2).T
        squares = east * east + north * north
        within: Bools = squares <= squares[places].max()
        return within
