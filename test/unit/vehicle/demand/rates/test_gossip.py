"""Exposure and pickups, against sums worked out by hand."""

from collections import Counter

import numpy as np
import pytest
from grids import scenario
from numpy.testing import assert_allclose
from sweep_fleet import START, STEP, SweepFleet

from mod_fusion.protocol import messages as m
from mod_fusion.protocol import wire
from mod_fusion.protocol.ticks import PERIOD
from mod_fusion.vehicle.demand.rates.evidence import RECENT_SECONDS, WINDOW
from mod_fusion.vehicle.demand.rates.past import PAST_SECONDS


@pytest.mark.parametrize(("gap", "exposed"), [(0, 20), (7, 27), (20, 40), (45, 40)])
def test_a_sweep_exposes_the_time_since_the_last_one_up_to_the_patience(gap, exposed):
    fleet = SweepFleet()
    fleet.step(fleet.at(0, 5), fleet.at(1, 9 if gap else 5), repeats=3)
    if gap:
        fleet.wait(gap - 1)
        fleet.step([], fleet.at(1, 5))
    fleet.wait(6)
    assert fleet.seen(0, 5) == fleet.seen(1, 5) == (0, exposed)


def test_a_pickup_exposes_half_of_the_wait_and_an_occupied_vehicle_sees_nothing():
    fleet = SweepFleet()
    fleet.step(fleet.at(0, 5, pickups=2), repeats=2)
    fleet.step([m.Pose(0, *fleet.town.city.roads.centre(6))])
    fleet.wait(6)
    assert [fleet.seen(1, region) for region in (5, 6)] == [(2, 10), (0, 0)]


def test_each_sweep_and_pickup_is_told_in_four_beacons():
    fleet = SweepFleet(1)
    fleet.step(fleet.at(0, 4) + fleet.at(0, 5))
    fleet.step(fleet.at(0, 6, pickups=1))
    fleet.wait(12)
    beacons = [x for x in fleet.sent if isinstance(x, m.Sweeps)]
    told = Counter(region for x in beacons for region in (*x.regions, *x.pickup_regions))
    assert told == {4: 4, 5: 4, 6: 4}


def test_for_app_calls_every_region_is_exposed_all_the_time():
    fleet = SweepFleet(booking="app")
    for _ in range(41):
        fleet.step(fleet.at(0, 5), fleet.at(1, 6))
    assert {fleet.seen(1, region) for region in range(56)} == {(0, 8 + 39)}


def test_repair_brings_a_vehicle_that_heard_nothing_to_the_truth_within_its_allowance():
    fleet = SweepFleet(3)
    fleet.deaf = {2}
    for tick in range(70):
        fleet.step(fleet.at(0, tick % 7, pickups=tick % 10 == 0), fleet.at(1, 30))
    fleet.wait(6)
    fleet.deaf, fleet.sent = set(), []
    fleet.wait(150)
    assert sum(fleet.seen(2, region)[0] for region in range(56)) == 7
    assert fleet.seen(2, 30) == (0, 19 + 70)
    pages = [x for x in fleet.sent if isinstance(x, m.SweepPage)]
    assert 0 < sum(map(wire.size, pages)) < 3 * 150 * 56
    fleet.sent = []
    fleet.wait(40)
    assert not [x for x in fleet.sent if isinstance(x, m.SweepPage)]


def test_a_page_is_smaller_than_the_summary_of_its_regions_would_be():
    from mod_fusion.gp.rate.basis import FINE_SUPPORT

    header = m.FleetHeader(0, 0, 0, 0, 0, ())
    fullest = m.SweepPage(header, 0, (1,) * 64, (1,) * 4096)
    assert wire.size(fullest) < 8 * FINE_SUPPORT * (FINE_SUPPORT + 1) // 2


def test_a_restart_in_the_tick_of_a_pickup_neither_loses_nor_repeats_it():
    fleet = SweepFleet()
    fleet.cars[0].step(fleet.now, fleet.at(0, 5, pickups=1))
    fleet.cars[0] = fleet.boot(0, fleet.cars[0].entries(), boot=2)
    fleet.step(fleet.at(0, 5, pickups=1))
    fleet.wait(150)
    assert fleet.seen(0, 5)[0] == fleet.seen(1, 5)[0] == 2


def test_old_evidence_fades_and_joins_the_past_which_survives_the_night():
    fleet = SweepFleet(1)
    fleet.step(fleet.at(0, 5, pickups=4))
    fleet.wait(PERIOD + 248)
    tally = [x for x in fleet.sent if isinstance(x, m.Exposure)][-1]
    age = tally.time - (START + PERIOD) * STEP
    assert tally.pickups[5] == pytest.approx(4 * np.exp(-age / RECENT_SECONDS))

    fleet.tick += 1440
    fleet.cars[0] = fleet.boot(0, fleet.cars[0].entries(), boot=2)
    fleet.step(fleet.at(0, 6, pickups=1))
    tally = [x for x in fleet.sent if isinstance(x, m.Exposure)][-1]
    assert (tally.pickups[5], tally.past_pickups[5]) == (0, 4)

    fleet.step()
    fleet.tick += round(PAST_SECONDS / STEP)
    fleet.wait(6)  # for so long it listens whether its peers' clocks have leapt too
    past = fleet.cars[0].evidence.past.tally.pickups
    assert_allclose(past[[5, 6]], [4 * np.exp(-1720 * STEP / PAST_SECONDS), 1], rtol=0.01)


def test_memory_stays_bounded():
    fleet = SweepFleet(1)
    for tick in range(40):
        fleet.step(fleet.at(0, tick, pickups=1))
        fleet.tick += PERIOD
    assert len(fleet.cars[0].evidence.periods) <= WINDOW + 1


def test_state_of_another_step_length_joins_the_past():
    fleet = SweepFleet(1)
    fleet.step(fleet.at(0, 5, pickups=3))
    car = scenario(preset="adaptive", step_seconds=15).machine("gossip", 0, 2, fleet.now)
    car.restore(fleet.cars[0].entries(), fleet.now)
    assert car.evidence.past.tally.pickups[5] == pytest.approx(3)
    assert car.evidence.past.seconds == (START + PERIOD) * STEP
    assert car.evidence.past.tally.hours[5] == pytest.approx(10 * STEP / 3600, rel=0.01)


def test_vehicles_that_disagree_on_what_a_sweep_means_do_not_understand_each_other():
    changes = [{}, {"patience": 9}, {"booking": "app"}, {"step_seconds": 20}, {"preset": "paper"}]
    hashes = {scenario(**{"preset": "adaptive", **change}).fleet_model.hash for change in changes}
    assert len(hashes) == len(changes)


def test_context_does_not_split_an_adaptive_fleet():
    plain, with_context = (scenario(preset="adaptive", context=flag) for flag in (False, True))
    assert plain.fleet_model.hash == with_context.fleet_model.hash


def test_a_vehicle_that_does_not_hear_itself_still_counts_its_own_pickups():
    fleet = SweepFleet(1)
    fleet.deaf = {0}
    fleet.step(fleet.at(0, 5, pickups=1))
    fleet.wait(6)
    assert fleet.seen(0, 5) == (1, 10)


def test_a_numbered_pickup_counts_once_across_a_restart():
    fleet = SweepFleet(1)
    pickup = m.NumberedPickup(0, 1, 1, fleet.now, *fleet.town.city.roads.centre(5))
    fleet.step([pickup, pickup])
    fleet.cars[0] = fleet.boot(0, fleet.cars[0].entries(), boot=2)
    fleet.step([pickup])
    fleet.wait(6)
    assert fleet.seen(0, 5)[0] == 1
    assert [x.number for x in fleet.sent if isinstance(x, m.PickupReceipt)] == [1, 1, 1]


def test_endless_disputes_cost_no_more_than_the_allowance_and_end_with_their_window():
    fleet = SweepFleet(3)
    fleet.deaf = {2}
    for tick in range(100):
        fleet.step(fleet.at(0, tick % 56))
    fleet.sent = []
    fleet.wait(100)
    pages = [x for x in fleet.sent if isinstance(x, m.SweepPage) and x.header.sender == 0]
    assert 0 < sum(map(wire.size, pages)) <= 100 * 56 + wire.size(pages[0])
    fleet.tick += 2 * WINDOW * PERIOD
    fleet.wait(8)
    assert fleet.cars[0].figures(fleet.now)["disputed_pages"] == 0


@pytest.mark.parametrize(
    ("kind", "entry"),
    [
        ("period", [STEP, 3, 2**32, *[0] * 55]),
        ("period", [STEP, 3, *[0] * 56, 56 << 29]),
        ("period", [STEP, 3, *[0] * 55, 2**32]),
        ("period", [STEP, 3, *[0] * 55]),
        ("past", [0.0, 0, -1.0, *[0.0] * 111]),
        ("past", [0.0, 0, *[0.0] * 111]),
        ("summed", [0.0, 56 << 29]),
        ("suspect", [65_536]),
        ("strike", [7, 1, -1.0]),
        ("receipt", [1, 2, 3]),
        ("unknown", [STEP, 3, *[0] * 56]),
    ],
)
def test_a_saved_entry_out_of_range_is_refused(kind, entry):
    assert not SweepFleet(1).cars[0].is_entry(kind, entry)


def test_a_real_driver_who_is_vacant_in_the_region_before_boarding_exposes_half_the_wait():
    fleet = SweepFleet(1)
    fleet.cars[0] = fleet.town.machine("gossip", 0, 1, fleet.now, live=True)
    for inbox in (fleet.at(0, 4), fleet.at(0, 5), fleet.at(0, 5), fleet.at(0, 5, pickups=1)):
        fleet.step(inbox)
    fleet.wait(6)
    assert [fleet.seen(0, region) for region in (4, 5)] == [(0, 20), (1, 10)]


def test_a_clock_that_was_far_ahead_neither_wipes_out_the_past_nor_blocks_it():
    fleet = SweepFleet(1)
    for tick, region in ((0, 5), (10**8, 6), (10**8 + 600, 7), (2000, 8), (2600, 9)):
        fleet.tick = tick
        fleet.cars[0] = fleet.boot(0, fleet.cars[0].entries(), boot=tick + 2)
        fleet.step(fleet.at(0, region, pickups=10))
        fleet.wait(10)
    tally = [x for x in fleet.sent if isinstance(x, m.Exposure)][-1]
    assert tally.past_pickups[5] > 9
    assert tally.past_pickups[8] == pytest.approx(10, rel=0.05)
    assert tally.pickups[7] == 0
