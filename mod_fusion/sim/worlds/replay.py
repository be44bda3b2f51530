"""Recorded trips: reading them, fitting a run to them, and what a user should know of them."""

import math
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from mod_fusion.city.city import City
from mod_fusion.city.history import DAY
from mod_fusion.errors import InputError
from mod_fusion.settings.reading import READING, clock_seconds
from mod_fusion.settings.sim import MAX_VEHICLE_STEPS, SimSettings
from mod_fusion.settings.worlds import MAX_STEPS
from mod_fusion.sim.service import scored_seconds
from mod_fusion.sim.trips import Trips
from mod_fusion.sim.worlds.sources import run_start


def load_trips(city: City, settings: SimSettings) -> Trips:
    """Read the files that the settings name, as `city build` would."""
    # Imported here, so that a run with no trips to read starts sooner.
    from mod_fusion.ingest.options import TripOptions
    from mod_fusion.ingest.trips.replay import read_trips

    reading: dict[str, Any] = {name: getattr(settings, name) or None for name in READING}
    read = read_trips(city, TripOptions(trips=settings.trip_files, **reading))
    return Trips(
        read.times,
        read.origins,
        read.destinations,
        read.durations,
        np.hstack([read.origin_points, read.destination_points]),
        read.has_calendar,
        {why: count for why, count in read.counts.items() if why not in ("read", "used")},
        (read.describe(), *read.notes),
    )


def within_window(settings: SimSettings, trips: Trips) -> Trips:
    """The trips from `start` until `end`, for those that were read for a wider window."""
    start, end = settings.window
    inside = (trips.times >= (-math.inf if start is None else start)) & (
        trips.times < (math.inf if end is None else end)
    )
    if not inside.any():
        raise InputError("trips: none lies between start and end")
    return trips if inside.all() else trips.where(inside)


def fitted_to_trips(settings: SimSettings, trips: Trips) -> SimSettings:
    """The settings, with the run's length and its time of day filled in."""
    start = run_start(settings, trips)
    steps = settings.steps or max(math.ceil((trips.times[-1] - start) / settings.step_seconds), 1)
    if steps > min(MAX_STEPS, MAX_VEHICLE_STEPS // settings.vehicles):
        raise InputError(
            f"trips: from {_clock(start)} to {_clock(trips.times[-1])} is too long a run for "
            f"{settings.vehicles} vehicles; narrow it with start and end, or give steps"
        )
    return replace(settings, steps=steps, clock_offset=settings.clock_offset or start % DAY)


def fitted_time(city: City) -> tuple[float, float]:
    """The times of the first and last pickup that a city was built from. Empty if unknown."""
    try:
        since, until = (clock_seconds(str(city.about[f"{e}_pickup"])) for e in ("first", "last"))
    except (KeyError, ValueError):
        return math.inf, -math.inf
    return since, until


def fitted_time_warnings(city: City, settings: SimSettings, trips: Trips) -> list[str]:
    """Say so if scored trips lie in the time that the city's past and model come from."""
    start = run_start(settings, trips)
    first, last = (start + seconds for seconds in scored_seconds(settings, settings.steps))
    scored = trips.times[(trips.times >= first) & (trips.times <= last)]
    since, until = fitted_time(city)
    inside = int(((scored >= since) & (scored <= until)).sum())
    if not (inside and trips.has_calendar):
        return []
    enough = math.floor((until - start) / settings.step_seconds) + 1
    cure = f"a warmup of {enough}" if enough + settings.patience < settings.steps else "later trips"
    warning = (
        f"{inside / len(scored):.0%} of the scored trips lie in the time that the city was fitted "
        f"to, {_clock(since)} to {_clock(until)}, which flatters whatever uses its past or its "
        f"model; use {cure}"
    )
    return [warning]


def overrun_warnings(settings: SimSettings, trips: Trips) -> list[str]:
    """Say so if most of the run is played after the last trip."""
    start, length = run_start(settings, trips), settings.steps * settings.step_seconds
    if length <= 2 * (trips.times[-1] - start + settings.patience * settings.step_seconds):
        return []
    warning = (
        f"steps: the last trip is at {_clock(trips.times[-1])}, but the run lasts until "
        f"{_clock(start + length)}, which inflates its empty km"
    )
    return [warning]


def _clock(seconds: float) -> str:
    return str(datetime(1970, 1, 1) + timedelta(seconds=round(seconds)))
