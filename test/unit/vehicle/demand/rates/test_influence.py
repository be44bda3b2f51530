"""What one vehicle can and cannot put into the fleet's evidence."""

import numpy as np
import pytest
from grids import grid_city
from sweep_fleet import START, STEP, SweepFleet

from mod_fusion.protocol import messages as m
from mod_fusion.protocol.messages.calls import UnservedCall
from mod_fusion.protocol.messages.rates import Stall, StrikeOrder
from mod_fusion.protocol.ticks import PERIOD, pickup_key
from mod_fusion.vehicle.demand.intake import SEATS
from mod_fusion.vehicle.demand.rates.evidence import WINDOW
from mod_fusion.vehicle.demand.rates.past import Past, Tally
from mod_fusion.vehicle.demand.rates.plausibility import RETURNS

SUSPECT = "disregarding impossible pickups from vehicle {}"


def repeat_pickups(fleet, region, ticks):
    """Have vehicle 0 publish `pickup` each second."""
    pickup = m.Pickup(0, *fleet.town.city.roads.centre(region), False)
    for _ in range(ticks):
        fleet.step([pickup])
        for second in range(1, int(STEP)):
            fleet.cars[0].step(fleet.now - STEP + second * 0.95, [pickup])


def unchecked_beacon(fleet, pickups=(), sweeps=()):
    """A beacon of vehicle 9, which holds itself to no limit, as one of release 0.2 does not."""
    header = m.FleetHeader(fleet.town.fleet_model.hash, 1, fleet.tick + 1, 9, 0, ())
    told = (tuple(pickups), (0,) * len(pickups), tuple(range(len(pickups))))
    return m.Sweeps(header, START + fleet.tick, 0, 0, tuple(sweeps), (0,) * len(sweeps), *told)


def skip_the_window(fleet):
    fleet.tick += (WINDOW + 2) * PERIOD
    fleet.wait(2)


@pytest.mark.parametrize("began", [0, PERIOD - 1])
def test_a_driver_that_repeats_pickups_teaches_nothing_and_all_say_so(began):
    fleet = SweepFleet()
    fleet.tick = began
    fleet.step([], fleet.at(1, 7, pickups=1))
    repeat_pickups(fleet, 5, 20)
    fleet.wait(2)
    assert fleet.learned(0).keys() == fleet.learned(1).keys() == {7}
    assert fleet.faults(0) == [
        "refusing pickups: more pickups than a vehicle can make",
        SUSPECT.format(0),
    ]
    assert fleet.faults(1) == [SUSPECT.format(0)]
    assert fleet.figure(0, "refused_pickups") == 600

    fleet.restart(1)
    skip_the_window(fleet)
    assert fleet.learned(0).keys() == fleet.learned(1).keys() == {7}
    assert fleet.faults(0) == fleet.faults(1) == []
    fleet.step(fleet.at(0, 6, pickups=1))
    fleet.wait(2)
    assert fleet.learned(1)[6] == 1


@pytest.mark.parametrize(
    ("pickups", "ticks", "counted"),
    [
        ([5] * SEATS, 1, SEATS),
        ([5] * (SEATS + 1), 1, 0),
        ([5], RETURNS, RETURNS),
        ([5], RETURNS + 1, 0),
        (range(8), 8, 64),
        (range(13), 5, 0),
    ],
)
def test_a_receiver_holds_a_peer_to_what_is_possible(pickups, ticks, counted):
    fleet = SweepFleet(1)
    for _ in range(ticks):
        fleet.step([unchecked_beacon(fleet, pickups)])
    assert sum(fleet.learned(0).values()) == fleet.figure(0, "recent_pickups") == counted
    assert fleet.faults(0) == ([] if counted else [SUSPECT.format(9)])


def test_sweeps_that_no_vehicle_can_drive_are_rejected():
    fleet = SweepFleet(1, city=grid_city(2, 60))
    fleet.step([unchecked_beacon(fleet, sweeps=range(10, 20))])
    fleet.step([unchecked_beacon(fleet, sweeps=[0, 59] * 5)])
    assert [fleet.seen(0, region)[1] for region in (10, 59)] == [20, 0]
    assert fleet.cars[0].rejected == {"sweeps that no vehicle can drive": 1}


def test_a_real_crowd_counts_in_full_at_once():
    fleet = SweepFleet(8)
    for _ in range(6):  # each comes back every two minutes for a group of four
        fleet.step(*(fleet.at(k, 5, pickups=4) for k in range(8)))
        fleet.step(*(fleet.at(k, 6) for k in range(8)))
        assert fleet.learned(3) == {5: 8 * (fleet.tick + 2)}
        fleet.wait(2)
    assert not any(map(fleet.faults, range(8)))


@pytest.mark.parametrize("seconds_apart", [0.0, 40.0, 300.0])
def test_each_of_a_backlog_of_numbered_pickups_counts_or_is_reported_as_refused(seconds_apart):
    fleet = SweepFleet(1)
    centre = fleet.town.city.roads.centre
    backlog = [
        m.NumberedPickup(0, 1, n + 1, fleet.now - (299 - n) * seconds_apart, *centre(n % 56))
        for n in range(300)
    ]
    fleet.step(backlog)
    fleet.restart(0)
    refused = 0 if seconds_apart else 300
    assert fleet.figure(0, "recent_pickups") == 300 - refused
    fresh = fleet.boot(0)
    *_, receipt = (x for x in fresh.step(fleet.now, backlog) if isinstance(x, m.PickupReceipt))
    assert (receipt.number, fresh.figures(fleet.now)["refused_pickups"]) == (300, refused)


def test_a_strike_reaches_a_vehicle_that_missed_it_and_takes_out_old_pickups_too():
    fleet = SweepFleet(3)
    fleet.step(fleet.at(0, 5, pickups=2), fleet.at(1, 7, pickups=1))
    fleet.wait(2)
    skip_the_window(fleet)
    fleet.step(fleet.at(0, 6, pickups=1))
    fleet.wait(2)
    fleet.restart(2)
    assert fleet.learned(2).keys() == {5, 6, 7}

    fleet.step([], [StrikeOrder(0, False)])
    fleet.step(fleet.at(0, 8, pickups=1))
    fleet.wait(2)
    fleet.restart(1)
    assert [fleet.learned(k).keys() for k in range(3)] == [{7}] * 3
    assert fleet.seen(2, 8) == (0, 0)
    assert fleet.faults(0) == ["an operator has struck this vehicle's evidence"]
    assert fleet.figure(1, "struck_vehicles") == "0"

    fleet.step([], [], [StrikeOrder(0, True)])
    fleet.wait(PERIOD)
    fleet.step(fleet.at(0, 9, pickups=1))
    fleet.wait(4 * PERIOD)
    assert [fleet.learned(k).keys() for k in range(3)] == [{7, 9}] * 3
    assert (fleet.faults(0), fleet.figure(1, "struck_vehicles")) == ([], "")


def test_a_strike_takes_out_exactly_what_was_summed_out_of_order():
    late, early = (np.array([pickup_key(0, 0, 0, vehicle)]) for vehicle in (1, 2))
    one = Tally(np.ones(1), np.ones(1))
    past = Past(Tally.empty(1)).plus(one, 9e5, late).plus(one, 8e5, early)
    assert past.without({2: 1e12}).tally.pickups == pytest.approx([1.0])


def test_a_vehicle_that_has_stalled_sweeps_nothing_until_it_moves():
    fleet = SweepFleet(1)
    fleet.step([Stall(0, 5), *fleet.at(0, 5)])
    fleet.step(fleet.at(0, 5))
    fleet.step(fleet.at(0, 6))
    fleet.wait(2)
    assert [fleet.seen(0, region)[1] for region in (5, 6)] == [0, 20]


@pytest.mark.parametrize("booking", ["app", "mixed"])
def test_a_call_that_nobody_served_counts_once_and_sweeps_no_street(booking):
    fleet = SweepFleet(booking=booking)
    fleet.step([UnservedCall(0, *fleet.town.city.roads.centre(5), 0.0)] * 2, repeats=2)
    fleet.restart(0)
    fleet.wait(4 * PERIOD)
    assert fleet.seen(0, 5) == fleet.seen(1, 5) == (2, 0)


def test_mixed_booking_exposes_callers_everywhere_and_hailers_where_it_swept():
    fleet = SweepFleet(1, booking="mixed", app_share=0.25)
    fleet.tick = 19
    fleet.step(fleet.at(0, 5))
    fleet.step([m.Occupancy(0, True)])
    fleet.step(fleet.at(0, 9, pickups=1))  # it was fetching a caller
    fleet.wait(2)
    tally = fleet.cars[0].evidence.recent(START + fleet.tick, fleet.town.settings)
    in_service = 0.25 * 22
    assert tally.pickups[9] == 1
    assert tally.hours[[5, 9, 30]] * 3600 / STEP == pytest.approx(
        [0.75 * 20 + in_service, in_service, in_service]
    )


def test_a_real_vehicle_gives_the_evidence_of_a_simulated_one_on_the_same_drive():
    """A real one is vacant in a region for a while before a boarding, and so defers its sweeps."""
    simulated, real = SweepFleet(1), SweepFleet(1)
    real.cars[0] = real.town.machine("gossip", 0, 1, real.now, live=True)
    for tick in range(50):
        region, pickups = tick * 5 % 23, tick % 7 == 0
        simulated.step(simulated.at(0, region, pickups))
        real.step(real.at(0, region) + real.at(0, region, pickups))
    for fleet in (simulated, real):
        fleet.wait(2)
    assert [real.seen(0, r) for r in range(23)] == [simulated.seen(0, r) for r in range(23)]
    assert sum(real.learned(0).values()) > 7
