"""Quickest paths, against Floyd and Warshall's."""

from itertools import pairwise

import numpy as np
import pytest
from grids import grid_city
from scipy.sparse.csgraph import floyd_warshall

from mod_fusion.city.routes import FAR, Routes, WeightedRoutes


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("keep_edges", [0.0, 0.15, 0.4, 1.0])
def test_paths_are_quickest_and_follow_one_way_roads(keep_edges, is_weighted):
    roads = grid_city(5, 6, keep_edges).roads
    steps, routes = np.ones(len(roads.edges)), Routes(roads)
    if is_weighted:
        steps = np.random.default_rng(0).uniform(0.2, 3.0, len(roads.edges))
        routes = WeightedRoutes(roads, steps)
    cost = np.zeros((len(roads), len(roads)))
    cost[tuple(roads.edges.T)] = steps
    truth = floyd_warshall(cost)
    for end in range(len(roads)):
        expected = np.where(np.isinf(truth[:, end]), routes.unreachable, truth[:, end])
        np.testing.assert_allclose(routes.steps_to(end), expected, rtol=1e-6)
        for start in range(len(roads)):
            walk = [start, *routes.path(start, end)]
            if np.isinf(truth[start, end]):
                assert walk == [start]
                continue
            driven = [cost[edge] for edge in pairwise(walk)]
            assert all(driven)
            assert driven == [routes.edge_steps(*edge) for edge in pairwise(walk)]
            assert (sum(driven), walk[-1]) == (pytest.approx(truth[start, end]), end)
    table = routes.table(np.array([3, 17]))
    assert table.tolist() == np.minimum(truth[:, [3, 17]], FAR).round().tolist()
