"""A study's numbers as tidy CSV files."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from mod_fusion.experiments.results import Results

FORMAT = 1
_SETTINGS = ("city", "fusion", "planner", "vehicles", "users", "steps")
_OF_REQUESTS = ("world", "booking", "share", "warmup")
_SEPARATORS = r",;:|\t\r\n"
_SIGNS = r"=+\-@＝＋－＠"
_FORMULA = re.compile(rf'(?<![^{_SEPARATORS}])(?=[\s"]*[{_SIGNS}])')
_FORMULA_AFTER_BLANK = re.compile(rf' (?="*[{_SIGNS}](?![\d.]*(?: |\Z)))')
"""Matches a space before text that a spreadsheet could run as a formula.

A sign alone or before a plain number computes nothing, so "H = 2" stays as it is.
"""


def results_csv(results: Results) -> str:
    """One row for each finished run: what it was, every setting that varies, and its metrics."""
    study, metrics = results.study, results.metric_names
    names = list(
        dict.fromkeys([*_SETTINGS, *(_OF_REQUESTS if study.has_requests else ()), *study.varying()])
    )
    rows = (
        [
            *cell,
            seed,
            *(getattr(study.settings[cell], name) for name in names),
            *(outcome.metrics.get(metric) for metric in metrics),
        ]
        for cell, done in results.runs.items()
        for seed, outcome in done.items()
    )
    return _csv(["case", "arm", "seed", *names, *metrics], rows)


def summary_csv(results: Results) -> str:
    """One row for each case, arm and metric: its mean, and how it compares with the reference."""
    rows = []
    for metric in results.metric_names:
        for cell in results.runs:
            mean, other = results.mean(cell, metric), (cell[0], results.study.reference)
            difference = results.difference(cell, other, metric)
            ratio = results.ratio(cell, other, metric)
            rows.append([*cell, metric, mean.seeds, *mean[:3], *difference[:3], *ratio[:3]])
    estimates = [
        name + end for name in ("mean", "difference", "ratio") for end in ("", "_low", "_high")
    ]
    return _csv(["case", "arm", "metric", "seeds", *estimates], rows)


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines: list[list[Any]] = [[*header, "format"], *([*row, FORMAT] for row in rows)]
    return "".join(",".join(map(csv_field, line)) + "\n" for line in lines)


def csv_field(value: Any) -> str:
    """A value as a CSV field, of which no spreadsheet runs any part as a formula.

    Quotes alone do not do that. A spreadsheet that splits on semicolons finds them in the middle
    of its cells, where they mean nothing. So an apostrophe goes wherever a formula could start.
    """
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if not isinstance(value, str):
        return str(value)
    text = _FORMULA_AFTER_BLANK.sub(" '", _FORMULA.sub("'", value))
    return '"' + text.replace('"', '""') + '"' if re.search(f'[{_SEPARATORS}"]', text) else text
