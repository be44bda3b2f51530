"""How well the vacant vehicles cover the zones from which app calls come.

A call goes to the nearest vacant vehicle. If N(z, d) peers are within d steps of zone z, and each
is taken by then with chance q, the expected way to a caller there is the sum over d of q^N(z, d).
A vehicle k steps from the zone cuts every term from k on, and that is its worth to the zone.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Floats
from mod_fusion.vehicle.operations.planning.outlook import Itineraries, Outlook
from mod_fusion.vehicle.operations.planning.zones import USUAL_ZONES, DemandZones

TAKEN = 0.29
"""q: the chance that a peer has been called away before the next call from near it."""
MOST_STEPS = 40
"""The steps at which distances to a zone are capped, or 1.6 × patience if that is less."""
RIDE_DELAY = 0.33
"""For each tick that a peer's ride still lasts, it counts as this many steps farther away."""


class Cover:
    """The waiting that one more vehicle would spare callers, given where the fleet is.

    Vehicles that have heard the same itineraries share it.
    """

    def __init__(self, zones: DemandZones, fleet: Itineraries, patience: int) -> None:
        count, supply = len(zones.centres), fleet.supply
        # The denser the fleet, the sooner the terms vanish.
        fineness = max(count / USUAL_ZONES, 1.0) ** 0.5
        self._cap = cap = max(int(min(1.6 * patience, MOST_STEPS) / fineness), 4)
        self._rows = (cap + 1) * np.arange(count, dtype=np.int32)
        delays = np.minimum(RIDE_DELAY * supply.vacant_in, cap).astype(np.uint8)
        self._ways = ways = np.minimum(zones.steps[supply.regions], cap) + delays[:, None]
        """(vehicles, zones): the steps from each of the supply to each zone, its ride included."""
        is_near = ways < cap  # in a large fleet, few are
        places = ways[is_near] + np.broadcast_to(self._rows, ways.shape)[is_near]
        at_distance = np.bincount(places, minlength=count * (cap + 1))
        # A product with a triangle of ones is a running sum, and far quicker for short rows.
        ones = _ones_above(cap + 1)
        terms = np.exp(at_distance.reshape(count, -1) @ (np.log(TAKEN) * ones[:, :-1]))
        self._spared = (terms * zones.demand[:, None]) @ ones.T[:-1]
        """(zones, cap + 1): for each distance k, the zone's share of the terms from k on."""

    @staticmethod
    @lru_cache(1)
    def of(zones: DemandZones, fleet: Itineraries, patience: int) -> "Cover":
        return Cover(zones, fleet, patience)

    def spared(self, steps: NDArray[np.uint8], outlook: Outlook) -> Floats:
        """(stands,): the steps by which the vehicle would shorten the next caller's wait.

        `steps` is (stands, zones): the distance from each stand to each zone.
        """
        spared: Floats = self._spared.take(self._places(steps)).sum(axis=1)
        if (own := outlook.own_place) is not None:
            # The table counts this vehicle too, in every term from its own distance on.
            counted = self._spared.take(self._places(np.maximum(steps, self._ways[own])))
            spared += (1.0 / TAKEN - 1.0) * counted.sum(axis=1)
        return spared

    def _places(self, steps: NDArray[np.uint8]) -> NDArray[np.int32]:
        """Flat indices into the table of waiting spared, for (stands, zones) distances."""
        places: NDArray[np.int32] = np.minimum(steps, self._cap) + self._rows
        return places


@lru_cache
def _ones_above(size: int) -> Floats:
    return np.triu(np.ones((size, size)))
