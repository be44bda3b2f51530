"""How long each ride lasted, from a column of durations, its end times and its distance.

Each way to read the column is put to one test: how many rides does it make credible?
"""

from collections.abc import Iterator
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.ingest.recipe import DAY, Recipe
from mod_fusion.ingest.trips.clocks import crosses_change, grain_of
from mod_fusion.ingest.trips.columns import InputTable
from mod_fusion.ingest.trips.duration_text import UNITS, has_own_unit, named_unit

# Both ranges span a factor of 60, so that no ride fits them both in seconds and in minutes.
USUAL_KMH = (2.0, 120.0)
"""The usual range of a ride's speed, in km/h along the straight line between its ends."""
USUAL_SECONDS = (90.0, 5400.0)
LEAST_METRES = 500.0
"""A ride whose ends are nearer than this may be a round trip, and tells nothing of speed."""
LONGEST_STANDING = 7200.0
CRAWLING_KMH = 10.0
"""A slow speed, used to spot a meter that was left running.

Such a ride lasts `LONGEST_STANDING` seconds longer than its distance takes at this speed.
"""

_HOUR = UNITS["hours"]
_CHANGING_ZONES = ("America/New_York", "Europe/Berlin", "Europe/London", "Australia/Sydney")
"""One zone for each of the common rules of daylight saving."""


class RideLengths(NamedTuple):
    """The evidence in the files on how long each ride lasted. What is missing is NaN."""

    times: Floats
    """When each ride began, in local seconds."""
    stated: Floats
    """(rides, 2): the column of durations, as `stated_durations` gives it."""
    spans: Floats
    """Seconds from pickup to drop-off."""
    metres: Floats
    """The straight-line distance between each ride's ends, in metres."""


class SettledDurations(NamedTuple):
    """The duration chosen for each ride, and how the durations were read."""

    seconds: Floats
    """Each ride's duration; NaN where no credible one was recorded."""
    as_read: Floats
    """Each ride's duration as the file gives it, credible or not."""
    units: dict[int, str]
    """For each table whose column of durations is used, its unit."""
    notes: list[str]
    warnings: list[str]


def settle_durations(
    tables: list[InputTable], sources: Ints, rides: RideLengths, recipe: Recipe
) -> SettledDurations:
    """Choose each ride's duration, from a column of durations or from its start and end times.

    A stated duration is preferred, since the times may have been rounded for privacy.
    """
    stated, given_unit = np.full(len(sources), np.nan), recipe.duration_unit
    units, notes, warnings = {}, list[str](), list[str]()
    for source, rows in _by_source(sources):
        table, part = tables[source], RideLengths(*(column[rows] for column in rides))
        if "duration" in table.roles and (part.stated > 0).any():
            unit, seconds = _read_column(table, part, given_unit, notes, warnings)
            if unit:
                units[source], stated[rows] = unit, seconds
    if given_unit and not any("duration" in table.roles for table in tables):
        warnings.append(
            "duration_unit: no column of durations was found; add --columns duration=NAME"
        )

    # A publisher may have subtracted two local times, and so added the hour that the clocks skip.
    suspects = np.flatnonzero(np.abs(stated - rides.spans - _HOUR) <= 60)
    gained = suspects[crosses_change(recipe.period.zone, rides.times[suspects], stated[suspects])]
    if len(gained):
        stated[gained] = np.nan
        notes.append(f"{len(gained):,} duration(s) count an hour that the clocks skip, and lose it")

    as_read = np.where(stated > 0, stated, rides.spans)
    longest = np.minimum(LONGEST_STANDING + np.nan_to_num(rides.metres) * 3.6 / CRAWLING_KMH, DAY)
    spans = np.where((rides.spans > 0) & (rides.spans <= longest), rides.spans, np.nan)
    seconds = np.where((stated > 0) & (stated <= longest), stated, spans)
    if too_long := int((as_read > longest).sum()):
        notes.append(
            f"{too_long:,} duration(s) are over two hours too long for their distance, as when a "
            "meter is left running, and are not used"
        )
    if too_short := int((as_read <= 0).sum()):
        notes.append(f"{too_short:,} duration(s) of no time or less are not used")
    notes, warnings = list(dict.fromkeys(notes)), list(dict.fromkeys(warnings))
    return SettledDurations(seconds, as_read, units, notes, warnings)


def clock_change_warnings(times: Floats, seconds: Floats) -> Iterator[str]:
    """Warn if daylight saving may have put rides an hour out, where the time zone is unknown."""
    odd = ((seconds > _HOUR) & (seconds < DAY)) | ((seconds < 0) & (seconds > -_HOUR))
    counts = [
        int(crosses_change(ZoneInfo(name), times[odd], seconds[odd]).sum())
        for name in (_CHANGING_ZONES if odd.any() else ())
    ]
    if any(counts):
        yield (
            f"{max(counts):,} ride(s) cross an hour at which many cities change their clocks, and "
            "may be an hour too long or too short; add --timezone"
        )


def speeds(metres: Floats, seconds: Floats) -> Floats:
    """The straight-line speed in km/h of each ride that goes at least `LEAST_METRES`."""
    tells = (metres >= LEAST_METRES) & (seconds > 0)
    return 3.6 * metres[tells] / seconds[tells]


class _ColumnReading(NamedTuple):
    """One way to read a column of durations."""

    unit: str
    seconds: Floats
    agreement: float | None
    """The share of rides whose end times agree with this reading; None if none has end times."""
    credibility: float
    """The share of rides with a usual length, plus the share with a usual speed."""

    @property
    def score(self) -> float:
        return (self.agreement or 0.0) + self.credibility


def _read_column(
    table: InputTable,
    rides: RideLengths,
    given_unit: str | None,
    notes: list[str],
    warnings: list[str],
) -> tuple[str | None, Floats]:
    """The unit and the seconds of one table's durations. No unit means that they are not used."""
    column = f"the durations in column {table.column_name('duration')}"
    values = table.layout.values(table.roles["duration"])
    named = named_unit(table.layout.names[table.roles["duration"]])
    if 2 * sum(map(has_own_unit, values)) > len(values):
        named = None if all(value.count(":") == 1 for value in values) else "seconds"
    readings = _readings(rides)
    best = max(readings, key=lambda reading: reading.score)
    told = given_unit or named
    chosen = max((r for r in readings if r.unit == told), key=lambda r: r.score, default=best)
    fix = "if not, add --duration-unit"
    if chosen.agreement is None or chosen.agreement >= 0.5:
        if not told and chosen.agreement is None:
            notes.append(f"{column} name no unit, and are most credible as {best.unit} ({fix})")
        return chosen.unit, chosen.seconds
    if not given_unit and (best.agreement or 0.0) >= 0.5:
        warnings.append(f"{column} are read as {best.unit}, which the end times bear out ({fix})")
        return best.unit, best.seconds
    disagree = f"{column}, read as {chosen.unit}, disagree with the end times"
    if told or chosen.credibility > _credibility(rides.spans, rides.metres):
        warnings.append(f"{disagree}, and are used; for the end times, add --columns duration=none")
        return chosen.unit, chosen.seconds
    warnings.append(f"{disagree}, and are not used; to use them, add --duration-unit")
    return None, chosen.seconds


def _readings(rides: RideLengths) -> list[_ColumnReading]:
    grain = grain_of(np.concatenate([rides.times, rides.spans]))
    has_both = (rides.stated[:, 0] > 0) & np.isfinite(rides.spans)
    spans = rides.spans[has_both]
    readings = []
    for unit, factor in UNITS.items():
        for numbers in rides.stated.T:
            seconds = np.minimum(numbers, 1e15) * factor
            agrees = np.abs(seconds[has_both] - spans) <= max(grain, 60) + 0.1 * spans
            agreement = float(agrees.mean()) if len(spans) else None
            credibility = _credibility(seconds, rides.metres)
            readings.append(_ColumnReading(unit, seconds, agreement, credibility))
    return readings


def _credibility(seconds: Floats, metres: Floats) -> float:
    lengths = _within(seconds[seconds > 0], USUAL_SECONDS)
    paces = _within(speeds(metres, seconds), USUAL_KMH)
    return sum(float(fits.mean()) for fits in (lengths, paces) if len(fits))


def _within(values: Floats, limits: tuple[float, float]) -> Bools:
    return (values >= limits[0]) & (values < limits[1])


def _by_source(sources: Ints) -> Iterator[tuple[int, Ints]]:
    order = np.argsort(sources, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(sources[order])) + 1):
        if len(rows):
            yield int(sources[rows[0]]), rows
