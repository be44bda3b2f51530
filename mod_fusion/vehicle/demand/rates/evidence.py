"""What the fleet has seen: which ticks of each region were exposed, and every pickup.

Both are sets, and merge by union. So whatever is lost, repeated, relayed or restored, nothing
counts twice, no region needs an owner, and a vehicle keeps nothing for each of its peers.
A value here is never changed once made, so that vehicles can share it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Floats, Ints
from mod_fusion.protocol.ticks import PAGE_REGIONS, PERIOD, REGION_SHIFT, Page

WINDOW = 16
"""Periods that are kept whole, so that peers can repair them. Earlier ones are only summed."""
RECENT_SECONDS = 2 * 3600.0
"""In this time, evidence within the window fades to 1/e."""
RECENT_TICKS = 240
"""With long steps it takes this many instead, so that none fades away before it joins the past."""
PAST_SECONDS = 7 * 86_400.0
"""The same for the sums of earlier periods."""

Masks = NDArray[np.uint32]
_BITS_SET = np.array([byte.bit_count() for byte in range(256)], dtype=np.uint8)


class Tally(NamedTuple):
    """Pickups and their exposure in hours, each of shape (regions,)."""

    pickups: Floats
    hours: Floats

    @classmethod
    def empty(cls, regions: int) -> "Tally":
        return cls(np.zeros(regions), np.zeros(regions))

    def plus(self, other: "Tally", weight: float) -> "Tally":
        return Tally(self.pickups + weight * other.pickups, self.hours + weight * other.hours)


@dataclass(frozen=True, eq=False)
class Period:
    """The evidence of `PERIOD` ticks."""

    exposed: Masks
    """(regions,): bit t is set if the fleet would have found a user who came in tick t."""
    pickups: Ints
    """Their keys, ascending."""

    @classmethod
    def empty(cls, regions: int) -> "Period":
        return cls(np.zeros(regions, dtype=np.uint32), np.empty(0, dtype=np.int64))

    def union(self, other: "Period") -> "Period":
        """This very object, if the other adds nothing."""
        exposed, pickups = self.exposed | other.exposed, self.pickups
        if len(other.pickups):
            pickups = np.union1d(pickups, other.pickups)
        if len(pickups) == len(self.pickups) and np.array_equal(exposed, self.exposed):
            return self
        return Period(exposed, pickups)

    def page(self, page: Page) -> tuple[Masks, Ints]:
        """The masks and pickups of a page's regions."""
        ends = [page.regions.start << REGION_SHIFT, page.regions.stop << REGION_SHIFT]
        first, last = self.pickups.searchsorted(ends)
        return self.exposed[page.regions], self.pickups[first:last]

    @cached_property
    def digests(self) -> list[int]:
        """A hash of each page, always odd."""
        regions = np.arange(len(self.exposed))
        masks = _mixed(regions << PERIOD | self.exposed | 1 << 62)
        sums = np.add.reduceat(masks, regions[::PAGE_REGIONS])
        np.add.at(sums, (self.pickups >> REGION_SHIFT) // PAGE_REGIONS, _mixed(self.pickups))
        digests: list[int] = (sums >> np.uint64(32) | np.uint64(1)).tolist()
        return digests

    @cached_property
    def pickups_digest(self) -> int:
        """A hash of all its pickups, even and never 0."""
        return int(_mixed(self.pickups).sum()) >> 34 << 2 | 2

    @cached_property
    def places_with_pickups(self) -> list[int]:
        """The pages that hold any, by their places."""
        places: list[int] = np.unique((self.pickups >> REGION_SHIFT) // PAGE_REGIONS).tolist()
        return places

    @cached_property
    def _ticks_exposed(self) -> NDArray[np.uint8]:
        ticks: NDArray[np.uint8] = (
            _BITS_SET[self.exposed.view(np.uint8)].reshape(-1, 4).sum(axis=1, dtype=np.uint8)
        )
        return ticks

    def tally(self, step_seconds: float) -> Tally:
        pickups = np.bincount(self.pickups >> REGION_SHIFT, minlength=len(self.exposed))
        hours = self._ticks_exposed.astype(np.float64) * (step_seconds / 3600.0)
        return Tally(pickups.astype(np.float64), hours)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The periods of the window, and the faded sum of all before."""

    periods: Mapping[int, Period]
    past: Tally
    past_seconds: float = 0.0
    """The time as of which `past` has faded."""
    summed_until: int = 0
    """Periods before this one are in `past`, and must not come back."""

    @classmethod
    def empty(cls, regions: int) -> "Evidence":
        return cls({}, Tally.empty(regions))

    def first_period(self, tick: int) -> int:
        """The oldest period that can still take news."""
        present = tick // PERIOD
        # A sum that lies in the future was made on a wrong clock, and must not block the present.
        return max(present - WINDOW + 1, self.summed_until if self.summed_until <= present else 0)

    def union(self, news: Mapping[int, Period], tick: int) -> "Evidence":
        """With the news of the window, and of the next period for a peer whose clock is ahead."""
        changed = {}
        for number, period in news.items():
            held = self.periods.get(number)
            if self.first_period(tick) <= number <= tick // PERIOD + 1:
                merged = period if held is None else held.union(period)
                if merged is not held:
                    changed[number] = merged
        return replace(self, periods={**self.periods, **changed}) if changed else self

    def aged(self, tick: int, step_seconds: float) -> "Evidence":
        """With the periods that have left the window added to the past."""
        first, numbers = tick // PERIOD - WINDOW + 1, sorted(self.periods)
        old = [number for number in numbers if number < first]
        # Only a clock that went back leaves more than a window's periods, all in the future.
        old += numbers[len(old) + 2 * WINDOW :]
        if not old:
            return self
        kept = {number: self.periods[number] for number in numbers if number not in old}
        past_seconds = min(self.past_seconds, tick * step_seconds)
        aged = Evidence(kept, self.past, past_seconds, max(first, 0))
        for number in old:
            end = min((number + 1) * PERIOD, tick) * step_seconds
            aged = aged.with_past(self.periods[number].tally(step_seconds), end)
        return aged

    def with_past(self, tally: Tally, seconds: float) -> "Evidence":
        """With a tally of the given time added to the past. The older of the two fades."""
        # A longer gap may be a clock's jump, which must not wipe out what was learned.
        fading = math.exp(-min(abs(seconds - self.past_seconds) / PAST_SECONDS, 1.0))
        if seconds < self.past_seconds:
            return replace(self, past=self.past.plus(tally, fading))
        return replace(self, past=tally.plus(self.past, fading), past_seconds=seconds)

    def recent(self, tick: int, step_seconds: float) -> Tally:
        """The window's evidence, each period faded by its age."""
        total = Tally.empty(len(self.past.hours))
        fading_seconds = max(RECENT_SECONDS, RECENT_TICKS * step_seconds)
        for number in sorted(n for n in self.periods if n <= tick // PERIOD + 1):
            age = max(tick - (number + 1) * PERIOD, 0) * step_seconds
            tally = self.periods[number].tally(step_seconds)
            total = total.plus(tally, math.exp(-age / fading_seconds))
        return total


def _mixed(values: Ints) -> NDArray[np.uint64]:
    """SplitMix64's finaliser, so that sums of different sets differ."""
    mixed = values.astype(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return mixed
