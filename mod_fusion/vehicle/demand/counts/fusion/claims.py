"""Decides whose observation of a region is used when several vehicles have observed it."""

import math
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from mod_fusion.settings.vehicle import VehicleSettings

NOBODY = -1
SKEW = 1 / 30
"""The share of a slot by which clocks may differ, with counts still compared within one slot."""


class Claim(NamedTuple):
    """A vehicle's observation of a region, as its summary covers it."""

    generation: int
    """The claim's version: one more than that of the claim which it replaced."""
    pickups: float
    """The observed pickup count y_s."""
    seen_at: float
    """When the count was observed, in seconds on this vehicle's clock."""


class Rival(NamedTuple):
    """A claim to a region, with the id of the vehicle that made it."""

    vehicle: int
    claim: Claim


class Precedence:
    """Decides which of two claims to a region is more reliable, from their times and counts.

    Generations order the claims of vehicles that hear each other. They say nothing between
    vehicles that were apart, and each counted on from what it last knew.
    """

    def __init__(self, settings: VehicleSettings) -> None:
        self._settings = settings

    def refutes(self, claim: Claim, other: Claim, margin: float) -> bool:
        """Whether `other` misses pickups that `claim` has, or is over `margin` seconds older."""
        if self.is_short(other, claim):
            return True
        if claim.pickups == other.pickups and not self._settings.slot_seconds:
            return False  # with no slots a count does not age
        return claim.seen_at - other.seen_at > margin and not self.is_short(claim, other)

    def is_short(self, claim: Claim, other: Claim) -> bool:
        """Whether `claim` is lower than `other` allows, and so was counted from too few counters.

        A count taken in silence is only a lower bound. Within a slot a true one never falls, but
        for the earlier slot's fading part of a trailing count.
        """
        settings = self._settings
        if not settings.trust_silence or claim.pickups >= other.pickups:
            return False
        if not settings.slot_seconds:
            return True
        times = (claim.seen_at / settings.slot_seconds, other.seen_at / settings.slot_seconds)
        first, last = max(min(times) - SKEW, 0.0), max(times) + SKEW
        end = math.floor(first) + 1
        least = (end - last) / (end - first) if settings.trailing_counts else 1.0
        return last < end and claim.pickups < least * other.pickups

    def best(self, rivals: Sequence[Rival]) -> Rival:
        """The unrefuted claim with the highest generation, and then the lowest vehicle id."""
        # A delayed message makes its claims look newer, so only a wide gap in time is believed.
        margin = self._settings.silence
        sound = [r for r in rivals if not any(self.refutes(o, r.claim, margin) for _, o in rivals)]
        return max(sound or rivals, key=lambda rival: (rival.claim.generation, -rival.vehicle))


class Coverage:
    """The claims of all known summaries, and for each region the claim that prevails."""

    def __init__(self, regions: int, settings: VehicleSettings) -> None:
        self.precedence = Precedence(settings)
        self.covered_by = np.full(regions, NOBODY, dtype=np.int32)
        """(regions,): the vehicle k whose D_k holds each region."""
        self.count = np.zeros(regions)
        """(regions,): the pickup count of each covered region's prevailing claim."""
        self.seen_at = np.zeros(regions)
        """(regions,): when each covered region's prevailing claim was observed, in seconds."""
        self.claims: dict[int, dict[int, Claim]] = {}
        """All known claims, by vehicle and then by region."""
        self.watched: Container[int] = ()
        self.changed: set[int] = set()
        """The regions in `watched` whose claims have changed since this set was last cleared."""
        self._contested: dict[int, set[int]] = {}
        """The claimants of each region that has more than one."""
        # Views, since they read and write one number several times faster than arrays.
        self._covered_by, self._count = self.covered_by.data, self.count.data
        self._seen_at = self.seen_at.data

    def add(self, region: int, vehicle: int, claim: Claim) -> None:
        """Take a vehicle's claim, in place of any that it had to the region."""
        self.claims[vehicle][region] = claim
        holder = self._covered_by[region]
        if holder not in (NOBODY, vehicle) or region in self._contested:
            self._contested.setdefault(region, {holder}).add(vehicle)
            vehicle, claim = self._best(region)
        self._stand(region, vehicle, claim)

    def release(self, region: int, vehicle: int) -> None:
        """Drop a vehicle's claim to a region, if it has one."""
        if self.claims[vehicle].pop(region, None) is None:
            return
        if region not in self._contested:
            self._stand(region, NOBODY, _NO_CLAIM)
            return
        self._contested[region].remove(vehicle)
        self._stand(region, *self._best(region))
        if len(self._contested[region]) == 1:
            del self._contested[region]

    def standing(self, region: int) -> Claim | None:
        """The claim to a region that prevails over all others."""
        holder = self._covered_by[region]
        return None if holder == NOBODY else self.claims[holder][region]

    def rival(self, region: int, vehicle: int) -> Rival | None:
        """The claim to a region that would prevail if `vehicle` had none."""
        if region in self._contested:
            return self._best(region, without=vehicle)
        holder = self._covered_by[region]
        return None if holder in (NOBODY, vehicle) else Rival(holder, self.claims[holder][region])

    def _best(self, region: int, without: int = NOBODY) -> Rival:
        rivals = [Rival(k, self.claims[k][region]) for k in self._contested[region] - {without}]
        return rivals[0] if len(rivals) == 1 else self.precedence.best(rivals)

    def _stand(self, region: int, vehicle: int, claim: Claim) -> None:
        self._covered_by[region] = vehicle
        self._count[region] = claim.pickups  # type: ignore[call-overload]
        self._seen_at[region] = claim.seen_at  # type: ignore[call-overload]
        if region in self.watched:
            self.changed.add(region)


_NO_CLAIM = Claim(0, 0.0, 0.0)
