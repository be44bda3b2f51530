"""Laying a metric grid over a box of longitudes and latitudes."""

import math
from dataclasses import dataclass

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.city.geodesy import ECCENTRICITY_SQUARED, EQUATOR_RADIUS
from mod_fusion.city.roads import Grid
from mod_fusion.errors import InputError

MAX_CELLS = 4_000_000
MAX_GRID_SIDE = 20_000
MAX_BOX_METRES = 500_000
MIN_CELL_METRES = 1.0
DEFAULT_CELL_METRES = 150.0
DEFAULT_MOST_CELLS = 250_000
"""The default cell grows until the grid has about this many cells."""


def metres_per_degree(latitude: float) -> Floats:
    """The length of a degree east and of a degree north, on the WGS 84 ellipsoid."""
    angle = math.radians(latitude)
    squash = 1.0 - ECCENTRICITY_SQUARED * math.sin(angle) ** 2
    east = EQUATOR_RADIUS * math.cos(angle) / math.sqrt(squash)
    north = EQUATOR_RADIUS * (1.0 - ECCENTRICITY_SQUARED) / squash**1.5
    return np.radians([east, north])


def unwrapped(points: Floats, longitude: float) -> Floats:
    """(lon, lat) points, (n, 2), with longitudes shifted by 360° to lie near `longitude`."""
    turns = np.rint((points[:, 0] - longitude) / 360.0)
    return np.column_stack([points[:, 0] - 360.0 * turns, points[:, 1]])


def on_earth(points: Floats) -> Bools:
    """Which (lon, lat) points are possible. Longitudes may run from 0 to 360."""
    return (points[:, 0] >= -180) & (points[:, 0] <= 360) & (np.abs(points[:, 1]) <= 90)


@dataclass(frozen=True, eq=False)
class Box:
    """A box with corners as (lon, lat). Across the antimeridian, its east edge lies past 180."""

    low: Floats
    high: Floats

    @classmethod
    def from_edges(cls, west: float, south: float, east: float, north: float) -> "Box":
        """A box from its edges. An east that is less than the west crosses the antimeridian."""
        return cls(np.array([west, south]), np.array([east + 360.0 * (east < west), north]))

    @classmethod
    def around(cls, points: Floats) -> "Box":
        """The smallest box that holds these unwrapped points."""
        return cls(points.min(axis=0), points.max(axis=0))

    @property
    def centre(self) -> Floats:
        return (self.low + self.high) / 2

    @property
    def metres(self) -> Floats:
        """The box's width at its middle latitude, and its height, in metres."""
        return (self.high - self.low) * metres_per_degree(self.centre[1])

    @property
    def edges(self) -> list[float]:
        """West, south, east and north, with longitudes from -180 to 180."""
        return [round(float(x), 7) for x in unwrapped(np.array([self.low, self.high]), 0).flat]

    def __str__(self) -> str:
        return ",".join(f"{edge:.7g}" for edge in self.edges)

    def padded(self, metres: float | Floats) -> "Box":
        margin = metres / metres_per_degree(self.centre[1])
        return Box(self.low - margin, self.high + margin)

    def shares(self, points: Floats) -> Floats:
        """Each (lon, lat) point as fractions of the box: (0, 0) south-west, (1, 1) north-east."""
        return (unwrapped(points, self.centre[0]) - self.low) / (self.high - self.low)

    def contains(self, points: Floats) -> Bools:
        near = unwrapped(points, self.centre[0])
        return np.asarray(((near >= self.low) & (near <= self.high)).all(axis=1))


@dataclass(frozen=True, eq=False)
class GridFrame:
    """A box cut into cells, equal in degrees. A cell's number is row * cols + col."""

    box: Box
    grid: Grid

    @classmethod
    def cut(cls, box: Box, shape: tuple[int, int] | None, cell: float | None) -> "GridFrame":
        """Cut a box into `shape` (columns, rows), or else into cells of about `cell` metres."""
        width, height = box.metres
        if max(width, height) > MAX_BOX_METRES:
            raise InputError(
                f"--bbox: the box {box} is {width / 1e3:,.0f} by {height / 1e3:,.0f} km, and the "
                f"limit is {MAX_BOX_METRES // 1000} km a side; the order is west,south,east,north"
            )
        option = "--grid" if shape else "--cell"
        cell = cell or default_cell(box)
        cols, rows = shape or (max(1, round(width / cell)), max(1, round(height / cell)))
        check_shape(option, cols, rows)
        if min(width / cols, height / rows) < MIN_CELL_METRES / 2:
            raise InputError(f"{option}: the cells of {box} would be under {MIN_CELL_METRES:g} m")
        sides = round(float(width / cols), 2), round(float(height / rows), 2)
        return cls(box, Grid(rows, cols, *sides))

    @property
    def shape(self) -> Ints:
        """The grid's number of columns and of rows."""
        return np.array([self.grid.cols, self.grid.rows])

    @property
    def size(self) -> int:
        return self.grid.rows * self.grid.cols

    def in_cells(self, points: Floats) -> Floats:
        """(lon, lat) points as fractional (column, row)."""
        return self.box.shares(points) * self.shape

    def in_metres(self, points: Floats) -> Floats:
        """(lon, lat) points in the `map` frame."""
        return self.in_cells(points) * (self.grid.cell_width, self.grid.cell_height)

    def numbers(self, places: Floats) -> Ints:
        """The cell of each fractional (column, row) that is inside the box."""
        cols, rows = np.clip(np.floor(places), 0, self.shape - 1).astype(np.int64).T
        return np.asarray(rows * self.grid.cols + cols)

    def cells(self, points: Floats) -> Ints:
        """The cell of each (lon, lat) point, or -1 outside the box."""
        inside = self.box.contains(points)
        cells = np.full(len(points), -1, dtype=np.int64)
        cells[inside] = self.numbers(self.in_cells(points[inside]))
        return cells

    def middles(self, cells: Ints) -> Floats:
        """The centre of each cell, as fractional (column, row)."""
        return np.asarray(np.column_stack(np.divmod(cells, self.grid.cols)[::-1]) + 0.5)

    def degrees(self, places: Floats) -> Floats:
        """Fractional (column, row) as unwrapped (lon, lat)."""
        return np.asarray(self.box.low + places / self.shape * (self.box.high - self.box.low))


def default_cell(box: Box) -> float:
    """The default side of a cell in metres, which is larger for a very large box."""
    return max(
        DEFAULT_CELL_METRES,
        50.0 * math.ceil(math.sqrt(box.metres.prod() / DEFAULT_MOST_CELLS) / 50),
    )


def check_shape(option: str, cols: int, rows: int) -> None:
    """Refuse a grid past the limits."""
    if cols * rows > MAX_CELLS or max(cols, rows) > MAX_GRID_SIDE:
        raise InputError(
            f"{option}: {cols:,} by {rows:,} cells is past the limit of {MAX_CELLS:,} cells "
            f"and {MAX_GRID_SIDE:,} a side; use larger cells or a smaller --bbox"
        )
