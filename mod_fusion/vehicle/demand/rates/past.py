"""The fleet's long-term evidence: the faded sum of all periods that have left the window."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.protocol.ticks import REGION_SHIFT, vehicle_of

PAST_SECONDS = 7 * 86_400.0
"""The seconds in which the long-term sums decay to 1/e."""
LEAP_SECONDS = 30 * 86_400.0
"""A gap of more than this many seconds is taken for a wrong clock, and decays no evidence."""
LEDGER_PICKUPS = 32_768
"""How many of the latest summed pickups keep their vehicle's id, so a strike can remove them."""


class Tally(NamedTuple):
    """Pickups and their exposure in hours, each of shape (regions,)."""

    pickups: Floats
    hours: Floats

    @classmethod
    def empty(cls, regions: int) -> "Tally":
        """A tally with no pickups and no exposure in any region."""
        return cls(np.zeros(regions), np.zeros(regions))

    def plus(self, other: "Tally", weight: float) -> "Tally":
        """This tally with a multiple of another added."""
        return Tally(self.pickups + weight * other.pickups, self.hours + weight * other.hours)


class SummedPickups(NamedTuple):
    """The keys of one period's pickups, and the time from which they have been fading."""

    seconds: float
    keys: Ints


@dataclass(frozen=True, eq=False)
class Past:
    """The fleet's long-term pickups and exposure, as an immutable decayed sum.

    Its `ledger` records which vehicle made each of the latest pickups, so that those can be
    removed.
    """

    tally: Tally
    seconds: float = 0.0
    """The time up to which the tally has faded."""
    ledger: tuple[SummedPickups, ...] = ()

    def plus(self, tally: Tally, seconds: float, keys: Ints) -> "Past":
        """These sums plus a period that ended at `seconds`. The older of the two is decayed."""
        fading = _fading(abs(seconds - self.seconds))
        if seconds < self.seconds:
            summed = replace(self, tally=self.tally.plus(tally, math.exp(-fading / PAST_SECONDS)))
        else:
            summed = self.faded_to(seconds)
            summed = replace(summed, tally=tally.plus(summed.tally, 1.0))
            fading = 0.0
        if not len(keys):
            return summed
        ledger = (*summed.ledger, SummedPickups(summed.seconds - fading, keys))
        held = np.cumsum([len(period.keys) for period in reversed(ledger)])
        periods = max(int(np.count_nonzero(held <= LEDGER_PICKUPS)), 1)
        return replace(summed, ledger=ledger[-periods:])

    def faded_to(self, seconds: float) -> "Past":
        """These sums decayed to another time in seconds. An earlier time does not raise them."""
        fading = _fading(max(seconds - self.seconds, 0.0))
        weight, ledger = math.exp(-fading / PAST_SECONDS), self.ledger
        if skipped := seconds - self.seconds - fading:
            ledger = tuple(SummedPickups(max(at + skipped, 0.0), keys) for at, keys in ledger)
        return Past(Tally(weight * self.tally.pickups, weight * self.tally.hours), seconds, ledger)

    def without(self, struck: Mapping[int, float]) -> "Past":
        """These sums without the `struck` vehicles' ledger pickups, each up to its time."""
        pickups, ledger = self.tally.pickups.copy(), []
        for seconds, keys in self.ledger:
            vehicles = [vehicle for vehicle, until in struck.items() if seconds <= until]
            is_struck = np.isin(vehicle_of(keys), vehicles)
            weight = math.exp(-max(self.seconds - seconds, 0.0) / PAST_SECONDS)
            np.subtract.at(pickups, keys[is_struck] >> REGION_SHIFT, weight)
            if not is_struck.all():
                ledger.append(SummedPickups(seconds, keys[~is_struck]))
        pickups[pickups < 1e-9] = 0.0  # what rounding leaves of a region's only pickups
        return Past(Tally(pickups, self.tally.hours), self.seconds, tuple(ledger))


def _fading(gap_seconds: float) -> float:
    """The seconds for which evidence fades across a gap. No gap wipes out what was learned."""
    return 0.0 if gap_seconds > LEAP_SECONDS else min(gap_seconds, PAST_SECONDS)
