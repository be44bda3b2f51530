"""The map: a grid, its road regions and the directed graph between them."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mod_fusion.arrays import Floats, Ints

NEAR_CELLS = 3


@dataclass(frozen=True)
class Grid:
    """Cells in the `map` frame, whose origin is the south-west corner. Row 0 is the south edge."""

    rows: int
    cols: int
    cell_width: float
    """A cell's width in metres, west to east."""
    cell_height: float
    """A cell's height in metres, south to north."""

    @property
    def edge_km(self) -> float:
        """The length of a usual edge: the side of a square with the area of a cell."""
        return math.sqrt(self.cell_width * self.cell_height) / 1000.0


@dataclass(frozen=True, eq=False)
class RoadMap:
    """The road regions of a city and the directed edges between them. Ids run from 0."""

    grid: Grid
    rows: Ints
    cols: Ints
    edges: Ints
    """(edges, 2): the region that each edge leaves, and the one that it enters."""
    features: Mapping[str, Floats] = field(default_factory=dict)
    """Features of the road map by name, such as road class, with one value for each region."""

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def positions(self) -> Floats:
        """(regions, 2): the centre of each region, in metres east and north."""
        return np.column_stack(
            [(self.cols + 0.5) * self.grid.cell_width, (self.rows + 0.5) * self.grid.cell_height]
        )

    def centre(self, region: int) -> tuple[float, float]:
        """The centre of one region, in metres east and north, as plain numbers."""
        return self.positions.item(region, 0), self.positions.item(region, 1)

    @cached_property
    def successors(self) -> Ints:
        """(regions, largest out-degree): where each region leads, ascending, padded with -1.

        A dead end leads to itself, so a vehicle there waits.
        """
        dead_ends = np.setdiff1d(np.arange(len(self)), self.edges[:, 0])
        edges = np.unique(np.vstack([self.edges, np.column_stack([dead_ends, dead_ends])]), axis=0)
        place = np.arange(len(edges)) - np.searchsorted(edges[:, 0], edges[:, 0])
        table = np.full((len(self), place.max() + 1), -1, dtype=np.int64)
        table[edges[:, 0], place] = edges[:, 1]
        return table

    def next_regions(self, region: int) -> list[int]:
        """The regions that can be reached from `region` along one edge."""
        return [other for other in self.successors[region].tolist() if other >= 0]

    def drivable_length(self, walk: Sequence[int]) -> int:
        """How many of a walk's first regions are joined by edges. To repeat a region is to wait."""
        successors, degree = self._flat_successors
        for length in range(1, len(walk)):
            at, to = walk[length - 1], walk[length]
            if to != at and (to < 0 or to not in successors[at * degree : (at + 1) * degree]):
                return length
        return len(walk)

    @cached_property
    def _flat_successors(self) -> tuple[Sequence[int], int]:
        return array("i", self.successors.ravel().tolist()), self.successors.shape[1]

    @cached_property
    def _cell_index(self) -> tuple[Sequence[int], Sequence[int]]:
        """Sorted cell numbers and their regions, for look-up in a tenth of the memory of a dict."""
        cells = self.rows.astype(np.int64) * self.grid.cols + self.cols
        order = cells.argsort()
        return array("q", cells[order]), array("q", order)

    def region_at(self, x: float, y: float) -> int | None:
        """The region that holds a point, or None off the roads."""
        grid, (cells, regions) = self.grid, self._cell_index
        row, col = int(y // grid.cell_height), int(x // grid.cell_width)
        cell = row * grid.cols + col
        at = bisect_right(cells, cell) - 1
        return regions[at] if 0 <= col < grid.cols and cells[at] == cell else None

    def regions_at(self, x: Floats, y: Floats) -> Ints:
        """The region that holds each of many points, or -1 off the roads."""
        grid, (cells, regions) = self.grid, map(np.asarray, self._cell_index)
        rows, cols = np.floor(y / grid.cell_height), np.floor(x / grid.cell_width)
        inside = (cols >= 0) & (cols < grid.cols) & (rows >= 0) & (rows < grid.rows)
        wanted = np.where(inside, rows, -1) * grid.cols + np.where(inside, cols, 0)
        at = np.searchsorted(cells, wanted, side="right") - 1
        return np.where(cells[at] == wanted, regions[at], -1)[()]

    def nearest_region(self, x: float, y: float) -> int:
        """The region that holds a point or, off the roads, the one with the nearest centre."""
        region = self.region_at(x, y)
        if region is None:
            return int(np.hypot(*(self.positions - (x, y)).T).argmin())
        return region

    def is_near(self, x: float, y: float) -> bool:
        """Whether a point is within a few cells of a region."""
        reach = NEAR_CELLS * max(self.grid.cell_width, self.grid.cell_height)
        return math.dist((x, y), self.centre(self.nearest_region(x, y))) <= reach
