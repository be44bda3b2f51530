"""How well the vacant vehicles cover the zones from which app calls come.

A call goes to the nearest vacant vehicle. If N(z, d) peers are within d edges of zone z, and each
is taken by then with chance q, the expected way to a caller there is the sum over d of q^N(z, d).
A vehicle k edges from the zone cuts every term from k on, and that is its worth to the zone.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.routes import FAR, Routes
from mod_fusion.protocol.ticks import reach
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.outlook import Itineraries, Outlook
from mod_fusion.vehicle.operations.planning.service_search import main_roads
from mod_fusion.vehicle.sharing import Shared

ZONES = (256, 640)
"""The fewest and most zones before any halving. Within these, a zone has `ZONE_REGIONS` regions."""
ZONE_REGIONS = 8
ZONES_A_VEHICLE = 2
"""The number of zones wanted for each vacant vehicle. Zones are halved until there are enough."""
MOST_HALVINGS = 4
MOST_BYTES = 32_000_000
"""Size limit of the table of distances from regions to zones, which stops further halving."""
MOST_EDGES = 40
"""The distance in edges at which distances to a zone are capped, or 1.6 × patience if less."""
TAKEN = 0.58
"""q: the chance that a peer has been called away before the next call from near it."""
TAKEN_A_HALVING = 0.74
"""The factor on `TAKEN` for each halving of the zones, since a denser fleet fills gaps sooner."""
RATE_POWER = 0.8
"""The exponent on a zone's request rate that gives its weight.

It is below 1 because a busy zone also receives the vehicles of later rides.
"""
RIDE_DELAY = 0.4
"""For each tick that a peer's ride still lasts, it counts as this many edges farther away."""
CACHED_STARTS = 256


class Cover:
    """Scores places to wait by the waiting time they save app callers. Vehicles share it."""

    def __init__(
        self, roads: RoadMap, settings: VehicleSettings, halvings: int, routes: Routes
    ) -> None:
        self.centres, self._zone = _zones(roads, _fewest_zones(roads) << halvings)
        self._hops = routes.table(self.centres)
        self._edges = max(int(min(1.6 * reach(settings), MOST_EDGES) * 0.5 ** (halvings / 2)), 4)
        self._log_taken = math.log(TAKEN * TAKEN_A_HALVING**halvings)
        self._weights = Shared(self._zone_weights)
        self._spared = lru_cache(1)(self._spared_from)
        self._ones_above = np.triu(np.ones((self._edges + 1, self._edges + 1)))
        self._rows = (self._edges + 1) * np.arange(len(self.centres), dtype=np.int32)
        self.nearest = lru_cache(CACHED_STARTS)(self._nearest)

    def _nearest(self, region: int, count: int) -> tuple[Ints, Ints]:
        """The `count` nearest reachable zone centres, and the distance in edges to each."""
        hops = self._hops[region]
        zones = np.argsort(hops, kind="stable")[: min(count, int(np.count_nonzero(hops < FAR)))]
        return self.centres[zones], hops[zones].astype(np.int64)

    def spared(self, stands: Ints, rate: Floats, outlook: Outlook) -> Floats:
        """(stands,): the steps of users' waiting that this vehicle would save from each stand."""
        supply, spared = outlook.fleet.supply, self._spared(outlook.fleet)
        ways, vacant, weights = self._hops[stands], supply.vacant, self._weights(rate)
        worth = spared.take(self._places(ways)) @ weights
        own = int(supply.vehicles.searchsorted(outlook.vehicle))
        if own < len(supply.vehicles) and supply.vehicles[own] == outlook.vehicle:
            # The fleet's table counts this vehicle too, in every term from its own way on.
            delay = min(int(RIDE_DELAY * supply.vacant_in[own]), self._edges)
            own_ways = np.minimum(self._hops[supply.regions[own]], self._edges) + delay
            counted = spared.take(self._places(np.maximum(ways, own_ways))) @ weights
            worth += math.expm1(-self._log_taken * supply.shares[own]) * counted
            vacant -= not supply.vacant_in[own]
        # A vehicle stays vacant for about as many calls as there are vacant vehicles.
        return np.asarray((vacant + 1) * worth)

    def _places(self, ways: NDArray[np.uint8]) -> NDArray[np.int32]:
        """Flat indices into `_spared_from`'s table, for (stands, zones) distances in edges."""
        places: NDArray[np.int32] = np.minimum(ways, self._edges) + self._rows
        return places

    def _zone_weights(self, rate: Floats) -> Floats:
        weights = np.bincount(self._zone, rate, len(self.centres)).astype(float) ** RATE_POWER
        shares: Floats = weights / (weights.sum() or 1.0)
        return shares

    def _spared_from(self, fleet: Itineraries) -> Floats:
        """(zones, edges + 1): for each distance k, the sum of q^N(z, d) over d from k on."""
        supply, edges = fleet.supply, self._edges
        delays = (RIDE_DELAY * supply.vacant_in).astype(np.int64)
        soon = np.flatnonzero(delays < edges)
        ways = np.minimum(self._hops[supply.regions[soon]], edges)
        places = self._places(ways + delays[soon, None].astype(np.uint8))
        shares = np.repeat(self._log_taken * supply.shares[soon], len(self.centres))
        logs = np.bincount(places.ravel(), shares, len(self.centres) * (edges + 1))
        # A product with a triangle of ones is a running sum, and far quicker for short rows.
        terms = np.exp(logs.reshape(-1, edges + 1) @ self._ones_above[:, :-1])
        spared: Floats = terms @ self._ones_above.T[:-1]
        return spared


_covers = lru_cache(MOST_HALVINGS + 1)(Cover)
_hourly_covers = lru_cache(24)(Cover)
"""A cache of one `Cover` for each hour's travel times, used where the city is small enough."""


def cover_for(
    roads: RoadMap, settings: VehicleSettings, vacant: int, routes: Routes | None = None
) -> Cover:
    """The `Cover` whose zones are fine enough for `vacant` vacant vehicles."""
    halvings, zones = 0, _fewest_zones(roads)
    while zones < ZONES_A_VEHICLE * vacant and halvings < MOST_HALVINGS:
        if len(roads) * min(2 * zones, len(roads)) > MOST_BYTES:
            break
        halvings, zones = halvings + 1, 2 * zones
    covers = _hourly_covers if routes and 24 * len(roads) * zones <= MOST_BYTES else _covers
    return covers(roads, settings, halvings, routes or Routes.of(roads))


def _fewest_zones(roads: RoadMap) -> int:
    return min(max(len(roads) // ZONE_REGIONS, ZONES[0]), ZONES[1], len(roads))


@lru_cache(MOST_HALVINGS + 1)
def _zones(roads: RoadMap, count: int) -> tuple[Ints, Ints]:
    """Evenly spread centres, from which a vehicle can drive on, and the zone of each region."""
    allowed = main_roads(roads)
    # A junction is a better place to wait than the middle of a block.
    preference = allowed * (roads.successors >= 0).sum(axis=1) ** 0.5
    distance, zone = np.full(len(roads), 1e12), np.zeros(len(roads), dtype=np.int64)
    centres = np.empty(min(count, int(allowed.sum())), dtype=np.int64)
    for number in range(len(centres)):
        centres[number] = (distance * preference).argmax()
        gaps = np.hypot(*(roads.positions - roads.positions[centres[number]]).T).round(3)
        zone[gaps < distance] = number
        distance = np.minimum(distance, gaps)
    return centres, zone
