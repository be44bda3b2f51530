"""A run's plots, each on a Matplotlib axis, and its overview in a notebook."""

import base64
import html
import io
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from mod_fusion.errors import InputError
from mod_fusion.report.labels import headlines
from mod_fusion.sim.maps import Places

_CORNERS = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])
_LONGEST_MOVE = 3
"""The longest move in one step, in cells, that is drawn as a line.

A longer one is a replaced vehicle or a fast ride, and is drawn as a gap.
"""
_MOST_IN_LEGEND = 10


def forecast(frame: pd.DataFrame, places: Places, unit: str, ax: Axes | None) -> Axes:
    """A map of demand. Its colours follow the square root, since a few regions have most of it."""
    ax = _axis(ax)
    regions = _draw_regions(
        ax, places, array=frame["demand"], cmap="YlOrRd", norm=PowerNorm(0.5, 0)
    )
    ax.figure.colorbar(regions, ax=ax, label=unit)
    time = frame.attrs["time"]
    is_dated = isinstance(time, pd.Timestamp)
    clock = (
        f"{time:%Y-%m-%d %H:%M:%S}" if is_dated else str(time.floor("s")).removeprefix("0 days ")
    )
    ax.set_title(f"Forecast at {clock}")
    return ax


def trajectory(frame: pd.DataFrame, places: Places, ax: Axes | None) -> Axes:
    """Plot each vehicle's path as a line, with a dot where it ended."""
    ax = _axis(ax)
    _draw_regions(ax, places, facecolors="#e6e8ec")
    for vehicle, rows in frame.groupby("vehicle"):
        path = rows[["x", "y"]].to_numpy()
        jumps = np.abs(np.diff(path, axis=0) / places.cell).max(axis=1) > _LONGEST_MOVE
        x, y = np.insert(path, np.flatnonzero(jumps) + 1, np.nan, axis=0).T / 1000
        ax.plot(x, y, marker="o", markersize=4, markevery=[-1], linewidth=1, label=str(vehicle))
    if frame["vehicle"].nunique() <= _MOST_IN_LEGEND:
        ax.legend(title="vehicle", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def waits(seconds: "pd.Series[float]", label: str, ax: Axes | None) -> Axes:
    """Plot the share of requests picked up within each wait. NaN means never picked up."""
    ax = _axis(ax)
    minutes = np.append(0.0, np.sort(seconds.dropna().to_numpy()) / 60)
    ax.step(minutes, np.arange(len(minutes)) / max(len(seconds), 1), where="post", label=label)
    ax.set(xlabel="wait (minutes)", ylabel="share of requests picked up", ylim=(0, 1))
    for text in ax.legend(frameon=False).get_texts():
        text.set_parse_math(False)
    return ax


def overview(
    title: str, metrics: Mapping[str, Any], drawings: Sequence[Callable[..., Axes]]
) -> str:
    """HTML with a run's headline figures, and a picture of the plots that take an `ax`."""
    figure, picture = Figure((4.2 * len(drawings), 3.4), layout="constrained"), io.BytesIO()
    for draw, ax in zip(drawings, figure.subplots(1, len(drawings), squeeze=False)[0], strict=True):
        draw(ax=ax)
    figure.savefig(picture, format="png", dpi=90)
    rows = "".join(
        f'<tr><th align="left">{html.escape(name)}</th><td>{html.escape(value)}</td></tr>'
        for name, value in headlines(metrics)
    )
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return (
        f"<p><b>{html.escape(title)}</b></p>"
        '<div style="display:flex;flex-wrap:wrap;gap:1em;align-items:flex-start">'
        f'<table>{rows}</table><img alt="The waits of this run, and its map" src="{source}"></div>'
    )


def _axis(ax: Axes | None) -> Axes:
    if ax is None:
        # Imported here, because pyplot chooses a backend, which a user with an axis has done.
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax: expected one Matplotlib axis, not {type(ax).__name__}")
    return ax


def _draw_regions(ax: Axes, places: Places, **style: Any) -> PolyCollection:
    outlines = (places.positions[:, None] + _CORNERS * places.cell) / 1000
    regions = PolyCollection(list(outlines), linewidths=0, antialiased=False, **style)
    ax.add_collection(regions)
    ax.autoscale_view()
    ax.set(aspect="equal", xlabel="east (km)", ylabel="north (km)")
    return regions
