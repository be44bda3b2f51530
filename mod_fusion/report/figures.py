"""A study's figures. Bands and bars are 95% intervals over the seeds."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from mod_fusion.experiments.design import Cell
from mod_fusion.experiments.results import Estimate, Results
from mod_fusion.report.labels import Label, label_of, title_of, with_unit
from mod_fusion.report.plotting import (
    COLUMNS,
    PANEL,
    TITLE_LETTERS,
    add_legend,
    figure_files,
    panel_grid,
    pen,
)
from mod_fusion.report.service_figures import fleet_sizes, gave_up_maps
from mod_fusion.report.study_hours import hours_figure

CAPTIONS = {
    "totals": "Whole runs",
    "fleet": "Against the fleet's size and its empty driving",
    "hours": "Hour by hour",
    "gave_up": "Where users gave up",
    "curves": "Over time",
    "sweeps": "Against each setting",
}


def draw_figures(results: Results) -> dict[str, bytes | None]:
    """Each figure of `CAPTIONS` as PNG and SVG, by file name; None where it does not apply."""
    files: dict[str, bytes | None] = {}
    drawings = (_totals, fleet_sizes, hours_figure, gave_up_maps, _curves, _sweeps)
    for name, draw in zip(CAPTIONS, drawings, strict=True):
        files |= figure_files(name, partial(draw, results) if results.seeds else lambda: None)
    return files


def _totals(results: Results) -> Figure:
    """A figure of each whole-run metric: by arm or, in the paper's world, from case to case."""
    study = results.study
    if len(study.cases) > 1 and not study.has_requests:
        return _totals_by_case(results)
    cases = [series[0] for series in study.fleet_series()]
    columns = min(len(study.metrics), COLUMNS)
    places = columns * math.ceil(len(study.metrics) / columns)
    height = 0.9 + 0.25 * len(study.arms)
    figure, panels = panel_grid(places * len(cases), columns, height, sharey=True)
    for row, case in enumerate(cases):
        block = panels[row * places : (row + 1) * places]
        for metric, axes in zip(study.metrics, block, strict=False):
            axes.set_title(f"{case}\n{_title(metric)}".strip())
            for index, arm in enumerate(study.arms):
                mean = results.mean((case, arm), metric)
                margin = mean.high - mean.value
                axes.errorbar(mean.value, index, xerr=margin, fmt="o", ms=4, **pen(index, False))
            axes.set_yticks(range(len(study.arms)), study.arms)
            axes.set_ylim(len(study.arms) - 0.5, -0.5)
            axes.xaxis.set_major_locator(MaxNLocator(4))
            if not any(results.mean((case, arm), metric).seeds for arm in study.arms):
                axes.set(xticks=[], xlabel="undefined in these runs")
        for spare in block[len(study.metrics) :]:
            spare.remove()
    return figure


def _totals_by_case(results: Results) -> Figure:
    study = results.study
    figure, panels = panel_grid(len(study.metrics), COLUMNS, PANEL[1])
    for metric, axes in zip(study.metrics, panels, strict=True):
        axes.set_title(_title(metric))
        for index, arm in enumerate(study.arms):
            means = [results.mean((case, arm), metric) for case in study.cases]
            _points(axes, range(len(means)), means, index)
        axes.set_xticks(range(len(study.cases)), study.cases)
        if len("".join(study.cases)) > 36:
            axes.set_xticklabels(study.cases, rotation=30, ha="right")
        _scale([axes], label_of(metric))
    add_legend(figure, study.arms)
    return figure


def _title(metric: str) -> str:
    return textwrap.fill(title_of(metric), TITLE_LETTERS)


def _curves(results: Results) -> Figure | None:
    """Metrics over time: a line for each arm or, with cases, a column for each arm."""
    study = results.study
    labels = list({lab.curve: lab for lab in map(label_of, study.metrics) if lab.curve}.values())
    if not labels:
        return None
    by_case = len(study.cases) > 1
    groups: dict[str, list[Cell]] = {"": list(study.settings)}
    if by_case:
        groups = {arm: [(case, arm) for case in study.cases] for arm in study.arms}
        figure, panels = panel_grid(len(labels) * len(groups), len(groups), 2.1, sharey="row")
    else:
        figure, panels = panel_grid(len(labels), COLUMNS, PANEL[1])
    for place, label in enumerate(labels):
        row = panels[place * len(groups) : (place + 1) * len(groups)]
        for (arm, cells), axes in zip(groups.items(), row, strict=True):
            title = with_unit(label.curve_title, label.unit)
            axes.set_title(f"{arm}\n{title}".strip())
            unit = "hour" if study.has_requests else "step"
            axes.set_xlabel(f"{unit}s of all vehicles" if by_case else f"{unit}s from the start")
            for index, cell in enumerate(cells):
                curve = results.curve(cell, label.curve)
                settings = study.settings[cell]
                times = np.array(list(curve), float) * (settings.vehicles if by_case else 1)
                times *= settings.step_seconds / 3600 if study.has_requests else 1
                mean, low, high, _ = np.array(list(curve.values())).reshape(-1, 4).T
                axes.plot(times, mean, lw=1.3, **pen(index))
                axes.fill_between(times, low, high, color=pen(index)["color"], alpha=0.18, lw=0)
        _scale(row, label)
    add_legend(figure, study.cases if by_case else study.arms)
    return figure


def _sweeps(results: Results) -> Figure | None:
    """A figure of each metric's ratio to the reference arm, against each setting that is swept."""
    study = results.study
    sweeps = dict(_swept_settings(results))
    if not sweeps:
        return None
    metrics = study.metrics[: 2 * COLUMNS]
    figure, panels = panel_grid(len(sweeps) * len(metrics), min(len(metrics), COLUMNS), PANEL[1])
    pairs = ((name, metric) for name in sweeps for metric in metrics)
    for (name, metric), axes in zip(pairs, panels, strict=True):
        axes.axhline(1.0, color="black", lw=0.8)
        axes.set(title=label_of(metric).title, xlabel=name, ylabel=f"ratio to {study.reference}")
        for index, case in enumerate(study.cases):
            values = {arm: getattr(study.settings[case, arm], name) for arm in sweeps[name]}
            arms = sorted(values, key=values.__getitem__)
            ratios = [results.ratio((case, a), (case, study.reference), metric) for a in arms]
            _points(axes, [values[arm] for arm in arms], ratios, index)
    if len(study.cases) > 1:
        add_legend(figure, study.cases)
    return figure


def _swept_settings(results: Results) -> Iterator[tuple[str, list[str]]]:
    """The numeric settings that a study sweeps, each with the arms that change only that one."""
    study = results.study
    case, varying = study.cases[0], study.varying()
    reference = vars(study.settings[case, study.reference])
    changes = {
        arm: [name for name in varying if vars(study.settings[case, arm])[name] != reference[name]]
        for arm in study.arms
    }
    for name in varying:
        arms = [arm for arm in study.arms if changes[arm] == [name]]
        if len(arms) > 1 and not isinstance(reference[name], str | bool):
            # Zero often means no limit, as for a radio's range, and then lies off the axis.
            yield name, [*arms, study.reference] if reference[name] else arms


def _points(axes: Axes, places: Sequence[float], values: Sequence[Estimate], index: int) -> None:
    mean, _, high, _ = np.array(values).T
    axes.errorbar(places, mean, high - mean, marker="o", ms=3.5, lw=1.2, **pen(index))


def _scale(row: Sequence[Axes], label: Label) -> None:
    """Give a row of panels a logarithmic axis, if costs differ by orders of magnitude."""
    lines = [line for panel in row for line in panel.lines]
    means = np.concatenate([np.asarray(line.get_ydata(), dtype=float) for line in lines])
    means = means[means > 0]
    if label.logarithmic and len(means) and means.max() > 5 * means.min():
        row[0].set(yscale="log", ylim=(means.min() / 1.5, means.max() * 1.5))
        row[0].yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        row[0].yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        row[0].yaxis.set_minor_formatter(NullFormatter())
