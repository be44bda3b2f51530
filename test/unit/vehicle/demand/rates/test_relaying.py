"""Itineraries that are passed on beyond the radio's range."""

import numpy as np
import pytest
from grids import grid_city, scenario

from mod_fusion.protocol import messages as m
from mod_fusion.protocol import wire
from mod_fusion.protocol.limits import MAX_RELAYED
from mod_fusion.protocol.messages.rates import RelayedItineraries
from mod_fusion.protocol.radio import Radio
from mod_fusion.vehicle.demand.rates.relaying import relayed

STREET, STEP = grid_city(1, 200), 30
SETTINGS = {"preset": "adaptive", "booking": "app", "step_seconds": STEP, "radio_range": 1000}


class Member:
    """One vehicle's tracking of its peers, with a radio."""

    def __init__(self, vehicle, **settings):
        town = scenario(STREET, **SETTINGS | settings)
        self.peers = town.vehicle.demand_model.peers(vehicle)
        self.radio = Radio(town.fleet_model, vehicle, 1, 0)

    def hear(self, tick, *messages):
        for message in messages:
            self.peers.hear(tick * STEP, message)
        return self.peers.reports(tick * STEP, self.radio)

    def supply(self, tick):
        supply = self.peers.outlook(tick * STEP).fleet.supply
        return np.column_stack(supply[:3]).tolist()


def itinerary(peer, tick, regions, vacant_in=0):
    return m.Itinerary(m.FleetHeader(0, 1, tick, peer, 0, ()), tick, vacant_in, tuple(regions))


def test_two_hops_away_a_vehicle_knows_the_same_supply():
    near, middle, far = map(Member, range(3))
    told = near.hear(100, itinerary(7, 100, [4, 5, 6, 7]), itinerary(8, 99, [150], vacant_in=9))
    far.hear(102, *middle.hear(101, *told))
    assert far.supply(102) == [[7, 6, 0], [8, 150, 6]]
    assert far.supply(111) == []


def test_news_that_a_vehicle_is_taken_is_relayed_and_old_news_does_not_undo_it():
    near, far = Member(0), Member(1)
    old = near.hear(100, itinerary(7, 100, [4]))
    far.hear(102, *old, *near.hear(102, itinerary(7, 102, [])), *old)
    assert far.supply(102) == []
    far.hear(103, itinerary(7, 103, [9]), *old)
    assert far.supply(103) == [[7, 9, 0]]


def test_a_vehicle_taken_in_the_tick_of_its_walk_is_relayed_as_taken():
    near, far = Member(0), Member(1)
    far.hear(100, *near.hear(100, itinerary(7, 100, [4])), *near.hear(100, itinerary(7, 100, [])))
    assert far.supply(100) == []


def test_a_relay_from_a_clock_that_is_ahead_replaces_nothing():
    ahead, member = Member(0), Member(1)
    member.hear(100, itinerary(7, 100, [4]), *ahead.hear(105, itinerary(7, 105, [9])))
    assert member.supply(100) == [[7, 4, 0]]


def test_a_vehicle_that_hears_only_relays_forgets_the_overdue():
    near, far = Member(0), Member(1)
    for tick in range(100, 200):
        far.hear(tick, *near.hear(tick, itinerary(tick, tick, [4])))
    assert len(far.peers.outlook(199 * STEP).fleet.latest) <= 11


@pytest.mark.parametrize("neighbours", [8, 80])
def test_the_denser_the_fleet_the_less_each_vehicle_relays(neighbours):
    member = Member(0)
    member.hear(100, *(itinerary(k, 100, [k]) for k in range(neighbours)))
    assert neighbours * sum(len(member.hear(100)) for _ in range(40)) == 4 * 40


def test_a_large_fleet_relays_its_nearest_members_in_one_packet():
    latest = {k: itinerary(k, 100, [199 - k]) for k in range(200)}
    message = relayed(m.FleetHeader(0, 1, 1, 0, 0, ()), latest, 100, STREET.roads)
    assert sorted(message.regions) == list(range(MAX_RELAYED))
    assert wire.size(message) < 1400
    latest |= {k: itinerary(k, 100, []) for k in range(200, 400)}
    message = relayed(m.FleetHeader(0, 1, 1, 0, 0, ()), latest, 100, STREET.roads)
    assert sorted(message.regions) == [-1] * 32 + list(range(64))


@pytest.mark.parametrize("other", [{"radio_range": 0}, {"booking": "hail"}, {"planner": "stay"}])
def test_nothing_is_relayed_where_no_plan_would_use_it(other):
    member = Member(0, **other)
    assert not member.hear(100, itinerary(7, 100, [4]))
    assert RelayedItineraries not in member.peers.takes
