"""Every vehicle's copy of the whole fleet's pickup counters, which outlast their vehicle."""

import struct
from collections.abc import Iterator
from hashlib import blake2b
from typing import NamedTuple

from mod_fusion.protocol.limits import BUCKETS, MAX_COUNTERS
from mod_fusion.vehicle.demand.counts.counting.counters import Key

_DIGEST_MODULUS = 2**31


class PickupCounter(NamedTuple):
    """The pickups that one vehicle, the origin, made in one region and slot."""

    region: int
    slot: int
    origin: int
    pickups: float


class FleetCounters:
    """The pickup counters of all regions, merged by maximum.

    Only those of the present time slot and the two next to it are shared with peers.
    """

    def __init__(self, vehicle: int) -> None:
        self.by_region: dict[int, dict[Key, float]] = {}
        self.own: dict[int, dict[int, float]] = {}
        """This vehicle's own counters, by region and slot."""
        self.digests = [0] * BUCKETS
        """For each bucket of regions, a hash of its shared counters."""
        self.revision = 0
        """A number that rises with every change to the counters."""
        self._vehicle = vehicle
        self._sizes = [0] * BUCKETS
        self._slot: int | None = None

    def __iter__(self) -> Iterator[PickupCounter]:
        for region, counts in self.by_region.items():
            yield from (PickupCounter(region, *key, pickups) for key, pickups in counts.items())

    def advance(self, slot: int) -> None:
        """Move to the present slot, and drop the counters that no count needs any more.

        Those of later slots stay, since a clock that is behind may yet be put right.
        """
        if slot != self._slot:
            held, self._slot = list(self), slot
            self.by_region, self.own = {}, {}
            self.digests, self._sizes = [0] * BUCKETS, [0] * BUCKETS
            self.revision += bool(held)
            for counter in held:
                if counter.slot >= slot - 1:
                    self.put(counter)

    def merge(self, counter: PickupCounter) -> bool:
        """Merge one counter by maximum. Returns whether the stored value rose."""
        known = self.pickups(counter.region, counter.slot, counter.origin)
        if counter.pickups <= known or not self._is_shared(counter):
            return False
        is_full = self._sizes[counter.region % BUCKETS] >= MAX_COUNTERS
        if is_full and not known and counter.origin != self._vehicle:
            return False
        self.put(counter)
        return True

    def put(self, counter: PickupCounter) -> None:
        """Set a counter, whatever its slot."""
        region, slot, origin, pickups = counter
        known, bucket = self.pickups(region, slot, origin), region % BUCKETS
        self.by_region.setdefault(region, {})[slot, origin] = pickups
        if origin == self._vehicle:
            self.own.setdefault(region, {})[slot] = pickups
        if self._is_shared(counter):
            change = _hash(counter) - _hash(PickupCounter(region, slot, origin, known))
            self.digests[bucket] = (self.digests[bucket] + change) % _DIGEST_MODULUS
            self._sizes[bucket] += not known
        self.revision += 1

    def pickups(self, region: int, slot: int, origin: int) -> float:
        """The pickups that vehicle `origin` made in a region and slot, or 0 if none is known."""
        counts = self.by_region.get(region)
        return counts.get((slot, origin), 0.0) if counts else 0.0

    def in_bucket(self, bucket: int) -> list[PickupCounter]:
        """The shared counters of one bucket of regions, which one digest covers."""
        regions = [region for region in self.by_region if region % BUCKETS == bucket]
        counters = (
            PickupCounter(r, *key, n) for r in regions for key, n in self.by_region[r].items()
        )
        return list(filter(self._is_shared, counters))

    def _is_shared(self, counter: PickupCounter) -> bool:
        return self._slot is not None and abs(counter.slot - self._slot) <= 1


def _hash(counter: PickupCounter) -> int:
    """A hash of a counter that is the same on every computer, and 0 for no pickups."""
    if not counter.pickups:
        return 0
    return int.from_bytes(blake2b(struct.pack("<qqqd", *counter), digest_size=4).digest(), "little")
