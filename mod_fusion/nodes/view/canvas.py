"""Where things are drawn, in metres of the `map` frame, and how a large city is thinned."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import count

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.streets import Streets

PIXELS_PER_CELL = 4
MAX_PIXELS_PER_SIDE = 1024
MAX_SHAPES = 10_000
"""The most shapes in a layer. Each costs six Python objects, and rviz stutters on many more."""
CITY_ON_SCREEN = (710, 770)
"""The screen pixels that `fleet.rviz` leaves for the city, beside the panel."""


class Canvas:
    """The area of the map in which a city is drawn, with its scales and its raster of pixels."""

    def __init__(self, roads: RoadMap) -> None:
        self.roads = roads
        self.cell: Floats = np.array([roads.grid.cell_width, roads.grid.cell_height])
        self.corner: Floats = roads.positions.min(axis=0) - self.cell / 2
        self.size: Floats = roads.positions.max(axis=0) + self.cell / 2 - self.corner
        self.unit = float(self.size.max()) / 100
        """A hundredth of the city's longer side, in which a bag's symbols are sized."""
        self.screen_pixel = float((self.size / CITY_ON_SCREEN).max())
        """The metres of one screen pixel, when the whole city fills the window."""
        finest = max(self.cell.min() / PIXELS_PER_CELL, self.size.max() / (MAX_PIXELS_PER_SIDE - 2))
        self.resolution = float(np.float32(finest))
        """The side in metres of an `OccupancyGrid` pixel, rounded to that message's float32."""
        # rviz wraps a grid's texture round at its edges, so a blank border surrounds the city.
        self.grid_origin: Floats = self.corner - self.resolution
        self.width, self.height = (
            max(math.ceil(side / self.resolution - 1e-3), 1) + 2 for side in self.size
        )

    def rasterize(self, levels: Ints) -> Ints:
        """Turn a positive level for each region into a grid's pixels, row by row from the south.

        A pixel shows the region under its centre, or 0. Where pixels are larger than cells it
        shows the highest of its regions, so that no hotspot falls between two of them.
        """
        pixels = np.append(levels, 0)[self._region_of_pixel]
        np.maximum.at(pixels, self._pixel_of_region, levels)
        return pixels

    def street_segments(self, streets: Streets | None) -> Floats:
        """(segments, 2, 2): the ends of the streets or else the roads, thinned to `MAX_SHAPES`."""
        if not streets:
            return self.road_segments()
        segments: Floats = np.stack([streets.starts, streets.ends], axis=1)
        step = self.unit / 20
        while len(segments) > MAX_SHAPES:
            # Ends that fall on one point of a lattice are joined, so streets stay connected.
            ends = np.sort((segments / step).round() @ (1, 1j), axis=1)
            ends = np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0)
            segments, step = step * np.stack([ends.real, ends.imag], axis=-1), 2 * step
        return segments

    def road_segments(self) -> Floats:
        """(segments, 2, 2): the ends of each road, whichever way it runs."""
        roads = self.roads
        for _, first, block in self._coarsenings():
            ends = np.sort(block[roads.edges], axis=1)
            pairs = np.unique((ends[:, 0] * len(first) + ends[:, 1])[ends[:, 0] != ends[:, 1]])
            if len(pairs) <= MAX_SHAPES:
                break
        segments: Floats = roads.positions[first[np.column_stack(np.divmod(pairs, len(first)))]]
        return segments

    def patches(self, labels: Ints) -> tuple[Floats, Floats, Ints]:
        """Rectangles over runs of regions with one label: low corners, high corners, labels.

        Where a large city is drawn in blocks of cells, a block takes its regions' highest label.
        """
        stride, first, block = self._blocks
        rows, cols = self.roads.rows[first] // stride, self.roads.cols[first] // stride
        highest = labels[first]
        np.maximum.at(highest, block, labels)
        breaks = (np.diff(rows) != 0) | (np.diff(cols) != 1) | (np.diff(highest) != 0)
        starts = np.flatnonzero(np.append(True, breaks))
        ends = np.flatnonzero(np.append(breaks, True))
        places, side = np.column_stack([cols, rows]), stride * self.cell
        return places[starts] * side, (places[ends] + 1) * side, highest[starts]

    def _coarsenings(self) -> Iterator[tuple[int, Ints, Ints]]:
        """Ever larger blocks of cells: their side, a region of each, and each region's block."""
        roads = self.roads
        for stride in (2**power for power in count()):
            keys = roads.rows // stride * roads.grid.cols + roads.cols // stride
            _, first, block = np.unique(keys, return_index=True, return_inverse=True)
            yield stride, first, block

    @cached_property
    def _blocks(self) -> tuple[int, Ints, Ints]:
        return next(blocks for blocks in self._coarsenings() if len(blocks[1]) <= MAX_SHAPES)

    @cached_property
    def _region_of_pixel(self) -> Ints:
        """The region under each pixel's centre; -1 off the roads and on the border."""
        roads = self.roads
        cols, rows = (
            ((low + (np.arange(pixels - 2) + 0.5) * self.resolution) // side).astype(np.int64)
            for low, pixels, side in zip(
                self.corner, (self.width, self.height), self.cell, strict=True
            )
        )
        # The last pixels may overhang the grid, and must not wrap round to the next row.
        span = max(roads.grid.cols, cols[-1] + 1)
        keys, wanted = roads.rows * span + roads.cols, (rows[:, None] * span + cols).ravel()
        order = np.argsort(keys)
        found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
        inside = np.where(keys[found] == wanted, found, -1).reshape(len(rows), len(cols))
        return np.pad(inside, 1, constant_values=-1).ravel()

    @cached_property
    def _pixel_of_region(self) -> Ints:
        places = ((self.roads.positions - self.corner) // self.resolution).astype(np.int64)
        cols, rows = np.minimum(places + 1, (self.width - 2, self.height - 2)).T
        pixels: Ints = rows * self.width + cols
        return pixels
