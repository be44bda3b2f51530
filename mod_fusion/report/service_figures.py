"""Figures of service outside the paper's world: against the fleet's size, and over the city."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.experiments.design import name_of
from mod_fusion.experiments.results import Results
from mod_fusion.report.labels import title_of
from mod_fusion.report.plotting import COLUMNS, PANEL, add_legend, panel_grid, pen
from mod_fusion.report.streets import street_segments

SERVICE = ("served_share", "mean_wait_all_seconds")
EMPTY = "empty_km_per_ride"
MAP_COLUMNS = 5
BLOCKS = 25
"""Blocks along a map's longer side. Single regions see too few requests to show a pattern."""
MAX_SEGMENTS = 12_000
MAX_MAPS = 48


def fleet_sizes(results: Results) -> Figure | None:
    """A figure of service against fleet size and against empty driving.

    It has a row for each group of cases that differ only in the size of the fleet.
    """
    study = results.study
    if not study.has_requests:
        return None
    groups = study.fleet_series()
    causes = ["vehicles", EMPTY] if max(map(len, groups)) > 1 else [EMPTY]
    pairs = [(cause, metric) for cause in causes for metric in SERVICE]
    figure, panels = panel_grid(len(groups) * len(pairs), len(pairs), 1.25 * PANEL[1])
    plots = ((series, *pair) for series in groups for pair in pairs)
    for (series, cause, metric), axes in zip(plots, panels, strict=True):
        axes.set(title=f"{series[0]}\n{title_of(metric)}".strip(), xlabel=title_of(cause))
        means: list[tuple[float, float]] = []
        for index, arm in enumerate(study.arms):
            cells = sorted(
                ((case, arm) for case in series), key=lambda c: study.settings[c].vehicles
            )
            colour = pen(index)["color"]
            y, _, top, _ = np.array([results.mean(cell, metric) for cell in cells]).T
            x = right = np.array([study.settings[cell].vehicles for cell in cells], dtype=float)
            if cause == EMPTY:
                x, _, right, _ = np.array([results.mean(cell, EMPTY) for cell in cells]).T
                axes.locator_params("x", nbins=5)
            else:
                axes.set_xticks(x)
            axes.errorbar(x, y, top - y, right - x, fmt="none", ecolor=colour, lw=0.6, alpha=0.4)
            axes.plot(x, y, lw=1.2, **pen(index))
            axes.scatter(x, y, np.linspace(40, 10, len(x))[::-1], color=colour)
            means += zip(x, y, strict=True)
        across, up = np.transpose(means)
        axes.set(xlim=_near(across, axes.get_xlim()), ylim=_near(up, axes.get_ylim()))
    if len(causes) > 1:
        figure.supxlabel("A larger dot is a larger fleet. Bars may run off a panel.", fontsize=9)
    add_legend(figure, study.arms)
    return figure


def gave_up_maps(results: Results) -> Figure | None:
    """Maps of where users gave up, for each arm. A circle's area shows how many did.

    Among cases that differ only in the size of the fleet, only the first is drawn.
    """
    study = results.study
    cases = [series[0] for series in study.fleet_series()][: max(MAX_MAPS // len(study.arms), 1)]
    lost = {(case, arm): results.gave_up((case, arm)) for case in cases for arm in study.arms}
    if not any(counts.any() for counts in lost.values()):
        return None
    cities = {cell: study.cities[study.settings[cell].city] for cell in lost}
    blocks = {cell: _in_blocks(cities[cell], counts) for cell, counts in lost.items()}
    most = max(counts.max(initial=0) for _, counts in blocks.values())
    backdrops = {city: _backdrop(city) for city in set(cities.values())}

    first = next(iter(cities.values()))
    across, up = np.ptp(first.roads.positions, axis=0) + first.roads.grid.cell_width
    columns = min(len(study.arms), MAP_COLUMNS)
    laps = -(-len(study.arms) // columns)
    width = PANEL[0] * COLUMNS / MAP_COLUMNS
    height = width * float(np.clip(up / across, 0.4, 1.5))
    size = (PANEL[0] * COLUMNS, (height + 0.5) * laps * len(cases) + 0.4)
    figure = Figure(size, layout="constrained")
    panels = figure.subplots(laps * len(cases), columns, squeeze=False).reshape(len(cases), -1)
    # In square points: the largest circle a little more than fills its block.
    area = (1.3 * 72 * max(width, height) / BLOCKS) ** 2 / most
    for case, row in zip(cases, panels, strict=True):
        for axes in row:
            axes.set(aspect="equal")
            axes.set_axis_off()
        for arm, axes in zip(study.arms, row, strict=False):
            cell = (case, arm)
            name = textwrap.fill(name_of(cell), 34)
            axes.set_title(f"{name}\n{lost[cell].sum():,.1f} gave up")
            _draw_map(axes, backdrops[cities[cell]], *blocks[cell], area)
    figure.supxlabel(
        f"Means over the seeds, north up. The largest circle is {most:,.1f} users a run.",
        fontsize=9,
    )
    return figure


def _near(means: Floats, limits: tuple[float, float]) -> tuple[float, float]:
    """Axis limits that stay near the means, since wide error bars would squeeze them together."""
    means = means[np.isfinite(means)]
    if not (len(means) and (margin := np.ptp(means) / 4)):
        return limits
    return max(limits[0], means.min() - margin), min(limits[1], means.max() + margin)


def _in_blocks(city: City, counts: Floats) -> tuple[Floats, Floats]:
    """Sum counts in square blocks. Returns each non-empty block's centre of mass and its sum."""
    positions = city.roads.positions
    side = (np.ptp(positions, axis=0).max() or 1.0) / BLOCKS
    places, counts = positions[counts > 0], counts[counts > 0]
    _, block = np.unique((places // side) @ [1, 1j], return_inverse=True)
    sums: Floats = np.bincount(block, counts).astype(float)
    return np.column_stack([np.bincount(block, counts * axis) / sums for axis in places.T]), sums


def _backdrop(city: City) -> Floats:
    """(segments, 2, 2): the streets or, in a city that has none, the edges between regions."""
    streets = street_segments(city, MAX_SEGMENTS).reshape(-1, 2, 2)
    edges = np.unique(np.sort(city.roads.edges, axis=1), axis=0)
    return streets if len(streets) else city.roads.positions[edges[:: len(edges) // 50_000 + 1]]


def _draw_map(axes: Axes, backdrop: Floats, centres: Floats, counts: Floats, area: float) -> None:
    # As vectors, a city's streets under each of 48 maps would make an SVG file of 100 MB.
    streets = LineCollection(list(backdrop), colors="#b4bbc7", linewidths=0.3, rasterized=True)
    axes.add_collection(streets)
    axes.scatter(centres[:, 0], centres[:, 1], area * counts, "#c8321e", alpha=0.7, lw=0, zorder=3)
    axes.autoscale_view()
