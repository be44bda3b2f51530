"""What a study leaves for its user: tables, figures and a page that compares its arms."""

import base64
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from mod_fusion.experiments.results import Estimate, Results
from mod_fusion.experiments.study import Cell, name_of
from mod_fusion.files.atomic import write_together
from mod_fusion.report.figures import NAMES, draw_figures
from mod_fusion.report.labels import label_of, number, with_unit
from mod_fusion.report.page import Html, joined, page, table, tag
from mod_fusion.report.tables import results_csv, summary_csv

_CAPTIONS = dict(zip(NAMES, ("Whole runs", "Over time", "Against each setting"), strict=True))
_METHOD = (
    "Brackets, bars and bands are 95% intervals over the seeds. Differences and ratios pair each "
    "run with the reference's run on the same seed. Bold marks a difference whose interval "
    "excludes zero; with no correction for their number, 1 in 20 does so by chance. Computing is "
    "processor time in the vehicle's algorithms, and depends on the machine and its load."
)


def save_study(results: Results, out: Path) -> None:
    """Write a study's files into a folder, and delete figures that no longer apply."""
    figures = draw_figures(results)
    write_together(
        out,
        {
            "results.csv": results_csv(results),
            "summary.csv": summary_csv(results),
            **{name: figures.get(name) for name in NAMES},
            "report.html": study_page(results, figures),
        },
    )


def study_table(results: Results) -> str:
    """For a terminal: the means of the study's metrics."""
    metrics = results.study.metrics
    titles = [name.removesuffix("_per_vehicle_step") for name in metrics]
    rows = [["", *titles]] + [
        [name_of(cell), *(number(results.mean(cell, metric).value) for metric in metrics)]
        for cell in results.runs
    ]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows
    )


def study_page(results: Results, figures: Mapping[str, bytes]) -> str:
    """The study's `report.html`."""
    study = results.study
    cities = ", ".join(city.name for city in study.cities.values())
    subtitle = f"{cities}; {len(results.seeds)} seeds; compared with {study.reference}"
    return page(study.title, subtitle, joined(_sections(results, figures)), study.cities.values())


def _sections(results: Results, figures: Mapping[str, bytes]) -> Iterator[Html]:
    study = results.study
    if len(results.seeds) < len(study.seeds):
        progress = f"{len(results.seeds)} of {len(study.seeds)} seeds are finished in every arm"
        yield tag("p", f"Unfinished: {progress}, and only those count here.", class_="note")
    yield tag("p", _METHOD, class_="quiet")
    for name, picture in figures.items():
        source = "data:image/png;base64," + base64.b64encode(picture).decode()
        yield tag("h2", _CAPTIONS[name])
        yield tag("div", tag("img", src=source, alt=_CAPTIONS[name]), class_="scrolls")
    others = [metric for metric in results.metric_names if metric not in study.metrics]
    yield tag("h2", f"Compared with {study.reference}")
    yield _comparisons(results, study.metrics)
    yield tag("details", tag("summary", "All other metrics"), _comparisons(results, others))
    yield tag("details", tag("summary", "Settings"), *_settings(results))


def _comparisons(results: Results, metrics: Sequence[str]) -> Html:
    parts = []
    for metric in metrics:
        label = label_of(metric)
        rows = ([name_of(cell), *_comparison(results, cell, metric)] for cell in results.runs)
        parts.append(tag("h3", with_unit(label.title, label.unit)))
        parts.append(table(["Arm", "Mean", "Difference", "Ratio"], rows))
    return tag("div", *parts, class_="comparisons")


def _comparison(results: Results, cell: Cell, metric: str) -> list[Html]:
    reference = (cell[0], results.study.reference)
    mean = _interval(results.mean(cell, metric))
    if cell == reference:
        return [mean, tag("small", "reference"), Html()]
    difference = results.difference(cell, reference, metric)
    return [
        mean,
        tag("b" if difference.excludes(0.0) else "span", _interval(difference, "+")),
        _interval(results.ratio(cell, reference, metric)),
    ]


def _interval(estimate: Estimate, sign: str = "") -> Html:
    """All three numbers end at the second digit of the interval's width."""
    width = estimate.high - estimate.low
    value, low, high = (number(part, sign, width if width > 0 else None) for part in estimate[:3])
    return joined([value, "" if math.isnan(estimate.low) else tag("small", f" [{low}, {high}]")])


def _settings(results: Results) -> Iterator[Html]:
    study = results.study
    varying = study.varying()
    values = {cell: asdict(settings) for cell, settings in study.settings.items()}
    rows = ([name_of(cell), *(values[cell][name] for name in varying)] for cell in values)
    yield table(["Arm", *varying], rows)
    shared = {**next(iter(values.values())), "seed": f"{study.seeds[0]} to {study.seeds[-1]}"}
    yield table(["Setting", "In every arm"], (i for i in shared.items() if i[0] not in varying))
