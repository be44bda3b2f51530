"""Which ways through a region its streets allow.

Every edge of the region graph can be driven, but not every two in a row: a region may hold streets
that do not meet, or that meet on the wrong side of a one-way street.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mod_fusion.arrays import Bools, Ints
from mod_fusion.city.city import City

DIRECTIONS = 9
"""The number of directions of a step: 8 neighbours and `STILL`. Opposite indices add up to 8."""
STILL = 4


class Turns:
    """The turns that a city's streets allow in each region. They are read on first use."""

    def __init__(self, city: City) -> None:
        self._city = city

    def direction(self, start: ArrayLike, end: ArrayLike) -> Ints:
        """The direction of each step from a region in `start` to the one in `end`."""
        rows, cols = self._city.roads.rows, self._city.roads.cols
        start, end = np.asarray(start), np.asarray(end)
        north, east = np.sign(rows[end] - rows[start]), np.sign(cols[end] - cols[start])
        return np.asarray(3 * north + east + STILL)

    @cached_property
    def blocked(self) -> Bools:
        """(regions, direction in, direction out): True where no street allows that turn.

        In a city that has no streets, only U-turns are blocked.
        """
        shape = len(self._city.roads), DIRECTIONS, DIRECTIONS
        if self._city.streets is None:
            blocked = np.tile(np.eye(DIRECTIONS, dtype=bool)[::-1], (shape[0], 1, 1))
        else:
            blocked = np.ones(shape, dtype=bool)
            blocked[self._passages()] = False
        blocked[:, STILL] = blocked[:, :, STILL] = False
        return blocked

    def _passages(self) -> tuple[Ints, Ints, Ints]:
        # Only vehicles that meet real streets need SciPy's graphs, which this module loads.
        from mod_fusion.city.routing import cut_at_borders, following_arcs

        roads, streets = self._city.roads, self._city.streets
        assert streets is not None
        points, arcs = cut_at_borders(streets, roads.grid).graph()
        regions = roads.regions_at(*points[arcs].mean(axis=1).T)
        before, after, exits = following_arcs(arcs)
        is_u_turn = (arcs[before, 0] == arcs[after, 1]) & (exits > 1)
        kept = ~is_u_turn & (regions[before] >= 0) & (regions[after] >= 0)
        before, after = before[kept], after[kept]
        ways = self.direction(regions[before], regions[after])
        within = ways == STILL

        # The ways into its region from which each arc can be reached, as the bits of a number.
        ways_in, known = np.zeros(len(arcs), dtype=np.int64), -1
        np.bitwise_or.at(ways_in, after[~within], 1 << ways[~within])
        while known < (known := int(ways_in.sum())):
            np.bitwise_or.at(ways_in, after[within], ways_in[before[within]])
        leaving, way_in = np.nonzero(ways_in[before[~within], None] >> np.arange(DIRECTIONS) & 1)
        return regions[before[~within]][leaving], way_in, ways[~within][leaving]
