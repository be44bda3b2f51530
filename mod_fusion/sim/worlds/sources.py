"""Where requests come from: recorded trips, or a Poisson process on the city's demand."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.city.clock import find_zone, to_local, to_unix
from mod_fusion.city.distribution import Distribution
from mod_fusion.city.history import DAY, History
from mod_fusion.errors import InputError
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.trips import Trips
from mod_fusion.sim.worlds.demand import TrueDemand

HOUR = 3600.0
RATE_SECONDS = 300.0
"""The seconds between two estimates of the true request rate from recorded trips."""
MAX_DRAWN = 5_000_000
DRAWN_STREAM = 202
GAP_SPACINGS = 30
"""A stretch with no trips is a gap in the record if it lasts this many median spacings.

Chance alone almost never leaves so long a time between two trips.
"""
GAP_SECONDS = (HOUR, 6 * HOUR)
"""Bounds on the length from which a stretch without trips counts as a gap."""


class TripSource(ABC):
    """A source of all taxis' trips and their true rate. Times are seconds from the run's start."""

    @abstractmethod
    def trips(self) -> Trips:
        """The trips, in order of time. A longer run begins with the same ones."""

    @abstractmethod
    def period(self, now: float) -> int:
        """The number of the period that contains `now`. The rate is constant within a period."""

    @abstractmethod
    def rate(self, period: int) -> Floats:
        """(regions,): the true requests an hour during a period."""

    def in_surge(self, region: int, now: float) -> bool:
        """Whether a scripted surge covers a region."""
        return False


class Recorded(TripSource):
    """Trips from files. Their true rate is estimated from the hour before and the hour after."""

    def __init__(self, city: City, settings: SimSettings, trips: Trips) -> None:
        times, gaps = run_seconds(settings, trips), find_gaps(settings, trips)
        self._trips = replace(trips, times=times, gaps=gaps)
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


class Drawn(TripSource):
    """Trips drawn from a Poisson process on the city's demand, with its time slots and any surge.

    The demand is scaled so that its usual total is `requests_per_hour`.
    """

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


def source_of(city: City, settings: SimSettings, trips: Trips | None) -> TripSource:
    """The source of a run's trips: the recorded ones if given, or else randomly drawn ones."""
    return Drawn(city, settings) if trips is None else Recorded(city, settings, trips)


def at_first_slot(city: City, settings: SimSettings) -> SimSettings:
    """The settings of a run on drawn trips, with its clock set to the start of its first slot."""
    middles = History.of(city).times_of_day
    if settings.clock_offset or middles is None or city.slots is None:
        return settings
    start = middles[0] + (settings.first_slot - 0.5) * 60.0 * city.slots.minutes
    return replace(settings, clock_offset=start % DAY)


def window_of(settings: SimSettings, trips: Trips) -> tuple[float | None, float | None]:
    """The `start` and `end` settings in the trips' local seconds; each is None if not given."""
    return settings.window_in(find_zone(trips.timezone) if trips.timezone else None)


def run_start(settings: SimSettings, trips: Trips) -> float:
    """The time of step 0 on the city's clocks: `start`, or else the first trip."""
    start = window_of(settings, trips)[0]
    return float(trips.times[0]) if start is None else start


def run_seconds(settings: SimSettings, trips: Trips) -> Floats:
    """The elapsed seconds from step 0 to each recorded trip, allowing for daylight saving."""
    seconds = trips.times - run_start(settings, trips)
    if trips.utc_offsets is None:
        return seconds
    return np.maximum(seconds - (trips.utc_offsets - _first_offset(settings, trips)), 0.0)


def local_time(settings: SimSettings, trips: Trips, seconds: float) -> float:
    """The time on the city's clocks when `seconds` have elapsed since step 0 of a replay."""
    if trips.utc_offsets is None:
        return run_start(settings, trips) + seconds
    instant = run_start(settings, trips) - _first_offset(settings, trips) + seconds
    if trips.timezone:
        return to_local(instant, trips.timezone)
    latest = (trips.times - trips.utc_offsets).searchsorted(instant, side="right") - 1
    return instant + float(trips.utc_offsets[max(int(latest), 0)])


def find_gaps(settings: SimSettings, trips: Trips) -> tuple[tuple[float, float], ...]:
    """The long stretches of a replay with no trip of any taxi, in seconds from step 0.

    Each lasts from when the users before it would all have been set down, until the next trip.
    """
    times = run_seconds(settings, trips)
    spacings = np.diff(np.unique(times))
    usual = np.median(spacings) if len(spacings) else math.inf
    shortest = np.clip(GAP_SPACINGS * usual, *GAP_SECONDS)
    patience = settings.patience * settings.step_seconds
    ends = np.maximum.accumulate(times + patience + np.nan_to_num(trips.durations))
    idle_since = np.concatenate([[0.0], ends[:-1]])
    is_gap = times - idle_since > shortest
    return tuple(zip(idle_since[is_gap].tolist(), times[is_gap].tolist(), strict=True))


def _first_offset(settings: SimSettings, trips: Trips) -> float:
    """The seconds by which the city's clocks are ahead of UTC at step 0."""
    assert trips.utc_offsets is not None
    if settings.start and trips.timezone:
        start = run_start(settings, trips)
        return round(start - to_unix(start, trips.timezone))
    return float(trips.utc_offsets[0])
