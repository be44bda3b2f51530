"""A vehicle with a wrong clock, or one that joins late, comes to hold what its peers hold."""

from types import SimpleNamespace

import numpy as np
import pytest
from grids import grid_city
from numpy.testing import assert_allclose
from sweep_fleet import START, STEP, SweepFleet

from mod_fusion.protocol import messages as m
from mod_fusion.protocol.messages.rates import ClockCorrection, PastPage
from mod_fusion.protocol.ticks import PERIOD
from mod_fusion.vehicle.demand.rates import catch_up
from mod_fusion.vehicle.demand.rates.clock import POLL_TICKS, FleetClock
from mod_fusion.vehicle.demand.rates.evidence import WINDOW

YEAR = round(365 * 86_400 / STEP)


def work(fleet, ticks, first_region):
    """Each vehicle drives about, and has a pickup in every tenth tick. Returns how many in all."""
    size = len(fleet.cars)
    for tick in range(ticks):
        region = first_region + tick % 10
        fleet.step(*(fleet.at(k, region + k, pickups=tick % 10 == 9) for k in range(size)))
    return ticks // 10 * size


@pytest.mark.parametrize("error", [-START, YEAR, 20, -20], ids=["1970", "year", "ahead", "behind"])
@pytest.mark.parametrize("restarts", [False, True], ids=["running", "restarted"])
def test_a_vehicle_whose_clock_is_wrong_for_a_while_ends_as_its_peers(error, restarts):
    fleet = SweepFleet(3)
    made = work(fleet, 20, 0)
    fleet.clock_errors[0] = error
    if restarts:
        fleet.restart(0)
    made += work(fleet, 40, 15)
    side = "behind" if error < 0 else "ahead of"
    assert fleet.faults(0) == [
        f"the clock is {abs(error) * STEP:.0f} s {side} its peers, whose time is kept instead"
    ]
    assert fleet.faults(1) == ["the clock of vehicle 0 differs from the time kept here"]

    fleet.clock_errors[0] = 0
    if restarts:
        fleet.restart(0)
    made += work(fleet, 30, 30)
    fleet.wait(2 * PERIOD)
    assert [fleet.figure(k, "recent_pickups") for k in range(3)] == [made] * 3
    assert fleet.learned(0) == fleet.learned(1)
    assert fleet.faults(0) == fleet.faults(1) == []
    assert fleet.cars[0].restore(fleet.cars[0].entries(), fleet.now + YEAR * STEP / 12) == ""


def test_a_lone_vehicle_loses_nothing_to_a_clock_that_stays_at_1970():
    fleet = SweepFleet(1)
    work(fleet, 20, 0)
    fleet.clock_errors[0] = -START
    fleet.restart(0)
    work(fleet, 20, 20)
    fleet.tick += 100
    fleet.clock_errors[0] = 0
    fleet.restart(0)
    fleet.wait(8)
    assert fleet.learned(0).keys() == {9, 29}
    assert (fleet.figure(0, "recent_pickups"), fleet.figure(0, "past_pickups")) == (2, "2.0")


def test_a_vehicle_out_of_radio_whose_clock_is_a_year_ahead_counts_each_pickup_once():
    fleet = SweepFleet()
    made = work(fleet, 20, 0)
    fleet.deaf, fleet.clock_errors = {0}, {0: YEAR}
    fleet.wait(20)
    fleet.deaf, fleet.clock_errors = set(), {}
    fleet.wait(4 * PERIOD)
    assert fleet.learned(0) == fleet.learned(1)
    assert fleet.figure(0, "recent_pickups") == made


def test_a_vehicle_that_was_really_off_for_a_year_keeps_its_last_hours():
    fleet = SweepFleet(1)
    work(fleet, 10, 0)
    for gap, region in ((YEAR, 20), ((WINDOW + 2) * PERIOD, 30)):
        fleet.tick += gap
        fleet.restart(0)
        work(fleet, 20, region)
    assert fleet.cars[0].evidence.past.tally.pickups[9] == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("error", [11, 32, -11])
def test_two_vehicles_whose_clocks_differ_both_say_so_and_neither_gives_way(error):
    fleet = SweepFleet()
    fleet.clock_errors[1] = error
    fleet.cars[1] = fleet.boot(1)
    work(fleet, 20, 0)
    for vehicle in (0, 1):
        assert fleet.faults(vehicle) == [
            f"the clock of vehicle {1 - vehicle} differs from the time kept here"
        ]


def test_of_two_equal_groups_of_clocks_neither_gives_way():
    fleet = SweepFleet(4)
    fleet.clock_errors = {2: 20, 3: 20}
    fleet.cars[2:] = [fleet.boot(2), fleet.boot(3)]
    work(fleet, 20, 0)
    assert not [sent for sent in fleet.sent if isinstance(sent, ClockCorrection)]


def test_a_borrowed_date_is_kept_while_no_peer_with_its_own_is_heard():
    clock = FleetClock(0, STEP)
    for sender in (1, 2):  # the second has borrowed its date too
        for tick in range(POLL_TICKS):
            clock.borrowers[2] = tick
            clock.poll(tick, {sender: SimpleNamespace(tick=START + tick - 1)})
        assert clock.offset == START


def test_clocks_that_differ_by_a_step_or_two_are_no_fault():
    fleet = SweepFleet(3)
    fleet.clock_errors = {1: 1, 2: 2}
    work(fleet, 20, 0)
    assert not any(map(fleet.faults, range(3)))


def test_a_vehicle_with_a_date_does_not_follow_a_majority_at_1970():
    fleet = SweepFleet(3)
    fleet.clock_errors = {1: -START, 2: -START}
    fleet.cars[1:] = [fleet.boot(1), fleet.boot(2)]
    work(fleet, 30, 0)
    assert fleet.figure(0, "clock_correction") == "0"
    assert fleet.faults(0) == ["the clock of vehicles 1, 2 differs from the time kept here"]


@pytest.mark.parametrize("loss", [0.0, 0.4])
def test_a_new_vehicle_is_given_its_peers_past_once(loss, monkeypatch):
    monkeypatch.setattr(catch_up, "MAX_PAST_PAGES", 2)  # so that it takes several requests
    fleet = SweepFleet(city=grid_city(2, 100, support=(0,)))
    for region in (3, 70, 180):
        work(fleet, 10, region)
        fleet.wait(2)
    fleet.tick += (WINDOW + 2) * PERIOD
    fleet.wait(2)
    fleet.cars.append(fleet.boot(2))
    for is_deaf in np.random.default_rng(0).random(120) < loss:
        fleet.deaf = {2} if is_deaf else set()
        fleet.step()
    theirs, own = (fleet.cars[k].evidence.past for k in (0, 2))
    assert theirs.tally.pickups.sum() == pytest.approx(6, rel=0.01)
    assert own.seconds >= theirs.seconds  # or it would fade twice
    assert_allclose(own.tally, theirs.faded_to(own.seconds).tally)

    fleet.deaf, fleet.sent = set(), []
    fleet.restart(2)
    fleet.wait(20)
    assert not [x for x in fleet.sent if isinstance(x, PastPage) and x.hours and not x.is_request]


def test_a_past_that_was_not_asked_for_is_ignored():
    fleet = SweepFleet()
    fleet.wait(10)
    header = m.FleetHeader(fleet.town.fleet_model.hash, 1, 1, 9, 0, (0,))
    period = START // PERIOD - WINDOW + 1
    fleet.step([PastPage(header, period, 0, False, (50.0,) * 56, (1.0,) * 56)])
    assert fleet.learned(0) == {}
