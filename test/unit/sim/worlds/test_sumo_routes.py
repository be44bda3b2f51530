"""SumoStreets and routes, on made-up edges. None of this needs SUMO."""

import math
import random
from itertools import pairwise, product

import numpy as np
import pytest
from grids import grid_city
from scipy.sparse.csgraph import dijkstra

from mod_fusion.sim.worlds.sumo.routes import LaneRouter, along
from mod_fusion.sim.worlds.sumo.streets import Edge, LanePlace, SumoStreets, place_on

ROADS = grid_city(rows=5, cols=5).roads


def region(col, row):
    return 5 * row + col


def street(start, end, speed=10.0):
    line = [ROADS.centre(region(*cell)) for cell in (start, end)]
    length = math.dist(*line) - 10
    return Edge(f"{start}{end}", 0, length, speed, length / speed + 1, line, (5.0, 5.0))


def town(banned=(), bridge=False):
    """Two-way streets between the cells' centres, with no turning back."""
    cells = list(product(range(5), repeat=2))
    ways = [(a, b) for a, b in product(cells, cells) if math.dist(a, b) == 1]
    edges = {way: street(*way) for way in ways}
    if bridge:
        edges[(0, 0), (4, 4)] = street((0, 0), (4, 4), speed=25.0)
    for (a, b), edge in edges.items():
        edge.turns = [
            turn for (c, d), turn in edges.items() if c == b and d != a and (a, b, d) not in banned
        ]
    return SumoStreets(list(edges.values()), ROADS), edges


def entered(route, start):
    """The regions that a route enters, found from points on its lines."""
    assert all(turn in edge.turns for edge, turn in pairwise(route.edges))
    regions = [start.stretch.region]
    for at, edge in enumerate(route.edges):
        first = start.position if at == 0 else 0.0
        last = route.stop.position if at == len(route.edges) - 1 else edge.length
        for position in np.linspace(first, last, 50):
            share = (position + 5) / (edge.length + 10)
            here = ROADS.region_at(*(a + share * (b - a) for a, b in zip(*edge.line, strict=True)))
            regions += [here] if here != regions[-1] else []
    return regions[1:]


def test_every_place_is_in_the_region_of_its_stretch():
    streets, edges = town(bridge=True)
    for edge, share in product(edges.values(), np.linspace(0, 1, 9)):
        place = place_on(edge, share * edge.length)
        assert ROADS.region_at(*place.point) == place.stretch.region
        assert place.stretch.start <= place.position <= place.stretch.end
    assert streets.crossed == set(range(25))


def test_a_walk_that_can_be_driven_is_driven_exactly():
    _, edges = town()
    for seed in range(40):
        draws, cells = random.Random(seed), [(1, 2), (2, 2)]
        while len(cells) < 8:
            cells.append(
                draws.choice(
                    [b for a, b in edges if a == cells[-1] and b not in cells]
                    or [b for a, b in edges if a == cells[-1] and b != cells[-2]]
                )
            )
        walk, start = [region(*cell) for cell in cells[1:]], place_on(edges[(1, 2), (2, 2)], 1.0)
        assert entered(along(walk, start, 0, len(walk)), start) == walk


def test_a_banned_turn_is_driven_round():
    _, edges = town(banned={((1, 2), (2, 2), (2, 3))})
    start = place_on(edges[(1, 2), (2, 2)], 1.0)
    walk = [region(2, 2), region(2, 3), region(2, 4)]
    way = [region(2, 2), region(3, 2), region(3, 3), region(2, 3), region(2, 4)]
    assert entered(along(walk, start, 0, 3), start) == way


def test_a_taxi_leaves_a_bridge_only_at_its_end():
    _, edges = town(bridge=True)
    start = place_on(edges[(0, 0), (4, 4)], 150.0)
    route = along([region(2, 1)], start, 0, 1)
    assert start.stretch.region == region(1, 1)
    assert region(4, 4) in entered(route, start)
    assert route.stop.stretch.region == region(2, 1)


def test_a_taxi_with_no_walk_stops_where_it_is():
    _, edges = town()
    start = place_on(edges[(1, 2), (2, 2)], 40.0)
    assert along([], start, 0, 0) == ([start.stretch.edge], start)


def test_users_stand_on_the_nearest_street_and_not_on_a_bridge():
    streets, _ = town(bridge=True)
    x, y = ROADS.centre(region(2, 2))
    for draw in np.linspace(0, 0.999, 20):
        assert streets.kerb(region(2, 2), draw).stretch.edge.speed == 10
        assert math.dist(streets.kerb(region(2, 2), draw, (x + 30, y + 9)).point, (x + 30, y)) < 6


def test_the_way_to_a_kerb_is_the_quickest():
    streets, edges = town(banned={((1, 2), (2, 2), (2, 3))}, bridge=True)
    seconds = np.zeros((len(edges),) * 2)
    for edge in streets.edges:
        seconds[edge.number, [turn.number for turn in edge.turns]] = edge.seconds
    goal = edges[(2, 2), (2, 3)]
    approach, least = (
        LaneRouter(streets).to(place_on(goal, 20.0)),
        dijkstra(seconds)[:, goal.number],
    )
    for edge in streets.edges:
        start = LanePlace(edge.stretches[0], 0.0)
        assert approach.seconds(start) == pytest.approx(least[edge.number] + 2)
        driven = approach.route(start).edges
        assert sum(each.seconds for each in driven[:-1]) == pytest.approx(least[edge.number])
    past = approach.route(place_on(goal, 60.0)).edges
    assert past[0] is past[-1] is goal
    assert len(past) >= 5
