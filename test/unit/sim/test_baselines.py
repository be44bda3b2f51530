"""The field's baselines, and a user's own controller."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from grids import grid_city, scenario
from replays import played, street

from mod_fusion.city.history import History
from mod_fusion.errors import InputError, RunError
from mod_fusion.sim.central import stands
from mod_fusion.sim.central.base import Controller, Fleet
from mod_fusion.sim.central.flow import Arcs, FlowProgram
from mod_fusion.sim.central.mpc import MPC
from mod_fusion.sim.direct import DirectEngine
from mod_fusion.sim.worlds.base import RideEnd

INFORMED = ["random-destination", "mdp", "central", "mpc"]


def two_hotspots(length=40):
    demand = np.zeros(length)
    demand[[2, 3, -4, -3]] = 50
    return replace(street(length, supply=(length // 2,)), demand=demand)


class East(Controller):
    period = 1

    def plan(self, fleet):
        return {k: [min(region + 1, len(self.roads) - 1)] for k, region in fleet.vacant.items()}


class Leaping(Controller):
    def plan(self, fleet):
        return {0: [7]}


class Failing(Controller):
    def plan(self, fleet):
        return {}["x"]


@pytest.mark.parametrize("booking", ["hail", "app"])
@pytest.mark.parametrize("planner", INFORMED)
def test_knowing_the_past_beats_a_random_walk(planner, booking):
    demand = np.zeros(196)
    demand[[0, 1, 14, 15]] = 20
    city = replace(grid_city(14, 14), demand=demand)
    settings = {"booking": booking, "vehicles": 6, "steps": 160, "patience": 20, "warmup": 20}
    informed, random = (
        played(city, planner=name, requests_per_hour=60, **settings).metrics
        for name in (planner, "random")
    )
    assert informed["mean_wait_all_seconds"] < 0.6 * random["mean_wait_all_seconds"]


@pytest.mark.parametrize("booking", ["hail", "app"])
@pytest.mark.parametrize("planner", ["stay", *INFORMED])
@pytest.mark.parametrize(
    "city", [grid_city(keep_edges=0.1), street(1)], ids=["dead ends", "one region"]
)
def test_on_odd_cities_vacant_vehicles_keep_to_the_roads(city, planner, booking):
    run = played(city, planner=planner, booking=booking, vehicles=3, steps=12)
    edges = set(map(tuple, city.roads.edges.tolist()))
    moves = np.stack([run.trajectory[:-1], run.trajectory[1:]], axis=-1)[~run.occupied[:-1]]
    assert run.complete
    assert all(a == b or (a, b) in edges for a, b in moves.tolist())


@pytest.mark.parametrize("planner", ["stay", *INFORMED])
def test_baselines_run_in_the_papers_world_with_no_past(planner):
    city = replace(grid_city(), demand=np.zeros(56), supply=np.zeros(56))
    assert (
        DirectEngine(scenario(city, planner=planner, vehicles=2, steps=6)).run().metrics["pickups"]
    )


def test_stay_never_moves_an_empty_vehicle():
    run = played(grid_city(), planner="stay", vehicles=30, steps=80, requests_per_hour=900)
    assert run.metrics["served"] > 0
    assert run.metrics["empty_km_per_ride"] == 0


def test_random_destination_turns_only_at_past_pickups():
    run = played(two_hotspots(), planner="random-destination", vehicles=1, steps=400, share=0)
    path = run.trajectory[:, 0]
    turns = set(path[1:-1][path[:-2] == path[2:]].tolist())
    assert {2, 37} <= turns <= {2, 3, 36, 37}


@pytest.mark.parametrize("planner", ["central", "mpc"])
def test_a_controller_shares_the_fleet_out_as_demand_is(planner):
    run = played(two_hotspots(), planner=planner, booking="app", vehicles=8, steps=60, share=0)
    assert (np.sum(run.trajectory[-1] < 10), np.sum(run.trajectory[-1] >= 30)) == (4, 4)


def test_matching_has_the_least_total_squared_distance_and_splits_a_large_fleet(monkeypatch):
    city = two_hotspots()
    matcher = stands.Stands(city.roads, History.of(city), 0, 1.0)
    places, targets = np.random.default_rng(0).integers(40, size=(2, 6))
    least = min(np.square(places - order).sum() for order in itertools.permutations(targets))
    assert np.square(places - matcher.match(places, targets)).sum() == least
    monkeypatch.setattr(stands, "BLOCK", 2)
    assert np.square(places - matcher.match(places, targets)).sum() == least


def test_the_flow_program_moves_a_vehicle_only_if_it_pays_and_no_ride_will_bring_one():
    def moved(cost, ride_ends):
        arcs = Arcs(np.array([0, 0, 1]), np.array([0, 1, 1]), np.array([0, cost, 0]))
        program = FlowProgram(arcs, np.array([1.0, 0.2]), 2, 0.5)
        widths = np.array([[0, np.inf], [1, np.inf]])
        return program.solve(np.array([1, 0]), np.array([[0, ride_ends], [0, 0]]), 1.0, widths)[1]

    assert [moved(0.7, 0), moved(1.3, 0), moved(0.1, 1)] == [1, 0, 0]


def test_mpc_leaves_a_hotspot_to_the_rides_about_to_end_there():
    city = two_hotspots()
    settings = scenario(city, world="trips", booking="app", vehicles=8).settings
    for rides_end, side in ((range(8), 1), (range(32, 40), -1)):
        fleet = Fleet(0, {0: 20}, [RideEnd(end, 2) for end in rides_end], [], History.of(city), 0.0)
        walk = MPC(city.roads, settings, np.random.default_rng(0)).plan(fleet)[0]
        assert np.sign(walk[-1] - 20) == side


def test_a_users_controller_steers_and_its_faults_are_named():
    def run(name):
        return played(street(), planner=f"{__name__}:{name}", vehicles=1, steps=4, share=0)

    assert run("East").trajectory[:, 0].tolist() == [0, 1, 2, 3, 4]
    with pytest.raises(InputError, match=r"left the roads with walk \[0, 7\]"):
        run("Leaping")
    with pytest.raises(RunError, match=r"test_baselines.py, line \d+: KeyError: 'x'"):
        run("Failing")
