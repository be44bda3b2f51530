"""The page and the figure of a search for the least fleet."""

import base64
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mod_fusion.experiments.design import name_of
from mod_fusion.experiments.fleet_size import FleetSearch
from mod_fusion.report.demand import played
from mod_fusion.report.fleet_size_tables import answer_in_words
from mod_fusion.report.intervals import written
from mod_fusion.report.labels import title_of
from mod_fusion.report.page import render
from mod_fusion.report.plotting import PANEL, add_legend, figure_files, panel_grid, pen
from mod_fusion.report.words import counted


def fleet_size_page_files(search: FleetSearch) -> dict[str, str | bytes | None]:
    """`report.html`, and its figure as `fleet_size.png` and `fleet_size.svg`."""
    study, sizes = search.study, search.sizes()
    figures = figure_files("fleet_size", partial(_service_by_fleet, search))
    notes = [f"Warning: {warning}." for warning in study.warnings]
    if not all(size.is_finished for size in sizes.values()):
        notes.append("Unfinished: run the same command again to go on with the search.")
    answers = {
        case: [
            (arm, answer_in_words(sizes[case, arm]))
            for arm in sorted(study.arms, key=lambda arm: sizes[case, arm].vehicles or np.inf)
        ]
        for case in study.cases
    }
    tried = [(cell, fleet) for cell, size in sizes.items() for fleet in size.tried]
    shares = written([fleet.share for _, fleet in tried])
    cities = ", ".join(city.name for city in study.cities.values())
    page = render(
        "fleet_size.html",
        study.title,
        study.cities.values(),
        subtitle=f"{cities}; {counted(len(study.seeds), 'seed')}",
        notes=notes,
        target=search.target.in_words(study),
        demand=list(dict.fromkeys(map(played, study.settings.values()))),
        answers=answers,
        picture=base64.b64encode(figures["fleet_size.png"] or b"").decode(),
        tried_header=["Fleet", title_of(search.target.metric)],
        tried_rows=[
            [f"{name_of(cell)}: {counted(fleet.vehicles, 'vehicle')}", share]
            for (cell, fleet), share in zip(tried, shares, strict=True)
        ],
    )
    return {**figures, "report.html": page}


def _service_by_fleet(search: FleetSearch) -> Figure:
    """A panel for each case: the share served in time, against each size that was tried."""
    study, sizes = search.study, search.sizes()
    figure, panels = panel_grid(len(study.cases), 1, 1.3 * PANEL[1])
    for case, axes in zip(study.cases, panels, strict=True):
        axes.set(title=f"{case}\n{title_of(search.target.metric)}".strip(), xlabel="Vehicles")
        axes.axhline(search.target.share, color="black", lw=0.8)
        axes.annotate(
            " Target", (0, search.target.share), xycoords=("axes fraction", "data"), va="bottom"
        )
        for index, arm in enumerate(study.arms):
            size, colour = sizes[case, arm], pen(index)["color"]
            vehicles = [fleet.vehicles for fleet in size.tried]
            mean, low, high, _ = np.reshape([fleet.share for fleet in size.tried], (-1, 4)).T
            axes.plot(vehicles, mean, marker="o", ms=3, lw=1.2, **pen(index))
            axes.fill_between(vehicles, low.clip(0), high.clip(max=1), fc=colour, alpha=0.15)
            if size.vehicles:
                least = (size.vehicles, mean[vehicles.index(size.vehicles)])
                axes.plot(*least, marker="o", ms=10, mfc="none", color=colour)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(figure, study.arms)
    return figure
