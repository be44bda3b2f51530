"""The measures by which the field judges a fleet."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.city import City
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.districts import districts
from mod_fusion.sim.records import Request
from mod_fusion.sim.trips import Trips

DISTRICTS = 20
"""Of equal past demand, so that each has about as many requests to be judged by."""
FORECAST_SECONDS = 1800.0
"""A forecast is scored on the requests of this much time to come."""
FORECAST_FLOOR = 0.01
"""The share of a forecast that is spread evenly, so that a 0 costs much, but not everything."""


class ServiceLog:
    """Requests count from the warm-up's end until `patience` before the last step played.

    Vehicles' time and distance count from the warm-up's end until the last step.
    """

    def __init__(self, city: City, settings: SimSettings, trips: Trips) -> None:
        """`trips` are all of the fleet's requests, those still to come included."""
        self.requests: list[Request] = []
        self.empty_metres = 0.0
        """Driven so far with no user on board, the way to a caller included."""
        self._city = city
        self._settings = settings
        self._trips = trips
        self._steps = 0
        self._warmup_metres = 0.0
        self._deviances: list[list[float]] = []

    def end_step(self) -> None:
        self._steps += 1
        if self._steps <= self._settings.warmup:
            self._warmup_metres = self.empty_metres

    def score_forecast(self, step: int, demand: Floats) -> None:
        """Score the fleet's forecast and, beside it, a flat map and the city's past."""
        settings, trips = self._settings, self._trips
        now = step * settings.step_seconds
        until = min(now + FORECAST_SECONDS, settings.steps * settings.step_seconds)
        first, last = trips.times.searchsorted([now, until], side="right")
        if step >= settings.warmup and last > first:
            forecasts = (demand, np.ones(len(demand)), self._city.past_demand)
            came = trips.origins[first:last]
            self._deviances.append([len(came), *(deviance(each, came) for each in forecasts)])

    def scored(self) -> list[Request]:
        """The requests that count."""
        first, last = scored_seconds(self._settings, self._steps)
        return [request for request in self.requests if first <= request.time <= last]

    def metrics(self) -> dict[str, Any]:
        """The figures so far. An undefined one is None."""
        settings, scored = self._settings, self.scored()
        begin, end = (steps * settings.step_seconds for steps in (settings.warmup, self._steps))
        waits = [self._wait(request, end) for request in scored]
        served_waits = [r.picked_up - r.time for r in scored if r.picked_up is not None]
        boardings = [(r.picked_up, r) for r in self.requests if r.picked_up is not None]
        rides = [request for time, request in boardings if time > begin]
        carrying = math.fsum(
            max((end if r.dropped_off is None else r.dropped_off) - max(time, begin), 0.0)
            for time, r in boardings
        )
        empty_km = (self.empty_metres - self._warmup_metres) / 1000
        searching = settings.step_seconds * sum(request.cruise for request in rides)
        came, *deviances = np.reshape(self._deviances, (-1, 4)).sum(axis=0).tolist()
        return {
            "requests": len(scored),
            "served": len(served_waits),
            "served_share": _ratio(len(served_waits), len(scored)),
            "mean_wait_all_seconds": _ratio(math.fsum(waits), len(waits)),
            "median_wait_all_seconds": percentile(waits, 50),
            "p90_wait_all_seconds": percentile(waits, 90),
            "mean_wait_served_seconds": _ratio(math.fsum(served_waits), len(served_waits)),
            "empty_km_per_ride": _ratio(empty_km, len(rides)),
            "occupied_share": _ratio(carrying, settings.vehicles * (end - begin)),
            "mean_search_seconds": _ratio(searching, len(rides)),
            "worst_fifth_served_share": self._worst_fifth(scored),
            **{
                f"{name}_deviance": _ratio(total, came)
                for name, total in zip(("forecast", "flat", "history"), deviances, strict=True)
            },
        }

    def _wait(self, request: Request, end: float) -> float:
        if request.picked_up is not None:
            return request.picked_up - request.time
        return self._settings.patience * self._settings.step_seconds or end - request.time

    @cached_property
    def _districts(self) -> Ints:
        return districts(self._city.roads.positions, self._city.past_demand, DISTRICTS)

    def _worst_fifth(self, scored: Sequence[Request]) -> float | None:
        if not scored:
            return None
        district = self._districts[[request.region for request in scored]]
        asked = np.bincount(district)
        served = np.bincount(district, [request.picked_up is not None for request in scored])
        served, asked = served[asked > 0], asked[asked > 0]
        worst = np.argsort(served / asked, kind="stable")[: math.ceil(len(asked) / 5)]
        return float(served[worst].sum() / asked[worst].sum())


def scored_seconds(settings: SimSettings, steps: int) -> tuple[float, float]:
    """The first and last moment at which a request counts, when so many steps are played."""
    step = settings.step_seconds
    return settings.warmup * step, (steps - settings.patience) * step


def deviance(forecast: Floats, came: Ints) -> float:
    """The Poisson deviance 2 Σ y log(y / μ) of the regions of the requests that came.

    μ is the forecast, (regions,), rescaled to their number, so the term Σ (y − μ) is 0.
    """
    forecast = np.maximum(forecast, 0.0)
    even = 1.0 / len(forecast)
    shares = forecast / forecast.sum() if forecast.any() else np.full(len(forecast), even)
    regions, counts = np.unique(came, return_counts=True)
    expected = len(came) * ((1 - FORECAST_FLOOR) * shares[regions] + FORECAST_FLOOR * even)
    return 2.0 * float(counts @ np.log(counts / expected))


def percentile(values: Sequence[float], rank: int) -> float | None:
    """None if there are no values."""
    return float(np.percentile(values, rank)) if values else None


def _ratio(total: float, count: float) -> float | None:
    return total / count if count > 0 else None
