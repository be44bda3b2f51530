"""The auction's cases, one at a time. On the street, a vehicle passes one region in ten seconds."""

import math
from dataclasses import replace

import numpy as np
import pytest
from auction_town import LEASE, STEP, Taxi, Town
from grids import grid_city
from samples_calls import SAMPLES
from scipy.optimize import linear_sum_assignment

from mod_fusion.protocol.messages import Battery, Status, StatusReport
from mod_fusion.protocol.messages.calls import Readiness, map_hash
from mod_fusion.protocol.validation import RejectedError
from mod_fusion.vehicle.operations.dispatch import known_calls
from mod_fusion.vehicle.operations.dispatch.arbiter import MARGIN, CallOutcome
from mod_fusion.vehicle.operations.dispatch.availability import EMPTY_WEIGHT

STREET = grid_city(1, 60, support=(0,))


def street(*regions, **settings):
    return Town(regions, city=STREET, **settings)


def test_a_caller_knows_the_nearest_vehicle_within_three_seconds_and_boards_it():
    town = street(0, 32, 59)
    user = town.call(20, 25)
    town.run(3)
    assert (user.coming, user.arbiter.coming.seconds) == (1, 12 * STEP)
    town.run(12 * STEP)
    assert (user.arbiter.outcome, user.arbiter.served_by, user.counted) == (
        CallOutcome.SERVED,
        1,
        0,
    )


def test_a_vehicle_about_to_drop_off_nearby_beats_a_vacant_one_far_away():
    town = street(10, 30)
    town.call(10, 14)
    town.run(STEP + 1)
    user = town.call(15, 16)
    town.run(3)
    assert (user.coming, user.arbiter.coming.seconds) == (0, 5 * STEP)
    town.run(5 * STEP)
    assert user.boarded is town.taxis[0]


def test_a_better_bid_takes_over_before_boarding():
    town = street(0)
    user = town.call(18, 19)
    town.run(5)
    assert user.coming == 0
    town.taxis.append(Taxi(town, 1, 22))
    town.run(STEP)
    assert (user.coming, town.taxis[0].fetching) == (1, None)


@pytest.mark.parametrize(("rival", "winner"), [(29, 0), (21, 1)])
def test_a_vehicle_that_has_had_to_turn_round_yields_only_to_a_much_better_bid(rival, winner):
    town = street(10)
    user, taxi = town.call(20, 21), town.taxis[0]
    town.run(5)
    taxi.region = 7  # it drives away from the caller, and its next step takes it to 8
    town.run(STEP)
    town.taxis.append(Taxi(town, 1, rival))
    town.run(STEP)
    assert user.coming == winner


def test_a_scarce_vehicle_goes_to_the_caller_who_has_no_other():
    town = street(20, 30)
    spoilt = town.call(23, 0)
    town.run(2)
    assert spoilt.coming == 0
    needy = town.call(12, 0)
    town.run(6)
    assert (spoilt.coming, needy.coming) == (1, 0)


@pytest.mark.parametrize("seed", range(4))
def test_the_assignment_is_within_its_margins_of_the_optimal_one(seed):
    places = np.random.default_rng(seed).permutation(60).tolist()
    vehicles, pickups = places[:6], places[6:12]
    town = street(*vehicles)
    for taxi in town.taxis:
        taxi.is_stuck = True
    users = [town.call(pickup, 0, patience=1200.0) for pickup in pickups]
    town.run(2.9 * STEP)
    costs = (1 + EMPTY_WEIGHT) * STEP * np.abs(np.subtract.outer(pickups, vehicles))
    least = costs[linear_sum_assignment(costs)].sum()
    assert sum(costs[user.number, user.coming] for user in users) <= least + len(users) * MARGIN


FAILURES = {
    "dies": Taxi.crash,
    "goes silent": lambda taxi: setattr(taxi, "side", 1),
    "stalls": lambda taxi: setattr(taxi, "is_stuck", True),
    "goes off duty": lambda taxi: taxi.step([StatusReport(0, Status.OFF_DUTY)]),
    "is paused": lambda taxi: taxi.step([Readiness(0, False)]),
}


@pytest.mark.parametrize("failure", FAILURES)
def test_a_caller_whose_vehicle_fails_gets_another(failure):
    town = street(10, 32)
    user = town.call(20, 21, patience=400.0)
    town.run(5)
    assert user.coming == 0
    FAILURES[failure](town.taxis[0])
    town.taxis[0].is_stuck = True
    town.run(25 * STEP)
    assert user.arbiter.served_by == 1


def test_a_driver_that_refuses_or_never_answers_is_passed_over_and_the_latter_is_reported():
    town = street(19, 18, 30)
    town.taxis[0].refusals, town.taxis[1].is_mute = 1.0, True
    user = town.call(20, 21)
    town.run(2 * STEP)
    assert user.coming == 2
    faults = [taxi.bidder.faults(taxi.clock.read(town.time)) for taxi in town.taxis]
    assert faults == [[], ["not bidding: the driver did not answer an assignment"], []]


def test_a_cancelled_call_frees_its_vehicle_at_once_and_a_vanished_caller_within_a_lease():
    town = street(0, 59)
    cancelling, vanishing = town.call(15, 0), town.call(45, 0)
    town.run(5)
    assert [taxi.fetching for taxi in town.taxis] == [cancelling, vanishing]
    cancelling.cancel()
    vanishing.is_up = False
    town.run(0.1)
    assert (cancelling.arbiter.outcome, town.taxis[0].fetching) == (CallOutcome.CANCELLED, None)
    town.run(LEASE)
    assert town.taxis[1].fetching is None


def test_a_vehicle_that_restarts_keeps_its_call_and_tells_a_driver_that_forgot_it():
    town = street(10)
    user, taxi = town.call(20, 21), town.taxis[0]
    town.run(12)
    taxi.crash()
    taxi.fetching, taxi.side = None, 1
    town.run(1)
    taxi.boot()
    assert taxi.fetching is user
    taxi.side = 0
    town.run(10 * STEP)
    assert user.arbiter.served_by == 0


@pytest.mark.parametrize(("relays", "is_served"), [((4, 8, 12), True), ((4, 12), False)])
def test_a_call_is_relayed_by_vehicles_that_cannot_serve_it(relays, is_served):
    town = street(16, *relays, radio_range=450.0)
    for taxi in town.taxis[1:]:
        taxi.step([StatusReport(taxi.number, Status.CHARGING)])
        taxi.drive = lambda: None
    user = town.call(0, 1, patience=300.0)
    town.run(31 * STEP)
    assert user.arbiter.outcome == (CallOutcome.SERVED if is_served else CallOutcome.REFUSED)


@pytest.mark.parametrize("seed", range(5))
def test_a_call_that_nobody_serves_is_refused_and_counted_once_on_a_lossy_radio(seed):
    town = street(40, 45, 50, 55, seed=seed)
    town.loss, town.repeats = 0.3, 0.5
    user = town.call(0, 1, patience=30.0)
    town.run(30.1)
    assert user.arbiter.outcome == CallOutcome.REFUSED
    town.run(2 * LEASE)
    assert user.counted == 1


def test_a_vehicle_never_answers_by_a_route_that_passes_through_itself():
    town = street(10)
    user, taxi = town.call(20, 21), town.taxis[0]
    town.run(5)
    echo = replace(SAMPLES[0], call=0, caller=0, number=999, hops=0, route=(0, 6))
    taxi.step([echo])
    taxi.step([Readiness(0, False)])  # the town checks the notice that this makes it send
    town.run(1)
    assert user.coming is None


def test_a_flood_from_one_caller_holds_no_vehicle_and_starves_nobody():
    town = street(*range(0, 60, 6))
    for pickup in range(1, 60, 3):
        town.call(pickup, 0, patience=900.0, caller=999)
        town.run(0.2)
    user = town.call(33, 34)
    town.run(5)
    assert [taxi.fetching for taxi in town.taxis if taxi.fetching] == [user]
    assert town.taxis[0].bidder.rejected["a caller has too many calls"]


def test_a_vehicle_remembers_only_so_many_calls(monkeypatch):
    monkeypatch.setattr(known_calls, "MAX_CALLS", 50)
    town = street(0)
    user = town.call(9, 10)
    town.run(3)
    bidder = town.taxis[0].bidder
    for number in range(1000, 1400):
        bidder.step(1003.0, [replace(SAMPLES[0], call=number, caller=number, hops=0, limit=0.0)])
    assert len(bidder._known.by_id) <= 52
    town.run(10 * STEP)
    assert user.arbiter.served_by == 0


def test_a_vehicle_bids_only_for_rides_that_its_battery_lasts_for(tmp_path):
    city = replace(STREET, about={"bbox": [0.0, 0.0, 0.054, 0.00108]})
    (tmp_path / "chargers.csv").write_text("name,lon,lat,plugs,km_per_hour\na,0.0004,0.0005,1,99\n")
    town = Town([10, 20], city=city, range_km=20.0, chargers=str(tmp_path / "chargers.csv"))
    town.taxis[0].step([Battery(0, 0.2)])
    town.taxis[1].step([Battery(1, 0.9)])
    far = town.call(11, 50)
    town.run(3)
    near = town.call(9, 5)
    town.run(3)
    assert (far.coming, near.coming) == (1, 0)


def test_a_device_needs_the_fleets_map_and_none_of_its_settings():
    device = street(planner="adaptive", demand_model="rate", patience=7)
    user = device.call(3, 4)
    call = user.device.step(1001.0 + STEP)[0]
    street().validator.check(call)
    with pytest.raises(RejectedError, match="another model"):
        Town([], city=grid_city(2, 30, support=(0,))).validator.check(call)


BAD_FIELDS = [
    *((0, {"pickup": 60}), (0, {"limit": math.nan}), (0, {"hops": 2}), (0, {"call": 2**53 + 1})),
    *((0, {"route": (5, 5)}), (0, {"heard": (1,) * 33}), (0, {"patience": -1.0})),
    *((1, {"standing": 5}), (1, {"seconds": math.inf}), (1, {"route": (7,)}), (1, {"vehicle": -1})),
    *((2, {"order": 3}), (2, {"worth": 1e6}), (2, {"pickup_x": 1e12}), (2, {"lease": -1.0})),
]


@pytest.mark.parametrize(("sample", "change"), BAD_FIELDS)
def test_a_malformed_message_is_rejected(sample, change):
    town, message = street(), SAMPLES[sample]
    message = replace(message, header=replace(message.header, model=map_hash(town.roads)))
    town.validator.check(message)
    with pytest.raises(RejectedError):
        town.validator.check(replace(message, **change))
