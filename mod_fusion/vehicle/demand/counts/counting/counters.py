"""Pickup counters that merge by maximum, so that no repeat or reordering can miscount."""

import math
from collections.abc import Mapping

from mod_fusion.protocol.limits import MAX_ORIGINS

Entry = tuple[int, int, float]
"""A counter as gossip carries it: slot, origin, pickups."""
Key = tuple[int, int]
"""A counter's slot and origin."""


class Counters:
    """One region's pickup counters: how many pickups each vehicle made in each time slot."""

    def __init__(self) -> None:
        self.counts: dict[Key, float] = {}

    def merge(self, theirs: Mapping[Key, float], slot: int) -> bool:
        """Merge a peer's counters for `slot` and its neighbours. Returns whether any rose."""
        counts = self.counts
        for key in [key for key in counts if key[0] < slot - 1]:
            del counts[key]
        news = False
        for key, count in theirs.items():
            fits = abs(key[0] - slot) <= 1 and (key in counts or len(counts) < MAX_ORIGINS)
            if fits and count > counts.get(key, 0.0):
                counts[key] = count
                news = True
        return news

    def total(self, slot: int) -> float:
        """The region's pickups in a time slot, summed over all vehicles."""
        return math.fsum(count for key, count in self.counts.items() if key[0] == slot)

    def columns(self) -> tuple[tuple[int, ...], tuple[int, ...], tuple[float, ...]]:
        """Slots, origins and counts, as a message carries them."""
        if not self.counts:
            return (), (), ()
        slots, origins = zip(*self.counts, strict=True)
        return slots, origins, tuple(self.counts.values())
