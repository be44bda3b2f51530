"""The table of shifts: time,vehicles. Each row says how many are on duty from then on.

With a column of end times, each row is one shift instead, and shifts that overlap add up.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.clock import DAY, HOUR, find_zone
from mod_fusion.errors import InputError
from mod_fusion.files import Table, read_table
from mod_fusion.files.dates import SERIAL_DAYS
from mod_fusion.files.moments import parse_moment
from mod_fusion.files.text import quoted

MAX_SHIFTS = 100_000
MAX_VEHICLES = 1_000_000

_ALIASES = {
    "time": ("start", "start time", "from", "datetime", "timestamp", "hour"),
    "end": ("end time", "until", "to", "finish"),
    "date": ("day", "weekday", "day of week"),
    "vehicles": ("vehicles on duty", "on duty", "cabs", "taxis", "fleet"),
}
_TIME_OF_DAY = re.compile(r"(?i)\d\d?((?:[:.h]\d\d){1,2}(\.\d+)?)?h?\s*([ap]\.?\s?m\.?)?")
_SPREADSHEET_ZERO = -69 * 365 * DAY
"""Local seconds at the start of 1901. Spreadsheets date a bare time of day before then."""


class Shifts(NamedTuple):
    """How many vehicles are on duty, from each time until the next."""

    times: Floats
    """When each shift starts, ascending: local seconds from 1970 or, if daily, from midnight."""
    vehicles: Ints
    is_daily: bool

    def on_duty(self, local_seconds: float) -> int:
        """The vehicles on duty at a time.

        Before its first row, a daily pattern has its last row's number, and a dated table its
        first row's.
        """
        time = local_seconds % DAY if self.is_daily else local_seconds
        row = int(np.searchsorted(self.times, time, side="right")) - 1
        return int(self.vehicles[row if self.is_daily else max(row, 0)])


def read_shifts(path: str | Path, zone: str = "") -> Shifts:
    """Read dated shifts or a daily pattern. Times with a UTC offset are moved into `zone`."""
    table = read_table(Path(path).expanduser(), ("time", "vehicles"), _ALIASES, ("date", "end"))
    if not 1 <= len(table) <= MAX_SHIFTS:
        raise InputError(f"{path}: expected 1 to {MAX_SHIFTS:,} shifts, found {len(table):,}")
    vehicles = table.integers("vehicles", 0, MAX_VEHICLES)
    if not vehicles.any():
        raise InputError(f"{path}: vehicles: no vehicle is ever on duty")
    city_zone = find_zone(zone) if zone else None
    times, is_daily = _read_times(table, "time", city_zone)
    if "end" in table:
        return _added_up(times, _lengths(table, times, is_daily, city_zone), vehicles, is_daily)

    # A row that is there twice does no harm, but two numbers for one time leave a doubt.
    order = np.argsort(times, kind="stable")
    times, vehicles = times[order], vehicles[order]
    repeats = np.diff(times, prepend=-np.inf) == 0
    for row in np.flatnonzero(repeats & (vehicles != np.roll(vehicles, 1)))[:1]:
        cause = f"the same time as on line {table.lines[order[row - 1]]}, with other vehicles"
        raise table.error(order[row], "time", cause)
    return Shifts(times[~repeats], vehicles[~repeats], is_daily)


def _lengths(table: Table, starts: Floats, is_daily: bool, zone: tzinfo | None) -> Floats:
    """Each shift's length in seconds. One that ends at an earlier time of day passes midnight."""
    ends, ends_are_daily = _read_times(table, "end", zone)
    if is_daily or ends_are_daily:
        return DAY - (starts - ends) % DAY
    if "date" in table:  # the date is that of the shift's start
        ends += DAY * (ends <= starts)
    for row in np.flatnonzero(ends <= starts)[:1]:
        raise table.error(row, "end", f"{quoted(table.texts('end')[row])} is not after the start")
    return ends - starts


def _added_up(starts: Floats, lengths: Floats, vehicles: Ints, is_daily: bool) -> Shifts:
    """The vehicles on duty over time, from shifts that may overlap or leave gaps."""
    ends, at_first = starts + lengths, 0
    first = starts.min() - 1.0  # a dated table starts with nobody on duty
    if is_daily:
        first, at_first = 0.0, vehicles[ends >= DAY].sum()
        ends %= DAY
    times, index = np.unique(np.concatenate([[first], starts, ends]), return_inverse=True)
    changes = np.bincount(index, np.concatenate([[at_first], vehicles, -vehicles]))
    return Shifts(times, changes.cumsum().astype(np.int64), is_daily)


def _read_times(table: Table, column: str, zone: tzinfo | None) -> tuple[Floats, bool]:
    """Each row's time in one column, and whether these are times of day alone."""
    texts = [" ".join(text.strip("=\"'").split()) for text in table.texts(column)]
    is_clock = [bool(_TIME_OF_DAY.fullmatch(text)) for text in texts]
    if "date" in table and not all(is_clock):
        return _moments(table, column, texts, zone), False
    if "date" in table:
        midnights = _moments(table, "date", table.texts("date"), None)
        return midnights + _times_of_day(table, column, texts), False
    if all(re.fullmatch(r"0|0[.,]\d+|\d{5}([.,]\d+)?", text) for text in texts):
        days = np.array([float(text.replace(",", ".")) for text in texts])
        if days.max() < 1:  # a spreadsheet's fractions of a day
            return np.rint(days * DAY / 60) * 60 % DAY, True
        if SERIAL_DAYS[0] <= days.min() and days.max() < SERIAL_DAYS[1] and (days % 1).any():
            return np.rint((days - SERIAL_DAYS[0]) * DAY / 60) * 60, False
    if all(is_clock):
        return _times_of_day(table, column, texts) % DAY, True
    if any(is_clock):
        row = is_clock.index(not is_clock[0])
        cause = f"{quoted(texts[row])} is unlike {quoted(texts[0])}; date every time, or none"
        raise table.error(row, column, cause)
    times = _moments(table, column, texts, zone)
    return (times % DAY, True) if times.max() < _SPREADSHEET_ZERO else (times, False)


def _times_of_day(table: Table, column: str, texts: Sequence[str]) -> Floats:
    """Seconds from midnight, of times such as 06:30, 6.30 pm, 18h or 18."""
    seconds = []
    for row, text in enumerate(texts):
        hour, minute, second = [*map(int, re.findall(r"\d+", text)), 0, 0][:3]
        half = re.search("[ap]", text.lower())
        time = HOUR * (hour % 12 + 12 * (half[0] == "p") if half else hour) + 60 * minute + second
        if max(minute, second) > 59 or time > DAY or (half and hour > 12):
            raise table.error(row, column, f"{quoted(text)} is not a time of day such as 06:30")
        seconds.append(time)
    return np.array(seconds, dtype=np.float64)


def _moments(table: Table, column: str, texts: Sequence[str], zone: tzinfo | None) -> Floats:
    """Parse dates with times into local seconds.

    A date that shows the order of day and month settles that order for the others.
    """
    times = []
    for row, text in enumerate(texts):
        try:
            times.append(parse_moment(text, None, zone))
        except ValueError as error:
            readings = []
            for order in ("dmy", "mdy"):
                with suppress(ValueError):
                    readings.append([parse_moment(other, order, zone) for other in texts])
            if len(readings) == 1:
                return np.array(readings[0])
            cause = str(error).partition("; add --")[0].partition(" such as ")[0]
            example = "2024-03-20" if column == "date" else "2024-03-20 06:30"
            raise table.error(row, column, f"{cause}; write it as {example}") from None
    return np.array(times)
