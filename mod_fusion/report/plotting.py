"""What a study's figures share: their style, their panels and a line style for each arm."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

PANEL = (3.2, 2.5)
"""The width and height of a panel, in inches."""
COLUMNS = 4
TITLE_LETTERS = 32
"""The most characters in a line of a panel's title. Long arm names can narrow a panel."""

_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#666666"),
    *("#d55e00", "#56b4e9", "#000000", "#7b3fb5", "#a3a300"),
)
_DASHES = ("-", "--", ":")
STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a dollar sign in an arm's name is a dollar sign
    "svg.hashsalt": "mod_fusion",  # the same results give the same file
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e8ec",
    "legend.frameon": False,
}


def figure_files(name: str, draw: Callable[[], Figure | None]) -> dict[str, bytes | None]:
    """A figure as `name`.png and `name`.svg. Both are None if `draw` has nothing to show."""
    with style.context(["default", STYLE]), warnings.catch_warnings():
        # Letters that the font lacks, or names too long for a tidy layout, harm no result.
        warnings.simplefilter("ignore", UserWarning)
        png, svg = io.BytesIO(), io.BytesIO()
        if figure := draw():
            figure.savefig(png, format="png", dpi=110)
            figure.set_layout_engine("none")  # laying it out again would double the time
            figure.savefig(svg, format="svg", dpi=300, metadata={"Date": None})
    return {f"{name}.png": png.getvalue() or None, f"{name}.svg": svg.getvalue() or None}


def panel_grid(count: int, columns: int, height: float, **shared: Any) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each `height` inches tall, in rows of at most `columns`."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure((PANEL[0] * max(columns, 2), height * rows + 0.4), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def pen(index: int, dashed: bool = True) -> dict[str, Any]:
    """The Matplotlib colour of the arm at `index`, with dashes once the colours repeat."""
    lap, colour = divmod(index, len(_COLOURS))
    return {"color": _COLOURS[colour], **({"ls": _DASHES[lap % len(_DASHES)]} if dashed else {})}


def add_legend(figure: Figure, names: Sequence[str]) -> None:
    """Put a legend of the arms above a figure's panels."""
    lines = [Line2D([], [], **pen(index)) for index in range(len(names))]
    # Matplotlib hides a label that starts with an underscore.
    labels = [f" {name}" for name in names]
    columns = min(len(names), 6, int(figure.get_figwidth() / 1.6))
    figure.legend(lines, labels, loc="upper center", ncols=columns)
    room = (0.15 + 0.2 * math.ceil(len(names) / columns)) / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - room))
