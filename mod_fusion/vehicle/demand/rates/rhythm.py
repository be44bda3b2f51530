"""How the city's history says that demand rises and falls through the week."""

from functools import cached_property, lru_cache

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.calendar import Calendar
from mod_fusion.city.clock import HOUR
from mod_fusion.city.history import History
from mod_fusion.gp.rate.chain import Chain
from mod_fusion.gp.rate.laplace import RatePrior

LEAST_LEVEL = 0.02
"""The least demand expected in any hour, as a share of a usual hour's, even if history has none."""
LOOKS_BACK = (0.2, 0.7, 1.6)
"""The ages, in decay time constants, at which the weekly pattern is sampled for past evidence.

They are the middles of the newest, middle and oldest third of the evidence, by weight.
"""


class Rhythm:
    """Each region's rate at a time, as a multiple of its rate over the whole of history."""

    def __init__(self, history: History, chain: Chain, calendar: Calendar) -> None:
        self._history, self._chain, self._calendar = history, chain, calendar
        self._of_hour = lru_cache(24)(self._fit_hour)
        self._of_weekday = lru_cache(16)(self._factors)

    @cached_property
    def all_day(self) -> RatePrior:
        """The prior from all of history."""
        return self._chain.after_history(self._history.demand, self._history.supply)

    @cached_property
    def usual_total(self) -> float | None:
        """The city's past pickups in a usual hour, if history says how long it lasted."""
        history = self._history
        rates = [history.rate_at((hour + 0.5) * HOUR) for hour in range(24)]
        if known := [rate for rate in rates if rate]:
            return sum(known) / len(known)
        return float(history.demand.sum()) * HOUR / history.seconds if history.seconds else None

    def at(self, now: float) -> Floats | float:
        """(regions,): each rate at a time as a multiple of its mean, interpolated between hours."""
        if self._history.times_of_day is None:
            return 1.0
        later = (self._calendar.time_of_day(now) / HOUR + 0.5) % 1.0
        before, after = (
            self._of_weekday(self._calendar.hour(moment), self._calendar.weekday(moment))
            for moment in (now - HOUR / 2, now + HOUR / 2)
        )
        return (1.0 - later) * before + later * after

    def lately(self, now: float, fading_seconds: float) -> Floats | float:
        """(regions,): the mean of `at` over the past, weighted to decay in `fading_seconds`."""
        return sum(self.at(now - age * fading_seconds) for age in LOOKS_BACK) / len(LOOKS_BACK)

    def _factors(self, hour: int, weekday: int | None) -> Floats:
        history, middle, factors = self._history, (hour + 0.5) * HOUR, self._of_hour(hour)
        if weekday is not None and history.week and history.roads:
            factors = factors * history.week.factors(history.roads, middle, weekday)
        total, usual = history.rate_at(middle, weekday), np.exp(self.all_day.log_rate)
        level = 1.0 if total is None or not self.usual_total else total / self.usual_total
        return np.asarray(factors * (max(level, LEAST_LEVEL) * usual.sum() / (usual @ factors)))

    def _fit_hour(self, hour: int) -> Floats:
        pickups = self._history.demand_at((hour + 0.5) * HOUR)
        prior = self._chain.after_history(pickups, self._history.supply)
        return np.exp(prior.log_rate - self.all_day.log_rate)
