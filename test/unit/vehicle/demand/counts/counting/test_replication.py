"""The fleet's counters: what is kept, what their digests tell, and what a repair sends."""

from dataclasses import replace

from grids import scenario

from mod_fusion.protocol.limits import BUCKETS, MAX_COUNTERS
from mod_fusion.protocol.radio import Radio
from mod_fusion.protocol.validation import Validator
from mod_fusion.vehicle.demand.counts.counting.fleet_counters import FleetCounters, PickupCounter
from mod_fusion.vehicle.demand.counts.counting.replication import (
    USUAL_COUNTERS,
    Replication,
    counters_in,
)

FLEET_MODEL = scenario().fleet_model
STEP = FLEET_MODEL.settings.step_seconds


def counters_of(*tallies, slot=5, vehicle=0):
    counters = FleetCounters(vehicle)
    counters.advance(slot)
    for tally in tallies:
        counters.merge(PickupCounter(*tally))
    return counters


def replica(vehicle, *tallies):
    counters = counters_of(*tallies, vehicle=vehicle)
    radio = Radio(FLEET_MODEL, vehicle, 1, 0)
    return counters, Replication(FLEET_MODEL.settings, counters, radio, vehicle)


def beacon_of(replication):
    assert replication.tick(0.0) == []
    [beacon] = replication.tick(replication.wake_at)
    assert replication.wake_at == 0.5 + STEP
    return beacon


def test_counters_only_rise_and_only_near_the_present_slot():
    counters = counters_of()
    offers = [(5, 2.0), (5, 2.0), (5, 1.0), (3, 1.0), (4, 1.0), (6, 1.0), (7, 1.0)]
    news = [counters.merge(PickupCounter(1, slot, 0, pickups)) for slot, pickups in offers]
    assert news == [True, False, False, False, True, True, False]
    assert counters.own == {1: {5: 2, 4: 1, 6: 1}}


def test_digests_are_equal_just_when_the_shared_counters_are():
    final = [(1, 5, 0, 3.0), (17, 6, 2, 1.0)]
    direct, by_steps = counters_of(*final), counters_of((1, 4, 0, 2.0), (1, 5, 0, 1.0), *final)
    differing = [b for b in range(BUCKETS) if direct.digests[b] != by_steps.digests[b]]
    assert differing == [1]
    by_steps.put(PickupCounter(1, 99, 0, 1.0))
    by_steps.advance(6)
    assert by_steps.digests == direct.digests
    assert by_steps.in_bucket(1) == final
    assert counters_of((1, 5, 0, 3.0), (17, 6, 2, 2.0)).digests != direct.digests


def test_a_full_bucket_takes_no_new_peer_but_all_else():
    counters = counters_of(*[(1, 5, k, n) for k in range(1, MAX_COUNTERS + 1) for n in (1.0, 2.0)])
    offers = [(17, 5, 9, 1.0), (1, 5, 9, 3.0), (17, 5, 0, 1.0), (2, 5, 9, 1.0)]
    assert [counters.merge(PickupCounter(*offer)) for offer in offers] == [False, True, True, True]
    assert len(counters.in_bucket(1)) == MAX_COUNTERS + 1


def test_a_repair_sends_the_buckets_that_differ_and_gets_only_what_is_missing():
    shared = [(1, 5, 7, 1.0), (2, 5, 7, 1.0)]
    (_, asker), (_, peer) = replica(0, *shared), replica(1, *shared, (17, 5, 1, 4.0))
    assert asker.answer(1.0, beacon_of(peer)) == []
    [request] = asker.tick(asker.wake_at)
    assert (request.header.recipients, request.buckets) == ((1,), (1,))
    assert counters_in(request) == shared[:1]
    [reply] = peer.answer(2.0, request)
    assert (reply.header.recipients, counters_in(reply)) == ((0,), [(17, 5, 1, 4.0)])
    assert asker.answer(2.0, reply) == []
    assert peer.answer(2.0, replace(request, header=replace(request.header, recipients=()))) == []


def test_vehicles_that_agree_or_have_come_to_agree_repair_nothing():
    (counters, asker), (_, peer) = replica(0), replica(1, (1, 5, 1, 4.0))
    beacon = beacon_of(peer)
    asker.answer(1.0, beacon)
    counters.merge(PickupCounter(1, 5, 1, 4.0))
    assert asker.tick(asker.wake_at) == []
    due = asker.wake_at
    asker.answer(1.3, beacon)
    assert asker.wake_at == due


def test_repairs_go_round_the_neighbours_at_most_twice_a_step():
    _, asker = replica(0)
    beacons = [beacon_of(replica(k, (1, 5, k, 1.0))[1]) for k in (1, 2, 3)]
    now, asked = 0.0, set()
    for _ in range(20):
        for beacon in beacons:
            asker.answer(now, beacon)
        assert asker.wake_at == (now + STEP / 2 if asked else 0.25)
        now = asker.wake_at
        [request] = asker.tick(now)
        asked.update(request.header.recipients)
    assert asked == {1, 2, 3}


def test_two_large_sets_are_merged_in_messages_that_a_peer_accepts():
    (mine, asker), (theirs, peer) = (
        replica(k, *[(region, 5, 2 * n + k, 1.0) for region in range(48) for n in range(30)])
        for k in (0, 1)
    )
    beacon = beacon_of(peer)
    for now in range(0, 80, 10):
        asker.answer(now, replace(beacon, digests=tuple(theirs.digests)))
        request = asker.tick(now + 9)[0]
        for counters, messages in ((theirs, [request]), (mine, peer.answer(now, request))):
            for message in messages:
                Validator(FLEET_MODEL).check(message)
                assert len(message.counts) <= USUAL_COUNTERS
                assert all(map(counters.merge, counters_in(message)))
    assert mine.digests == theirs.digests
    assert len(set(mine)) == len(set(theirs)) == 48 * 60
