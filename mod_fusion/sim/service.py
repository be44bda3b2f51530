"""Service metrics of a fleet, such as the share of requests served, waits and empty km."""

import math
from array import array
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.calendar import Calendar
from mod_fusion.city.city import City
from mod_fusion.city.clock import HOUR
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.crowds import Crowds
from mod_fusion.sim.districts import districts
from mod_fusion.sim.records import Hour, Request, StatusChange
from mod_fusion.sim.trips import Trips

DISTRICTS = 20
"""The number of districts over which the fairness of service is measured.

They have equal past demand, so that each has about as many requests.
"""
HOURLY_REQUESTS = 20
"""The fewest requests that an hour needs to count as the worst hour. Fewer are too noisy."""
FORECAST_SECONDS = 1800.0
"""A forecast is scored against the requests that arrive within this many seconds after it."""
FORECAST_FLOOR = 0.01
"""The share of a forecast that is spread evenly, so that a forecast of 0 has a finite deviance."""


class ServiceLog:
    """Records a run's requests, statuses and distances, and computes its service metrics.

    Requests are scored from the warm-up's end until `patience` before the last step played.
    Vehicles' time and distance are scored from the warm-up's end until the last step.
    """

    def __init__(
        self,
        city: City,
        settings: SimSettings,
        trips: Trips,
        calendar: Calendar,
        crowds: Crowds | None,
    ) -> None:
        """`trips` are all of the fleet's requests, those still to come included."""
        self.requests: list[Request] = []
        self.statuses: list[StatusChange] = []
        self.crowds = crowds
        self.empty_metres = 0.0
        """The metres driven so far with no user on board, the way to a caller included."""
        self._city = city
        self._settings = settings
        self._trips = trips
        self._calendar = calendar
        self._steps = 0
        self._metres_before = 0.0
        self._step_metres = array("d")
        self._step_on_duty = array("d")
        self._step_is_scored = array("b")
        self._changed_at = [0.0] * settings.vehicles
        self._deviances = np.zeros(4)
        """Running totals: the requests scored, and the deviance of three demand maps.

        The maps are the fleet's forecast, a flat map and the city's history.
        """

    def note_status(self, change: StatusChange) -> None:
        """Keep a change of status. Each vehicle's changes stay in order of time."""
        time = self._changed_at[change.vehicle] = max(change.time, self._changed_at[change.vehicle])
        self.statuses.append(change._replace(time=time))

    def end_step(self, on_duty: int) -> None:
        """Record that a step has ended, with `on_duty` vehicles on duty."""
        self._steps += 1
        in_gap = self._trips.in_gap(self._steps * self._settings.step_seconds)
        self._step_is_scored.append(self._steps > self._settings.warmup and not in_gap)
        self._step_metres.append(self.empty_metres - self._metres_before)
        self._step_on_duty.append(on_duty)
        self._metres_before = self.empty_metres

    def score_forecast(self, step: int, demand: Floats, rate: Floats) -> None:
        """Score the fleet's forecast, a flat map and the city's history on the coming requests.

        `demand` is the forecast in the model's own units, and `rate` in requests an hour.
        """
        settings, trips = self._settings, self._trips
        now = step * settings.step_seconds
        if self.crowds:
            self.crowds.note_forecast(now, rate)
        until = min(now + FORECAST_SECONDS, settings.steps * settings.step_seconds)
        first, last = trips.times.searchsorted([now, until], side="right")
        if step >= settings.warmup and last > first:
            forecasts = (demand, np.ones(len(demand)), self._city.past_demand)
            came = trips.origins[first:last]
            self._deviances += [len(came), *(deviance(each, came) for each in forecasts)]

    def scored(self) -> list[Request]:
        """The requests that were made within the scored part of the run."""
        first, last = scored_seconds(self._settings, self._steps)
        return [request for request in self.requests if first <= request.time <= last]

    def metrics(self) -> dict[str, Any]:
        """The service metrics so far, by name. An undefined one is None."""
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
        is_scored = np.array(self._step_is_scored, dtype=bool)
        empty_km = float(np.array(self._step_metres)[is_scored].sum()) / 1000
        duty_seconds = settings.step_seconds * float(np.array(self._step_on_duty)[is_scored].sum())
        in_time = [request for request in scored if self._is_in_time(request)]
        searching = math.fsum(map(self._search_seconds, rides))
        came, *deviances = self._deviances.tolist()
        return {
            "requests": len(scored),
            "served": len(served_waits),
            "served_share": _ratio(len(served_waits), len(scored)),
            "mean_wait_all_seconds": _ratio(math.fsum(waits), len(waits)),
            "median_wait_all_seconds": percentile(waits, 50),
            "p90_wait_all_seconds": percentile(waits, 90),
            "mean_wait_served_seconds": _ratio(math.fsum(served_waits), len(served_waits)),
            "empty_km_per_ride": _ratio(empty_km, len(rides)),
            "occupied_share": _ratio(carrying, duty_seconds),
            "mean_search_seconds": _ratio(searching, len(rides)),
            "worst_fifth_served_share": self._worst_fifth(scored),
            "served_within_target_share": _ratio(len(in_time), len(scored)),
            "worst_hour_within_target_share": self._worst_hour(),
            "empty_km": empty_km,
            **self._crowd_metrics(scored, end),
            **{
                f"{name}_deviance": _ratio(total, came)
                for name, total in zip(("forecast", "flat", "history"), deviances, strict=True)
            },
        }

    def hours(self) -> list[Hour]:
        """A row for each clock hour that the run has reached."""
        step, end = self._settings.step_seconds, self._steps * self._settings.step_seconds
        first = -(self._calendar.time_of_day(0.0) % HOUR)
        count = max(math.ceil((end - first) / HOUR - 1e-9), 1)
        by_hour: list[list[Request]] = [[] for _ in range(count)]
        for request in self.scored():
            by_hour[min(int((request.time - first) // HOUR), count - 1)].append(request)
        hour_of_step = (((np.arange(self._steps) + 0.5) * step - first) // HOUR).astype(np.int64)
        scored_metres = np.array(self._step_metres) * np.array(self._step_is_scored)
        metres, on_duty, steps = (
            np.bincount(hour_of_step, weights, count).tolist()
            for weights in (scored_metres, np.array(self._step_on_duty), np.ones(self._steps))
        )
        return [
            Hour(
                start=max(first + hour * HOUR, 0.0),
                time=self._calendar.text(first + hour * HOUR)[:16],
                requests=len(requests),
                served=sum(request.picked_up is not None for request in requests),
                served_within_target=sum(map(self._is_in_time, requests)),
                mean_wait_seconds=_ratio(
                    math.fsum(self._wait(r, end) for r in requests), len(requests)
                ),
                vehicles_on_duty=_ratio(on_duty[hour], steps[hour]) or 0.0,
                empty_km=metres[hour] / 1000,
            )
            for hour, requests in enumerate(by_hour)
        ]

    def _worst_hour(self) -> float | None:
        """The lowest share served within the wait target, in any hour with enough requests."""
        hours = self.hours()
        enough = max(min(HOURLY_REQUESTS, max(hour.requests for hour in hours)), 1)
        shares = [h.served_within_target / h.requests for h in hours if h.requests >= enough]
        return min(shares, default=None)

    def _crowd_metrics(self, scored: Sequence[Request], end: float) -> dict[str, Any]:
        crowd = [request for request in scored if self.crowds and self.crowds.holds(request)]
        served = sum(request.picked_up is not None for request in crowd)
        waits = math.fsum(self._wait(request, end) for request in crowd)
        return {
            "crowd_requests": len(crowd),
            "crowd_served_share": _ratio(served, len(crowd)),
            "crowd_mean_wait_seconds": _ratio(waits, len(crowd)),
        }

    def _search_seconds(self, ride: Request) -> float:
        """The seconds for which a ride's vehicle was vacant before it, less gaps in the record."""
        step = self._settings.step_seconds
        seconds, until = step * ride.cruise, step * (ride.left or 0)
        return seconds - self._trips.seconds_in_gaps(until - seconds, until)

    def _is_in_time(self, request: Request) -> bool:
        boarded = request.picked_up
        return boarded is not None and boarded - request.time <= self._settings.wait_target + 1e-6

    def _wait(self, request: Request, end: float) -> float:
        if request.picked_up is not None:
            return request.picked_up - request.time
        if request.left is None or math.isinf(request.patience):
            return min(request.patience, end - request.time)
        return request.patience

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
    """The first and last second at which a request is scored, in a run of `steps` steps."""
    step = settings.step_seconds
    return settings.warmup * step, (steps - settings.patience) * step


def deviance(forecast: Floats, came: Ints) -> float:
    """The Poisson deviance 2 Σ y log(y / μ) of a forecast, given the requests that came.

    `came` holds each request's region, and y counts them by region. μ is the forecast, (regions,),
    rescaled to the number of requests, so the term Σ (y − μ) is 0.
    """
    forecast = np.maximum(forecast, 0.0)
    even = 1.0 / len(forecast)
    shares = forecast / forecast.sum() if forecast.any() else np.full(len(forecast), even)
    regions, counts = np.unique(came, return_counts=True)
    expected = len(came) * ((1 - FORECAST_FLOOR) * shares[regions] + FORECAST_FLOOR * even)
    return 2.0 * float(counts @ np.log(counts / expected))


def percentile(values: Sequence[float], rank: int) -> float | None:
    """A percentile of some values, with `rank` from 0 to 100; None if there are none."""
    return float(np.percentile(values, rank)) if values else None


def _ratio(total: float, count: float) -> float | None:
    return total / count if count > 0 else None
