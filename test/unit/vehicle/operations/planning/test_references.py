"""The adaptive planner's tables, against their definitions worked out the slow way."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from grids import grid_city, scenario
from scipy.stats import energy_distance

from mod_fusion.protocol import messages as m
from mod_fusion.vehicle.operations.planning import adaptive, cover, cruising, surplus
from mod_fusion.vehicle.operations.planning.beam import onward_values
from mod_fusion.vehicle.operations.planning.outlook import VISIT_TICKS, Itineraries, Outlook
from mod_fusion.vehicle.operations.planning.zones import Zoning

STREET = grid_city(1, 41)
TOWN = scenario(STREET, preset="adaptive", booking="app", step_seconds=30, patience=20)


@pytest.mark.parametrize("own_vacant_in", [0, 5])
def test_a_stand_spares_the_way_that_no_peer_covers(own_vacant_in):
    peers = {1: (4, 0), 2: (30, 0), 3: (33, 8)}
    fleet = {
        k: m.Itinerary(m.FleetHeader(0, 1, 1, k, 0, ()), 100, vacant_in, (region,))
        for k, (region, vacant_in) in (peers | {7: (18, own_vacant_in)}).items()
    }
    rate, stands = np.random.default_rng(0).random(41) + 0.1, np.array([0, 18, 35])
    weights = rate / rate.sum()

    def uncovered(zone, edges):
        ways = [abs(at - zone) + int(cover.RIDE_DELAY * ticks) for at, ticks in peers.values()]
        return cover.TAKEN ** sum(way <= edges for way in ways)

    expected = [
        sum(weights[z] * uncovered(z, d) for z in range(41) for d in range(abs(stand - z), 32))
        for stand in stands
    ]
    zones, outlook = (
        Zoning(STREET.roads).cut(rate, 41, None),
        Outlook(Itineraries(fleet, 100, 41), 7),
    )
    spared = cover.Cover(zones, outlook.fleet, 20).spared(zones.steps[stands], outlook)
    assert spared == pytest.approx(expected)


def test_the_potential_is_the_slope_of_the_energy_distance_from_supply_to_demand():
    places = [0, 8, 8, 9, 30, 40]
    fleet = {
        k: m.Itinerary(m.FleetHeader(0, 1, 1, k, 0, ()), 100, 0, (region,))
        for k, region in enumerate(places)
    }
    rate = np.random.default_rng(0).random(41) + 0.1
    zones = Zoning(STREET.roads).cut(rate, 41, None)
    potential = zones.steps @ surplus.surplus(zones, Itineraries(fleet, 100, 41))

    def distance(moved):
        """The squared energy distance, once a little supply has moved from region 20."""
        supply = np.bincount(places, minlength=41) / 6 + 1e-7 * (np.eye(41)[moved] - np.eye(41)[20])
        return energy_distance(range(41), range(41), supply + 1e-7, rate / rate.sum() + 1e-7) ** 2

    slopes = np.array([distance(region) - distance(20) for region in range(41)]) / 1e-7
    weight = 6 / (6 + surplus.FEW_VEHICLES)
    assert potential - potential[20] == pytest.approx(-weight * slopes / 2, abs=1e-3)


@pytest.mark.parametrize("later", [(), (4,), (5,), (12,), (6, 9)])
def test_a_later_peer_is_left_the_users_who_can_wait_for_it(later):
    patience, tick, expected = 20, 4, 0.0
    for comes in itertools.product((True, False), repeat=len(later)):
        keeps = cruising.KEEPS_TO_WALK ** np.array(later)
        delay = min(itertools.compress(later, comes), default=tick + patience) - tick
        kept = 1 - cruising.LEFT_TO_PEER * (1 - delay / patience) if delay else 0.0
        expected += np.where(comes, keeps, 1 - keeps).prod() * kept
    pattern = sum(1 << at - VISIT_TICKS[0] for at in later)
    assert cruising.gains_by_visits(patience)[pattern, tick - 1, 2] == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize("visits", [(), (-1,), (0, 3), (-1, 2, 5), (4,)])
def test_a_regions_expected_exposure_follows_from_which_peers_keep_to_their_walks(visits):
    patience, exposed, tick = 20, 0.3, 4
    expected = 0.0
    for comes in itertools.product((True, False), repeat=len(visits)):
        keeps = cruising.KEEPS_TO_WALK ** np.maximum(visits, 0)
        earlier = [at for at in itertools.compress(visits, comes) if at < tick]
        unswept = tick - max(earlier) if earlier else exposed * patience + tick
        expected += np.where(comes, keeps, 1 - keeps).prod() * unswept / patience
    pattern = sum(1 << at - VISIT_TICKS[0] for at in visits)
    carried, added, _ = cruising.gains_by_visits(patience)[pattern, tick - 1]
    assert carried * exposed + added == pytest.approx(expected, rel=1e-5)


def test_the_onward_value_is_that_of_the_best_walk():
    roads, worth = grid_city(3, 3).roads, np.random.default_rng(0).random(9)

    def best(region, edges):
        onward = (worth[to] + 0.8 * best(to, edges - 1) for to in roads.next_regions(region))
        return max(onward) if edges else 0.0

    assert onward_values(roads, worth, 0.8, 3) == pytest.approx([best(r, 3) for r in range(9)])


def replanned(machine, now, rate):
    """All that a planner sends on its next plan."""
    (request,) = machine.replan(now)
    nothing = (request.regions, *[np.empty(0)] * 3)
    answer = m.Prediction(machine.vehicle, request.request, *nothing, rate, np.ones(41))
    return machine.step(now, [answer])


@pytest.mark.parametrize("history", [True, False])
def test_vehicles_that_hear_no_peer_spread_out_like_the_demand(history):
    rate, directions = np.ones(41), set()
    town = scenario(
        replace(STREET, demand=rate),
        preset="adaptive",
        booking="app",
        history=history,
        step_seconds=30,
        patience=20,
    )
    for vehicle in range(8):
        machine = town.machine("planner", vehicle)
        machine.pause(0.0)
        machine.step(0.0, [m.Pose(vehicle, *STREET.roads.centre(20))])
        walks = [replanned(machine, 1.0, rate)[0].regions for _ in range(adaptive.PLANS_ALONE + 1)]
        assert set(walks[0]) == {20}
        directions.add(walks[-1][1] - 20)
    assert directions >= {-1, 1}


def test_a_vehicle_that_goes_off_duty_on_a_ride_withdraws_the_rides_end():
    machine, pose = TOWN.machine("planner", 0), m.Pose(0, *STREET.roads.centre(20))
    ride = m.Ride(0, *STREET.roads.centre(30), 600.0)
    *_, told = machine.step(0.0, [m.Occupancy(0, True), pose, ride])
    assert told.regions == (30,)
    (told,) = machine.step(200.0, [m.StatusReport(0, int(m.Status.OFF_DUTY)), pose])
    assert told.regions == ()
