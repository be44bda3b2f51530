"""Who is asked, whose replies count, and who owns a region."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from grids import grid_city, scenario
from numpy.testing import assert_allclose

from mod_fusion.protocol import messages as m
from mod_fusion.vehicle.demand.counts.fusion.belief import fleet_map
from mod_fusion.vehicle.demand.counts.fusion.machine import FusionMachine

CITY = grid_city()
COVERED_BY = {0: 0, 47: 1, 48: 1, 55: 1, 20: 2, 7: 3}
COUNTS = {region: float(region % 5) for region in COVERED_BY}
REGIONS = np.array([1, 41, 54])
"""Vehicle 0 knows the first best, and vehicle 1 the others."""


def asking(**settings):
    """A fleet that holds all summaries, and the query of vehicle 0."""
    fleet = [FusionMachine(scenario(CITY, **settings).fleet_model, k) for k in range(4)]
    beacons = []
    for fusion in fleet:
        k = fusion.vehicle
        own = [m.Count(k, region, COUNTS[region]) for region in COUNTS if COVERED_BY[region] == k]
        beacons += fusion.step(0.5, own)
    for fusion in fleet:
        fusion.step(0.5, beacons)
    assert fleet[0].step(1.0, [m.PredictionRequest(0, 1, False, np.array([0, *REGIONS]))]) == []
    [query] = fleet[0].step(2.0)
    return fleet, query


def answers(fleet, query):
    return [reply for k in query.header.recipients for reply in fleet[k].step(2.0, [query])]


def assert_predicted_by(owners, prediction):
    mean, covariance = reference.pic(CITY, COVERED_BY, COUNTS, REGIONS, owners)
    assert_allclose(prediction.mean, mean, atol=1e-8)
    assert_allclose(prediction.covariance, covariance.ravel(), atol=1e-8)


def test_each_region_is_predicted_by_the_vehicle_of_least_variance():
    fleet, query = asking()
    [query] = fleet[0].step(2.0, answers(fleet, query))
    assert (query.header.recipients, query.owners.tolist()) == ((1,), [0, 1, 1])
    assert_predicted_by([0, 1, 1], *fleet[0].step(2.0, answers(fleet, query)))
    assert (fleet[0].missed_deadlines, fleet[0].rejected) == (0, {})


@pytest.mark.parametrize(
    ("most", "asked"), [(1, (1,)), (2, (1, 3)), (3, (1, 2, 3)), (0, (1, 2, 3))]
)
def test_the_peers_with_the_nearest_data_are_asked(most, asked):
    assert asking(ask_peers=most)[1].header.recipients == asked


STALE = {
    "a later summary": lambda reply: replace(reply, version=reply.version + 1),
    "an earlier summary": lambda reply: replace(reply, version=reply.version - 1),
    "another boot": lambda reply: replace(reply, header=replace(reply.header, boot=2)),
}


@pytest.mark.parametrize("spoil", STALE.values(), ids=STALE)
def test_variances_of_another_summary_win_nothing(spoil):
    fleet, query = asking()
    assert_predicted_by([0, 0, 0], *fleet[0].step(2.0, list(map(spoil, answers(fleet, query)))))


@pytest.mark.parametrize("spoil", STALE.values(), ids=STALE)
def test_gammas_of_another_summary_are_not_used(spoil):
    fleet, query = asking()
    [query] = fleet[0].step(2.0, answers(fleet, query))
    assert_predicted_by([0, 0, 0], *fleet[0].step(2.0, list(map(spoil, answers(fleet, query)))))


def test_replies_to_another_query_are_ignored_until_the_deadline():
    fleet, query = asking()
    late = [replace(reply, queries=(0,)) for reply in answers(fleet, query)]
    assert fleet[0].step(2.9, late) == []
    assert_predicted_by([0, 0, 0], *fleet[0].step(3.0))
    assert fleet[0].missed_deadlines == 1


def test_a_reply_of_the_wrong_size_is_rejected():
    fleet, query = asking()
    [query] = fleet[0].step(2.0, answers(fleet, query))
    [reply] = answers(fleet, replace(query, owners=np.array([0, 0, 1])))
    assert_predicted_by([0, 0, 0], *fleet[0].step(2.0, [reply]))
    assert fleet[0].rejected == {"wrong size": 1}


def test_queries_that_come_together_each_get_their_own_variances():
    fleet, query = asking()
    other = m.VarianceQuery(replace(query.header, sender=9, sequence=77), np.array([3, 4]))
    replies = [reply for k in (1, 2, 3) for reply in fleet[k].step(2.0, [other] * 9 + [query])]
    assert [len(reply.sizes) for reply in replies] == [8, 2] * 3
    [query] = fleet[0].step(2.0, replies[1::2])
    assert query.owners.tolist() == [0, 1, 1]


def test_the_fleets_map_takes_each_region_from_the_least_variance():
    fleet, _ = asking()
    beliefs = {fusion.vehicle: fusion.belief(2.0) for fusion in fleet}
    believed, owner = fleet_map(beliefs[2], beliefs)
    rest = [region for region in range(len(CITY.roads)) if region not in COVERED_BY]
    bids = reference.variances_by_vehicle(CITY, COVERED_BY, COUNTS, rest, range(4))
    mean, covariance = reference.pic(CITY, COVERED_BY, COUNTS, rest, owner[rest])
    assert_allclose([believed.log_variance[rest], covariance.diagonal()], [bids.min(axis=0)] * 2)
    assert_allclose(believed.log_mean[rest], mean)
    assert_allclose(believed.demand[rest], np.expm1(mean + covariance.diagonal() / 2))
    assert {region: owner[region] for region in COVERED_BY} == COVERED_BY
    assert {region: believed.demand[region] for region in COVERED_BY} == COUNTS


def test_the_map_takes_no_count_and_no_prediction_that_the_asker_could_not_hear():
    fleet, _ = asking()
    alone = FusionMachine(fleet[0].fleet_model, 9).belief(2.0)
    beliefs = {fusion.vehicle: fusion.belief(2.0) for fusion in fleet}
    assert set(fleet_map(alone, beliefs)[1]) == {9}
    believed, owner = fleet_map(replace(alone, partners=(1, 8)), beliefs)
    assert (owner[41], owner[47], believed.observed.any()) == (1, 9, False)
