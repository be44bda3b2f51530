"""A vehicle that could take no user stays out of its peers' plans, under either demand model."""

import pytest
from grids import scenario

from mod_fusion.protocol import messages as m
from mod_fusion.vehicle.demand.announcing import STALL_SECONDS

STEP = 15.0


@pytest.fixture(params=["adaptive", "service"])
def peers(request):
    return scenario(preset=request.param, step_seconds=STEP).vehicle.demand_model.peers(0)


def is_counted_on(peers, now, region, walk):
    peers.enter(now, region, picked_up=False)
    told = peers.announce(now, m.FleetHeader(0, 1, 1, 0, region, ()), walk)
    return bool(told.regions if isinstance(told, m.Itinerary) else told.walk)


def test_a_vehicle_that_follows_no_walk_withdraws_until_it_moves(peers):
    times = [n * STEP for n in range(40)]
    assert [is_counted_on(peers, now, 5, [6, 7]) for now in times] == [
        now < STALL_SECONDS for now in times
    ]
    assert peers.faults(600.0) == ["the vehicle follows no walk, so its peers do not count on it"]
    assert peers.since_swept(600.0)[5] == (600.0 - STALL_SECONDS) / STEP
    assert is_counted_on(peers, 600.0, 6, [7])
    assert peers.faults(600.0) == []


def test_a_vehicle_that_means_to_wait_is_counted_on(peers):
    assert all(is_counted_on(peers, n * STEP, 5, [5, 5]) for n in range(40))


def test_a_jump_of_the_clock_is_no_stall(peers):
    assert all(is_counted_on(peers, now, 5, [6]) for now in (0.0, 1e7, 1e7 + STEP))


@pytest.mark.parametrize("status", [m.Status.CHARGING, m.Status.OFF_DUTY])
def test_a_vehicle_that_is_out_of_service_withdraws(peers, status):
    peers.note(0.0, m.StatusReport(0, int(status)))
    assert not is_counted_on(peers, 0.0, 5, [5])
