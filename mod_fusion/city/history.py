"""A city's past pickups and drop-offs, which a vehicle is allowed to know."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.city.clock import DAY, HOUR
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.week import Week

__all__ = ["DAY", "History"]

HOUR_WIDTH = 3600.0
"""The standard deviation, in seconds, of the Gaussian that weights slots by time of day."""
POOLED_SHARE = 0.1
"""The weight shared evenly among all past slots, where one at this exact time weighs 1."""


@dataclass(frozen=True, eq=False)
class History:
    """The past pickups and drop-offs of a city, by region and by time."""

    demand: Floats
    """(regions,): pickups, over all of the past."""
    supply: Floats
    """(regions,): drop-offs, over all of the past."""
    seconds: float | None
    """The seconds of past time that `demand` covers, if the city records that."""
    slots: Floats | None = None
    """(slots, regions): past pickups by slot, if the city says when its slots start."""
    times_of_day: Floats | None = None
    """(slots,): the middle of each slot, in seconds from midnight."""

    slot_seconds: float = 0.0
    pooled_days: Floats | None = None
    """(slots,): how many days each slot sums, if that is known."""
    week: Week | None = None
    roads: RoadMap | None = None
    """The road map, which is needed to look regions up in the squares of `week`."""

    @classmethod
    def of(cls, city: City, fitted_only: bool = True) -> "History":
        """A city's history. In a run that plays its slots, only the fitted ones are past."""
        first, last = (_seconds(city.about.get(f"{end}_pickup")) for end in ("first", "last"))
        if city.slots is None:
            span = last - first if first is not None and last is not None and last > first else None
            return cls(city.demand, city.supply, span, week=city.week, roads=city.roads)
        past = city.slots.demand[: city.slots.fitted if fitted_only else None]
        # Drop-offs and the week are pooled over all slots, so they would tell of those to come.
        is_whole = len(past) == len(city.slots.demand)
        supply = city.supply if is_whole else past.sum(axis=0)
        length = 60.0 * city.slots.minutes
        start = _seconds(city.about.get("slots_start"))
        if start is None:
            return cls(past.sum(axis=0), supply, length * len(past))
        times = (start + length * (np.arange(len(past)) + 0.5)) % DAY
        days = None
        if not 0 <= start < DAY:  # the slots have a date, so they are one series
            days = np.ones(len(past))
        elif first is not None and last is not None:
            days = (last + length / 2 - times) // DAY - (first - length / 2 - times) // DAY
        week = city.week if is_whole else None
        total = past.sum(axis=0)
        return cls(total, supply, length * len(past), past, times, length, days, week, city.roads)

    def demand_at(self, time_of_day: float, weekday: int | None = None) -> Floats:
        """(regions,): past pickups, each weighted by how near it was to this time of day.

        A weekday (0 is Monday) moves them towards where such days' pickups were, and keeps their
        total. It changes nothing in a city that has no slots or no week.
        """
        if self.slots is None or self.times_of_day is None:
            return self.demand
        gaps = _gaps(self.times_of_day, time_of_day)
        weights = np.exp(-0.5 * np.square(gaps / HOUR_WIDTH)) + POOLED_SHARE / len(gaps)
        demand: Floats = (weights / weights.max()) @ self.slots
        if weekday is None or self.week is None or self.roads is None or not demand.any():
            return demand
        moved = demand * self.week.factors(self.roads, time_of_day, weekday)
        return np.asarray(moved * (demand.sum() / moved.sum()))

    def rate_at(self, time_of_day: float, weekday: int | None = None) -> float | None:
        """The whole city's past pickups an hour at this time, or None if none were recorded then.

        A city with slots but no week gives the mean of all its days.
        """
        if self.week is not None:
            return self.week.rate(time_of_day, weekday)
        if self.slots is None or self.times_of_day is None or self.pooled_days is None:
            return None
        gaps, half = _gaps(self.times_of_day, time_of_day), self.slot_seconds / 2
        holds = (gaps > -half) & (gaps <= half) | (half >= DAY / 2)
        hours = self.pooled_days[holds].sum() * self.slot_seconds / HOUR
        return float(self.slots[holds].sum() / hours) if hours > 0 else None


def _gaps(times_of_day: Floats, time_of_day: float) -> Floats:
    """Seconds from one time of day to each of several, the shorter way round the clock."""
    return (times_of_day - time_of_day + DAY / 2) % DAY - DAY / 2


def _seconds(text: object) -> float | None:
    """A date and time, or a time of day alone, as seconds from a midnight."""
    for stamp in (str(text), f"1970-01-01 {text}"):
        try:
            moment = datetime.fromisoformat(stamp).replace(tzinfo=None)
        except ValueError:
            continue
        return (moment - datetime(1970, 1, 1)).total_seconds()
    return None
