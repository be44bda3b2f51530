"""The beam search, against every walk tried in turn, and with and without Numba."""

from itertools import pairwise

import numpy as np
import pytest
from grids import grid_city

from mod_fusion.city.routes import WeightedRoutes
from mod_fusion.city.turns import Turns
from mod_fusion.compiling import Compilable
from mod_fusion.vehicle.operations.planning.beam import BeamSearch, Rewards

CITY = grid_city(9, 9)
ROADS = CITY.roads


def drawn(seed):
    random, size = np.random.default_rng(seed), len(ROADS)
    patterns = random.integers(5, size=size).astype(np.uint16)
    gains = random.random((5, 6, 3), dtype=np.float32)
    worth, exposed, beyond = random.random((3, size))
    routes = WeightedRoutes(ROADS, random.uniform(0.4, 2.0, len(ROADS.edges)))
    return Rewards(worth, exposed, patterns, gains, 3 * random.random(size), beyond, 0.7), routes


def score(walk, rewards, routes, discount):
    usual = np.median([routes.edge_steps(*edge) for edge in ROADS.edges.tolist()])
    total = elapsed = 0.0
    for count, (start, region) in enumerate(pairwise(walk), start=1):
        elapsed += routes.edge_steps(start, region)
        carried, added, kept = rewards.gains[rewards.patterns[region], max(round(elapsed) - 1, 0)]
        x = min(carried * rewards.exposed[region] + added, 1.0)
        if region not in walk[:count]:
            reward = rewards.worth[region] * kept * x / (1 + rewards.convexity[region] * (1 - x))
            total += discount ** (elapsed / usual) * reward
    return total + discount ** (elapsed / usual) * 0.7 * rewards.beyond[walk[-1]]


@pytest.mark.parametrize("seed", range(5))
def test_a_wide_beam_finds_the_best_of_all_short_walks(seed):
    rewards, routes = drawn(seed)
    walks = [[40]]
    for _ in range(2):
        walks = [[*walk, region] for walk in walks for region in ROADS.next_regions(walk[-1])]
    best = max(walks, key=lambda walk: score(walk, rewards, routes, 0.8))
    assert [40, *BeamSearch(ROADS, 2, 100, 0.8).best_walk(40, rewards, routes)] == best


def test_a_region_counts_once_however_long_ago_it_was_entered():
    rewards, _ = drawn(0)
    worth = np.where(np.arange(len(ROADS)) == 41, 5.0, 1.0)
    even = rewards._replace(worth=worth, gains=np.ones_like(rewards.gains), beyond_weight=0.0)
    walk = BeamSearch(ROADS, 20, 12, 0.99).best_walk(40, even)
    assert walk[0] == 41
    assert len({40, *walk}) == 21


@pytest.mark.slow
def test_numba_changes_no_walk(monkeypatch):
    pytest.importorskip("numba")
    search, walks = BeamSearch(ROADS, 12, 12, 0.86), {}
    for is_wanted in (False, True):
        monkeypatch.setattr(Compilable, "is_wanted", is_wanted)
        walks[is_wanted] = [
            search.best_walk(start, *drawn(start), turns, ROADS.next_regions(start)[0])
            for start in range(len(ROADS))
            for turns in (None, Turns(CITY))
        ]
    assert walks[True] == walks[False]
