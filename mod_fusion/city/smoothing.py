"""Smooths values over regions along the roads, so that they cross a river only at a bridge."""

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.roads import RoadMap


class Smoother:
    """Spreads values along the roads, both ways, and keeps their sum."""

    def __init__(self, roads: RoadMap) -> None:
        # Imported here because every planner's process loads this module, and must stay small.
        from scipy.sparse import csr_matrix, diags

        size, edges = len(roads), np.unique(np.vstack([roads.edges, roads.edges[:, ::-1]]), axis=0)
        degree = np.bincount(edges[:, 0], minlength=size)
        # Metropolis weights, so that an even map stays even.
        weights = 1.0 / (1.0 + degree[edges].max(axis=1, initial=0))
        spread = csr_matrix((weights, tuple(edges.T)), shape=(size, size))
        self._round = (spread + diags(1.0 - spread @ np.ones(size))).tocsr()

    def __call__(self, values: Floats, rounds: int) -> Floats:
        """(regions,): the values spread over about √rounds edges."""
        for _ in range(rounds):
            values = self._round @ values
        return values
