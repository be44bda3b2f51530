"""Charts over a run's time, as `chart.html` draws them.

The marks are SVG paths that stretch to any width, and the labels are text around them. So a chart
needs no script, and stays readable on a phone.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.report.clock import PageClock, round_interval
from mod_fusion.report.words import decimals_for, number


class ChartMark(NamedTuple):
    """One area or line of a chart: its name in the legend, its CSS classes and its SVG path."""

    name: str
    style: str
    path: str


class TimeChart:
    """A chart of values over a run's time, with a y axis from 0 to a round number.

    Coordinates are percentages of the plot's width and height.
    """

    def __init__(
        self, title: str, clock: PageClock, span: tuple[float, float], top: float, unit: str = ""
    ) -> None:
        """`top` is the largest value to show, and `unit` follows each number of the axis."""
        self.title = title
        self.marks: list[ChartMark] = []
        self.hints: list[tuple[float, float, str]] = []
        """The chart's tooltips: the left edge, width and text of each column that has one."""
        self.readings: list[tuple[int, str]] = []
        """Pairs of a step and the value to show from then on, as the chart follows the replay."""
        self._start, self._length = span[0], span[1] - span[0] or 1.0
        gap = _round_up((top or 1.0) / 4)
        levels = [gap * count for count in range(math.ceil((top or 1.0) / gap - 1e-9) + 1)]
        self._top = levels[-1]
        self.levels = [(self._y(at), number(at, decimals_for(gap, 1)) + unit) for at in levels]
        self.ticks = [(self._x(seconds), label) for seconds, label in clock.ticks(*span)]

    def add_stack(self, edges: Floats, layers: Sequence[tuple[str, str, Floats]]) -> None:
        """Add columns between `edges`, stacked from each layer's name, style and values."""
        tops = np.cumsum([values for *_, values in layers], axis=0)
        floors = [np.zeros(len(edges) - 1), *tops[:-1]]
        for (name, style, _), floor, top in zip(layers, floors, tops, strict=True):
            there = zip(edges[1:], top, strict=True)
            back = zip(edges[-2::-1], floor[::-1], strict=True)
            outline = "".join(f"V{self._y(y):g}H{self._x(x):g}" for x, y in (*there, *back))
            path = f"M{self._x(edges[0]):g},{self._y(floor[0]):g}{outline}Z"
            self.marks.append(ChartMark(name, f"area {style}", path))

    def add_line(self, name: str, style: str, times: Floats, values: Floats) -> None:
        """Add a line, which has a gap wherever a value is NaN."""
        path, move = "", "M"
        for seconds, value in zip(times, values, strict=True):
            if not math.isnan(value):
                # "h0" makes a point with no neighbour show as a dot.
                path += f"{move}{self._x(seconds):g},{self._y(value):g}" + "h0" * (move == "M")
            move = "M" if math.isnan(value) else "L"
        self.marks.append(ChartMark(name, f"line {style}", path))

    def add_band(self, name: str, start: float, end: float) -> None:
        """Shade a stretch of time, behind all other marks."""
        path = f"M{self._x(start):g},0H{self._x(end):g}V100H{self._x(start):g}Z"
        self.marks.insert(0, ChartMark(name, "area band", path))

    def add_hints(self, edges: Floats, texts: Sequence[str]) -> None:
        """Give each column between `edges` a tooltip."""
        for start, end, text in zip(edges, edges[1:], texts, strict=False):
            self.hints.append((self._x(start), round(self._x(end) - self._x(start), 2), text))

    def _x(self, seconds: float) -> float:
        return round(100 * float(seconds - self._start) / self._length, 2)

    def _y(self, value: float) -> float:
        return round(100 - 100 * float(value) / self._top, 1)


def column_edges(clock: PageClock, start: float, end: float, least: float, most: int) -> Floats:
    """The edges of a chart's columns, on round clock times.

    There are at most about `most` columns, of `least` seconds or more.
    """
    every = round_interval(max(least, (end - start) / most))
    return np.unique([start, *clock.round_moments(start, end, every), end]).astype(float)


def _round_up(value: float) -> float:
    """The least of 1, 2 and 5 times a power of ten that is at least `value`."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= value * (1 - 1e-9))
