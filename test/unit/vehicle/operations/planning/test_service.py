"""The parts of the service preset, in whole fleets: kept data, announcements and ageing."""

from dataclasses import replace

import numpy as np
import pytest
from grids import grid_city, scenario
from paths import ROOT

from mod_fusion import Planner, simulate
from mod_fusion.city.city import Slots
from mod_fusion.experiments.study import find_study, read_study
from mod_fusion.protocol.limits import TRAIL
from mod_fusion.protocol.messages import Count, FleetHeader, Occupancy
from mod_fusion.sim.direct import DirectEngine
from mod_fusion.vehicle.demand.counts.fusion.machine import FusionMachine
from mod_fusion.vehicle.demand.counts.peer_walks import PeerWalks
from mod_fusion.vehicle.operations.planning.registry import PLANNERS

CITY = grid_city()
STEP = 15.0


def run(city=CITY, **settings):
    return DirectEngine(scenario(city, **{"preset": "service", **settings})).run()


def fusion_after_a_count(city=CITY, **settings):
    fusion = FusionMachine(scenario(city, **{"preset": "service", **settings}).fleet_model, 0)
    fusion.step(0.0, [Count(0, 20, 90.0)])
    fusion.step(1.0)
    return fusion


def header(sequence, sender=1):
    return FleetHeader(0, 1, sequence, sender, 0, ())


@pytest.mark.slow
def test_service_beats_the_paper_on_manhattan():
    paper, service = (
        simulate(preset=p, steps=200, evaluate_every=50) for p in ("paper", "service")
    )
    assert service["pickups"] > 1.25 * paper["pickups"]
    assert service["rmse"] < 0.6 * paper["rmse"]
    assert service["mean_wait_all"] < paper["mean_wait_all"]


@pytest.mark.parametrize(("preset", "kept"), [("paper", False), ("service", True)])
def test_data_outlives_a_pickup(preset, kept):
    fusion = fusion_after_a_count(preset=preset)
    fusion.step(STEP, [Occupancy(0, True)])
    fusion.step(STEP + 1)
    assert (fusion.belief(STEP + 1).demand[20] == 90) == kept


def test_a_vehicle_holds_a_bounded_number_of_observations():
    fusion = fusion_after_a_count(max_observations=5)
    for step in range(1, 200):
        fusion.step(step * STEP, [Count(0, step % 56, float(step))])
        fusion.step(step * STEP + 1)
    assert np.flatnonzero(fusion.belief(3000.0).holder >= 0).tolist() == [27, 28, 29, 30, 31]
    assert len(fusion.observations.seen) <= 20


def test_a_count_is_exact_in_its_slot_then_blended_and_then_forgotten():
    def city(persistence):
        model = replace(CITY.model, persistence=persistence)
        return replace(CITY, slots=Slots(1.0, CITY.demand[None], model, 1))

    smooth = fusion_after_a_count(city(0.0)).belief(61.0)
    fusion = fusion_after_a_count(city(0.6), memory_slots=2)
    fresh, aged = fusion.belief(59.0), fusion.belief(61.0)
    assert (fresh.demand[20], fresh.log_variance[20]) == (90, 0)
    assert aged.demand[20] == pytest.approx(0.6 * 90 + 0.4 * smooth.demand[20])
    assert aged.log_variance[20] == pytest.approx((1 - 0.6**2) * smooth.log_variance[20])
    fusion.step(181.0)
    assert fusion.belief(181.0).log_mean == pytest.approx(CITY.model.mean)
    assert fusion_after_a_count(city(0.6), ageing=False).belief(999.0).demand[20] == 90


def test_ageing_lowers_the_error_when_counts_vary_between_slots():
    demand = np.random.default_rng(0).poisson(4.0, (8, len(CITY.roads))).astype(float)
    model = replace(CITY.model, mean=1.5, signal_variance=0.02, persistence=0.1)
    city = replace(CITY, slots=Slots(2.5, demand, model, 4))
    aged, timeless = (
        run(city, ageing=ageing, vehicles=3, users=3, steps=79, evaluate_every=3).metrics
        for ageing in (True, False)
    )
    assert aged["mean_rmse"] < 0.9 * timeless["mean_rmse"]


def test_a_surge_is_served_better_than_by_historical_demand():
    surge = {"surge_share": 2, "surge_region": 130, "surge_radius": 130, "surge_slot": 1}
    fleet = {"vehicles": 4, "users": 20, "steps": 150, "slot_seconds": 750}
    service, historical = (
        run(grid_city(12, 12), planner=planner, **surge, **fleet).metrics
        for planner in ("service", "historical")
    )
    assert service["surge_pickups"] > 1.25 * historical["surge_pickups"]
    assert service["surge_mean_wait"] < historical["surge_mean_wait"]


def test_an_announcement_tells_what_was_swept_and_what_is_left_of_the_walk():
    sender, hearer = PeerWalks(scenario().fleet_model), PeerWalks(scenario().fleet_model)
    for step, region in enumerate([1, 2, 3]):
        sender.enter(step * STEP, region, picked_up=region == 2)
    hearer.hear(9000.0, sender.announce(2 * STEP, header(5), [4, 5, 6]))  # another clock
    hearer.hear(9001.0, sender.announce(2 * STEP, header(4), [9]))  # overtaken
    assert hearer.since_swept(9000 + STEP)[:4].tolist() == [np.inf, 3, np.inf, 1]
    assert hearer.peer_walks(9000 + STEP) == {1: (5, 6)}
    assert hearer.peer_walks(9000 + 3 * STEP) == {}


def test_the_trail_and_the_peers_remembered_are_bounded():
    traffic = PeerWalks(scenario(vehicles=2, max_peers=3).fleet_model)
    for number in range(50):
        traffic.enter(0.0, number, picked_up=False)
        intent = traffic.announce(0.0, header(1, sender=number), [1])
        traffic.hear(0.0, intent)
    assert (len(intent.trail), list(traffic.peer_walks(0.0))) == (TRAIL, [47, 48, 49])


@pytest.mark.parametrize(
    ("settings", "heard"),
    [
        ({}, True),
        ({"coordinate": False}, False),
        ({"loss": 1}, False),
        ({"fusion": "local"}, False),
    ],
)
def test_planners_learn_of_their_peers_by_radio_only(settings, heard, monkeypatch):
    situations = []

    class Listener(Planner):
        needs_map = True

        def plan(self, situation):
            situations.append(situation)
            return self.roads.next_regions(situation.region)[-1:]

    monkeypatch.setitem(PLANNERS, "listener", Listener)
    run(planner="listener", vehicles=8, users=0, steps=2, **settings)
    assert (np.isfinite(situations[-1].since_swept).sum() > 3) == heard


def test_the_example_planner_beats_a_random_walk(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    own, random = (
        run(grid_city(12, 12), planner=planner, vehicles=3, users=10, steps=100).metrics["pickups"]
        for planner in ("my_planner:Greedy", "random")
    )
    assert own > 1.3 * random


def test_the_study_runs_every_arm_in_the_same_world():
    study = read_study(find_study("service"))
    assert len(study.seeds) == 20
    assert set(study.varying()) == {"preset", "context", "keep_data", "planner", "coordinate"}
