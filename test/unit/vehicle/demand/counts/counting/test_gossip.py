"""Counts over networks that lose, repeat and reorder."""

import math
from dataclasses import replace

import numpy as np
import pytest
from grids import grid_city, scenario
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from radio_links import Network, connected_graphs

from mod_fusion.protocol.messages import MAX_VEHICLE_ID, Count, Gossip, Pickup, PickupCounters, Pose
from mod_fusion.sim.direct import DirectEngine
from mod_fusion.vehicle.demand.counts.counting.gossip import TRIES, GossipMachine

CITY = grid_city()
TAXI = MAX_VEHICLE_ID + 1
STEP = scenario(CITY).settings.step_seconds


@given(connected_graphs(), st.integers(0, 1000), st.sampled_from([0.0, 0.3, 0.6]))
@pytest.mark.slow
def test_gossip_converges_to_the_exact_count(graph, seed, loss):
    size, links = graph
    fleet_model = scenario(CITY, trust_silence=True).fleet_model
    fleet = [GossipMachine(fleet_model, vehicle) for vehicle in range(size)]
    network = Network(fleet, links, seed, loss, longest_delay=2 * STEP)
    place, pickups = CITY.roads.centre(12), 0
    for step in range(40):
        for vehicle in range(size):
            network.tell(vehicle, Pose(vehicle, *place))
            if step < 8 and network.random.random() < 0.5:
                network.tell(vehicle, Pickup(vehicle, *place, False))
                pickups += 1
        assert all(count.count <= pickups for count in network.onboard.values())
        network.run(STEP)
    assert network.onboard == {k: Count(k, 12, pickups) for k in range(size)}


def test_a_trailing_count_fades_with_the_earlier_slot():
    fleet_model = scenario(
        CITY, trust_silence=True, trailing_counts=True, slot_seconds=600
    ).fleet_model
    network, place = Network([GossipMachine(fleet_model, 0)], []), CITY.roads.centre(3)
    network.tell(0, *[Pickup(0, *place, False)] * 8)
    for seconds, expected in ((100, 8), (648, 6), (600, 0)):
        network.run(seconds)
        network.tell(0, Pose(0, *place))
        network.run(2)
        assert round(network.onboard[0].count) == expected


def test_a_lone_vehicle_gets_its_count_on_a_coarse_clock():
    gossip = GossipMachine(scenario(CITY, trust_silence=True).fleet_model, 0)
    pose = Pose(0, *CITY.roads.centre(3))
    sent = [message for tick in range(8) for message in gossip.step(tick * STEP / 3, [pose])]
    assert Count(0, 3, 0) in sent


def test_with_no_gossip_a_vehicle_learns_no_count():
    run = DirectEngine(scenario(CITY, vehicles=3, steps=10, loss=1.0)).run()
    assert run.curves["observed"] == [0, 0]
    assert run.metrics["plans"] >= 9


def test_out_of_range_nothing_is_heard_and_in_range_everything():
    def observed(**radio):
        run = DirectEngine(scenario(CITY, vehicles=4, users=0, steps=10, **radio)).run()
        return run.metrics["observed_regions"]

    assert observed(radio_range=1.0) < observed() == observed(radio_range=5000.0)


def test_the_fleets_own_pickups_reach_the_count_when_asked_for():
    run_in = scenario(CITY, vehicles=1, steps=60, keep_data=True, count_fleet_pickups=True)
    engine = DirectEngine(run_in)
    made = np.bincount([u.region for u in engine.run().users if u.left], minlength=len(CITY.roads))
    seen = engine.group.machines[2].observations.seen
    assert made.sum() > 10
    assert {r: claim.pickups for r, claim in seen.items()} == {
        r: CITY.demand[r] + made[r] for r in seen
    }


def test_a_trailing_count_of_steady_demand_is_that_demand():
    timing = {"trailing_counts": True, "slot_seconds": 150}
    engine = DirectEngine(scenario(CITY, vehicles=2, steps=45, keep_data=True, **timing))
    engine.run()
    seen = engine.group.machines[2].observations.seen
    assert len(seen) > 10
    assert_allclose([claim.pickups for claim in seen.values()], CITY.demand[list(seen)])


def in_region(region, **settings):
    """Vehicle 0 as it enters a region, and its first push."""
    gossip = GossipMachine(scenario(CITY, **settings).fleet_model, 0)
    [push] = gossip.step(1000.0, [Pose(0, *CITY.roads.centre(region))])
    return gossip, push


def from_taxi(push, *counters, to=(0,)):
    header = replace(push.header, sender=TAXI, recipients=to)
    return Gossip(header, push.region, *(zip(*counters, strict=True) if counters else ((),) * 3))


@pytest.mark.parametrize("trust_silence", [False, True])
def test_pushes_are_spread_over_half_a_deadline_and_begin_again_each_step(trust_silence):
    gossip, _ = in_region(3, trust_silence=trust_silence)
    times, sent, pose = [1000.0], [], Pose(0, *CITY.roads.centre(3))
    while gossip.wake_at < math.inf:
        times.append(gossip.wake_at)
        sent += gossip.step(gossip.wake_at)
    assert 0 < np.diff(times).min() <= times[-1] - times[0] < 0.5
    assert list(map(type, sent)) == [Gossip] * (TRIES - 1) + [Count] * trust_silence
    assert gossip.step(1000 + 0.8 * STEP, [pose]) == []
    assert list(map(type, gossip.step(1000 + STEP, [pose]))) == [Gossip]


def test_a_count_is_given_when_it_changes_and_no_late_reply_lowers_it():
    gossip, push = in_region(3, slot_seconds=100)
    replies = [(10, TAXI, 4.0), (10, TAXI, 4.0), (10, TAXI, 2.0), (8, TAXI, 9.0), (10, TAXI + 1, 1)]
    sent = [gossip.step(1000.0, [from_taxi(push, counter)]) for counter in replies]
    assert sent == [[Count(0, 3, 4)], [], [], [], [Count(0, 3, 5)]]
    assert gossip.wake_at == math.inf


def test_a_vehicle_replies_only_with_news_and_only_of_slots_that_still_count():
    gossip, push = in_region(3, slot_seconds=100)
    gossip.step(1000.0, [from_taxi(push, (9, TAXI, 2.0), (10, TAXI, 4.0))])
    assert gossip.step(1100.0, [from_taxi(push, (10, TAXI, 4.0), to=())]) == []
    [reply] = gossip.step(1100.0, [from_taxi(push, to=())])
    assert (reply.header.recipients, reply.slots, reply.counts) == ((TAXI,), (10,), (4.0,))


def test_a_pickup_is_added_to_the_taxis_count_at_once_unless_they_have_counted_it():
    gossip, push = in_region(3)
    gossip.step(1000.0, [from_taxi(push, (0, TAXI, 4.0))])
    assert gossip.step(1001.0, [Pickup(0, *CITY.roads.centre(3), True)]) == []
    sent = gossip.step(1001.0, [Pickup(0, *CITY.roads.centre(3), False)])
    assert list(map(type, sent)) == [PickupCounters, Gossip, Count]
    assert sent[-1].count == 5


def test_a_peers_counter_that_only_gossip_brought_is_kept_and_a_taxis_is_not():
    gossip, push = in_region(3)
    gossip.step(1000.0, [from_taxi(push, (0, TAXI, 4.0), (0, 5, 2.0))])
    assert gossip.entries() == {"own_counter": [], "peer_counter": [(3, 0, 2.0, 5)], "receipt": []}


@pytest.mark.parametrize(
    ("settings", "to", "recounts"),
    [
        ({"trust_silence": True}, (0,), True),
        ({"trust_silence": True}, (), False),  # the origin is there to count it
        ({"trust_silence": True, "fusion": "local"}, (0,), False),
        ({}, (0,), False),  # only a visit tells the other taxis' pickups
    ],
)
def test_late_news_of_another_region_is_counted_at_once(settings, to, recounts):
    gossip, push = in_region(3, slot_seconds=100, **settings)
    header = replace(push.header, sender=5, recipients=to)
    news = PickupCounters(header, (), (), (7, 8), (10, 9), (5, 5), (2.0, 1.0))
    assert gossip.step(1000.0, [news]) == [Count(0, 7, 2)] * recounts
    assert gossip.step(1000.0) == []


@pytest.mark.parametrize(
    "entry",
    [[56, 0, 1.0], [3, 0.5, 1.0], [3, 0, -1.0], [3, 0, 1.0, TAXI], [3, 0, 1.0, 2, 2], [1, -1], [1]],
)
def test_a_saved_entry_out_of_range_is_refused(entry):
    kinds = ("own_counter", "peer_counter", "receipt", "unknown")
    assert not any(in_region(3)[0].is_entry(kind, entry) for kind in kinds)


def test_a_vehicle_that_leaves_the_roads_stops_pushing():
    gossip, _ = in_region(3)
    assert gossip.step(1000.0, [Pose(0, -1e5, -1e5)]) == []
    assert gossip.wake_at == math.inf


def test_only_the_latest_regions_taxis_are_remembered(monkeypatch):
    monkeypatch.setattr("mod_fusion.vehicle.demand.counts.counting.gossip.REMEMBERED_REGIONS", 2)
    gossip, push = in_region(3)
    gossip.step(1000.0, [from_taxi(push, (0, TAXI, 4.0))])
    pushes = [gossip.step(1000.0, [Pose(0, *CITY.roads.centre(r))]) for r in (4, 3, 4, 5, 3)]
    assert [push.counts for [push] in pushes] == [(), (4.0,), (), (), ()]
