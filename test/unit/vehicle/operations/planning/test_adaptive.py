"""The adaptive planner, on cases whose right answer can be seen."""

from dataclasses import replace

import numpy as np
import pytest
from grids import grid_city, scenario
from scipy.optimize import minimize
from scipy.sparse import csgraph, csr_matrix

from mod_fusion.city.roads import Grid, RoadMap
from mod_fusion.errors import InputError
from mod_fusion.protocol import messages as m
from mod_fusion.vehicle.operations.planning import balance
from mod_fusion.vehicle.operations.planning.base import Situation
from mod_fusion.vehicle.operations.planning.cruising import best_sweeps
from mod_fusion.vehicle.operations.planning.outlook import Itineraries, Outlook
from mod_fusion.vehicle.operations.planning.surplus import surplus
from mod_fusion.vehicle.operations.planning.waiting import Waiting, zone_count
from mod_fusion.vehicle.operations.planning.zones import Zoning

NOW, TICK = 3000.0, 100


def street(length):
    """A two-way street of so many regions."""
    steps = np.column_stack([np.arange(length - 1), np.arange(1, length)])
    edges = np.vstack([steps, steps[:, ::-1]])
    roads = RoadMap(Grid(1, length, 100.0, 100.0), np.zeros(length, int), np.arange(length), edges)
    return replace(grid_city(1, length), roads=roads)


STREET = street(41)


def rates(**peaks):
    rate = np.full(41, 0.001)
    for name, value in peaks.items():
        rate[int(name[1:])] = value
    return rate


def itinerary(peer, regions, vacant_in=0, tick=TICK, sequence=1):
    return m.Itinerary(m.FleetHeader(0, 1, sequence, peer, 0, ()), tick, vacant_in, tuple(regions))


def sweeps(regions):
    header = m.FleetHeader(0, 1, 1, 9, 0, ())
    return m.Sweeps(header, TICK, 0, 0, tuple(regions), (0,) * len(regions), (), (), ())


def planned(rate, heard=(), variance=0.1, vehicle=5, **settings):
    """A planner's machine in the middle of the street, and the walk that it gave."""
    town = scenario(STREET, preset="adaptive", step_seconds=30, patience=20, **settings)
    machine, none = town.machine("planner", vehicle), np.empty(0)
    (request,) = machine.step(NOW, [m.Pose(vehicle, *STREET.roads.centre(20)), *heard])
    joint = (request.regions, none, none, none)
    answer = m.Prediction(vehicle, request.request, *joint, rate, variance * np.ones(41))
    return machine, machine.step(NOW, [answer])[0].regions[1:]


def walk(*args, **kwargs):
    return planned(*args, **kwargs)[1]


def test_it_cruises_towards_the_demand_even_beyond_its_walk():
    assert 24 in walk(rates(r16=1, r24=2))[:4]
    assert walk(rates(r0=5))[-1] == 10


def test_it_leaves_a_region_that_was_just_swept():
    assert 16 in walk(rates(r16=1, r24=2), [sweeps([24])])[:4]


def test_it_leaves_a_region_to_a_peer_who_comes_first_but_not_to_one_who_comes_later():
    demand = rates(r16=1, r24=3)
    assert 16 in walk(demand, [itinerary(1, [25, 24])])[:4]
    assert 24 in walk(demand, [itinerary(1, range(34, 22, -1))])[:4]


def test_of_two_vehicles_that_would_arrive_together_just_the_lower_id_goes():
    demand, both = rates(r16=1, r24=3), [itinerary(k, [21, 22, 23, 24]) for k in (4, 5)]
    assert 24 in walk(demand, both, vehicle=4)[:4]
    assert 16 in walk(demand, both, vehicle=5)[:4]


def test_an_overdue_or_superseded_itinerary_does_not_count():
    demand = rates(r16=1, r24=3)
    assert 24 in walk(demand, [itinerary(1, [24] * 16, tick=TICK - 11)])[:4]
    assert 24 in walk(demand, [itinerary(1, [], sequence=2), itinerary(1, [25, 24])])[:4]


def test_curiosity_draws_it_to_where_the_rate_is_uncertain():
    variance = np.where(np.arange(41) < 20, 1.5, 0.05)
    assert 24 in walk(rates(r16=1, r24=1.5), variance=variance, curiosity=0)[:4]
    assert 16 in walk(rates(r16=1, r24=1.5), variance=variance, curiosity=1)[:4]


def test_it_plans_again_in_its_turn_after_the_horizon_while_it_still_has_a_walk():
    machine, regions = planned(rates(r0=5), horizon=1)
    assert len(regions) == 10
    assert not machine.step(NOW + 30, [m.Pose(5, *STREET.roads.centre(regions[0]))])
    assert machine.wake_at == NOW + 31
    (request,) = machine.step(NOW + 31)
    assert isinstance(request, m.PredictionRequest)


def test_the_best_sweeps_equal_a_numerical_optimum():
    rate = np.random.default_rng(0).lognormal(0, 1.5, 12)
    best = minimize(
        lambda sweeps: rate @ np.exp(-sweeps),
        np.full(12, 0.5),
        bounds=[(0, None)] * 12,
        constraints={"type": "eq", "fun": lambda sweeps: sweeps.sum() - 6},
        tol=1e-12,
    )
    assert best_sweeps(rate, 6) == pytest.approx(best.x, abs=1e-4)


def stand(rate, heard=(), **settings):
    return walk(rate, heard, booking="app", **settings)[-1]


def test_for_app_calls_it_goes_to_the_demand_and_waits_there():
    assert 20 < stand(rates(r26=1)) <= 26
    assert walk(rates(r20=1), booking="app") == (20, 20, 20)


@pytest.mark.parametrize(("vacant_in", "side"), [(0, -1), (2, -1), (60, 1)])
def test_it_covers_what_peers_that_are_vacant_or_about_to_be_do_not(vacant_in, side):
    peers = [itinerary(k, [26], vacant_in) for k in (1, 2, 3, 4, 6, 7)]
    assert np.sign(stand(rates(r14=1, r26=2), peers) - 20) == side


def test_a_high_weight_on_empty_km_keeps_it_where_it_is():
    assert stand(rates(r26=1), empty_km_weight=1000) == 20


def test_a_ride_is_announced_at_once_and_then_now_and_again():
    machine, _ = planned(rates(r20=1), booking="app")
    pose = m.Pose(5, *STREET.roads.centre(20))
    (taken,) = machine.step(NOW + 30, [m.Occupancy(5, True), pose])
    assert taken.regions == ()
    (told,) = machine.step(NOW + 60, [m.Ride(5, *STREET.roads.centre(33), 300.0)])
    assert (told.regions, told.vacant_in) == ((33,), 10)
    later = [x for step in range(3, 9) for x in machine.step(NOW + 30 * step, [pose])]
    assert [x.vacant_in for x in later] == [5]
    # Hired again as its ride ends, it is no longer about to be vacant.
    assert machine.step(NOW + 360, [pose])[0].regions == ()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"planner": "adaptive"}, "planner: adaptive needs demand_model rate"),
        ({"preset": "adaptive", "planner": "das"}, "planner: das needs demand_model log-count"),
        ({"fusion": "smoother"}, "fusion: smoother needs demand_model rate"),
        ({"preset": "adaptive", "fusion": "fgp"}, "fusion: with demand_model rate"),
    ],
)
def test_parts_that_do_not_fit_together_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        scenario(**settings)


def test_a_ride_that_is_reported_before_the_vehicle_is_taken_is_not_lost():
    machine, _ = planned(rates(r20=1), booking="app")
    machine.step(NOW + 5, [m.Ride(5, *STREET.roads.centre(33), 300.0)])
    (told,) = machine.step(NOW + 6, [m.Occupancy(5, True), m.Pose(5, *STREET.roads.centre(20))])
    assert (told.regions, told.vacant_in) == ((33,), 10)


@pytest.mark.parametrize("step", [1, 300, 3600])
def test_any_step_length_runs_with_no_other_setting(step):
    assert scenario(preset="adaptive", world="trips", step_seconds=step).settings.patience


def test_in_a_crowded_fleet_it_takes_what_is_left_nearby_and_not_the_way_to_a_swept_peak():
    demand = np.where(np.arange(41) < 6, 5.0, 0.002)
    heard = [sweeps(range(22))]
    assert walk(demand)[-1] < 20 < walk(demand, heard)[-1]


def test_a_peer_who_has_just_passed_does_not_hide_one_who_is_about_to():
    demand, passed = rates(r16=0.3, r24=100), itinerary(1, [24], tick=TICK - 2)
    assert {16, 24} & set(walk(demand, [passed])) == {24}
    coming = [itinerary(k, [24] * 12) for k in (2, 3)]
    assert 16 in walk(demand, [passed, *coming])[:4]


@pytest.mark.parametrize("booking", ["hail", "app"])
@pytest.mark.parametrize(("crowded", "side"), [(0, 1), (40, -1)])
def test_it_drifts_to_the_hub_that_rides_have_drained(booking, crowded, side):
    crowd = [itinerary(99, [40 - crowded]), *(itinerary(k, [crowded]) for k in range(100, 300))]
    assert np.sign(walk(rates(r0=1, r40=1), crowd, booking=booking)[-1] - 20) == side


def test_the_potentials_slope_is_the_flow_that_balances_the_fleet(monkeypatch):
    monkeypatch.setattr(balance, "REACH", 1e5)
    fleet = Itineraries({k: itinerary(k, [8 if k else 32]) for k in range(120)}, TICK, 41)
    potential = balance.Balance(STREET.roads).potential(np.eye(41)[32], fleet)
    # All but one must cross each edge between the two, and none any edge beyond them.
    flow = 41 * 119 / (120 + balance.FEW_VEHICLES)
    assert np.diff(potential)[16:24] == pytest.approx(flow, rel=1e-4)
    assert np.diff(potential)[[0, -1]] == pytest.approx(0, abs=0.01)


def test_a_district_beyond_the_radios_range_is_not_taken_for_a_drained_one():
    heard = Itineraries({k: itinerary(k, [k % 10]) for k in range(200)}, TICK, 41)
    assert balance.Balance(STREET.roads).potential(np.ones(41), heard) == pytest.approx(0, abs=1e-9)


def test_in_a_large_city_a_vehicle_does_not_flee_its_own_weight():
    def dip(side):
        roads, middle = grid_city(side, side).roads, side * side // 2
        peers = {k: itinerary(k, [region]) for k, region in enumerate((0, middle, side * side - 1))}
        fleet = Itineraries(peers, TICK, len(roads))
        potential = balance.Balance(roads).potential(np.ones(len(roads)), fleet)
        return potential[middle + 5] - potential[middle]

    assert 0 < dip(151) < 1.1 * dip(65)


def test_a_stand_is_not_drawn_to_a_district_beyond_the_radios_range():
    heard = Itineraries({k: itinerary(k, [k % 10]) for k in range(200)}, TICK, 41)
    zones = Zoning(STREET.roads).cut(np.ones(41), 41, None)
    assert surplus(zones, heard) == pytest.approx(0, abs=1e-9)


def test_a_vehicle_does_not_flee_from_its_own_itinerary():
    demand, peers = rates(r0=1, r20=1, r40=1), [itinerary(1, [0]), itinerary(2, [40])]
    assert stand(demand, [*peers, itinerary(5, [20])], empty_km_weight=0) == 20


@pytest.mark.parametrize("seed", range(3))
def test_a_vehicle_never_shuttles_between_two_stands(seed):
    """Whatever the worth of places, which here is random, the vehicle comes to rest."""
    city, random = grid_city(12, 12), np.random.default_rng(seed)
    settings = scenario(city, preset="adaptive", booking="app", patience=20).settings
    worth, outlook = 10 * random.random(144), Outlook(Itineraries({}, TICK, 144), 5)
    for start in range(0, 144, 5):
        region, search = start, Waiting(city.roads, settings)
        search._worth = lambda stands, *_: worth[stands]
        for _ in range(40):
            situation = Situation(region, None, np.ones(144), None, None, {}, outlook=outlook)
            before, region = region, search.walk(situation, random)[0]
        assert region == before


def test_in_a_large_fleet_only_some_choose_anew_and_the_others_keep_to_their_stand():
    crowd = {k: itinerary(k, [20]) for k in range(100, 500)}
    outlook = Outlook(Itineraries(crowd, TICK, 41), 5)
    settings = scenario(STREET, preset="adaptive", booking="app", patience=20).settings
    random, turned = np.random.default_rng(0), []
    for _ in range(200):
        search = Waiting(STREET.roads, settings)
        first, second = (
            search.walk(Situation(20, None, rate, None, None, {}, outlook=outlook), random)[-1]
            for rate in (rates(r26=1), rates(r14=1))
        )
        assert first > 20
        assert second == first or second < 20
        turned.append(second < 20)
    assert 0 < np.mean(turned) < 0.1


def test_a_denser_fleet_gets_finer_zones():
    zoning = Zoning(grid_city(40, 30).roads)
    assert [zone_count(n, zoning) for n in (0, 80, 81, 300, 5000)] == [160, 160, 320, 640, 1200]


def test_zones_are_finest_where_demand_is_and_each_region_joins_the_nearest():
    roads = grid_city(40, 30).roads
    is_busy = (roads.rows < 8) & (roads.cols < 8)
    zones = Zoning(roads).cut(np.where(is_busy, 16.0, 1.0), 160, None)
    assert is_busy[zones.centres].sum() / 64 > 6 * (~is_busy[zones.centres]).sum() / 1136
    edges = csr_matrix((np.ones(len(roads.edges)), roads.edges.T))
    blocks = csgraph.dijkstra(edges.T, indices=zones.centres).T
    assert np.array_equal(zones.steps, blocks)
    assert np.array_equal(blocks[np.arange(1200), zones.of_region], blocks.min(axis=1))
