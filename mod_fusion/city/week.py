"""Past pickups by hour of the week, which let the history differ from weekday to weekday."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.city.clock import DAY, HOUR
from mod_fusion.city.roads import Grid, RoadMap

WEEK_HOURS = 168
SQUARE_METRES = 400.0
MAX_SQUARES = 4096
"""The most squares in a week's table. A large city gets larger squares, to fit on a vehicle."""

_SATURDAY = 5
_KERNEL = np.array([1.0, 4.0, 6.0, 4.0, 1.0]) / 16
"""A smoothing kernel whose standard deviation is one square."""
_TINY = 1e-9
_LEVEL_PSEUDO_COUNT = 20.0
"""The pseudo-count that shrinks a day's total rate towards the weekday or weekend mean."""

_DAYS, _HOURS = np.divmod(np.arange(WEEK_HOURS), 24)


@dataclass(frozen=True, eq=False)
class Week:
    """Pickups in squares of cells, by hour of the week. Hour 0 starts on Monday at 00:00."""

    square_cells: int
    """The side of a square, in cells of the city's grid."""
    pickups: Floats
    """(168, rows of squares, columns of squares), summed over all past weeks."""
    hours_observed: Floats
    """(168,): how many hours of records were observed at each hour of the week."""

    def factors(self, roads: RoadMap, time_of_day: float, weekday: int) -> Floats:
        """(regions,): each region's share of the pickups on this weekday, over its usual share.

        The factor is smooth and shrunk towards 1. Detail within a neighbourhood is left to all
        days together, which have several times the pickups.
        """
        gaps = (_HOURS + 0.5 - time_of_day / HOUR + 12) % 24 - 12
        near = np.exp(-0.5 * gaps**2)
        # The weekday itself counts twice, since a Friday night is like no other weekday's.
        like = near * (0.5 * _is_same_kind(weekday) + 0.5 * (weekday == _DAYS))
        totals = self.pickups.sum(axis=(1, 2))
        if not like @ totals:
            return np.ones(len(roads))
        usual = near * (like @ totals) / (near @ totals)

        def smoothed(weights: Floats, kernel: Floats) -> Floats:
            return _convolved(np.tensordot(weights, self.pickups, 1), kernel)

        expected = smoothed(usual, _KERNEL) + _TINY
        excess = smoothed(like - usual, _KERNEL)
        noise = smoothed((like - usual) ** 2, _KERNEL**2) + _TINY
        # The variance of the true factors is what Poisson noise does not explain. Where days do
        # not differ it is about 0, and so the weekday adds no noise.
        variance = max(((excess**2 - noise) / expected)[expected > _TINY].sum(), 0) / expected.sum()
        factors = 1.0 + excess * variance * expected / (variance * expected**2 + noise)
        return np.asarray(factors[roads.rows // self.square_cells, roads.cols // self.square_cells])

    def rate(self, time_of_day: float, weekday: int | None) -> float | None:
        """The whole city's pickups an hour, or None if no day was observed at this hour."""
        rows = int(time_of_day % DAY // HOUR) % 24 + 24 * np.arange(7)
        pickups, hours = self.pickups[rows].sum(axis=(1, 2)), self.hours_observed[rows]
        if not hours.any():
            return None
        like = np.zeros(7, dtype=bool) if weekday is None else _is_same_kind(weekday)[rows]
        if weekday is None or not hours[like].any():
            return float(pickups.sum() / hours.sum())
        usual = pickups[like].sum() / hours[like].sum()
        expected = usual * hours[weekday]
        factor = (pickups[weekday] + _LEVEL_PSEUDO_COUNT) / (expected + _LEVEL_PSEUDO_COUNT)
        return float(usual * factor)


def square_cells_for(grid: Grid) -> int:
    """The side, in cells, of the squares in which a city with this grid stores its `Week`."""
    side = max(1, round(SQUARE_METRES / math.sqrt(grid.cell_width * grid.cell_height)))
    while math.prod(squares_shape(grid, side)) > MAX_SQUARES:
        side += 1
    return side


def squares_shape(grid: Grid, square_cells: int) -> tuple[int, int]:
    """The rows and columns of squares that cover a grid."""
    return math.ceil(grid.rows / square_cells), math.ceil(grid.cols / square_cells)


def hour_of_week(local_seconds: Floats) -> Ints:
    """Each time's hour from Monday 00:00. The first day of 1970 was a Thursday."""
    return ((local_seconds // HOUR + 3 * 24) % WEEK_HOURS).astype(np.int64)


def _is_same_kind(weekday: int) -> Bools:
    """(168,): a mask of the weekend's hours if `weekday` is in it, or else of all other hours."""
    return np.asarray((_DAYS >= _SATURDAY) == (weekday >= _SATURDAY))


def _convolved(squares: Floats, kernel: Floats) -> Floats:
    """A map convolved with a kernel along each of its axes in turn."""
    for _ in range(2):
        padded = np.pad(squares, ((len(kernel) // 2,) * 2, (0, 0)))
        squares = sliding_window_view(padded, len(kernel), axis=0).dot(kernel).T
    return squares
