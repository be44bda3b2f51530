"""Columns of estimates and their intervals, each column at one precision."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mod_fusion.experiments.results import Estimate
from mod_fusion.report.words import column_decimals, number


class TableEntry(NamedTuple):
    """One cell of a table: a value, a remark in small print, and whether the value is bold."""

    value: str = ""
    remark: str = ""
    stands_out: bool = False


def decimals_of(column: Sequence[Estimate]) -> int:
    """The number of decimals that suits all the estimates in a column."""
    return column_decimals((e.value for e in column), (e.high - e.value for e in column))


def written(
    column: Sequence[Estimate], decimals: int | None = None, are_differences: bool = False
) -> list[TableEntry]:
    """Format a column of estimates as table cells, each with its 95% interval.

    Differences get a sign, and are bold if their interval excludes zero.
    """
    decimals = decimals_of(column) if decimals is None else decimals
    entries = []
    for estimate in column:
        value, low, high = (
            number(part, decimals, "+" if are_differences else "") for part in estimate[:3]
        )
        interval = "" if math.isnan(estimate.low) else f"[{low}, {high}]"
        entries.append(TableEntry(value, interval, are_differences and estimate.excludes(0.0)))
    return entries
