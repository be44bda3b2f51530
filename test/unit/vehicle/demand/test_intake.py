"""Which of a driver's pickups are believed, under either demand model."""

from collections import Counter

import pytest
from grids import scenario

from mod_fusion.protocol import messages as m
from mod_fusion.vehicle.demand.intake import (
    FAULT_SECONDS,
    MAX_BACKLOG,
    RIDE_SECONDS,
    SEATS,
    PickupIntake,
)

TOWN = scenario(preset="service", slot_seconds=1800.0, step_seconds=15.0)
CENTRE = TOWN.city.roads.centre


def believed(intake, times, regions=(5,)):
    pickups = (m.Pickup(0, *CENTRE(regions[n % len(regions)]), False) for n in range(len(times)))
    return sum(not intake.take(*event)[0].is_repeat for event in zip(times, pickups, strict=True))


@pytest.fixture
def intake():
    return PickupIntake(TOWN.fleet_model, Counter())


@pytest.mark.parametrize(
    ("gap", "regions", "most"),
    [
        (1.0, (5,), SEATS),
        (100.0, (5,), SEATS),
        (1.0, (5, 6), 2 * SEATS),
        (0.01, (5,), MAX_BACKLOG),
        (RIDE_SECONDS + 1, (5,), 600),
        (15.0, (5, 6), 600),
    ],
)
def test_pickups_count_as_far_as_they_are_possible(intake, gap, regions, most):
    assert believed(intake, [n * gap for n in range(600)], regions) == most
    assert intake.figures() == {"refused_pickups": 600 - most}


def test_a_driver_is_believed_again_after_a_quiet_while_and_the_warning_ends(intake):
    believed(intake, range(30))
    assert believed(intake, [29 + RIDE_SECONDS], [6]) == 0
    assert believed(intake, [30 + 2 * RIDE_SECONDS]) == 1
    assert intake.faults(300.0) == ["refusing pickups: more pickups than a vehicle can make"]
    assert intake.faults(30 + RIDE_SECONDS + FAULT_SECONDS) == []


def test_a_shuttle_that_comes_back_for_more_is_believed(intake):
    for start in range(0, 1000, 100):
        assert believed(intake, range(start, start + 8)) == 8
        intake.repeats.see(start + 40, m.Pose(0, *CENTRE(6)))
        intake.repeats.see(start + 80, m.Pose(0, *CENTRE(5)))


def test_numbers_that_never_came_are_reported(intake):
    pickup = m.NumberedPickup(0, 1, 4, 0.0, *CENTRE(5))
    assert [intake.take(1.0, pickup)[0] is None for _ in range(3)] == [True, False, True]
    assert intake.figures() == {"refused_pickups": 3}
    assert intake.faults(1.0) == ["refusing pickups: numbered pickups that never came"]


def test_the_model_of_counts_bounds_its_own_driver_and_its_peers():
    gossip = TOWN.machine("gossip", 0)
    for second in range(600):
        gossip.step(second, [m.Pickup(0, *CENTRE(5), False)])
    header = m.FleetHeader(TOWN.fleet_model.hash, 1, 1, 9, 0, ())
    gossip.step(600.0, [m.PickupCounters(header, (), (), (6, 7), (0, 0), (9, 9), (40.0, 1800.0))])
    assert [(c.region, c.pickups) for c in gossip.fleet] == [(5, SEATS), (6, 40)]
    assert gossip.faults(600.0)
