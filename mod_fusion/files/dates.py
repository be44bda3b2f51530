"""Reading dates in any common spelling, with one order of day and month for all of them."""

import calendar
import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

from mod_fusion.files.text import quoted

ORDERS = ("dmy", "mdy", "ymd")
WORDS = tuple("年月时時分년월")
"""The characters of East Asian dates, by which a file's encoding can be detected."""
SERIAL_DAYS = (25_569, 73_051)
"""The years 1970 and 2100 as the day numbers that spreadsheets use."""

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905


@dataclass(frozen=True)
class Dates:
    """The result of parsing a set of date texts, with any doubt about the order of their parts."""

    midnights: dict[str, int]
    """Seconds from 1970 to the start of each date that could be read."""
    doubt: str = ""
    """Why the dates may have been misread, and what to do about it. Empty if there is no doubt."""
    keeps_order: bool = True
    """Whether the dates sort in the same order however their day and month are read."""
    note: str = ""


def read_dates(texts: Collection[str], order: str | None) -> Dates:
    """Read dates in the order given, or in the one that fits them all."""
    readings = {way: {text: _midnight(text, way) for text in texts} for way in ORDERS}
    read = {
        way: {t: s for t, s in found.items() if s is not None} for way, found in readings.items()
    }
    if order:
        return Dates(read[order])
    short = sorted(text for text in read["ymd"] if re.fullmatch(r"\D*\d{5,6}\D*", text))
    if short and len(read["ymd"]) >= max(map(len, read.values())):
        rivals = (way for way in ORDERS[:2] if len(read[way]) == len(read["ymd"]))
        if all(read[way] == read["ymd"] for way in rivals):
            return Dates(read["ymd"])
        doubt = (
            f"year and day are ambiguous in {quoted(short[0])}; add --date-order ymd, dmy or mdy"
        )
        return Dates(read["ymd"], doubt, len(read["ymd"]) == 1)
    day_first, month_first = read["dmy"], read["mdy"]
    only_dmy = sorted(day_first.keys() - month_first.keys())
    only_mdy = sorted(month_first.keys() - day_first.keys())
    fix = "add --date-order dmy or --date-order mdy"
    if only_dmy and only_mdy:
        doubt = f"{quoted(only_dmy[0])} has the day first and {quoted(only_mdy[0])} the month"
        return Dates(month_first, f"{doubt}; a spreadsheet may have mixed them; {fix}", False)
    if only_dmy or only_mdy:
        return Dates(day_first if only_dmy else month_first)
    differing = sorted(text for text in day_first if day_first[text] != month_first[text])
    if not differing:
        return Dates(day_first)
    if all(re.match(r"\d+\. ?\d+\.", text) for text in differing):
        note = f"dates such as {quoted(differing[0])} are read as day.month.year (--date-order)"
        return Dates(day_first, note=note)
    return Dates(
        month_first,
        f"day and month are ambiguous in {quoted(differing[0])}; {fix}",
        sorted(day_first, key=day_first.__getitem__)
        == sorted(day_first, key=month_first.__getitem__),
    )


def is_date(text: str) -> bool:
    """Whether a text, less any time of day after it, is a date in some order of its parts."""
    text = re.sub(r"[ T]\D*\d\d?:\d\d.*|[.,]0+$", "", text[:80])
    return any(_midnight(text, order) is not None for order in ORDERS)


def _split_digits(digits: str, order: str) -> list[str]:
    """Split a date with no separators, such as 20240320, into its three numbers."""
    if len(digits) in (5, 6):
        return re.findall("..", digits.zfill(6))
    if len(digits) == 8 and digits[:2] in ("19", "20") and digits[4:6] <= "12":
        return [digits[:4], digits[4:6], digits[6:]]
    is_year_last = len(digits) in (7, 8) and digits[-4:-2] in ("19", "20") and order != "ymd"
    return [digits[:-6], digits[-6:-4], digits[-4:]] if is_year_last else []


def _midnight(text: str, order: str) -> int | None:
    numbers = re.findall(r"\d+", text[:80])
    names = [word[:3] for word in re.findall(r"[a-z]+", text.lower()) if word[:3] in _MONTHS]
    if len(numbers) == 1 and not names:
        number = int(numbers[0])
        if len(numbers[0]) == 5 and 36_526 <= number < 50_000:  # a spreadsheet's 2000 to 2036
            return (number - SERIAL_DAYS[0]) * 86_400
        if len(numbers[0]) in (10, 13) and number % 86_400 == 0:
            return int(numbers[0][:10])
        numbers = _split_digits(numbers[0], order)
    if len(numbers) + len(names) != 3 or len(names) > 1:
        return None
    if len(numbers[0]) == 4:
        order = "ymd"
    elif len(numbers[-1]) == 4 and order == "ymd":
        return None
    parts = dict(zip(order.replace("m", "") if names else order, map(int, numbers), strict=True))
    month = _MONTHS.index(names[0]) + 1 if names else parts["m"]
    year = parts["y"] + (0 if parts["y"] >= 100 else 2000 if parts["y"] < 70 else 1900)
    try:
        return calendar.timegm(date(year, month, parts["d"]).timetuple())
    except (ValueError, OverflowError):
        return None
