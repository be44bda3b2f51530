"""Small made-up cities."""

import itertools

import numpy as np

from mod_fusion.city.city import City
from mod_fusion.city.roads import Grid, RoadMap
from mod_fusion.gp.model import Model
from mod_fusion.settings.sim import SimSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.sim.scenario import Scenario


def grid_city(rows=8, cols=7, keep_edges=1.0, seed=0, **model):
    """An 8-neighbour grid with a hotspot. Dropping edges leaves one-way streets and dead ends."""
    random = np.random.default_rng(seed)
    cells = list(itertools.product(range(rows), range(cols)))
    edges = [
        (row * cols + col, to_row * cols + to_col)
        for row, col in cells
        for to_row in range(max(row - 1, 0), min(row + 2, rows))
        for to_col in range(max(col - 1, 0), min(col + 2, cols))
        if (to_row, to_col) != (row, col) and random.random() < keep_edges
    ]
    row, col = np.array(cells).T
    roads = RoadMap(Grid(rows, cols, 100.0, 120.0), row, col, np.array(edges, int).reshape(-1, 2))
    demand = random.poisson(1 + 30 * np.exp(-((row - 2) ** 2 + (col - 4) ** 2) / 5)).astype(float)
    defaults = {
        "mean": 1.2,
        "signal_variance": 0.9,
        "noise_variance": 0.3,
        "length_scales": (180.0, 260.0),
        "support": tuple(range(2, len(cells), 9)),
    }
    return City("grid", roads, demand, np.ones(len(cells)), Model(**{**defaults, **model}))


def scenario(city=None, **settings):
    return Scenario.of(resolve(SimSettings, ("", settings)), city or grid_city())
