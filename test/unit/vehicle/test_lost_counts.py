"""Ways in which a deployed fleet could lose a true count, each with its right value."""

import pytest
import yaml
from grids import scenario
from paths import ROOT
from small_fleet import SmallFleet

from mod_fusion.protocol import messages as m

DEPLOYED = yaml.safe_load((ROOT / "config/vehicle.yaml").read_text())["/**"]["ros__parameters"]
SLOT, STEP, HOUR = DEPLOYED["slot_seconds"], DEPLOYED["step_seconds"], 3600.0
HERE = 12


def fleet_of(size, start=100 * SLOT + 200, **settings):
    fleet = SmallFleet(scenario(**DEPLOYED | {"preset": "service"} | settings), start)
    for vehicle in range(size):
        fleet.join(vehicle, 40 + vehicle)
    return fleet


def pick_up(fleet, vehicle, times, then=STEP):
    fleet.move(vehicle, HERE)
    fleet.pick_up(vehicle, times)
    fleet.run(2.0)
    fleet.move(vehicle, 40 + vehicle)
    fleet.run(then)


def skip(fleet, seconds):
    for car in fleet.cars.values():
        car.offset += seconds


@pytest.mark.parametrize("preset", ["paper", "service"])
@pytest.mark.parametrize("restarts", [False, True])
def test_pickups_outlast_their_vehicle_and_later_ones_add_to_them(preset, restarts):
    fleet = fleet_of(2, preset=preset)
    pick_up(fleet, 0, 9)
    fleet.stop(0)
    if restarts:
        fleet.start(1)
    pick_up(fleet, 1, 0)
    assert fleet.counts(HERE) == [9]
    pick_up(fleet, 1, 1)
    assert fleet.counts(HERE) == [10]


def test_a_vehicle_that_never_met_the_origin_counts_its_pickups():
    fleet = fleet_of(2)
    pick_up(fleet, 0, 9)
    fleet.stop(0)
    fleet.join(2, 42)
    fleet.run(2 * STEP)
    fleet.stop(1)
    pick_up(fleet, 2, 2)
    assert fleet.counts(HERE) == [11]


@pytest.mark.parametrize("timing", [{}, {"trailing_counts": False}, {"slot_seconds": 0.0}])
def test_silence_does_not_lower_a_count_known_only_from_a_summary(timing):
    fleet = fleet_of(2, **timing)
    fleet.tell(0, m.Count(0, HERE, 9.0))
    fleet.run(STEP)
    fleet.stop(0)
    pick_up(fleet, 1, 0)
    assert fleet.counts(HERE) == [9]


def test_counts_made_apart_add_up_with_no_further_visit():
    fleet = fleet_of(3)
    fleet.apart = {0}
    pick_up(fleet, 0, 9)
    pick_up(fleet, 1, 2)
    assert fleet.counts(HERE) == [9, 2, 2]
    fleet.apart = set()
    fleet.run(3 * STEP)
    assert fleet.counts(HERE) == [11] * 3


@pytest.mark.parametrize(("trailing", "later"), [(True, 6), (False, 0)])
def test_a_count_still_falls_as_its_slot_passes(trailing, later):
    fleet = fleet_of(2, trailing_counts=trailing)
    pick_up(fleet, 0, 9)
    skip(fleet, SLOT + 200)
    pick_up(fleet, 1, 0, then=0.0)
    skip(fleet, 200 - STEP)
    pick_up(fleet, 1, 0)
    assert fleet.counts(HERE) == [pytest.approx(later, abs=0.05)] * 2


@pytest.mark.parametrize("trust_silence", [True, False])
@pytest.mark.parametrize("stale", [0, 2])
@pytest.mark.parametrize("absence", ["cut off", "restart", "restart with the clock behind"])
@pytest.mark.parametrize("fresh_one_left", [False, True])
def test_a_three_hour_old_count_never_replaces_a_fresh_one(
    absence, stale, fresh_one_left, trust_silence
):
    fleet, fresh = fleet_of(3, trust_silence=trust_silence), 2 - stale
    fleet.apart = {stale}
    for count in (1.0, 2.0, 3.0):
        fleet.tell(stale, m.Count(stale, HERE, count))
        fleet.run(2.0)
    skip(fleet, 3 * HOUR)
    fleet.tell(fresh, m.Count(fresh, HERE, 80.0))
    fleet.run(2 * STEP)
    if fresh_one_left:
        fleet.stop(fresh)
    if absence.endswith("behind"):
        fleet.cars[stale].offset -= 24 * HOUR
    if absence != "cut off":
        fleet.start(stale)
    fleet.apart = set()
    witness = fleet.cars[1].machines["fusion"].coverage
    for _ in range(30):
        fleet.run(STEP / 5)
        assert witness.count[HERE] == 80
    assert set(fleet.counts(HERE)) == {80}
    claims = [held[HERE] for held in witness.claims.values() if HERE in held]
    assert {claim.pickups for claim in claims} == {80}


def test_counters_expire_in_regions_that_no_vehicle_returns_to():
    fleet = fleet_of(2)
    pick_up(fleet, 0, 3)
    gossips = [car.machines["gossip"] for car in fleet.cars.values()]
    for kept in ([[(HERE, 100, 3.0)], [(HERE, 100, 3.0, 0)]], [[], []]):
        skip(fleet, SLOT)
        fleet.run(STEP)
        saved = [gossip.entries() for gossip in gossips]
        assert [each["own_counter"] + each["peer_counter"] for each in saved] == kept
    assert str(HERE) not in fleet.cars[1].disk["gossip"][1]
    fleet.sent.clear()
    fleet.run(2 * STEP)
    assert not any(isinstance(message, m.PickupCounters) for message in fleet.sent)


def test_counters_survive_a_clock_that_is_behind_for_a_while():
    fleet = fleet_of(1)
    pick_up(fleet, 0, 3)
    for jump in (-24 * HOUR, 24 * HOUR):
        skip(fleet, jump)
        fleet.start(0)
        fleet.run(STEP)
    pick_up(fleet, 0, 1)
    assert fleet.counts(HERE) == [4]


def test_pickups_made_while_the_process_is_down_count_once_in_their_own_slot():
    fleet = fleet_of(2, start=101 * SLOT - 100, trailing_counts=False)
    fleet.loss = 1.0  # receipts too
    pick_up(fleet, 0, 2)
    fleet.stop(0)
    pick_up(fleet, 0, 3, then=100)
    pick_up(fleet, 0, 4)
    fleet.loss = 0.0
    fleet.start(0)
    fleet.run(3 * STEP)
    assert fleet.cars[0].machines["gossip"].pickups == {HERE: {100: 5, 101: 4}}
    assert fleet.counts(HERE) == [4, 4]
    assert not fleet.cars[0].unreceipted


def test_a_count_that_a_crash_kept_from_fusion_is_given_again():
    fleet = fleet_of(1)
    fleet.move(0, HERE)
    fleet.pick_up(0, 2)
    fleet.stop(0)
    fleet.move(0, 40)
    fleet.run(STEP)
    fleet.start(0)
    fleet.run(2.0)
    assert fleet.counts(HERE) == [2]


def test_a_pickup_far_from_the_roads_does_not_hold_up_the_journal():
    gossip = fleet_of(1).cars[0].machines["gossip"]
    sent = gossip.step(SLOT, [m.NumberedPickup(0, 5, 1, 0.0, 585e3, 4511e3)])
    assert (sent, gossip.revision) == ([m.PickupReceipt(0, 5, 1)], 1)
    assert gossip.rejected == {"pickup far from the roads": 1}
