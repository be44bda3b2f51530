"""When the fusion machine speaks, and what it makes of strays, restarts and old counts."""

from dataclasses import replace

import numpy as np
import pytest
from grids import grid_city, scenario
from numpy.testing import assert_allclose

from mod_fusion.protocol import messages as m
from mod_fusion.vehicle.demand.counts.fusion import global_summary
from mod_fusion.vehicle.demand.counts.fusion.machine import FusionMachine
from mod_fusion.vehicle.demand.counts.fusion.prediction import LEAST_DOUBT

FLEET_MODEL = scenario().fleet_model
STEP = FLEET_MODEL.settings.step_seconds


def speaking(vehicle, *regions, boot=1, fleet_model=FLEET_MODEL):
    """A machine that has counted 4 pickups in one region each step, and its beacons."""
    fusion = FusionMachine(fleet_model, vehicle, boot, live=True)
    counts = [m.Count(vehicle, region, 4.0) for region in regions]
    return fusion, [fusion.step(0.5 + n * STEP, [count])[0] for n, count in enumerate(counts)]


def test_versions_are_listed_only_after_a_digest_that_differs():
    (one, [first]), (two, [second]) = speaking(1, 5), speaking(2, 6)
    one.step(0.5, [second])
    two.step(0.5, [first])
    [agreeing] = two.step(0.5 + STEP)
    [beacon] = one.step(0.5 + STEP, [agreeing])
    assert agreeing.versions == beacon.versions == ()
    [beacon] = one.step(0.5 + 2 * STEP, [replace(agreeing, digest=7)])
    assert beacon.versions == (1, 1, 1, 2, 1, 1)


def test_the_neighbour_with_the_newest_version_is_asked_and_nobody_for_ones_own():
    fusion, _ = speaking(0, 5)
    listings = [
        replace(speaking(k, 6 + k)[1][0], versions=(9, 1, sequence, 0, 1, 50, 0, 2, 50))
        for k, sequence in ((1, 3), (2, 8), (3, 5))
    ]
    [request] = fusion.step(1.0, listings)
    assert (request.header.recipients, request.versions) == ((2,), (9, 0, 0))


def test_a_region_that_a_peer_takes_over_is_dropped_at_once_and_nothing_else_is_said():
    (fusion, _), (_, [claim, other]) = speaking(2, 5), speaking(1, 5, 6)
    [beacon] = fusion.step(1.0, [claim])
    assert beacon.parts[0].covered == 0
    assert (
        fusion.step(
            2.0, [replace(other, parts=(replace(other.parts[0], regions=(5,), covered=1),))]
        )
        == []
    )


def test_a_restarted_peer_is_believed_at_once_even_by_a_vehicle_with_no_room_for_more():
    fleet_model = replace(FLEET_MODEL, settings=replace(FLEET_MODEL.settings, max_peers=1))
    fusion, _ = speaking(0, 5, fleet_model=fleet_model)
    fusion.step(1.0, speaking(1, 6)[1] + speaking(1, 7, boot=2)[1])
    assert (fusion.coverage.covered_by[[6, 7]].tolist(), fusion.rejected) == ([-1, 1], {})


def test_a_summary_that_loses_what_it_never_gained_is_dropped_after_sound_losses_too():
    peer, beacons = speaking(1, 5, 6, 7)
    for step in (3, 4, 5):
        beacons += peer.step(0.5 + step * STEP, [m.Count(1, 5, float(step + 5))])
    [part] = beacons[-1].parts
    fusion, _ = speaking(0, 20)
    fusion.step(1.0, beacons[:-1])
    assert not fusion.rejected
    fusion.step(1.0, [replace(beacons[-1], parts=(replace(part, lost=2 * part.lost),))])
    assert fusion.rejected == {"indefinite summary": 1}


def test_a_reply_that_comes_twice_or_unasked_counts_once():
    (fusion, _), (one, [first]), (_, [second]) = speaking(0, 5), speaking(1, 41), speaking(2, 9)
    fusion.step(1.0, [first, second, m.PredictionRequest(0, 1, False, np.array([40]))])
    [reply] = one.step(2.0, fusion.step(2.0))
    stranger = replace(reply, header=replace(reply.header, sender=8))
    assert fusion.step(2.0, [reply, reply, stranger]) == []


def test_the_running_sum_is_rebuilt_before_rounding_can_pile_up(monkeypatch):
    monkeypatch.setattr(global_summary, "REBUILD_AFTER", 2)
    fusion, _ = speaking(0, 5)
    fusion.summaries.global_sum.settle()[0, 0] += 1.0
    fusion.step(1.0, speaking(1, 6, 7)[1])
    parts = [part for stream in fusion.summaries.streams.values() for part in stream.parts]
    exact = global_summary.sum_parts(FLEET_MODEL.prior.rank + 1, parts)
    assert_allclose(fusion.summaries.global_sum.settle(), exact)


@pytest.mark.parametrize("persistence", [0.6, 1.0])
def test_an_aged_count_is_blended_with_the_prediction_and_then_forgotten(persistence):
    town = scenario(grid_city(persistence=persistence), slot_seconds=100, memory_slots=2)
    fusion, _ = speaking(0, 5, fleet_model=town.fleet_model)
    [mean], [variance] = fusion.method.marginals(np.array([5]))
    fusion.step(290.0)
    belief, rest = fusion.belief(290.0), 1 - persistence
    assert belief.holder[5] == -1
    assert_allclose(belief.demand[5], persistence * 4 + rest * np.expm1(mean + variance / 2))
    assert_allclose(belief.log_mean[5], persistence * np.log(5) + rest * mean)
    assert_allclose(belief.log_variance[5], variance * max(1 - persistence**2, LEAST_DOUBT))
    fusion.step(310.0)
    assert not fusion.observations.covered
