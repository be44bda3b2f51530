"""Sizes a study to its city and trips, since a fleet that is always full or idle shows nothing.

The measure of demand is its *load*: the users who would be on board at once if all were served.
"""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from mod_fusion.city.city import City
from mod_fusion.city.clock import DAY, HOUR
from mod_fusion.city.distribution import Distribution
from mod_fusion.city.routes import Routes
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.trips import Trips
from mod_fusion.sim.worlds.replay import fitted_time, within_window
from mod_fusion.sim.worlds.sources import run_start

STANDARD_LOAD = 45.0
"""The load, in users on board at once, that a study's fleet sizes assume by default.

It is that of a twentieth of the trips of a Manhattan morning.
"""
LEAST_LOAD = 4.0
REGIONS_PER_RIDER = 50
"""A study's load is capped at one rider to this many regions, as sparse as on Manhattan."""
SECONDS = 4 * HOUR
SHARES = tuple(digit / 10**power for power in range(7) for digit in (5, 2, 1))[2:]
_SAMPLED_RIDES = 64


@dataclass(frozen=True)
class Sizing:
    """The demand and the length that a sized study is written for."""

    load: float = STANDARD_LOAD
    """The load, in users on board at once, that the study's fleet sizes were chosen for."""
    seconds: float = SECONDS
    """The longest time that the study plays."""


@dataclass(frozen=True)
class Size:
    """The changes of settings and the factor on fleet size that fit a study to its demand."""

    changes: dict[str, Any]
    fleet_factor: float
    scales_faults: bool = False

    def applied(self, settings: SimSettings) -> SimSettings:
        """One run's settings, with these changes applied and its fleet scaled."""
        vehicles, faults = self._scaled(settings.vehicles), settings.faults
        if self.scales_faults:
            faults = re.sub(r"\d+", lambda count: str(self._scaled(int(count[0]))), faults)
        return replace(settings, **self.changes, vehicles=vehicles, faults=faults)

    def _scaled(self, vehicles: int) -> int:
        return max(round(vehicles * self.fleet_factor), min(vehicles, 1))


def size_of(
    settings: SimSettings,
    city: City,
    trips: Trips | None,
    given: Collection[str],
    fleet_factor: float | None,
    sizing: Sizing = Sizing(),
) -> Size:
    """Choose a study's length, demand and fleet size, except for the settings in `given`.

    `fleet_factor`, if the user chose a fleet size, is its ratio to the size in the study's file.
    """
    step = settings.step_seconds
    load = min(max(len(city.roads) / REGIONS_PER_RIDER, LEAST_LOAD), sizing.load)
    load = sizing.load * fleet_factor if fleet_factor else load
    changes: dict[str, Any] = {}
    if trips is None:
        steps = settings.steps if "steps" in given else math.ceil(sizing.seconds / step)
        ride, rate = _ride_seconds(city, step, None), settings.requests_per_hour
        if "requests_per_hour" not in given:
            rate = float(f"{load * HOUR / ride / (settings.share or 1):.2g}")
        changes |= {"steps": steps, "requests_per_hour": rate}
        load = settings.share * rate * ride / HOUR
    else:
        trips = within_window(settings, trips)
        if not settings.end:
            changes |= _window(settings, city, trips, sizing.seconds)
        settings = replace(settings, **changes)
        trips = within_window(settings, trips)
        start = run_start(settings, trips)
        span = max(math.ceil((trips.times[-1] - start) / step), 1)
        steps = settings.steps or span
        whole = len(trips) * _ride_seconds(city, step, trips) / (span * step)
        share = settings.share
        if "share" not in given:
            share = changes["share"] = min(SHARES, key=lambda s: abs(math.log(s * whole / load)))
        load = share * whole
    if "warmup" not in given:
        changes["warmup"] = min(settings.warmup, math.ceil(steps / 4))
    # In coarse steps, so that a few trips more or less leave the fleets as they are.
    ratio = max(load / sizing.load, 1e-3)
    factor = fleet_factor or 2 ** (round(2 * math.log2(ratio)) / 2)
    return Size(changes, factor, scales_faults="faults" not in given)


def load_of(settings: SimSettings, city: City, trips: Trips | None) -> float:
    """The mean load of a run: the users who would be on board at once if all were served."""
    step, rate = settings.step_seconds, settings.requests_per_hour / HOUR
    if trips is not None:
        trips = within_window(settings, trips)
        rate = len(trips) / max(trips.times[-1] - trips.times[0], step)
    return float(settings.share * rate * _ride_seconds(city, step, trips))


def _window(settings: SimSettings, city: City, trips: Trips, seconds: float) -> dict[str, str]:
    """The `start` and `end` settings that choose which part of long trip files to play.

    The part begins at `start` if that is given. Otherwise it is the busiest one outside the city's
    own history or, for a study of days, the one just after that history.
    """
    length = max(seconds, settings.steps * settings.step_seconds)
    times, start = trips.times, run_start(settings, trips)
    since, until = fitted_time(city)
    if seconds > DAY and not settings.start and times[0] <= until < times[-1] - DAY / 2:
        # A study of days plays those that follow the city's own, however few they are.
        first = times[times.searchsorted(until, side="right")]
        start = max(first // HOUR * HOUR, until + 1)
        return {"start": _written(start), "end": _written(start + length)}
    if times[-1] - start < length:
        return {}
    if settings.start:
        return {"end": _written(start + length)}
    unseen = times[(times < since) | (times > until)]
    # A few strays with wrong dates are no day to play.
    times = unseen if len(unseen) > len(times) / 20 else times
    start = times[np.argmax(times.searchsorted(times + length) - np.arange(len(times)))]
    return {"start": _written(start), "end": _written(start + length)}


def _ride_seconds(city: City, step_seconds: float, trips: Trips | None) -> float:
    """The mean duration of a ride in seconds: as recorded, or else along shortest paths."""
    if trips is not None and np.isfinite(trips.durations).mean() > 0.5:
        return max(float(np.nanmean(trips.durations)), step_seconds)
    random, routes = np.random.default_rng(0), Routes.of(city.roads)
    origins = Distribution(city.demand + 1e-9).at(random.random(_SAMPLED_RIDES))
    ends = Distribution(city.supply).at(random.random(_SAMPLED_RIDES))
    if trips is not None:
        some = trips.where(random.integers(len(trips), size=_SAMPLED_RIDES))
        origins, ends = some.origins, np.where(some.destinations < 0, ends, some.destinations)
    hops = [
        int(routes.steps_to(b)[a]) for a, b in zip(origins.tolist(), ends.tolist(), strict=True)
    ]
    return step_seconds * float(np.mean([1 if n == routes.unreachable else n or 1 for n in hops]))


def _written(seconds: float) -> str:
    return (datetime(1970, 1, 1) + timedelta(seconds=math.floor(seconds))).isoformat()
