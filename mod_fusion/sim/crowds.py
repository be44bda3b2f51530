"""Finds crowds, or bursts of demand, in recorded trips. Only scoring uses them, never planning."""

import math
from bisect import bisect_left

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.calendar import Calendar
from mod_fusion.city.city import City
from mod_fusion.city.clock import HOUR
from mod_fusion.city.history import History
from mod_fusion.sim.records import Crowd, Request
from mod_fusion.sim.trips import Trips

SQUARE_METRES = 600.0
WATCHED_SECONDS = 2 * HOUR
"""The fleet's forecast at a crowd is recorded for this many seconds before and after it."""


class Crowds:
    """The squares of the city and clock hours in which demand far exceeded its history.

    In a crowd, all taxis' pickups exceed the expected number by more than 3 √(expected + 3).

    Args:
        city: Its history gives the expected pickups. If that has no rate, no crowd is found.
        calendar: Cuts the run into clock hours.
        trips: The trips of all taxis, in seconds from the run's start.
        share: The fleet's share of those trips.
    """

    def __init__(self, city: City, calendar: Calendar, trips: Trips, share: float) -> None:
        roads, history = city.roads, History.of(city, fitted_only=False)
        rows = roads.rows // max(round(SQUARE_METRES / roads.grid.cell_height), 1)
        cols = roads.cols // max(round(SQUARE_METRES / roads.grid.cell_width), 1)
        self._square = np.unique(rows * (cols.max() + 1) + cols, return_inverse=True)[1]
        self._first_hour = -(calendar.time_of_day(0.0) % HOUR)
        self._found: dict[tuple[int, int], Crowd] = {}
        hours = ((trips.times - self._first_hour) // HOUR).astype(np.int64)
        for hour, first, count in zip(*np.unique(hours, True, False, True), strict=True):
            start = self._first_hour + float(hour) * HOUR
            expected = _expected_pickups(history, calendar, start + HOUR / 2)
            if expected is None:
                continue
            usual = np.bincount(self._square, expected)
            came = np.bincount(self._square[trips.origins[first : first + count]], None, len(usual))
            for square in np.flatnonzero(came - usual > 3.0 * np.sqrt(usual + 3.0)).tolist():
                regions = np.flatnonzero(self._square == square)
                crowd = Crowd(regions, start, start + HOUR, share * float(usual[square]))
                self._found[int(hour), square] = crowd
        self.all = list(self._found.values())
        """Every crowd that was found, in order of time."""

    def holds(self, request: Request) -> bool:
        """Whether a request was made in a crowd."""
        hour = math.floor((request.time - self._first_hour) / HOUR)
        return (hour, self._square.item(request.region)) in self._found

    def note_forecast(self, now: float, rate: Floats) -> None:
        """Keep the fleet's forecast, in requests an hour by region, for the crowds near in time."""
        first = bisect_left(self.all, now - WATCHED_SECONDS, key=lambda crowd: crowd.end)
        last = bisect_left(self.all, now + WATCHED_SECONDS, key=lambda crowd: crowd.start)
        for crowd in self.all[first:last]:
            crowd.forecast.append((now, float(rate[crowd.regions].sum())))


def _expected_pickups(history: History, calendar: Calendar, now: float) -> Floats | None:
    """(regions,): all taxis' expected pickups an hour, or None if the history gives no rate."""
    moment = calendar.time_of_day(now), calendar.weekday(now)
    total, shape = history.rate_at(*moment), history.demand_at(*moment)
    if total is None and history.seconds and history.slots is None:
        total = float(history.demand.sum()) * HOUR / history.seconds
    return None if total is None or not shape.any() else total * shape / float(shape.sum())
