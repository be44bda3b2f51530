"""What comes off the network is dropped or flagged, and never crashes or poisons a vehicle."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from grids import scenario
from numpy.testing import assert_allclose

from mod_fusion.gp.summary import pack
from mod_fusion.protocol import messages as m
from mod_fusion.protocol.validation import RejectedError, Validator
from mod_fusion.protocol.wire import layout
from mod_fusion.sim.direct import DirectEngine
from mod_fusion.vehicle.demand.counts.counting.gossip import REMEMBERED_REGIONS, GossipMachine
from mod_fusion.vehicle.demand.counts.fusion.machine import FusionMachine

SCENARIO = scenario(vehicles=3, users=5, steps=12, coordinate=True, loss=0.1, horizon=2)
ATLAS = SCENARIO.fleet_model
WIDTH = ATLAS.prior.rank + 1
SCREEN = Validator(ATLAS)


def beacons(vehicle=1, boot=1):
    """A checkpoint with one region, then a part with another."""
    sender = FusionMachine(ATLAS, vehicle, boot)
    for step, region in enumerate((5, 6)):
        sender.step(15.0 * step, [m.Count(vehicle, region, 4.0)])
        yield from sender.step(15.0 * step + 0.5)


FIRST, SECOND = beacons()


def with_part(beacon, **changes):
    return replace(beacon, parts=(replace(beacon.parts[0], **changes),))


def with_header(message, **changes):
    return replace(message, header=replace(message.header, **changes))


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (with_header(FIRST, model=1), "another model"),
        (with_header(FIRST, sequence=2**63), "absurd sequence number"),
        (with_header(FIRST, sender=-4), "absurd id"),
        (with_part(FIRST, gained=np.ones(WIDTH - 1)), "wrong size"),
        (with_part(FIRST, gained=np.empty(0)), "wrong size"),
        (with_part(FIRST, gained=np.full(WIDTH, np.nan)), "not finite"),
        (with_part(FIRST, gained=np.full(WIDTH, 1e6)), "absurd value"),
        (with_part(FIRST, regions=(9999,)), "unknown region"),
        (with_part(FIRST, counts=(1e15,)), "absurd count"),
        (with_part(FIRST, counts=(-1.0,)), "absurd count"),
        (with_part(FIRST, sequence=2**60), "absurd sequence number"),
        (m.Gossip(FIRST.header, 3, (0,), (9,), (math.inf,)), "not finite"),
        (m.Pose(0, math.nan, 0.0), "not finite"),
    ],
)
def test_the_screen_names_the_fault(message, reason):
    with pytest.raises(RejectedError, match=reason):
        SCREEN.check(message)


@pytest.mark.parametrize(
    ("forged", "reason"),
    [
        (with_part(SECOND, lost=np.ones(WIDTH)), "indefinite summary"),
        (
            with_part(FIRST, sequence=2, gained=np.empty(0), triangle=pack(-np.eye(WIDTH))),
            "indefinite summary",
        ),
        (with_part(SECOND, covered=9), "inconsistent summary"),
        (with_part(FIRST, sequence=2**39), "absurd sequence number"),
    ],
)
def test_a_forged_part_is_dropped_and_the_true_summary_comes_back(forged, reason):
    victim, control = (FusionMachine(ATLAS, 0, live=True) for _ in range(2))
    SCREEN.check(forged)
    for message in (FIRST, forged, FIRST, SECOND):
        victim.step(0.1, [message])
        victim.predictor.summary()
    control.step(0.1, [FIRST, SECOND])
    assert victim.rejected == {reason: 1}
    assert_allclose(
        victim.summaries.global_sum.settle(), control.summaries.global_sum.settle(), atol=1e-12
    )


def test_two_vehicles_with_one_id_are_flagged_by_both_and_counted_once():
    older, newer, peer = (FusionMachine(ATLAS, *who) for who in ((1, 1), (1, 2), (0, 1)))
    for pair in zip(beacons(boot=1), beacons(boot=2), strict=True):
        for machine in (older, newer, peer):
            machine.step(0.1, pair)
    assert all(machine.rejected["duplicate id"] for machine in (older, newer, peer))
    rows = np.concatenate([FIRST.parts[0].gained, SECOND.parts[0].gained]).reshape(2, -1)
    assert_allclose(peer.summaries.global_sum.settle(), rows.T @ rows, atol=1e-12)


def test_memory_is_bounded_however_many_ids_appear_and_a_live_peer_keeps_its_place():
    fleet_model = scenario(vehicles=2, max_peers=10).fleet_model
    fusion, gossip = FusionMachine(fleet_model, 0), GossipMachine(fleet_model, 0)
    gossip.step(0.0, [m.Pose(0, 1.0, 1.0)])
    for stranger in range(2, 3000):
        beacon = with_part(with_header(FIRST, sender=stranger), origin=stranger)
        fusion.step(stranger / 10, [FIRST, beacon])
        gossip.step(0.0, [m.Gossip(beacon.header, 0, (0,), (stranger,), (1.0,))])
    assert len(fusion.summaries.streams) == 11
    assert 1 in fusion.summaries.streams
    assert len(fusion.summaries.global_sum.plus) + len(fusion.summaries.global_sum.minus) < 50
    assert len(gossip._heard) <= REMEMBERED_REGIONS
    assert len(gossip._heard[0].counts) == 1024


def corruptions(message):
    """Copies with one field changed in each way that its wire type allows."""
    for name, wire, nested in layout(type(message)):
        value = getattr(message, name)
        bad = {
            "bool": [True, False],
            "int32": [-(2**31), -1, 0, 2, 55, 2**31 - 1],
            "uint8": [0, 255],
            "uint32": [0, 1, 2**32 - 1],
            "uint64": [0, 1, 2**39, 2**64 - 1],
            "float64": [math.nan, math.inf, -1.0, 0.0, 3.0, 1e300],
        }.get(wire.name, [])
        if nested and wire.container:
            options = [(), value * 2, *((part,) for p in value[:1] for part in corruptions(p))]
        elif nested:
            options = corruptions(value)
        elif wire.container:
            lists = [[], [*value[1:]], [*value, *value], *([item, *value[1:]] for item in bad)]
            is_array = wire.container == "array"
            options = [np.array(v, dtype=value.dtype) if is_array else tuple(v) for v in lists]
        else:
            options = bad
        yield from (replace(message, **{name: option}) for option in options)


@pytest.mark.slow
def test_no_corrupted_field_of_any_message_crashes_a_fleet():
    clean = DirectEngine(SCENARIO)
    first_round = {}
    for number in itertools.count():
        clean.play_round()
        for place, message in enumerate(clean.mail):
            SCREEN.check(message)
            if isinstance(message, m.RadioMessage) and getattr(message, "parts", True):
                first_round.setdefault(type(message), (number, place, message))
        if clean.city.finished:
            break
    assert len(first_round) == 9

    survived = 0
    for number, place, message in first_round.values():
        for corrupted in corruptions(message):
            try:
                SCREEN.check(corrupted)
            except RejectedError:
                continue
            engine = DirectEngine(SCENARIO)
            for machine in engine.group.machines[2::3]:
                machine.summaries._audit = True
            for _ in range(number + 1):
                engine.play_round()
            engine.mail[place] = corrupted
            for _ in range(20):
                engine.play_round()
                engine.mail = [sent for sent in engine.mail if passes(sent)]
            for machine in engine.group.machines[2::3]:
                assert np.isfinite(machine.belief(engine.now).demand).all(), corrupted
            survived += 1
    assert survived > 100


@pytest.mark.parametrize("booking", ["hail", "app"])
def test_no_corrupted_field_of_any_message_crashes_an_adaptive_vehicle(booking):
    town = scenario(preset="adaptive", booking=booking, patience=5)
    check, now, place = Validator(town.fleet_model).check, 15.0 * 100, (50.0, 60.0)
    header = m.FleetHeader(town.fleet_model.hash, 1, 1, 1, 0, ())
    machines = [town.machine(role, 0, now=now) for role in town.roles]
    samples = [
        m.Sweeps(header, 100, 65536, 7, (3, 4), (0, 1), (3,), (1,), (0,)),
        m.SweepPage(header, 65536, (1,) * 56, (3 << 29,)),
        m.Itinerary(header, 100, 0, (3, 4)),
        m.Ride(0, *place, 60.0),
        m.Exposure(0, now, *np.ones((4, 56))),
    ]
    survived = 0
    for corrupted in itertools.chain.from_iterable(map(corruptions, samples)):
        if passes(corrupted, check):
            survived += 1
            now += 15.0
            if getattr(corrupted, "tick", 0) == 100:
                corrupted.tick = round(now / 15.0)
            mail = [corrupted, m.Occupancy(0, True), m.Occupancy(0, False), m.Pose(0, *place)]
            for _ in range(3):
                inboxes = [[x for x in mail if type(x) in machine.takes] for machine in machines]
                pairs = zip(machines, inboxes, strict=True)
                mail = [sent for machine, inbox in pairs for sent in machine.step(now, inbox)]
                assert all(passes(sent, check) for sent in mail), corrupted
            assert any(isinstance(sent, m.Walk) for sent in mail), corrupted
    assert survived > 100


def passes(message, check=SCREEN.check):
    try:
        check(message)
    except RejectedError:
        return False
    return True


def test_a_peer_with_slots_of_another_length_is_rejected():
    ours, theirs = (scenario(slot_seconds=seconds).fleet_model for seconds in (1800, 900))
    [gossip] = GossipMachine(theirs, 1).step(0.0, [m.Pose(1, *theirs.roads.centre(3))])
    Validator(theirs).check(gossip)
    with pytest.raises(RejectedError, match="another model"):
        Validator(ours).check(gossip)


def test_a_pickup_counts_beside_the_roads_and_not_far_from_them():
    gossip = GossipMachine(scenario().fleet_model, 0)
    gossip.step(0.0, [m.Pickup(0, -20.0, 20.0, False), m.Pickup(0, 585e3, 4511e3, False)])
    assert gossip.pickups == {0: {0: 1.0}}
    assert gossip.rejected == {"pickup far from the roads": 1}
