"""Quickest paths on the road graph, counted in steps, with no table of all pairs."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.roads import RoadMap

CACHE_BYTES = 256_000_000
"""Size limit of the cache of shortest-path trees, one for each recent destination."""
FAR = 255
"""The entry of `Routes.table` that means this many steps or more, or no road at all."""


class Tree(NamedTuple):
    """The quickest paths from every region to one destination."""

    steps: NDArray[Any]
    """(regions,): the steps to the destination; `Routes.unreachable` if no road leads there."""
    onward: NDArray[np.unsignedinteger[Any]]
    """(regions,): the next region on the quickest path to the destination."""


class Routes:
    """Routes on which every edge takes one step. Each destination is searched once."""

    def __init__(self, roads: RoadMap, cache_bytes: int = CACHE_BYTES) -> None:
        # Imported here because every planner's process loads this module, and must stay small.
        from scipy.sparse import csgraph, csr_matrix

        size, edges = len(roads), roads.edges
        self.roads = roads
        self._search = csgraph
        self._backwards = csr_matrix((self._costs(), tuple(edges.T)), shape=(size, size)).T.tocsr()
        self._type = np.dtype(np.uint16 if size < 2**16 - 1 else np.uint32)
        self.unreachable = int(256**self._type.itemsize - 1)
        self.tree = lru_cache(max(cache_bytes // (2 * size * self._type.itemsize), 16))(self._tree)

    @staticmethod
    @lru_cache(1)
    def of(roads: RoadMap) -> "Routes":
        """The cached `Routes` of a road map, which all callers in this process share."""
        return Routes(roads)

    def edge_steps(self, start: int, end: int) -> float:
        """The steps to cross one edge. Staying, or a move along no edge, counts as one."""
        return 1.0

    @property
    def leaving_steps(self) -> Floats | None:
        """(regions,): the mean steps of the edges that leave each region; None if all take one."""
        return None

    @cached_property
    def usual_steps(self) -> float:
        """The steps that a typical edge takes: the median of `leaving_steps`."""
        return 1.0 if self.leaving_steps is None else float(np.median(self.leaving_steps))

    def steps_to(self, destination: int) -> NDArray[Any]:
        """(regions,): the steps from each region to a destination, or `unreachable`."""
        return self.tree(destination).steps

    def table(self, destinations: Ints) -> NDArray[np.uint8]:
        """(regions, destinations): the steps to each destination, rounded and capped at `FAR`.

        The searches are not cached.
        """
        table = np.empty((len(self.roads), len(destinations)), dtype=np.uint8)
        for column, destination in enumerate(destinations.tolist()):
            table[:, column] = np.minimum(self._tree(destination).steps, FAR).round()
        return table

    def path(self, start: int, destination: int) -> list[int]:
        """The regions to enter on the quickest path from `start` to `destination`.

        The list is empty if they are the same region, or no road leads there.
        """
        if start == destination:
            return []
        tree, regions = self.tree(destination), []
        if tree.steps.item(start) < self.unreachable:
            onward = tree.onward.data
            while start != destination:
                regions.append(start := onward[start])
        return regions

    def metres(self, start: int, destination: int) -> float:
        """The length of `path`, between the centres of its regions. Infinite with no road."""
        path = self.path(start, destination)
        if not path:
            return 0.0 if start == destination else math.inf
        return sum(math.dist(*ends) for ends in pairwise(map(self.roads.centre, [start, *path])))

    def by_step(self, start: int, walk: Sequence[int]) -> list[int]:
        """The region in which a vehicle on this walk should be at the end of each coming step."""
        regions, elapsed = list[int](), 0.0
        for region in walk:
            elapsed += self.edge_steps(start, region)
            regions += [region] * (round(elapsed) - len(regions))
            start = region
        return regions or list(walk[-1:])

    def _costs(self) -> Floats:
        return np.ones(len(self.roads.edges))

    def _tree(self, destination: int) -> Tree:
        order, onward = self._search.breadth_first_order(self._backwards, destination)
        # In the order of the search, each level ends with the last child of the level before.
        place = np.empty(len(onward), dtype=np.int64)
        place[order] = np.arange(len(order))
        children_so_far = np.bincount(place[onward[order[1:]]], minlength=len(order)).cumsum().data
        ends = [0, 1]
        while ends[-1] < len(order):
            ends.append(1 + children_so_far[ends[-1] - 1])
        steps = np.full(len(onward), self.unreachable, dtype=self._type)
        steps[order] = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
        return Tree(steps, onward.astype(self._type))


class WeightedRoutes(Routes):
    """Routes on which each edge takes its own number of steps, which need not be whole."""

    def __init__(self, roads: RoadMap, steps: Floats, cache_bytes: int = CACHE_BYTES) -> None:
        """`steps` has a positive value for each of `roads.edges`."""
        self._steps = steps
        super().__init__(roads, cache_bytes * 2 // 3)  # its trees are half as large again
        self.unreachable = 2**30
        ways = self._backwards
        self._edges_in: tuple[Sequence[int], Sequence[float], Sequence[int]] = (
            ways.indices.data,
            ways.data.data,
            ways.indptr.data,
        )
        """The edges grouped by end region (a CSR matrix's arrays), as views that index quickly."""

    def edge_steps(self, start: int, end: int) -> float:
        starts, steps, firsts = self._edges_in
        for edge in range(firsts[end], firsts[end + 1]):
            if starts[edge] == start != end:
                return steps[edge]
        return 1.0

    @cached_property
    def leaving_steps(self) -> Floats:
        starts, size = self.roads.edges[:, 0], len(self.roads)
        count = np.bincount(starts, minlength=size)
        return np.where(count, np.bincount(starts, self._steps, size) / np.maximum(count, 1), 1.0)

    def _costs(self) -> Floats:
        return self._steps

    def _tree(self, destination: int) -> Tree:
        steps, onward = self._search.dijkstra(
            self._backwards, indices=destination, return_predecessors=True
        )
        return Tree(
            np.minimum(steps, self.unreachable).astype(np.float32), onward.astype(self._type)
        )
