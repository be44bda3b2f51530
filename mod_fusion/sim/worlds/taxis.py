"""The city's other taxis, which gossip about their pickups."""

from collections.abc import Sequence

import numpy as np

from mod_fusion.protocol.messages import MAX_VEHICLE_ID, Gossip
from mod_fusion.protocol.radio import Radio
from mod_fusion.sim.records import TaxiCounter
from mod_fusion.sim.trips import Trips

FIRST_TAXI = MAX_VEHICLE_ID + 1
TAXIS_PER_REGION = 3


def taxi_reply(push: Gossip, counters: Sequence[TaxiCounter], radio: Radio) -> Gossip:
    """The reply to a vehicle's gossip: one of the region's taxis sends all their counters."""
    header = radio.header(push.header.sender)
    header.region = push.region
    slots, origins, counts = zip(*counters, strict=True)
    return Gossip(header, push.region, slots, origins, counts)


def shared_out(slot: int, total: float, so_far: float = 1.0) -> list[TaxiCounter]:
    """Divide a time slot's `total` pickups among a region's taxis, as counters.

    `so_far` is the share of those pickups that has been made yet.
    """
    even = total // TAXIS_PER_REGION
    shares = (even,) * (TAXIS_PER_REGION - 1) + (total - even * (TAXIS_PER_REGION - 1),)
    return [TaxiCounter(slot, FIRST_TAXI + taxi, so_far * n) for taxi, n in enumerate(shares)]


class OtherTaxis:
    """The trips outside the fleet's share, as pickups by region."""

    def __init__(self, trips: Trips, regions: int) -> None:
        order = np.argsort(trips.origins, kind="stable")
        self._times = trips.times[order]
        self._firsts = np.searchsorted(trips.origins[order], np.arange(regions + 1))

    def pickups(self, region: int, since: float, until: float) -> float:
        """The other taxis' pickups in a region, from `since` up to but not including `until`."""
        times = self._times[self._firsts[region] : self._firsts[region + 1]]
        return float(times.searchsorted(until) - times.searchsorted(since))
