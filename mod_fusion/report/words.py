"""Numbers, shares and lengths of time, written for a reader."""

import math
from collections.abc import Iterable, Sequence

UNDEFINED = "-"
MAX_DECIMALS = 9


def number(value: float | None, decimals: int | None = None, sign: str = "") -> str:
    """A number with no exponent, to three digits unless `decimals` says; a dash if undefined."""
    if value is None or not math.isfinite(value):
        return UNDEFINED
    if decimals is None:
        decimals = 0 if isinstance(value, int) else decimals_for(value, 3)
    return f"{round(value, decimals) + 0.0:{sign},.{decimals}f}"  # adding 0.0 turns -0.0 into 0.0


def decimals_for(value: float, digits: int) -> int:
    """The number of decimals that shows `digits` significant digits of a value."""
    if not value:
        return 0
    return min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), MAX_DECIMALS)


def column_decimals(values: Iterable[float | None], margins: Iterable[float] = ()) -> int:
    """The number of decimals to use for a whole column of values.

    It shows three digits of the largest value and two of the smallest, but never more than five
    of the largest. It shows more where that takes it to the first digit of the usual margin.
    """
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    if all(float(size).is_integer() for size in sizes):
        return 0
    wanted = [decimals_for(max(sizes), 3), decimals_for(min(sizes), 2)]
    if known := sorted(margin for margin in margins if margin > 0):
        wanted.append(decimals_for(known[len(known) // 2], 1))
    return min(max(wanted), decimals_for(max(sizes), 5))


def percent(share: float | None) -> str:
    """A share as a percentage, such as "63%". Only all is written as 100%, and only none as 0%."""
    if share is None or not math.isfinite(share):
        return UNDEFINED
    if 0.995 <= share < 1:
        return f"{math.floor(1000 * share) / 10:.1f}%"
    if 0 < share <= 0.005:
        return f"{math.ceil(1000 * share) / 10:.1f}%"
    return f"{100 * share:.0f}%"


def duration(seconds: float | None) -> str:
    """A length of time in its two largest units, such as "2 min 52 s" or "7 days 2 h"."""
    if seconds is None or not math.isfinite(seconds):
        return UNDEFINED
    if seconds < 59.5:
        return f"{seconds:.2g} s"
    if seconds < 3599.5:
        large, small = divmod(round(seconds), 60)
        return f"{large} min" + (f" {small} s" if small else "")
    if seconds < 48 * 3600:
        large, small = divmod(round(seconds / 60), 60)
        return f"{large} h" + (f" {small} min" if small else "")
    large, small = divmod(round(seconds / 3600), 24)
    return f"{large:,} days" + (f" {small} h" if small else "")


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 vehicle" or "2,000 vehicles"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    """Items joined as in a sentence, such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
