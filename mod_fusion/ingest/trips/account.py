"""Reports how a replay's trips were read: the column behind each quantity, and any warnings."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.ingest.recipe import Recipe
from mod_fusion.ingest.trips.cancellations import cancellation_tests, unread_cancellations
from mod_fusion.ingest.trips.columns import InputTable
from mod_fusion.ingest.trips.durations import SettledDurations, speeds
from mod_fusion.ingest.trips.names import names_a_request
from mod_fusion.ingest.trips.store import Store
from mod_fusion.ingest.trips.time_sql import TimeForm

PLAUSIBLE_KMH = (3.0, 90.0)
"""The plausible range of a city's median ride speed, in km/h along a straight line."""

_MOST_WAYS = 3
_MOST_NAMES = 12
_TIME_PARTS = ("year", "month", "date", "time", "minute", "second", "ampm")
_TIME_UNITS = {
    TimeForm.WITH_OFFSET: "times with an offset from UTC",
    TimeForm.UNIX: "Unix time",
    TimeForm.CLOCK_ONLY: "times of day",
    TimeForm.SMALL_NUMBER: "seconds from midnight",
}


def reading_of(
    store: Store, recipe: Recipe, durations: SettledDurations, metres: Floats
) -> dict[str, str | float | None]:
    """The columns of each quantity, the numbers of values that were not read, and the median ride.

    `metres` is each ride's straight line, or NaN where it has no recorded end.
    """
    tables, zone = store.tables, recipe.period.zone
    clocks = f", on the clocks of {zone.key}" if zone else ""
    is_timed = np.isfinite(durations.seconds) & np.isfinite(metres)
    return {
        "time": _ways(
            f"{_columns(table, *_TIME_PARTS)} as "
            f"{_TIME_UNITS.get(store.time_forms.get(n, TimeForm.LOCAL), 'local time')}{clocks}"
            for n, table in enumerate(tables)
        ),
        "origin": _ways(_position(table, "", recipe) for table in tables),
        "destination": "the first vacant fix after the pickup"
        if store.holds_traces
        else _ways(_position(table, "dropoff_", recipe) for table in tables),
        "duration": f"the fixes that {_columns(tables[0], 'occupied')} marks as occupied"
        if store.holds_traces
        else _ways(_duration(table, durations.units.get(n)) for n, table in enumerate(tables)),
        "cancelled": None if store.holds_traces else _ways(map(_cancelled, tables)),
        "destinations_drawn": int(np.isnan(metres).sum()),
        "durations_driven": int((~is_timed).sum()),
        "median_ride_seconds": _median(durations.seconds[is_timed]),
        "median_ride_km": _median(metres[np.isfinite(metres)] / 1000),
        "median_speed_kmh": _median(speeds(metres, durations.seconds)),
    }


def speed_warnings(store: Store, durations: SettledDurations, metres: Floats) -> Iterator[str]:
    """Warn if the median ride is implausibly slow or fast, and suggest the cause."""
    speed = _median(speeds(metres, durations.as_read))
    if speed is not None and not PLAUSIBLE_KMH[0] <= speed <= PLAUSIBLE_KMH[1]:
        cause = _cause_of_speed(store, durations, speed < PLAUSIBLE_KMH[0])
        yield f"the median ride's speed of {speed:,.1f} km/h is implausible; {cause}"


def unread_warnings(store: Store, durations: SettledDurations, metres: Floats) -> Iterator[str]:
    """Warn if columns that were not read may hold destinations, durations or cancellations."""
    table = store.tables[0]
    if store.holds_traces:
        return
    if not durations.units and _includes_wait(table):
        yield (
            f"rides are timed from the request in column {table.column_name('time')}, and so "
            "include the recorded wait; add --columns pickup_time=NAME or duration=NAME"
        )
    if suspects := unread_cancellations(table):
        yield (
            f"column {table.name_of(suspects[0])} may mark cancelled rows, which are played as "
            "rides; add --columns cancelled=NAME to leave them out, or else cancelled=none"
        )
    spare = [
        table.name_of(column)
        for column in table.spare_columns
        if any(re.search(r"\d", value) for value in table.layout.values(column))
    ]
    names = ", ".join(spare[:_MOST_NAMES]) + ", ..." * (len(spare) > _MOST_NAMES)
    if spare and np.isnan(metres).all():
        yield (
            "no destination was read, so all are drawn at random; if the file has them, add "
            f"--columns dropoff_lon=NAME,dropoff_lat=NAME (the columns not read are {names})"
        )
    elif spare and np.isnan(durations.as_read).all() and "duration" not in table.unwanted:
        yield (
            "no duration was read, so rides take as long as the drive; if the file has them, add "
            f"--columns duration=NAME or dropoff_time=NAME (the columns not read are {names})"
        )


def _includes_wait(table: InputTable) -> bool:
    is_timed_by_ends = {"time", "dropoff_time"} <= set(table.roles)
    if not is_timed_by_ends or "pickup_time" in table.roles:
        return False
    return names_a_request(table.layout.names[table.roles["time"]])


def _cause_of_speed(store: Store, durations: SettledDurations, is_slow: bool) -> str:
    if store.holds_traces:
        return "the flag or the times may be misread; check --occupied and --time-unit"
    if durations.units:
        source, unit = next(iter(durations.units.items()))
        name = store.tables[source].column_name("duration")
        return f"the durations in column {name} may not be {unit}; add --duration-unit"
    if is_slow:
        return (
            "the start and end times may be on different clocks, or include a wait; name others "
            "with --columns pickup_time=NAME,dropoff_time=NAME or duration=NAME"
        )
    return (
        "the end times may be those of another event, or in another unit; add --columns "
        "dropoff_time=NAME or duration=NAME, or --time-unit"
    )


def _position(table: InputTable, end: str, recipe: Recipe) -> str:
    if end + "zone" in table.roles:
        return f"{_columns(table, end + 'zone')} as zone ids"
    columns = _columns(table, end + "lon", end + "lat", end + "point")
    if end and not columns and "point" in table.roles:
        columns = f"the last point, if any, of {_columns(table, 'point')}"
    return columns and f"{columns} in {recipe.crs or 'degrees'}"


def _duration(table: InputTable, unit: str | None) -> str:
    if unit:
        return f"{_columns(table, 'duration')} in {unit}"
    if not {"time", "dropoff_time"} <= set(table.roles):
        return ""
    start = "pickup_time" if "pickup_time" in table.roles else "time"
    return f"from {_columns(table, start)} to {_columns(table, 'dropoff_time')}"


def _cancelled(table: InputTable) -> str:
    return " or ".join(map(table.name_of, cancellation_tests(table)))


def _columns(table: InputTable, *roles: str) -> str:
    return " and ".join(table.column_name(role) for role in roles if role in table.roles)


def _ways(texts: Iterable[str]) -> str | None:
    """Join the distinct descriptions of how the tables were read. There is usually only one."""
    ways = list(dict.fromkeys(filter(None, texts)))
    return "; or ".join(ways[:_MOST_WAYS]) + "; ..." * (len(ways) > _MOST_WAYS) or None


def _median(values: Floats) -> float | None:
    return round(float(np.median(values)), 3) if len(values) else None
