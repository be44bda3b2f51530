"""Times that are plain numbers: Unix time, the digits of a date and a clock, or a count.

One value seldom tells which, so all those of about one size are judged together.
"""

import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.files.dates import ORDERS, SERIAL_DAYS
from mod_fusion.ingest.recipe import DAY, TimeSelection
from mod_fusion.ingest.trips.store import Store
from mod_fusion.ingest.trips.time_sql import TIME_COLUMNS, TimeForm

SAMPLE_VALUES = 5000

_BAND = (
    "CASE WHEN m.day IS NOT NULL THEN 0 WHEN m.seconds < 1e8 THEN 8 WHEN m.seconds < 1e10 THEN 10 "
    "WHEN m.seconds < 1e12 THEN 12 WHEN m.seconds < 1e14 THEN 14 ELSE 17 END"
)
"""SQL for a number's band: the most digits that it has, or 0 if a date goes with it."""
_UNIX = "n / CASE WHEN n < 1e11 THEN 1 WHEN n < 1e14 THEN 1e3 WHEN n < 1e17 THEN 1e6 ELSE 1e9 END"
_LIKELY_UNIX = (6.3e8, 2e9)
"""The Unix times of 1990 to 2033, in which a file's trips probably lie."""
_HHMMSS = (
    "if(n % 100 < 60 AND n % 1e4 < 6e3 AND n <= 24e4, "
    "floor(n / 1e4) * 3600 + floor(n % 1e4 / 100) * 60 + n % 100, NULL)"
)
_UNITS = {
    "hhmmss": _HHMMSS,
    "hhmmssSSS": _HHMMSS.replace("n ", "(n / 1e3) "),
    "hhmm": _HHMMSS.replace("n ", "(n * 100) "),
    "hh.mm": _HHMMSS.replace("n ", "(round(n * 100) * 100) "),
    "seconds": "n",
    "minutes": "n * 60",
    "hours": "round(n * 3600, 2)",
    "days": f"round((n - if(n < {SERIAL_DAYS[0]}, 0, {SERIAL_DAYS[0]})) * {DAY}, 2)",
}
_ASK = "say what they count with --time-unit hhmmss, hhmm, seconds, minutes, hours or days"


class NumberReading(NamedTuple):
    """How to read as times the numbers of one band, which is those of about the same length."""

    seconds: str
    """The SQL that turns the number `n` into seconds."""
    form: TimeForm
    remark: str = ""
    """What was assumed or, for the form UNCLEAR_NUMBER, what is wrong."""


def settle_numbers(store: Store, period: TimeSelection) -> list[NumberReading]:
    """Decide how to read times that are plain numbers, and return the reading of each band.

    This adds the SQL macros `time_seconds` and `time_form`, which apply those readings.
    """
    moments = " UNION ALL ".join(
        f"SELECT rowid AS place, {name} AS m FROM rows WHERE {name}.form = {TimeForm.NUMBER:d}"
        for name in TIME_COLUMNS
    )
    census = store.query(
        f"SELECT {_BAND}, count(*), min(m.seconds), max(m.seconds) FROM ({moments}) "
        "GROUP BY ALL ORDER BY ALL"
    )
    readings = {}
    for band, count, least, most in census:
        every = 1 + count // SAMPLE_VALUES
        sample = store.arrays(
            f"SELECT m.seconds AS n FROM ({moments}) WHERE {_BAND} = {band} AND place % {every} = 0"
        )["n"]
        values = np.unique([least, most, *sample])
        if band > 8:
            readings[band] = _large(store, values, band, period)
        elif band and 2 * count < store.query("SELECT count(time) FROM rows")[0][0]:
            readings[band] = NumberReading(
                "NULL", TimeForm.UNREADABLE
            )  # such as 0 for a missing time
        else:
            readings[band] = _small(store, values, not band, period)
    seconds = "".join(f"WHEN {band} THEN {way.seconds} " for band, way in readings.items())
    forms = "".join(f"WHEN {band} THEN {way.form:d} " for band, way in readings.items())
    is_number = f"m.form = {TimeForm.NUMBER:d}"
    store.query(f"""
        CREATE MACRO number_seconds(band, n) AS CASE band {seconds} WHEN -1 THEN NULL::DOUBLE END;
        CREATE MACRO time_seconds(m) AS
            if({is_number}, number_seconds({_BAND}, m.seconds), m.seconds);
        CREATE MACRO time_form(m) AS
            if({is_number}, CASE {_BAND} {forms} WHEN -1 THEN NULL END, m.form)""")
    return list(readings.values())


def _small(store: Store, values: Floats, has_date: bool, period: TimeSelection) -> NumberReading:
    """Read small numbers as a time of day, or as a count from some start."""
    example = f"numbers such as {values[len(values) // 2]:.12g}"
    unit = period.time_unit or _unit(store, values, has_date)
    is_serial = SERIAL_DAYS[0] <= values[0] <= values[-1] < SERIAL_DAYS[1]
    could_be_digits = values[0] >= 100 and _is_clock(values) and (values % 60).any()
    if unit is None and (has_date or (period.needs_clock and could_be_digits and not is_serial)):
        return NumberReading(
            "n", TimeForm.UNCLEAR_NUMBER, f"{example} are unclear as times; {_ASK}"
        )
    if unit is None and values[0] >= 1e5 and any(_fitting(store, values, (6, 8), None)):
        cause = f"{example} look like dates with no time of day; if they are not, {_ASK}"
        return NumberReading("n", TimeForm.UNCLEAR_NUMBER, cause)
    if unit is None:
        return NumberReading("n", TimeForm.SMALL_NUMBER)
    if unit == "hhmm" and values[-1] < 25 and (values % 1).any():
        unit = "hh.mm"
    is_dated = has_date or (unit == "days" and is_serial)
    remark = "" if period.time_unit else f"{example} are read as {unit} (if not, add --time-unit)"
    return NumberReading(_UNITS[unit], TimeForm.LOCAL if is_dated else TimeForm.CLOCK_ONLY, remark)


def _unit(store: Store, values: Floats, has_date: bool) -> str | None:
    """The unit of numeric times, if the column's name or its values show one."""
    table = next(table for table in store.tables if "time" in table.roles)
    name = table.layout.names[table.roles["time"]].lower()
    padded = {len(t) for t in table.layout.values(table.roles["time"]) if t[0] == "0" and t[1:2]}
    most, is_whole = values[-1], not (values % 1).any()
    fits_hhmm, fits_hhmmss = _is_clock(values * 100) and is_whole, _is_clock(values)
    # A count of seconds or minutes would soon show 60 or more in its last two digits.
    is_proven = len(np.unique(values[values % 100 > 0] // 100)) >= 12
    is_round = not (values % 60).any()
    if "sec" in name or name.endswith(("_s", "(s)", "[s]")):
        return "seconds" if has_date else None
    if "hhmm" in name or padded & {4, 6}:
        if fits_hhmm and "hhmmss" not in name and 6 not in padded:
            return "hhmm"
        if fits_hhmmss and is_whole:
            return "hhmmss"
    if "hour" in name and most <= 24:
        return "hours"
    if fits_hhmm and (is_proven or (has_date and most >= 100 and "min" not in name)):
        return "hhmm"
    if fits_hhmmss and most > 2400:
        is_late = values[0] >= 9e4 and is_whole
        if is_proven or is_late or (has_date and (most > DAY or not is_round)):
            return "hhmmss"
    if not has_date:
        return None
    if most < 1:
        return "days"
    if 2400 < most <= DAY and (not fits_hhmmss or len(values) > 2):
        return "seconds"
    return "hhmmssSSS" if most > 24e5 and _is_clock(values / 1e3) else None


def _is_clock(values: Floats) -> bool:
    """Whether at least 99% of these numbers are valid times of day when read as HHMMSS."""
    return bool(((values % 100 < 60) & (values % 1e4 < 6e3) & (values <= 24e4)).mean() >= 0.99)


def _large(store: Store, values: Floats, band: int, period: TimeSelection) -> NumberReading:
    """Read large numbers as Unix time, or as the digits of a date and a clock."""
    if period.time_unit == "seconds":
        return NumberReading(_UNIX, TimeForm.UNIX)
    middle = values[len(values) // 2]
    unix = middle / 1000 ** int(np.searchsorted([1e11, 1e14, 1e17], middle, side="right"))
    is_likely = _LIKELY_UNIX[0] <= unix < _LIKELY_UNIX[1]
    is_proven = len(values) >= 30 and len(np.unique(values // 100)) >= 3
    example = f"numbers such as {middle:.0f}"
    found = dict(_fitting(store, values, (band,), period.date_order))
    long = [pattern for pattern in found if "%Y" in pattern]
    if len(long) > 1 and not long[0].startswith("%Y"):
        cause = f"day and month are ambiguous in {example}; add --date-order dmy or mdy"
        return NumberReading(found[long[0]], TimeForm.UNCLEAR_NUMBER, cause)
    if long:
        return NumberReading(found[long[0]], TimeForm.LOCAL)
    if found and (is_proven or not is_likely or period.date_order):
        pattern = next(iter(found))
        spelled = re.sub("%(.)", r"\1\1", pattern)
        remark = (
            f"{example} are read as {spelled} (--date-order; --time-unit seconds for Unix time)"
        )
        return NumberReading(found[pattern], TimeForm.LOCAL, remark)
    if found and len(values) >= 3 and (values % 60).any():
        cause = (
            f"{example} may be Unix time, or the digits of a date and a clock; "
            "add --time-unit seconds, or --date-order ymd, dmy or mdy"
        )
        return NumberReading(_UNIX, TimeForm.UNCLEAR_NUMBER, cause)
    if _LIKELY_UNIX[0] <= unix < 2 * _LIKELY_UNIX[1]:
        remark = f"{example} are read as Unix time; if they start with a date, add --date-order"
        return NumberReading(_UNIX, TimeForm.UNIX, remark if found else "")
    cause = (
        f"{example} are no date and time, and as Unix time they lie in the year "
        f"{int(1970 + unix / (365.25 * DAY))}; if that is right, add --time-unit seconds, or else "
        "name their date with --columns date=NAME"
    )
    return NumberReading(_UNIX, TimeForm.UNCLEAR_NUMBER, cause)


def _fitting(
    store: Store, values: Floats, widths: tuple[int, ...], order: str | None
) -> Iterator[tuple[str, str]]:
    """The `strptime` patterns that the digits of the values fit, each with its SQL."""
    clocks = ("", "%H", "%H%M", "%H%M%S")
    for way, year, clock in product([order] if order else ORDERS[::-1], "Yy", clocks):
        pattern = "".join("%" + (year if part == "y" else part) for part in way) + clock
        width = len(pattern) + 2 * (year == "Y")
        if width not in {min(each, 14) for each in widths}:
            continue
        # Padding also cuts, which drops the fraction of a second from a number of 17 digits.
        seconds = f"epoch(try_strptime(lpad(floor(n)::BIGINT::VARCHAR, {width}, '0'), '{pattern}'))"
        fits = f"coalesce({seconds} BETWEEN 0 AND {2 * _LIKELY_UNIX[1]}, false)::INT"
        share = f"SELECT avg({fits}) FROM (SELECT unnest(?::DOUBLE[]) AS n)"
        if store.query(share, values[:: 1 + len(values) // 500].tolist())[0][0] >= 0.98:
            yield pattern, seconds
