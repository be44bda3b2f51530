"""Summaries over networks that lose, repeat and reorder."""

import numpy as np
import reference
from grids import grid_city, scenario
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from radio_links import Network, connected_graphs

from mod_fusion.protocol.messages import Count, Occupancy
from mod_fusion.vehicle.demand.counts.fusion.machine import FusionMachine

CITY = grid_city()
FLEET_MODEL = scenario(CITY).fleet_model
STEP = FLEET_MODEL.settings.step_seconds


def chain(size, fleet_model=FLEET_MODEL, **faults):
    fleet = [FusionMachine(fleet_model, vehicle, live=True) for vehicle in range(size)]
    return Network(fleet, [(k, k + 1) for k in range(size - 1)], **faults)


def assert_all_hold_the_all_to_all_summary(network):
    fleet = network.machines.values()
    claims = [(f.vehicle, *claim) for f in fleet for claim in f.observations.covered.items()]
    holder = {region: vehicle for vehicle, region, _ in claims}
    counts = {region: claim.pickups for _, region, claim in claims}
    assert len(holder) == len(claims), "a region is counted twice"
    assert holder.keys() == {region for f in fleet for region in f.observations.seen}
    matrix, vector = reference.whitened_total(CITY, holder, counts)
    for fusion in fleet:
        total = fusion.summaries.global_sum.settle()
        assert_allclose(total[:-1, :-1], matrix, atol=1e-7)
        assert_allclose(total[-1, :-1], vector, atol=1e-7)
        known = np.flatnonzero(fusion.coverage.covered_by >= 0)
        assert dict(zip(known, fusion.coverage.count[known], strict=True)) == counts
        assert fusion.rejected.keys() <= {"duplicate id"}


@given(connected_graphs(), st.integers(0, 1000), st.sampled_from([0.0, 0.3, 0.5]))
def test_a_quiet_connected_fleet_holds_exactly_the_all_to_all_summary(graph, seed, loss):
    size, links = graph
    fleet = [FusionMachine(FLEET_MODEL, vehicle, live=True) for vehicle in range(size)]
    network = Network(fleet, links, seed, loss, longest_delay=3 * STEP, skew=1e6)
    network.run(0.1)
    for _ in range(60):
        vehicle, action = network.random.randrange(size), network.random.random()
        if action < 0.85:
            count = float(network.random.choice([0, 3, 3, 3, 12]))
            network.tell(vehicle, Count(vehicle, network.random.randrange(30), count))
        elif action < 0.95:
            network.tell(vehicle, Occupancy(vehicle, True), Occupancy(vehicle, False))
        else:
            boot = network.machines[vehicle].boot + 1
            network.machines[vehicle] = FusionMachine(FLEET_MODEL, vehicle, boot, live=True)
        network.machines[vehicle].summaries.global_sum.settle()
        network.run(network.random.random() * STEP / 2)
    network.run(10 * STEP)
    network.loss = network.longest_delay = 0.0
    network.run(25 * STEP)
    assert_all_hold_the_all_to_all_summary(network)


def test_a_late_joiner_gets_summaries_that_have_passed_a_checkpoint():
    network = chain(3)
    links, network.links = network.links, {(0, 1), (1, 0)}
    for index in range(200):
        network.tell(0, Count(0, index % 50, float(index)))
        network.run(STEP)
    first = network.machines[0].stream.parts[0]
    assert len(first.triangle)
    assert first.sequence > 100
    network.links = links
    network.run(4 * STEP)
    assert_all_hold_the_all_to_all_summary(network)


def test_a_distant_quiet_peer_stays_and_a_departed_one_ages_out():
    network = chain(4)
    network.tell(3, Count(3, 7, 5.0), Count(3, 8, 2.0))
    network.run(6 * STEP)
    network.tell(0, Count(0, 7, 5.0))
    network.run(3 * FLEET_MODEL.settings.max_age)
    assert network.machines[0].coverage.covered_by[[7, 8]].tolist() == [3, 3]
    del network.machines[3]
    network.run(FLEET_MODEL.settings.max_age + 6 * STEP)
    assert network.machines[2].coverage.covered_by[[7, 8]].tolist() == [0, -1]
    assert all(3 not in fusion.summaries.streams for fusion in network.machines.values())
    assert_all_hold_the_all_to_all_summary(network)


def test_a_restart_with_a_lower_boot_is_believed_after_a_silence():
    network = chain(3)
    network.machines[0] = FusionMachine(FLEET_MODEL, 0, boot=500)
    network.tell(0, Count(0, 1, 4.0))
    network.run(5 * STEP)
    network.machines[0] = FusionMachine(FLEET_MODEL, 0, boot=2, now=network.now)
    network.tell(0, Count(0, 2, 9.0))
    network.run(8 * STEP)
    assert network.machines[1].coverage.covered_by[[1, 2]].tolist() == [-1, 0]
    network.run(FLEET_MODEL.settings.max_age)
    assert_all_hold_the_all_to_all_summary(network)


def test_a_summary_is_bounded_and_the_oldest_counts_give_way():
    network = chain(2, scenario(CITY, max_observations=5).fleet_model)
    for region in range(40):
        network.tell(0, Count(0, region, 1.0))
        network.run(STEP)
    assert np.flatnonzero(network.machines[1].coverage.covered_by >= 0).tolist() == [
        35,
        36,
        37,
        38,
        39,
    ]
    assert_all_hold_the_all_to_all_summary(network)
