"""The service planner's choices, and its search against an exhaustive one."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from grids import grid_city

from mod_fusion.city.roads import Grid, RoadMap
from mod_fusion.city.walks import all_walks
from mod_fusion.gp.summary import NO_MATRIX, Joint
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning import service_search
from mod_fusion.vehicle.operations.planning.base import Situation
from mod_fusion.vehicle.operations.planning.service import Service
from mod_fusion.vehicle.operations.planning.service_search import DISCOUNT, Prospects, WalkSearch

NO_JOINT = Joint(np.empty(0, dtype=int), np.empty(0), NO_MATRIX, NO_MATRIX)
SIZE, MIDDLE = 61, 30
WEST, EAST = [29, 28, 27, 26], [31, 32, 33, 34]


def street(size=SIZE, without=()):
    """Regions in a row, with edges both ways."""
    pairs = [pair for at in range(size - 1) for pair in ((at, at + 1), (at + 1, at))]
    edges = np.array([pair for pair in pairs if pair not in without], dtype=int).reshape(-1, 2)
    return RoadMap(Grid(1, size, 100.0, 100.0), np.zeros(size, dtype=int), np.arange(size), edges)


def spread(values, elsewhere=0.0):
    array = np.full(SIZE, elsewhere)
    array[list(values)] = list(values.values())
    return array


def situation(demand, **changes):
    known = Situation(MIDDLE, NO_JOINT, spread(demand), spread({}), spread({}, np.inf), {})
    return replace(known, **changes)


def planner(roads=None, **settings):
    return Service(roads or street(), VehicleSettings(**settings), np.random.default_rng(0))


@pytest.mark.parametrize("scale", [1e-3, 1, 1e9])
def test_it_heads_for_the_greater_demand_whatever_its_scale(scale):
    assert planner().plan(situation({26: scale, 34: 2 * scale})) == EAST
    assert planner().plan(situation({26: 2 * scale, 34: scale})) == WEST


def test_it_sees_demand_far_past_its_horizon_and_its_search():
    service, far = planner(), situation({0: 5, 33: 0.01})
    assert [service.plan(far) for _ in range(5)][-1] == WEST


def test_a_region_just_swept_is_worth_little_until_users_have_gathered_again():
    demand = {26: 1, 34: 3}
    assert planner().plan(situation(demand, since_swept=spread({34: 2}, 50.0))) == WEST
    assert planner().plan(situation(demand, since_swept=spread({34: 30}, 50.0))) == EAST


def test_it_leaves_a_region_to_the_peer_that_announced_it():
    assert planner().plan(situation({26: 1, 34: 3}, peer_walks={7: (36, 35, 34)})) == WEST


def test_curiosity_trades_pickups_for_information():
    choice = situation({34: 1}, log_variance=spread({26: 1.0}))
    assert planner(curiosity=0).plan(choice) == EAST
    assert planner(curiosity=100).plan(choice) == WEST


def test_the_joint_prediction_replaces_the_sketch_but_not_an_aged_count():
    joint = Joint(np.array([26]), np.log1p([9.0]), np.array([[0.1]]), NO_MATRIX)
    unseen = situation({26: 1, 34: 3}, joint=joint)
    assert planner().plan(unseen) == WEST
    assert planner().plan(replace(unseen, since_swept=spread({}, 50.0))) == EAST
    assert unseen.demand[26] == 1


def test_with_no_demand_it_patrols_what_was_swept_longest_ago():
    assert planner().plan(situation({}, since_swept=np.arange(SIZE, dtype=float))) == EAST


def test_it_keeps_out_of_streets_with_no_way_back():
    roads = street(without=[(33, 32)])
    assert max(planner(roads).plan(situation({34: 99, 20: 1}))) < 33
    assert planner(roads).plan(situation({60: 1}, region=56)) == [57, 58, 59, 60]


def test_in_a_city_of_one_region_it_waits():
    alone = Situation(0, NO_JOINT, np.zeros(1), np.zeros(1), np.zeros(1), {})
    assert planner(street(1)).plan(alone) == [0, 0, 0, 0]


@pytest.mark.parametrize("horizon", [1, 4, 32])
@pytest.mark.parametrize("keep_edges", [0.0, 0.15, 0.4, 1.0])
def test_every_walk_is_on_the_roads(keep_edges, horizon):
    city = grid_city(keep_edges=keep_edges)
    service, ones = planner(city.roads, horizon=horizon), np.ones(len(city.roads))
    for region in range(0, len(city.roads), 5):
        walk = service.plan(Situation(region, NO_JOINT, city.demand, ones, ones, {}))
        assert len(walk) == horizon
        assert all(b in city.roads.next_regions(a) for a, b in itertools.pairwise([region, *walk]))


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_best_of_all_walks(seed, monkeypatch):
    monkeypatch.setattr(service_search, "DEPTH", 4)
    monkeypatch.setattr(service_search, "SWEEPS", 300)
    roads = grid_city(4, 4).roads
    reward, chance = np.random.default_rng(seed).random((2, 16)) ** 3
    onward = [0.0] * 16
    for _ in range(300):
        entering = [reward[r] + DISCOUNT * (1 - chance[r]) * onward[r] for r in range(16)]
        onward = [max(entering[to] for to in roads.next_regions(r)) for r in range(16)]

    def value(walk, seen):
        if not walk:
            return onward[seen[-1]]
        rest = DISCOUNT * value(walk[1:], [*seen, walk[0]])
        return rest if walk[0] in seen else reward[walk[0]] + (1 - chance[walk[0]]) * rest

    walks, values = WalkSearch(roads).walks(5, Prospects(reward, chance), 4)
    assert values == pytest.approx([value(walk, [5]) for walk in walks.tolist()])
    best = max(value(walk, [5]) for walk in all_walks(roads, 5, 4).tolist())
    assert values.max() == pytest.approx(best)
