"""How well the vacant vehicles cover the zones from which app calls come.

A call goes to the nearest vacant vehicle. If N(z, d) peers are within d edges of zone z, and each
is taken by then with chance q, the expected way to a caller there is the sum over d of q^N(z, d).
A vehicle k edges from the zone cuts every term from k on, and that is its worth to the zone.
"""

import math
from functools import lru_cache

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.routes import FAR, Routes
from mod_fusion.protocol.ticks import reach
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.outlook import Itineraries, Outlook
from mod_fusion.vehicle.operations.planning.service_search import main_roads
from mod_fusion.vehicle.sharing import Shared

ZONES = (256, 640)
"""The fewest and the most for a small fleet, with `ZONE_REGIONS` in each between these."""
ZONE_REGIONS = 8
ZONES_A_VEHICLE = 2
"""The zones are halved until there are this many for each vacant vehicle."""
MOST_HALVINGS = 4
MOST_BYTES = 32_000_000
"""No halving makes the table of edges from regions to zones larger."""
MOST_EDGES = 40
"""Ways longer than this, or than 1.6 times the users' patience, all count alike."""
TAKEN = 0.58
"""q: the chance that a peer has been called away before the next call from near it."""
TAKEN_A_HALVING = 0.74
"""What each halving multiplies q by, since a denser fleet closes its gaps sooner."""
RATE_POWER = 0.8
"""Weight grows slower than the rate, since a busy zone also draws the vehicles of later rides."""
RIDE_DELAY = 0.4
"""For each tick that a peer's ride still lasts, it counts as this many edges farther away."""


class Cover:
    """Values stands by the waiting that they spare, over zones of one size. Vehicles share it."""

    def __init__(
        self, roads: RoadMap, settings: VehicleSettings, halvings: int, routes: Routes
    ) -> None:
        self.centres, self._zone = _zones(roads, _fewest_zones(roads) << halvings)
        self._hops = routes.table(self.centres)
        self._edges = max(int(min(1.6 * reach(settings), MOST_EDGES) * 0.5 ** (halvings / 2)), 4)
        self._log_taken = math.log(TAKEN * TAKEN_A_HALVING**halvings)
        self._weights = Shared(self._zone_weights)
        self._peers = Shared(self._peers_within)

    def nearest(self, region: int, count: int) -> tuple[Ints, Ints]:
        """The nearest centres to which a road leads, and the edges to each."""
        hops = self._hops[region]
        zones = np.argsort(hops, kind="stable")[: min(count, int(np.count_nonzero(hops < FAR)))]
        return self.centres[zones], hops[zones].astype(np.int64)

    def spared(self, stands: Ints, rate: Floats, outlook: Outlook) -> Floats:
        """(stands,): the steps of waiting that this vehicle would spare the fleet's users there."""
        supply, hops = outlook.fleet.supply, self._hops[stands]
        zones = np.flatnonzero(hops.min(axis=0) < self._edges)
        peers, vacant = self._peers(outlook.fleet)[:, zones], supply.vacant
        for own in np.flatnonzero(supply.vehicles == outlook.vehicle).tolist():
            ways = self._hops[supply.regions[own], zones].astype(np.int64)
            ways += int(RIDE_DELAY * supply.vacant_in[own])
            peers -= supply.shares[own] * (np.arange(self._edges)[:, None] >= ways)
            vacant -= not supply.vacant_in[own]
        spared = np.zeros((self._edges + 1, len(zones)))
        np.cumsum(np.exp(self._log_taken * peers[::-1]), axis=0, out=spared[-2::-1])
        places = np.minimum(hops[:, zones], self._edges).astype(np.intp) * len(zones)
        places += np.arange(len(zones))
        # A vehicle stays vacant for about as many calls as there are vacant vehicles.
        worth: Floats = (vacant + 1) * (spared.take(places) @ self._weights(rate)[zones])
        return worth

    def _zone_weights(self, rate: Floats) -> Floats:
        weights = np.bincount(self._zone, rate, len(self.centres)).astype(float) ** RATE_POWER
        shares: Floats = weights / (weights.sum() or 1.0)
        return shares

    def _peers_within(self, fleet: Itineraries) -> Floats:
        """(edges, zones): N(z, d)."""
        supply, count = fleet.supply, len(self.centres)
        delays = (RIDE_DELAY * supply.vacant_in).astype(np.int64)
        soon = np.flatnonzero(delays < self._edges)
        hops, delays = self._hops[supply.regions[soon]], delays[soon]
        near = np.flatnonzero(hops < (self._edges - delays).astype(np.uint8)[:, None])
        peer, zone = np.divmod(near, count)
        places = (hops.take(near) + delays[peer]) * count + zone
        peers = np.bincount(places, supply.shares[soon][peer], self._edges * count)
        return peers.reshape(-1, count).cumsum(axis=0, dtype=float)


_covers = lru_cache(MOST_HALVINGS + 1)(Cover)
_hourly_covers = lru_cache(24)(Cover)
"""A small city keeps the table of each hour's travel times, and does not make it again each day."""


def cover_for(
    roads: RoadMap, settings: VehicleSettings, vacant: int, routes: Routes | None = None
) -> Cover:
    """The zones that suit so many vacant vehicles."""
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
