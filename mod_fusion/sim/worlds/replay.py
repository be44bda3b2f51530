"""Recorded trips: reading them, fitting a run to them, and what a user should know of them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mod_fusion.city.city import City
from mod_fusion.city.history import DAY
from mod_fusion.errors import InputError
from mod_fusion.files.moments import moment_text, parse_moment
from mod_fusion.settings.reading import READING
from mod_fusion.settings.sim import MAX_VEHICLE_STEPS, SimSettings
from mod_fusion.settings.worlds import MAX_STEPS
from mod_fusion.sim.service import scored_seconds
from mod_fusion.sim.trips import Trips
from mod_fusion.sim.worlds.sources import (
    HOUR,
    find_gaps,
    local_time,
    run_seconds,
    run_start,
    window_of,
)


def load_trips(city: City, settings: SimSettings) -> Trips:
    """Read the trip files that the settings name, as `city build` would."""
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
        (read.describe(), *read.describe_reading(), *read.notes),
        leaves=read.leaves if read.leaves.any() else None,
        utc_offsets=read.utc_offsets,
        timezone=read.timezone,
        reading={**read.reading, "notes": list(read.notes)},
        warnings=read.warnings,
    )


def within_window(settings: SimSettings, trips: Trips) -> Trips:
    """The trips from the `start` setting until `end`. A wider window may have been read."""
    start, end = window_of(settings, trips)
    inside = (trips.times >= (-math.inf if start is None else start)) & (
        trips.times < (math.inf if end is None else end)
    )
    if not inside.any():
        raise InputError("trips: none lies between start and end")
    return trips if inside.all() else trips.where(inside)


def fitted_to_trips(settings: SimSettings, trips: Trips) -> SimSettings:
    """The settings, with the run's length, its first day and its time of day filled in."""
    start, length = run_start(settings, trips), run_seconds(settings, trips)[-1]
    steps = settings.steps or max(math.ceil(length / settings.step_seconds), 1)
    if steps > min(MAX_STEPS, MAX_VEHICLE_STEPS // settings.vehicles):
        raise InputError(
            f"trips: from {moment_text(start)} to {moment_text(trips.times[-1])} is too long a "
            f"run for {settings.vehicles} vehicles; narrow it with start and end, or give steps"
        )
    day = moment_text(start // DAY * DAY)[:10] if trips.has_calendar else ""
    return replace(
        settings,
        steps=steps,
        clock_offset=settings.clock_offset or start % DAY,
        first_day=settings.first_day or day,
    )


def fitted_time(city: City) -> tuple[float, float]:
    """The times of the first and last pickup that a city was built from; (inf, -inf) if unknown."""
    try:
        since, until = (parse_moment(str(city.about[f"{e}_pickup"])) for e in ("first", "last"))
    except (KeyError, ValueError):
        return math.inf, -math.inf
    return since, until


def replay_warnings(city: City, settings: SimSettings, trips: Trips) -> list[str]:
    """Warnings about anything that could mislead a reader of a replay's results."""
    return [
        *(f"trips: {warning}" for warning in trips.warnings),
        *_gap_warnings(settings, trips),
        *_fitted_time_warnings(city, settings, trips),
        *_overrun_warnings(settings, trips),
    ]


def _gap_warnings(settings: SimSettings, trips: Trips) -> list[str]:
    """Warn if the fleet drives through long stretches of time that have no recorded trips."""
    length = settings.steps * settings.step_seconds
    gaps = [gap for gap in find_gaps(settings, trips) if gap[0] < length]
    if not gaps:
        return []
    hours = sum(min(last, length) - first for first, last in gaps) / HOUR
    longest = max(gaps, key=lambda gap: gap[1] - gap[0])
    since, until = (moment_text(local_time(settings, trips, seconds)) for seconds in longest)
    earlier = int(run_seconds(settings, trips).searchsorted(longest[1]))
    cure = "start and end choose one stretch"
    if earlier <= len(trips) / 20:
        strays = f", with the {earlier:,} stray trip(s) before it" if earlier else ""
        cure = f"--start {until.replace(' ', 'T')} leaves it out{strays}"
    elif (later := len(trips) - earlier) <= len(trips) / 20:
        strays = f", with the {later:,} stray trip(s) after it"
        cure = f"--end {since.replace(' ', 'T')} leaves it out{strays}"
    warning = (
        f"trips: there is no trip for {hours:,.1f} hours of the run, in {len(gaps):,} gap(s); the "
        "fleet drives on, but that time and its km are not scored, and a warmup may be spent in "
        f"it; the longest is from {since} to {until}, and {cure}"
    )
    return [warning]


def _fitted_time_warnings(city: City, settings: SimSettings, trips: Trips) -> list[str]:
    """Warn if scored trips lie in the period that the city's history and model were fitted to."""
    start = run_start(settings, trips)
    first, last = scored_seconds(settings, settings.steps)
    seconds = run_seconds(settings, trips)
    scored = trips.times[(seconds >= first) & (seconds <= last)]
    since, until = fitted_time(city)
    inside = int(((scored >= since) & (scored <= until)).sum())
    if not (inside and trips.has_calendar):
        return []
    enough = math.floor((until - start) / settings.step_seconds) + 1
    cure = f"a warmup of {enough}" if enough + settings.patience < settings.steps else "later trips"
    warning = (
        f"{inside / len(scored):.0%} of the scored trips lie in the time that the city was fitted "
        f"to, {moment_text(since)} to {moment_text(until)}, which flatters whatever uses its "
        f"past or its model; use {cure}"
    )
    return [warning]


def _overrun_warnings(settings: SimSettings, trips: Trips) -> list[str]:
    """Warn if most of the run is played after the last trip."""
    length, last = settings.steps * settings.step_seconds, run_seconds(settings, trips)[-1]
    if length <= 2 * (last + settings.patience * settings.step_seconds):
        return []
    warning = (
        f"steps: the last trip is at {moment_text(trips.times[-1])}, but the run lasts until "
        f"{moment_text(local_time(settings, trips, length))}, which inflates its empty km"
    )
    return [warning]
