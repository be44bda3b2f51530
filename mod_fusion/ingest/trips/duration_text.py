"""Parses the text of a ride's duration. A plain number's unit is decided later, by column."""

import math
import re
from functools import lru_cache
from unicodedata import normalize

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.ingest.trips.database import Batch

UNITS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "milliseconds": 0.001}
"""The seconds in each unit that a duration may have, likeliest unit first."""

SQL_COLUMNS = r"""
    try_cast(duration AS DOUBLE) AS duration,
    if(try_cast(duration AS DOUBLE) IS NULL OR regexp_full_match(duration, '\d{1,3}\.\d{3}'),
        coalesce(duration, ''), '') AS duration_text"""
"""The SQL columns that `stated_durations` needs. Plain numbers never reach Python as text."""

_UNIT_WORDS = {
    "milliseconds": r"milli|msec|\bms\b|毫秒",
    "minutes": r"min|\bm\b|分",
    "seconds": r"sec|sek|\bs\b|秒",
    "hours": r"hour|\b(h|hrs?)\b|小时|小時",
}
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:(,)\d{3}(?:,\d{3})*(\.\d+)?|(\.)\d{3}(?:\.\d{3})*(,\d+)?)")
_CLOCK = re.compile(
    r"(?:(\d+)(?:days?,?|d|\.)|1899-12-3[01]T?|19(?:00|04|70)-01-01T?)?"
    r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)",
    re.IGNORECASE,
)
_PART = re.compile(r"(\d[\d.,]*)([^\d.,]+)\.?,?")


def named_unit(name: str) -> str | None:
    """The unit that a column's name, or the word after a number, spells out."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]", " ", name[:200]).lower()
    return next((unit for unit, word in _UNIT_WORDS.items() if re.search(word, words)), None)


def has_own_unit(text: str) -> bool:
    """Whether a duration is written like `00:21:00` or `21 min`, and so is read as seconds."""
    return math.isnan(_numbers(_squeezed(text))[0]) and not math.isnan(read_duration(text)[0])


def stated_durations(batch: Batch) -> Floats:
    """(rows, 2): each duration under both readings of `read_duration`."""
    numbers = np.column_stack([batch["duration"]] * 2)
    rows = np.flatnonzero(batch["duration_text"] != "")
    if len(rows):
        numbers[rows] = [read_duration(text) for text in batch["duration_text"][rows]]
    return numbers


@lru_cache(2**16)
def read_duration(text: str) -> tuple[float, float]:
    """Parse a duration twice: with the mark in `1,260` as a thousands and as a decimal separator.

    Both are the same for any other text, and NaN for one that is no duration. A text with units
    of its own is in seconds, and so is `21:00`, until its column proves to count minutes.
    """
    text = _squeezed(text)
    if not math.isnan((numbers := _numbers(text))[0]):
        return numbers
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float(n.replace(",", ".")) for n in clock.groups("0"))
        return (86_400 * days + 3600 * hours + 60 * minutes + seconds,) * 2
    text = re.sub(r"^P(0D)?T", "", text)  # ISO 8601
    parts = _PART.findall(text)
    units = [UNITS.get(named_unit(word.lower()) or "", math.nan) for _, word in parts]
    if not parts or _PART.sub("", text):
        return math.nan, math.nan
    grouped, decimal = np.array(units) @ [_numbers(number) for number, _ in parts]
    return float(grouped), float(decimal)


def _squeezed(text: str) -> str:
    return re.sub(r"[\s'’]", "", normalize("NFKC", text))


def _numbers(text: str) -> tuple[float, float]:
    decimal = float(text.replace(",", ".")) if re.fullmatch(r"\d*[.,]?\d+", text) else math.nan
    if not (match := _GROUPED.fullmatch(text)):
        return decimal, decimal
    grouped = float(text.replace(match[1] or match[3], "").replace(",", "."))
    return grouped, grouped if math.isnan(decimal) else decimal
