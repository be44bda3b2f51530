"""A city's regions as the cells of a picture."""

from dataclasses import dataclass

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.roads import RoadMap

MAX_TILES = 20_000
MAX_SIDE = 600
"""The most tiles along a side of the map, which is about as many as it has pixels."""


@dataclass(frozen=True)
class Tiles:
    """The regions as they are drawn: on a large city, in square blocks of `side` cells."""

    side: int
    rows: Ints
    cols: Ints
    of_region: Ints
    """(regions,): the tile that holds each region."""
    first_region: Ints
    """(tiles,): one region of each tile."""

    @classmethod
    def of(cls, roads: RoadMap) -> "Tiles":
        """The finest tiling of a road map that is within `MAX_TILES` and `MAX_SIDE`."""
        side = int(max(np.ptp(roads.rows), np.ptp(roads.cols))) // MAX_SIDE + 1
        while True:
            rows = (roads.rows - roads.rows.min()) // side
            cols = (roads.cols - roads.cols.min()) // side
            _, first, tile = np.unique(
                rows * MAX_SIDE + cols, return_index=True, return_inverse=True
            )
            if len(first) <= MAX_TILES:
                return cls(side, rows[first], cols[first], tile, first)
            side += 1

    def mean(self, values: Floats) -> Floats:
        """The mean of `values`, (regions,), over the regions of each tile."""
        return np.bincount(self.of_region, values) / np.bincount(self.of_region)
