"""What the fleet has seen: which ticks of each region were exposed, and every pickup.

Both are sets, and merge by union. So whatever is lost, repeated, relayed or restored, nothing
counts twice, no region needs an owner, and a vehicle keeps nothing for each of its peers.
A value here is never changed once made.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Ints
from mod_fusion.protocol.ticks import (
    PAGE_REGIONS,
    PERIOD,
    REGION_SHIFT,
    TICK_SHIFT,
    Page,
    Serial,
    is_date,
    serial_of,
    vehicle_of,
)
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.demand.rates.past import LEAP_SECONDS, Past, Tally
from mod_fusion.vehicle.demand.rates.plausibility import BEYOND_SUSPICION, is_possible

__all__ = [
    "IN_SERVICE_TICKS",
    "LATEST_SECONDS",
    "WINDOW",
    "Evidence",
    "Period",
    "Tally",
    "recent_seconds",
]

WINDOW = 16
"""How many recent periods are kept in full, so that peers can repair them.

Earlier periods are kept only as sums.
"""
RECENT_SECONDS = 2 * 3600.0
"""The seconds in which the weight of recent evidence decays to 1/e."""
RECENT_TICKS = 240
"""The least ticks in which evidence fades to 1/e, so that none is gone before it joins the past."""
LATEST_SECONDS = 1500.0
"""The seconds in which evidence decays to 1/e in the estimate of short-lived surges."""
NEGLIGIBLE = 4.0
"""The age, in decay time constants, beyond which evidence is left out of a sum."""
IN_SERVICE_TICKS = 8
"""For app calls: how many earlier ticks one vehicle's report marks as time in service."""

Masks = NDArray[np.uint32]
_BITS_SET = np.array([byte.bit_count() for byte in range(256)], dtype=np.uint8)


@dataclass(frozen=True, eq=False)
class Period:
    """The fleet's exposure masks and pickups for one period of `PERIOD` ticks."""

    exposed: Masks
    """(regions,): bit t is set if the fleet would have found a user who came in tick t."""
    pickups: Ints
    """The keys of the pickups, ascending."""

    def union(self, other: "Period") -> "Period":
        """The union of two copies of a period. Returns `self` if `other` adds nothing."""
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
        """A hash of each page of the period. Each is odd, unlike `pickups_digest`."""
        regions = np.arange(len(self.exposed))
        masks = _scrambled(regions << PERIOD | self.exposed | 1 << 62)
        sums = np.add.reduceat(masks, regions[::PAGE_REGIONS])
        np.add.at(sums, (self.pickups >> REGION_SHIFT) // PAGE_REGIONS, _scrambled(self.pickups))
        digests: list[int] = (sums >> np.uint64(32) | np.uint64(1)).tolist()
        return digests

    @cached_property
    def pickups_digest(self) -> int:
        """A hash of all the period's pickups, even and never 0."""
        return int(_scrambled(self.pickups).sum()) >> 34 << 2 | 2

    @cached_property
    def places_with_pickups(self) -> list[int]:
        """Indices of the pages that contain a pickup."""
        places: list[int] = np.unique((self.pickups >> REGION_SHIFT) // PAGE_REGIONS).tolist()
        return places

    def pickups_of(self, vehicle: int) -> Ints:
        """The keys of one vehicle's pickups."""
        keys: Ints = self.pickups[vehicle_of(self.pickups) == vehicle]
        return keys

    def suspects(self, step_seconds: float) -> set[int]:
        """The vehicles whose pickups in this period cannot all be true."""
        return {k for k in self._to_check if not is_possible(self.pickups_of(k), step_seconds)}

    def counted(self, ignored: Collection[int]) -> Ints:
        """The keys of the period's pickups, without those of the `ignored` vehicles."""
        if not ignored:
            return self.pickups
        keys: Ints = self.pickups[~np.isin(vehicle_of(self.pickups), list(ignored))]
        return keys

    def tally(
        self, step_seconds: float, app_share: float = 0.0, ignored: Collection[int] = ()
    ) -> Tally:
        """Each region's pickups and exposure. `app_share` is given only where booking is mixed.

        That share of users is exposed whenever the fleet is in service, and the rest by sweeps.
        """
        pickups = np.bincount(self.counted(ignored) >> REGION_SHIFT, minlength=len(self.exposed))
        ticks = self._ticks_exposed.astype(np.float64)
        if app_share:
            ticks = (1.0 - app_share) * ticks + app_share * self._ticks_in_service
        return Tally(pickups.astype(np.float64), ticks * (step_seconds / 3600.0))

    @cached_property
    def _to_check(self) -> set[int]:
        """The vehicles with many pickups or a retraction. In most periods there is none."""
        vehicles = vehicle_of(self.pickups)
        busy = np.flatnonzero(np.bincount(vehicles) > BEYOND_SUSPICION)
        retracting = vehicles[serial_of(self.pickups) == Serial.RETRACTION]
        return {*busy.tolist(), *retracting.tolist()}

    @cached_property
    def _ticks_exposed(self) -> NDArray[np.uint8]:
        ticks: NDArray[np.uint8] = (
            _BITS_SET[self.exposed.view(np.uint8)].reshape(-1, 4).sum(axis=1, dtype=np.uint8)
        )
        return ticks

    @cached_property
    def _ticks_in_service(self) -> int:
        """The ticks that any sweep exposed, or that came shortly before any pickup."""
        mask = int(np.bitwise_or.reduce(self.exposed))
        for tick in set(((self.pickups >> TICK_SHIFT) % PERIOD).tolist()):
            mask |= (2 << tick) - (1 << max(tick + 1 - IN_SERVICE_TICKS, 0))
        return mask.bit_count()


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that a fleet has seen: the recent periods in full, and a decayed sum of earlier ones."""

    periods: Mapping[int, Period]
    past: Past
    summed_until: int = 0
    """The first period not yet summed into `past`. Earlier ones must not be merged again."""
    struck: Mapping[int, float] = field(default_factory=dict)
    """For each vehicle that an operator has excluded, the time up to which it is disregarded."""
    summed_suspects: frozenset[int] = frozenset()
    """The vehicles with impossible pickups in the last period that was summed into `past`."""

    @classmethod
    def empty(cls, regions: int) -> "Evidence":
        """The evidence of a fleet that has seen nothing."""
        return cls({}, Past(Tally.empty(regions)))

    def first_period(self, tick: int) -> int:
        """The number of the oldest period into which new evidence can still be merged."""
        present = tick // PERIOD
        # A sum that lies in the future was made on a wrong clock, and must not block the present.
        summed_until = min(self.summed_until, present) if self.summed_until <= present + 1 else 0
        return max(present - WINDOW + 1, summed_until)

    def union(self, news: Mapping[int, Period], tick: int) -> "Evidence":
        """This evidence merged with `news`, which is keyed by period.

        Only periods of the window are taken, and the next one, since a peer's clock may be ahead.
        """
        changed = {}
        for number, period in news.items():
            held = self.periods.get(number)
            if self.first_period(tick) <= number <= tick // PERIOD + 1:
                merged = period if held is None else held.union(period)
                if merged is not held:
                    changed[number] = merged
        return replace(self, periods={**self.periods, **changed}) if changed else self

    def aged(self, tick: int, settings: VehicleSettings) -> "Evidence":
        """The evidence with the periods outside the window added to the past."""
        present, step = tick // PERIOD, settings.step_seconds
        outside = sorted(n for n in self.periods if not present - WINDOW < n <= present + 1)
        if outside and not is_date(tick * step):
            # A clock that has not been set says nothing against the periods that have a date.
            outside = [number for number in outside if not is_date(number * PERIOD * step)]
        starts = (number * PERIOD * step for number in outside)
        # After a leap of the clock, the window waits until the new time has lasted for a whole one.
        if all(is_date(start) and tick * step - start > LEAP_SECONDS for start in starts):
            return self
        past, ignored = self.past, self._ignored(step)
        if past.seconds > tick * step:
            past = past.faded_to(tick * step)
        for number in outside:
            period, end = self.periods[number], min((number + 1) * PERIOD, tick) * step
            tally = period.tally(step, mixed_app_share(settings), ignored[number])
            past = past.plus(tally, end, period.counted(ignored[number]))
        ends = [self.summed_until, *(number + 1 for number in outside)]
        return Evidence(
            {number: period for number, period in self.periods.items() if number not in outside},
            past,
            max((end for end in ends if end <= present + 1), default=0),
            self.struck,
            frozenset(self.periods[outside[-1]].suspects(step)),
        )

    def with_strikes(self, struck: Mapping[int, float]) -> "Evidence":
        """This evidence without the `struck` vehicles' pickups, each up to its time in seconds."""
        return replace(self, past=self.past.without(struck), struck=dict(struck))

    def recent(self, tick: int, settings: VehicleSettings) -> Tally:
        """Each region's pickups and exposure in the window, with each period decayed by its age."""
        return self._faded(tick, settings, recent_seconds(settings))

    def latest(self, tick: int, settings: VehicleSettings) -> Tally:
        """Each region's pickups and exposure, decayed so quickly that a surge in demand shows."""
        return self._faded(tick, settings, LATEST_SECONDS)

    def _faded(self, tick: int, settings: VehicleSettings, fading_seconds: float) -> Tally:
        total, step = Tally.empty(len(self.past.tally.hours)), settings.step_seconds
        ignored = self._ignored(step)
        for number in sorted(n for n in self.periods if n <= tick // PERIOD + 1):
            age = max(tick - (number + 1) * PERIOD, 0) * step
            if age < NEGLIGIBLE * fading_seconds:
                period = self.periods[number]
                tally = period.tally(step, mixed_app_share(settings), ignored[number])
                total = total.plus(tally, math.exp(-age / fading_seconds))
        return total

    def counted_pickups(self, step_seconds: float) -> int:
        """The number of pickups in the window, without those of suspect or struck vehicles."""
        ignored = self._ignored(step_seconds)
        return sum(len(period.counted(ignored[n])) for n, period in self.periods.items())

    def suspects_near(self, number: int, step_seconds: float) -> set[int]:
        """The vehicles with impossible pickups in a period, or in the one before or after it."""
        found = set(self.summed_suspects if number == self.summed_until else ())
        for near in (number - 1, number, number + 1):
            if period := self.periods.get(near):
                found |= period.suspects(step_seconds)
        return found

    def _ignored(self, step_seconds: float) -> dict[int, set[int]]:
        """For each period, the vehicles whose pickups do not count."""
        ignored = {}
        for number in self.periods:
            middle = (number + 0.5) * PERIOD * step_seconds
            struck = {vehicle for vehicle, until in self.struck.items() if middle < until}
            ignored[number] = self.suspects_near(number, step_seconds) | struck
        return ignored


def recent_seconds(settings: VehicleSettings) -> float:
    """The time in which the window's evidence fades to 1/e."""
    return max(RECENT_SECONDS, RECENT_TICKS * settings.step_seconds)


def mixed_app_share(settings: VehicleSettings) -> float:
    """The share of users who call by app under mixed booking, and 0 under any other booking."""
    return settings.app_share if settings.booking == "mixed" else 0.0


def _scrambled(values: Ints) -> NDArray[np.uint64]:
    """SplitMix64's finaliser, so that sums of different sets differ."""
    mixed = values.astype(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return mixed
