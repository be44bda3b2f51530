"""A picture of a city's roads, demand and supply."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, NullLocator, StrMethodFormatter

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.city.roads import RoadMap

_TWO_WAY, _ONE_WAY, _SUPPORT = "#30363d", "#5b9bd5", "#d1495b"
_MOST_EDGES = 200_000


def preview_png(city: City) -> bytes:
    """A PNG picture of a city's roads, demand and supply, as three maps."""
    grid = city.roads.grid
    width, height = grid.cols * grid.cell_width / 1e3, grid.rows * grid.cell_height / 1e3
    is_wide = width > 2.5 * height
    size = (
        (10, 3 * max(9 * height / width, 1) + 3)
        if is_wide
        else (14, 2 + min(4.2 * height / width, 8))
    )
    figure = Figure(figsize=size, layout="compressed")
    panels = figure.subplots(*((3, 1) if is_wide else (1, 3)), sharex=True, sharey=True)
    _draw_roads(panels[0], city)
    for axes, title, counts in zip(
        panels[1:],
        ("Demand: pickups", "Supply: vacant vehicles"),
        (city.demand, city.supply),
        strict=True,
    ):
        _draw_counts(axes, city.roads, counts, (0, width, 0, height))
        axes.set_title(f"{title} ({counts.sum():,.0f})")
    for axes in panels:
        axes.set(xlim=(0, width), ylim=(0, height), aspect="equal")
        axes.set(xlabel="km east", ylabel="km north")
        axes.label_outer()
    figure.suptitle(_drawable(city.name[:80]), fontweight="bold", parse_math=False)
    if credits := city.about.get("credits"):  # noqa: A001
        figure.supxlabel(_drawable(" · ".join(credits)[:200]), fontsize=8, parse_math=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100, bbox_inches="tight", metadata={"Software": None})
    return picture.getvalue()


def _draw_roads(axes: Axes, city: City) -> None:
    roads = city.roads
    places = roads.positions / 1e3
    if streets := city.streets:
        lines, two_way = np.stack([streets.starts, streets.ends], axis=1) / 1e3, streets.two_way
        _shade_regions(axes, roads)
    else:
        edges, ways = np.unique(np.sort(roads.edges, axis=1) @ (len(roads), 1), return_counts=True)
        lines, two_way = places[np.column_stack(np.divmod(edges, len(roads)))], ways > 1
    if len(lines) <= _MOST_EDGES:
        colours = np.where(two_way, _TWO_WAY, _ONE_WAY).tolist()
        thickness = float(np.clip(70 / max(roads.grid.rows, roads.grid.cols), 0.2, 1.5))
        axes.add_collection(LineCollection(list(lines), colors=colours, linewidths=thickness))
    else:  # single edges would be smaller than a pixel
        axes.plot(*places.T, ",", color=_TWO_WAY)
    axes.plot(*places[list(city.model.support)].T, ".", color=_SUPPORT, markersize=5)
    keys = [
        Line2D([], [], color=_TWO_WAY, label="two-way"),
        Line2D([], [], color=_ONE_WAY, label="one-way"),
        Line2D([], [], color=_SUPPORT, marker=".", linestyle="", label="support"),
    ]
    axes.legend(handles=keys, loc="upper left", fontsize=8)
    axes.set_title(f"{'Streets' if streets else 'Roads'} ({len(roads):,} regions)")


def _shade_regions(axes: Axes, roads: RoadMap) -> None:
    """Shade the road regions, so that a street on white is one that the graph left out."""
    grid = roads.grid
    image = np.zeros((grid.rows, grid.cols), dtype=np.float32)
    image[roads.rows, roads.cols] = 1
    extent = (0, grid.cols * grid.cell_width / 1e3, 0, grid.rows * grid.cell_height / 1e3)
    axes.imshow(image, "Greys", origin="lower", extent=extent, vmin=0, vmax=7)


def _draw_counts(
    axes: Axes, roads: RoadMap, counts: Floats, extent: tuple[float, float, float, float]
) -> None:
    image = np.full((roads.grid.rows, roads.grid.cols), np.nan, dtype=np.float32)
    image[roads.rows, roads.cols] = counts
    most = max(counts.max(), 1.0)
    shown = axes.imshow(
        image,
        origin="lower",
        extent=extent,
        cmap="viridis",
        norm=SymLogNorm(1.0, linscale=0.3, vmin=0, vmax=most),
        interpolation="nearest",
    )
    ticks = [0, *(step * 10**power for power in range(12) for step in (1, 3))]
    bar = axes.figure.colorbar(shown, ax=axes, ticks=FixedLocator(ticks), aspect=30)
    bar.ax.yaxis.set(minor_locator=NullLocator(), major_formatter=StrMethodFormatter("{x:,.0f}"))


def _drawable(text: str) -> str:
    """A text without the letters that Matplotlib's own font lacks, and would warn about."""
    return "".join(c if c.isprintable() and ord(c) < 0x500 else "?" for c in text)
