"""The answers of a search for the least fleet, as CSV files and as lines for a terminal."""

from collections.abc import Sequence
from typing import Any

from mod_fusion.experiments.design import name_of
from mod_fusion.experiments.fleet_size import FleetSearch, FleetSize
from mod_fusion.report.tables import csv_field

FORMAT = 1
_ANSWER_COLUMNS = ("vehicles", "vehicles_low", "vehicles_high", "finished", "metric", "target")
_TRIED_COLUMNS = ("vehicles", "metric", "mean", "mean_low", "mean_high", "seeds")


def fleet_size_files(search: FleetSearch) -> dict[str, str]:
    """`fleet_size.csv`, with each answer, and `fleets_tried.csv`, with every size that was run."""
    sizes, target = search.sizes(), search.target
    answers = [
        [*cell, size.vehicles, size.low, size.high, size.is_finished, target.metric, target.share]
        for cell, size in sizes.items()
    ]
    tried = [
        [*cell, fleet.vehicles, target.metric, *fleet.share]
        for cell, size in sizes.items()
        for fleet in size.tried
    ]
    return {
        "fleet_size.csv": csv_by_arm(_ANSWER_COLUMNS, answers),
        "fleets_tried.csv": csv_by_arm(_TRIED_COLUMNS, tried),
    }


def fleet_size_lines(search: FleetSearch) -> list[str]:
    """Terminal lines for a fleet-size search: the target, then each case and arm's answer."""
    answers = {name_of(cell): answer_in_words(size) for cell, size in search.sizes().items()}
    width = max(map(len, answers))
    heading = f"The least fleet with which {search.target.in_words(search.study)}:"
    return [heading, *(f"  {name:<{width}}  {answer}" for name, answer in answers.items())]


def answer_in_words(size: FleetSize) -> str:
    """The least fleet in words, such as "84 vehicles (95% interval: 80 to 91)"."""
    if not size.is_finished:
        return "the search is not finished"
    if size.vehicles is None:
        most = size.tried[-1]
        return f"not reached: {most.vehicles:,} vehicles give {most.share.value:.1%}"
    fleet = f"{size.vehicles:,} vehicle{'s' if size.vehicles > 1 else ''}"
    if size.low is None:
        return f"{fleet} (one seed gives no interval)"
    high = f"{size.high:,}" if size.high else f"over {size.tried[-1].vehicles:,}; run more seeds"
    return f"{fleet} (95% interval: {size.low:,} to {high})"


def csv_by_arm(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """CSV text of rows that start with a case and an arm. A column `format` is added."""
    lines: list[list[Any]] = [["case", "arm", *columns, "format"], *([*r, FORMAT] for r in rows)]
    return "".join(",".join(map(csv_field, line)) + "\n" for line in lines)
