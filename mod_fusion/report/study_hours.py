"""A study's service hour by hour, as a table of every run and as a figure."""

from datetime import datetime

import numpy as np
from matplotlib.dates import AutoDateLocator, DateFormatter, date2num
from matplotlib.figure import Figure

from mod_fusion.arrays import Floats
from mod_fusion.experiments.design import Cell, name_of
from mod_fusion.experiments.results import Results
from mod_fusion.report.fleet_size_tables import csv_by_arm
from mod_fusion.report.plotting import COLUMNS, PANEL, add_legend, panel_grid, pen
from mod_fusion.sim.records import Hour

MIN_HOURS = 12
"""The fewest hours for which a study gets a figure of its service by the hour."""
MIN_REQUESTS = 10
"""The fewest requests, over all seeds, for which an hour is plotted."""


def hours_csv(results: Results) -> str | None:
    """One row for each hour of each finished run, or None if no run has hours."""
    rows = [
        [*cell, seed, *hour]
        for cell, done in results.runs.items()
        for seed, outcome in done.items()
        for hour in outcome.hours
    ]
    return csv_by_arm(["seed", *Hour._fields[1:]], rows) if rows else None


def hours_figure(results: Results) -> Figure | None:
    """A panel for each case, with each arm's share served within the target in each hour."""
    study = results.study
    shares = {cell: _shares_in_time(results, cell) for cell in results.runs}
    if max(len(times) for times, _ in shares.values()) < MIN_HOURS:
        return None
    figure, panels = panel_grid(len(study.cases), 1, 2.2, sharey=True)
    figure.set_figwidth(COLUMNS * PANEL[0])
    for case, axes in zip(study.cases, panels, strict=True):
        settings = study.settings[case, study.reference]
        title = f"share picked up within {settings.wait_target:g} s"
        axes.set(title=name_of((case, title)), ylim=(0, 1.02))
        for index, arm in enumerate(study.arms):
            axes.plot(*shares[case, arm], lw=1.0, **pen(index))
        axes.xaxis.set_major_locator(AutoDateLocator())
        axes.xaxis.set_major_formatter(
            DateFormatter("%H:%M\n%a %d %b" if settings.first_day else "%H:%M\nday %-j")
        )
    add_legend(figure, study.arms)
    return figure


def _shares_in_time(results: Results, cell: Cell) -> tuple[Floats, Floats]:
    """Each local hour's start in days, and the share of all seeds' requests served in time."""
    totals: dict[str, Floats] = {}
    for seed in results.seeds:
        for row in results.runs[cell][seed].hours:
            hour = Hour(0.0, *row)
            total = totals.setdefault(hour.time, np.zeros(2))
            total += (hour.served_within_target, hour.requests)
    in_time, requests = np.reshape(list(totals.values()), (-1, 2)).T
    shares = in_time / np.where(requests >= MIN_REQUESTS, requests, np.nan)
    return date2num([datetime.fromisoformat(time) for time in totals]), shares
