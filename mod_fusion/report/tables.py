"""A study's numbers as tidy CSV files."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

from mod_fusion.experiments.results import Results

FORMAT = 1
_SETTINGS = ("city", "fusion", "planner", "vehicles", "users", "steps")


def results_csv(results: Results) -> str:
    """One row for each finished run: what it was, every setting that varies, and its metrics."""
    study, metrics = results.study, results.metric_names
    names = list(dict.fromkeys([*_SETTINGS, *study.varying()]))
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
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*header, "format"])
    writer.writerows([*map(_field, row), FORMAT] for row in rows)
    return text.getvalue()


def _field(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value  # a spreadsheet would run it as a formula
    return None if isinstance(value, float) and math.isnan(value) else value
