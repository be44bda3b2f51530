"""Carries values for regions from one build of a city to another, by their places on Earth."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.georeference import Georeference
from mod_fusion.city.roads import Grid, RoadMap

POINTS_A_SIDE = 4
"""Each old region is located on the new map by a square of sample points, this many a side."""


class PlacedMap(NamedTuple):
    """A city's road map and, if it is known, its bounding box in degrees."""

    roads: RoadMap
    bbox: Any = None

    def to_json(self) -> dict[str, Any]:
        """The map as JSON: its grid, bounding box and regions' cells, without edges or features."""
        grid = self.roads.grid
        return {
            "grid": [grid.rows, grid.cols, grid.cell_width, grid.cell_height],
            "bbox": self.bbox,
            "cells": (self.roads.rows.astype(np.int64) * grid.cols + self.roads.cols).tolist(),
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "PlacedMap":
        """The map that `to_json` described."""
        grid = Grid(*saved["grid"])
        rows, cols = np.divmod(np.array(saved["cells"], dtype=np.int64), grid.cols)
        return cls(RoadMap(grid, rows, cols, np.empty((0, 2), dtype=np.int64)), saved["bbox"])


class Relocation:
    """Where each region of an old map lies on a new one.

    Maps with no place on Earth are taken for one city only if their grids are equal.
    """

    def __init__(self, old: PlacedMap, new: PlacedMap) -> None:
        self.old_size, self.new_size = len(old.roads), len(new.roads)
        grid, offsets = old.roads.grid, (np.arange(POINTS_A_SIDE) + 0.5) / POINTS_A_SIDE - 0.5
        shifts = np.array(list(itertools.product(offsets, offsets)))
        shifts *= (grid.cell_width, grid.cell_height)
        points = old.roads.positions[:, None, :] + shifts
        landed = _regions_on(new, old, points[..., 0], points[..., 1])
        self._sources = np.nonzero(landed >= 0)[0]
        self._landed = landed[landed >= 0]
        agreeing = (landed[:, :, None] == landed[:, None, :]).sum(axis=2) * (landed >= 0)
        self.targets: Ints = landed[np.arange(self.old_size), agreeing.argmax(axis=1)]
        """(old regions,): the new region that holds most of each old one; -1 if none does."""

    def shared_out(self, counts: Floats) -> Floats:
        """(new regions,): each old region's count, divided among the new ones that it covers."""
        points = np.bincount(self._sources, minlength=self.old_size)
        return self._summed(counts[self._sources] / points[self._sources])

    def averaged(self, values: Floats) -> Floats:
        """(new regions,): the mean value of the old regions that each new one covers, or 0."""
        points = np.bincount(self._landed, minlength=self.new_size)
        return self._summed(values[self._sources] / points[self._landed])

    def _summed(self, values: Floats) -> Floats:
        return np.bincount(self._landed, values, self.new_size).astype(np.float64)


def _regions_on(new: PlacedMap, old: PlacedMap, x: Floats, y: Floats) -> Ints:
    """The new region that holds each point of the old `map` frame, or -1."""
    if old.bbox is not None and new.bbox is not None:
        degrees = Georeference("of the saved state", old.roads, old.bbox).to_lonlat(x, y)
        return Georeference("in use", new.roads, new.bbox).region_at(*degrees)
    if old.roads.grid == new.roads.grid:
        return new.roads.regions_at(x, y)
    return np.full(x.shape, -1)
