"""Works out what the stored times mean, and refuses times that the build cannot use."""

import re
from collections import Counter

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.errors import InputError
from mod_fusion.files.dates import SERIAL_DAYS, Dates, read_dates
from mod_fusion.files.half_days import CLOCK, read_half_days
from mod_fusion.ingest.recipe import DAY, Recipe, TimeSelection
from mod_fusion.ingest.trips.database import Batch
from mod_fusion.ingest.trips.numbers import NumberReading, settle_numbers
from mod_fusion.ingest.trips.store import Store
from mod_fusion.ingest.trips.time_sql import TIME_COLUMNS, TimeForm

MAX_DATES = 50_000
LAST_TIME = 5e10
"""The most seconds before or after 1970 that a readable time may lie."""

_HALF_DAY_MARK = re.compile(r"(?i)\d\W*[ap]\.? ?m\b")
_RE_EXPORT = "export the file again, without opening it in a spreadsheet"
_DESTROYED = {
    TimeForm.ROUNDED: f"a spreadsheet rounded the times to scientific notation; {_RE_EXPORT}",
    TimeForm.NO_HOUR: f"a spreadsheet cut the date and the hour from the times; {_RE_EXPORT}",
    TimeForm.HASHES: f"a spreadsheet saved the times as ####; {_RE_EXPORT}",
}


def time_columns(name: str) -> tuple[str, str]:
    """The SQL columns and the join that `local_times` needs for one of TIME_COLUMNS."""
    clock, half = f"time_seconds(rows.{name})", f"{name}_dates.half"
    clock = f"if({half} IS NULL, {clock}, ({clock} + {DAY} - {half}) % {DAY // 2} + {half})"
    midnight = f"if(rows.{name}.day IS NULL, 0, {name}_dates.midnight)"
    columns = (
        f"{clock} + {midnight} AS {name}, time_form(rows.{name}) AS {name}_form, "
        f"rows.{name}.shift AS {name}_shift"
    )
    return columns, f"LEFT JOIN dates AS {name}_dates ON rows.{name}.day = {name}_dates.key"


def local_times(batch: Batch, name: str, period: TimeSelection) -> Floats:
    """Times on the city's clocks, or NaN. One written without an offset is local already."""
    times = np.where(np.abs(batch[name]) < LAST_TIME, batch[name], np.nan)
    if period.zone:
        known = np.isin(batch[f"{name}_form"], (TimeForm.UNIX, TimeForm.WITH_OFFSET))
        known &= np.isfinite(times)
        times[known] = period.local(times[known] - batch[f"{name}_shift"][known])
    return times


def written_offsets(batch: Batch, name: str, times: Floats) -> Floats:
    """The UTC offset of each of `local_times`, or NaN where the file wrote only a local time."""
    is_instant = np.isin(batch[f"{name}_form"], (TimeForm.UNIX, TimeForm.WITH_OFFSET))
    offsets = np.round(times - (batch[name] - batch[f"{name}_shift"]))
    return np.where(is_instant, offsets, np.nan)


def settle_times(store: Store, recipe: Recipe, notes: list[str]) -> bool:
    """Add the table `dates`, and say whether the times are true calendar times.

    A flaw stops the build where it could change the city. Otherwise it becomes a note.
    """
    period = recipe.period
    readings = settle_numbers(store, period)
    flaws = _settle_days(store, period, notes)

    columns, join = time_columns("time")
    census = store.query(
        f"SELECT source, if(time IS NULL AND time_form NOT IN {tuple(map(int, _DESTROYED))}, NULL, "
        "time_form), count(*), min(time), max(time), max(abs(time_shift)), "
        f"bool_and(time % {DAY} = 0) "
        f"FROM (SELECT source, {columns} FROM rows {join}) GROUP BY ALL ORDER BY ALL"
    )
    forms: dict[int, Counter[int]] = {}
    serial_sources, is_utc = set(), False
    for source, form, count, first, last, shift, is_midnight in census:
        is_cut = form == TimeForm.LOCAL and is_midnight and first < last
        forms.setdefault(source, Counter())[
            TimeForm.DATE_ONLY if is_cut else form or TimeForm.UNREADABLE
        ] += count
        if form == TimeForm.SMALL_NUMBER and SERIAL_DAYS[0] <= first <= last < SERIAL_DAYS[1]:
            serial_sources.add(source)
        is_utc |= form in (TimeForm.UNIX, TimeForm.WITH_OFFSET) and not shift
    for source, counts in forms.items():
        table = store.tables[source]
        store.time_forms[source] = TimeForm(counts.most_common(1)[0][0])
        if "time" in table.roles:
            cause, matters = _flaw(
                counts, source in serial_sources, readings, period, store.holds_traces
            )
            if cause:
                flaws[f"{table.name}: {table.describe('time')}: {cause}"] = matters
    if not any(flaws.values()) and _lacks_half_days(store, period):
        table = next(table for table in store.tables if "time" in table.roles)
        flaw = (
            f"{table.name}: {table.describe('time')}: the hours run from 1 to 12 with no AM or PM, "
            "so mornings cannot be told from afternoons; export the times on a 24-hour clock, or "
            "add --columns ampm=NAME, or --time-unit hhmmss if all lie between 01:00 and 12:59"
        )
        flaws[flaw] = period.is_selective or store.holds_traces

    for flaw, matters in flaws.items():
        if matters:
            raise InputError(flaw)
    comfort = "" if period.is_selective else " (this build does not depend on it)"
    notes += [flaw + comfort for flaw in list(flaws)[:3]]
    notes += [way.remark for way in readings if way.remark and way.form != TimeForm.UNCLEAR_NUMBER]
    if is_utc and period.is_selective and not period.zone:
        notes.append("times are in UTC; add --timezone to select by the city's own clocks")
    return not flaws


def _lacks_half_days(store: Store, period: TimeSelection) -> bool:
    """Whether the clock shows both 12 and 1, never 0 or 13, and nothing says which half it is."""
    tables = [table for table in store.tables if "time" in table.roles]
    if period.time_unit or any(
        "ampm" in table.roles
        or any(map(_HALF_DAY_MARK.search, table.layout.values(table.roles["time"])))
        for table in tables
    ):
        return False
    columns, join = time_columns("time")
    clocks = tuple(map(int, (TimeForm.LOCAL, TimeForm.WITH_OFFSET, TimeForm.CLOCK_ONLY)))
    ((first, last, has_word),) = store.query(
        f"SELECT min(time % {DAY}), max(time % {DAY}), bool_or(half IS NOT NULL) FROM "
        f"(SELECT {columns}, time_dates.half FROM rows {join}) WHERE time_form IN {clocks}"
    )
    return first is not None and (first // 3600, last // 3600) == (1, 12) and not has_word


def _settle_days(store: Store, period: TimeSelection, notes: list[str]) -> dict[str, bool]:
    """Add the table `dates`. Returns its flaws, each with whether this build depends on it."""
    moments = " UNION ALL ".join(f"SELECT source, {name} AS m FROM rows" for name in TIME_COLUMNS)
    days = store.query(
        f"SELECT m.day, min(source), max(m.seconds) FROM ({moments}) WHERE m.day IS NOT NULL "
        f"GROUP BY m.day ORDER BY count(*) DESC, m.day LIMIT {MAX_DATES}"
    )
    texts = {day: day.replace(CLOCK, " ").strip() for day, _, _ in days}
    dates = read_dates(set(texts.values()), period.date_order)
    halves = read_half_days({day: latest for day, _, latest in days})
    store.query(
        "CREATE TABLE dates AS SELECT unnest(?::VARCHAR[]) AS key, "
        "unnest(?::BIGINT[]) AS midnight, unnest(?::INT[]) AS half",
        list(texts),
        [_midnight(day, text, dates) for day, text in texts.items()],
        [halves.starts.get(day) for day in texts],
    )
    notes += [dates.note] if dates.note else []
    flaws = {}
    if dates.doubt:
        is_series = (
            period.is_series
            and len({tuple(re.findall(r"\d+", text)) for text in texts.values()}) > 1
        )
        matters = period.has_window or is_series or (store.holds_traces and not dates.keeps_order)
        source = next((s for day, s, _ in days if repr(texts[day]) in dates.doubt), days[0][1])
        flaws[f"{store.tables[source].name}: time: {dates.doubt}"] = matters
    if halves.doubt:
        matters = period.is_selective or store.holds_traces
        flaws[f"{store.tables[days[0][1]].name}: time: {halves.doubt}"] = matters
    return flaws


def _midnight(day: str, text: str, dates: Dates) -> int | None:
    is_clock_only = CLOCK in day and not any(map(str.isdigit, text))
    return 0 if is_clock_only else dates.midnights.get(text)


def _flaw(
    counts: Counter[int],
    is_serial: bool,
    readings: list[NumberReading],
    period: TimeSelection,
    traces: bool,
) -> tuple[str, bool]:
    """What is wrong with one table's times, and whether this build depends on it."""
    is_used = period.is_selective or traces
    usual = counts.most_common(1)[0][0]
    for form, cause in _DESTROYED.items():
        if counts[form] > 0.05 * counts.total():
            return cause, is_used
    if usual == TimeForm.UNREADABLE:
        return "most values are not times; name another column with --columns time=NAME", is_used
    if usual == TimeForm.UNCLEAR_NUMBER:
        return next(way.remark for way in readings if way.form == usual), period.is_selective
    if usual == TimeForm.DATE_ONLY:
        cause = "these dates have no time of day; a spreadsheet may have dropped it"
        return cause, period.needs_clock or traces
    if usual == TimeForm.SMALL_NUMBER and is_serial:
        cause = "these look like a spreadsheet's serial days; add --time-unit days, or else seconds"
        return cause, period.is_selective
    if usual == TimeForm.SMALL_NUMBER:
        cause = "these numbers have no date, and are read as seconds from midnight (--time-unit)"
        return cause, period.has_window
    if usual == TimeForm.CLOCK_ONLY:
        return (
            "these times have no date; name its column with --columns date=NAME",
            period.has_window,
        )
    return "", False
