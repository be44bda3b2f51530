"""A study's `report.html`: its figures, and each arm beside the reference."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from mod_fusion.experiments.design import name_of
from mod_fusion.experiments.results import Results
from mod_fusion.report.demand import demand_of
from mod_fusion.report.figures import CAPTIONS
from mod_fusion.report.intervals import TableEntry, decimals_of, written
from mod_fusion.report.labels import title_of
from mod_fusion.report.page import MAX_TEXT, render
from mod_fusion.report.verdicts import verdicts
from mod_fusion.report.words import counted, number


def study_page(results: Results, figures: Mapping[str, bytes | None]) -> str:
    """A study's page, which holds the PNG files among `figures`."""
    study = results.study
    cities = ", ".join(city.name for city in study.cities.values())
    notes = [f"Warning: {warning}." for warning in study.warnings]
    if len(results.seeds) < len(study.seeds):
        progress = f"{len(results.seeds)} of {len(study.seeds)} seeds are finished in every arm"
        notes.append(f"Unfinished: {progress}, and only those count here.")
    seeds = counted(len(results.seeds), "seed")
    pictures = {caption: figures[f"{name}.png"] for name, caption in CAPTIONS.items()}
    others = [metric for metric in results.metric_names if metric not in study.metrics]
    return render(
        "study.html",
        study.title,
        study.cities.values(),
        subtitle=f"{cities}; {seeds}; compared with {study.reference}",
        notes=notes,
        figures=[(title, base64.b64encode(png).decode()) for title, png in pictures.items() if png],
        demand=demand_of(study),
        overviews=_overviews(results) if study.has_requests else [],
        reference=study.reference,
        main_tables=_tables(results, study.metrics),
        other_tables=_tables(results, others),
        **_settings(results),
    )


def _overviews(results: Results) -> list[dict[str, Any]]:
    """The data for a study page's overviews: verdicts in words, and each arm's main means.

    Among cases that differ only in the size of the fleet, only the first gets one.
    """
    study, overviews = results.study, []
    metrics = study.metrics[:4]
    for case, *_ in study.fleet_series():
        columns = [
            written([results.mean((case, arm), metric) for arm in study.arms]) for metric in metrics
        ]
        fleet = counted(study.settings[case, study.reference].vehicles, "vehicle")
        requests = number(results.mean((case, study.reference), "requests").value, 0)
        overviews.append(
            {
                "heading": f"{name_of((case, fleet))}, {requests} requests a run",
                "verdicts": verdicts(results, case),
                "header": ["Method", *map(title_of, metrics)],
                "rows": list(zip(study.arms, *columns, strict=True)),
            }
        )
    return overviews


def _tables(results: Results, metrics: Sequence[str]) -> list[tuple[str, list[Any]]]:
    """A table for each metric: its heading, and each arm's mean beside the reference arm's."""
    tables = []
    pairs = [(cell, (cell[0], results.study.reference)) for cell in results.runs]
    for metric in metrics:
        means = [results.mean(cell, metric) for cell in results.runs]
        differences = [results.difference(*pair, metric) for pair in pairs]
        columns = (
            written(means),
            written(differences, decimals_of(means), are_differences=True),
            written([results.ratio(*pair, metric) for pair in pairs]),
        )
        rows = []
        for (cell, reference), mean, *comparison in zip(pairs, *columns, strict=True):
            itself = [TableEntry(remark="reference"), TableEntry()]
            rows.append([name_of(cell), mean, *(itself if cell == reference else comparison)])
        tables.append((title_of(metric), rows))
    return tables


def _settings(results: Results) -> dict[str, Any]:
    study = results.study
    varying = study.varying()
    values = {
        cell: {name: str(value)[:MAX_TEXT] for name, value in asdict(settings).items()}
        for cell, settings in study.settings.items()
    }
    shared = {**next(iter(values.values())), "seed": f"{study.seeds[0]} to {study.seeds[-1]}"}
    return {
        "varying": varying,
        "varying_rows": [[name_of(cell), *(values[cell][n] for n in varying)] for cell in values],
        "shared_rows": [row for row in shared.items() if row[0] not in varying],
    }
