"""Which way vehicles that wait for app calls should drift, so that supply matches demand.

A plan weighs only near stands, but rides drain whole districts. So each place has the potential

    ψ = its mean distance to the supply − its mean distance to the demand

A vehicle that climbs ψ lessens the energy distance between the two, which is 0 only where they
match. Every vehicle computes ψ alone, from the itineraries that it has heard.

Unlike the potential of `balance`, a vehicle can take its own part out of this one, and so stand.
"""

from functools import lru_cache

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.vehicle.operations.planning.outlook import Itineraries
from mod_fusion.vehicle.operations.planning.zones import DemandZones
from mod_fusion.vehicle.sharing import REMEMBERED_CALLS

FEW_VEHICLES = 60.0
"""The number of vacant vehicles at which the potential gets half its weight.

In a smaller fleet, gaps in supply are mostly chance.
"""


@lru_cache(REMEMBERED_CALLS)
def surplus(zones: DemandZones, fleet: Itineraries) -> Floats:
    """(zones,): each zone's share of the supply less its share of the demand.

    The potential ψ of every region is `zones.steps @ surplus`.
    """
    regions, shares = fleet.supply.regions, fleet.supply.shares
    if not len(regions):
        return np.zeros(len(zones.centres))
    places = zones.of_region[regions]
    supply = np.bincount(places, shares * zones.has_road[regions], len(zones.centres))
    vacant, demand = supply.sum(), zones.demand * _is_heard(zones.positions, places)
    shares_over: Floats = supply - vacant * demand / (demand.sum() or 1.0)
    return shares_over * vehicle_share(fleet)


def vehicle_share(fleet: Itineraries) -> float:
    """What one vacant vehicle adds to the `surplus` of its zone."""
    return 1.0 / (float(fleet.supply.shares.sum()) + FEW_VEHICLES)


def _is_heard(positions: Floats, places: Ints) -> Bools:
    """(zones,): whether each lies in the circle around the peers heard, the known area."""
    around = positions[places]
    east, north = (positions - (around.min(axis=0) + around.max(axis=0)) / 2).T
    squares = east * east + north * north
    within: Bools = squares <= squares[places].max()
    return within
