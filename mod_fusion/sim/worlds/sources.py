"""Where requests come from: recorded trips, or a Poisson process on the city's demand."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.city.distribution import Distribution
from mod_fusion.city.history import DAY, History
from mod_fusion.errors import InputError
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.trips import Trips
from mod_fusion.sim.worlds.demand import TrueDemand

HOUR = 3600.0
RATE_SECONDS = 300.0
"""How often the true rate of recorded trips is counted again."""
MAX_DRAWN = 5_000_000
DRAWN_STREAM = 202


class Source(ABC):
    """The trips of all taxis. Times are seconds from the run's start."""

    @abstractmethod
    def trips(self) -> Trips:
        """In order of time. A longer run has the same ones first."""

    @abstractmethod
    def period(self, now: float) -> int:
        """A number that changes whenever the rate does."""

    @abstractmethod
    def rate(self, period: int) -> Floats:
        """(regions,): the true requests an hour."""

    def in_surge(self, region: int, now: float) -> bool:
        """Whether a scripted surge covers a region."""
        return False


class Recorded(Source):
    """Trips from files. Their true rate is that of the hour before and the hour after."""

    def __init__(self, city: City, settings: SimSettings, trips: Trips) -> None:
        self._trips = replace(trips, times=trips.times - run_start(settings, trips))
        self._regions = len(city.roads)

    def trips(self) -> Trips:
        return self._trips

    def period(self, now: float) -> int:
        return int(now // RATE_SECONDS)

    def rate(self, period: int) -> Floats:
        times, middle = self._trips.times, (period + 0.5) * RATE_SECONDS
        first, last = times.searchsorted([middle - HOUR, middle + HOUR])
        seconds = min(middle + HOUR, times[-1]) - max(middle - HOUR, 0.0)
        counts = np.bincount(self._trips.origins[first:last], minlength=self._regions)
        rate: Floats = counts * HOUR / max(seconds, RATE_SECONDS)
        return rate


class Drawn(Source):
    """The city's demand, slots and surge, scaled so that its usual total is the rate asked for."""

    def __init__(self, city: City, settings: SimSettings) -> None:
        self._settings = settings
        self._truth = truth = TrueDemand(city, settings)
        if not truth.usual_total:
            raise InputError(f"{settings.city}: has no pickups to draw requests from; give trips")
        self._scale = settings.requests_per_hour / truth.usual_total
        self._seconds = settings.steps * settings.step_seconds
        self._slot_seconds = settings.slot_seconds or self._seconds
        slots = range(math.ceil(self._seconds / self._slot_seconds))
        totals = [self.rate(slot).sum() * self._slot_seconds / HOUR for slot in slots]
        self._expected = np.cumsum([0.0, *totals])
        if self._expected[-1] > MAX_DRAWN:
            raise InputError(f"requests_per_hour: a run may draw at most {MAX_DRAWN:,} requests")

    def trips(self) -> Trips:
        # A process of rate 1, stretched in time, so that no slot's length changes the draws.
        gaps, places = (
            np.random.default_rng([self._settings.seed, DRAWN_STREAM, n]) for n in range(2)
        )
        expected = self._expected
        total = expected[-1]
        arrivals = gaps.exponential(size=int(total + 10 * math.sqrt(total) + 50)).cumsum()
        arrivals = arrivals[arrivals < total]
        uniforms, firsts = places.random(len(arrivals)), arrivals.searchsorted(expected)
        times, origins = np.empty(len(arrivals)), np.empty(len(arrivals), dtype=np.int64)
        for slot in np.flatnonzero(np.diff(firsts)).tolist():
            these = slice(firsts[slot], firsts[slot + 1])
            share = (arrivals[these] - expected[slot]) / (expected[slot + 1] - expected[slot])
            times[these] = (slot + share) * self._slot_seconds
            origins[these] = Distribution(self._truth.in_slot(slot)).at(uniforms[these])
        return Trips(times.round(3), origins, np.full(len(times), -1), np.full(len(times), np.nan))

    def period(self, now: float) -> int:
        return self._settings.slot(now)

    def rate(self, period: int) -> Floats:
        rate: Floats = self._scale * self._truth.in_slot(period)
        return rate

    def in_surge(self, region: int, now: float) -> bool:
        return self._truth.in_surge(region, self.period(now))


def source_of(city: City, settings: SimSettings, trips: Trips | None) -> Source:
    """The recorded trips if there are any, and else drawn ones."""
    return Drawn(city, settings) if trips is None else Recorded(city, settings, trips)


def at_first_slot(city: City, settings: SimSettings) -> SimSettings:
    """The settings of a drawn run, with the time of day at which its first slot began."""
    middles = History.of(city).times_of_day
    if settings.clock_offset or middles is None or city.slots is None:
        return settings
    start = middles[0] + (settings.first_slot - 0.5) * 60.0 * city.slots.minutes
    return replace(settings, clock_offset=start % DAY)


def run_start(settings: SimSettings, trips: Trips) -> float:
    """The time of step 0 on the city's clocks: `start`, or else the first trip."""
    start = settings.window[0]
    return float(trips.times[0]) if start is None else start
