"""Which of several claims to a region stands, and what the vehicles that made them do."""

import itertools
from dataclasses import replace

import pytest

from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.demand.counts.fusion.claims import NOBODY, Claim, Coverage, Precedence
from mod_fusion.vehicle.demand.counts.fusion.observations import MAX_RAISES, Observations

PAPER = VehicleSettings()
SLOTS = replace(PAPER, slot_seconds=1800.0)
SILENT = replace(SLOTS, trust_silence=True)
TRAILING = replace(SILENT, trailing_counts=True)


def coverage_of(settings, claims):
    coverage = Coverage(3, settings)
    coverage.claims |= {vehicle: {} for vehicle in range(4)}
    for vehicle, claim in claims:
        coverage.add(1, vehicle, Claim(*claim))
    return coverage


@pytest.mark.parametrize(
    ("settings", "claims"),
    [
        (PAPER, {2: (3, 5, 10), 1: (2, 6, 10), 0: (1, 7, 10)}),  # the higher generation
        (PAPER, {0: (1, 5, 10), 1: (1, 6, 20), 2: (1, 7, 30)}),  # the lower id
        (PAPER, {2: (0, 5, 200), 1: (1, 6, 100), 0: (2, 7, 0)}),  # the newer by far
        (PAPER, {2: (2, 5, 0), 1: (1, 5, 100), 0: (0, 5, 200)}),  # no slots, so no ageing
        (SLOTS, {2: (0, 5, 200), 1: (1, 5, 100), 0: (2, 5, 0)}),
        (SILENT, {2: (0, 9, 100), 1: (1, 4, 200), 0: (2, 0, 300)}),  # the fuller
    ],
)
def test_claims_stand_in_this_order_however_they_arrive(settings, claims):
    for order in itertools.permutations(claims.items()):
        coverage = coverage_of(settings, order)
        for vehicle, claim in claims.items():
            assert (coverage.covered_by[1], coverage.standing(1)) == (vehicle, claim)
            assert (coverage.count[1], coverage.seen_at[1]) == claim[1:]
            rival = coverage.rival(1, vehicle)
            coverage.release(1, vehicle)
            assert coverage.standing(1) == (rival and rival.claim)
        assert set(coverage.covered_by) == {NOBODY}


@pytest.mark.parametrize(
    ("settings", "earlier", "later", "is_short"),
    [
        (SLOTS, (9, 100), (0, 200), False),  # a count that taxis confirmed may be corrected
        (SILENT, (9, 10), (8, 1700), True),
        (SILENT, (9, 100), (9, 200), False),
        (SILENT, (9, 1700), (0, 1900), False),
        (SILENT, (9, 1700), (0, 1790), False),  # another clock may be in the next slot
        (SILENT, (9, 1810), (0, 1900), False),
        (SILENT, (9, 1870), (0, 1900), True),
        (TRAILING, (60, 1860), (30, 2640), False),  # all of it may be the earlier slot's
        (TRAILING, (60, 1860), (29, 2640), True),
        (TRAILING, (60, 2760), (29, 3090), True),
        (TRAILING, (60, 2760), (31, 3090), False),
    ],
)
def test_a_count_is_short_only_if_no_true_one_could_fall_so(settings, earlier, later, is_short):
    assert Precedence(settings).is_short(Claim(0, *later), Claim(0, *earlier)) == is_short


def holding(settings, mine, theirs):
    """Vehicle 1, which has published its claim and then heard vehicle 2's."""
    coverage = coverage_of(settings, [(1, mine)])
    observations = Observations(settings, coverage, 1)
    observations.restore(1, Claim(*mine), covered=True, now=1e6)
    assert observations.reconcile() == ([], [])
    coverage.add(1, 2, Claim(*theirs))
    return coverage, observations


@pytest.mark.parametrize(
    ("settings", "mine", "theirs", "kept", "changes"),
    [
        (PAPER, (1, 5, 100), (2, 6, 100), None, ([1], [])),
        (PAPER, (2, 5, 100), (1, 6, 140), (2, 5, 100), ([], [])),
        (PAPER, (1, 5, 100), (1, 6, 100), (1, 5, 100), ([], [])),
        (PAPER, (1, 5, 102), (7, 6, 100), (8, 5, 102), ([], [1])),
        (PAPER, (1, 5, 102), (1, 6, 100), (2, 5, 102), ([], [1])),
        (PAPER, (9, 5, 102), (1, 6, 100), (9, 5, 102), ([], [])),
        (PAPER, (7, 5, 100), (1, 6, 200), (1, 6, 200), ([], [1])),
        (PAPER, (1, 5, 100), (1, 6, 200), (1, 6, 200), ([], [1])),
        (SILENT, (1, 5, 100), (2, 6, 200), (2, 6, 200), ([], [1])),
        (SILENT, (1, 9, 100), (2, 0, 200), (3, 9, 100), ([], [1])),
    ],
)
def test_a_vehicle_yields_to_the_truer_claim_and_outranks_the_other(
    settings, mine, theirs, kept, changes
):
    _, observations = holding(settings, mine, theirs)
    assert observations.reconcile() == changes
    assert observations.seen.get(1) == kept


def test_two_vehicles_do_not_outrank_each_other_for_ever():
    coverage, observations = holding(PAPER, (0, 5, 200), (1, 6, 100))
    for raised in range(MAX_RAISES):
        assert observations.reconcile() == ([], [1])
        coverage.add(1, 2, Claim(2 * raised + 3, 6, 100))
    assert observations.reconcile() == ([1], [])


@pytest.mark.parametrize(
    ("settings", "count", "now", "claim"),
    [
        (PAPER, 5, 9000, (3, 5, 100)),
        (PAPER, 6, 200, (4, 6, 200)),
        (SLOTS, 5, 1700, (3, 5, 100)),
        (SLOTS, 5, 1800, (4, 5, 1800)),
        (replace(SLOTS, ageing=False), 5, 1800, (3, 5, 100)),
        (TRAILING, 5, 990, (3, 5, 100)),
        (TRAILING, 5, 1010, (4, 5, 1010)),
        (SILENT, 0, 200, (3, 5, 100)),
    ],
)
def test_only_a_new_or_renewed_count_has_the_next_generation(settings, count, now, claim):
    observations = Observations(settings, coverage_of(settings, [(2, (3, 5, 100))]), 1)
    observations.observe(1, count, now)
    assert observations.seen == {1: claim}
    assert observations.reconcile() == ([], [1] if claim[0] > 3 else [])


def test_one_claim_stands_even_where_each_refutes_another():
    claims = {0: (0, 60, 1900), 1: (2, 55, 2000), 2: (1, 49, 2100)}
    precedence, (a, b, c) = Precedence(TRAILING), (Claim(*claim) for claim in claims.values())
    assert all(precedence.refutes(x, y, TRAILING.silence) for x, y in ((b, a), (c, b), (a, c)))
    assert coverage_of(TRAILING, claims.items()).standing(1) == b
