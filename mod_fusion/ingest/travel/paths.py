"""Timed rides, and the least-time paths that they are assumed to have taken."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.city.roads import RoadMap

_BATCH_ENTRIES = 2_000_000
"""The limit on origins times regions in one call of Dijkstra's search."""


class TimedRides(NamedTuple):
    """Rides between two regions whose duration was recorded. Each array is of shape (rides,)."""

    origins: Ints
    destinations: Ints
    hours: Ints
    """The hour of the day at the middle of the ride."""
    seconds: Floats

    def take(self, rows: Ints | Bools) -> "TimedRides":
        return TimedRides(*(column[rows] for column in self))  # type: ignore[arg-type]


class Paths(NamedTuple):
    """The edges of many rides' paths: ride `rides[i]` drives edge `edges[i]`."""

    rides: Ints
    edges: Ints


def least_cost_paths(roads: RoadMap, costs: Floats, rides: TimedRides) -> Paths:
    """Each ride's cheapest path, given a cost for each edge. An impossible ride gets no edges."""
    size, ends = len(roads), tuple(roads.edges.T.astype(np.int32))
    graph = csr_matrix((costs, ends), shape=(size, size))
    edge_numbers = csr_matrix((np.arange(len(costs)), ends), shape=(size, size))
    origins, origin_of = np.unique(rides.origins, return_inverse=True)
    batch = max(1, _BATCH_ENTRIES // size)
    found_rides, found_edges = [], []
    for first in range(0, len(origins), batch):
        before = dijkstra(graph, indices=origins[first : first + batch], return_predecessors=True)[
            1
        ]
        active = np.flatnonzero((origin_of >= first) & (origin_of < first + batch))
        here = rides.destinations[active]
        while len(active):  # all rides go back one edge together
            previous = before[origin_of[active] - first, here]
            goes_on = previous >= 0
            active, here, previous = active[goes_on], here[goes_on], previous[goes_on]
            if len(active):
                found_rides.append(active)
                found_edges.append(np.asarray(edge_numbers[previous, here]).ravel())
            here = previous
    nothing = np.zeros(0, dtype=np.int64)
    return Paths(np.concatenate([nothing, *found_rides]), np.concatenate([nothing, *found_edges]))
