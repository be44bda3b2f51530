"""Random histories of calls and faults, against the truth.

`auction_town` asserts, as they happen, that no two vehicles fetch one user and that no vehicle
holds two. Set MOD_FUSION_HISTORIES to run more than the usual few.
"""

import os

import pytest
from auction_town import LEASE, Town

from mod_fusion.vehicle.operations.dispatch.arbiter import CallOutcome

HISTORIES = int(os.environ.get("MOD_FUSION_HISTORIES", "16"))
REGIONS = 56


def call(town, draw):
    town.call(draw.randrange(REGIONS), draw.randrange(REGIONS), draw.uniform(20, 200))


def cancel(town, draw):
    draw.choice(town.users[-4:]).cancel()


def vanish(town, draw):
    draw.choice(town.users[-4:]).is_up = False


def restart(town, draw):
    if (taxi := draw.choice(town.taxis)).is_up:
        taxi.crash()
        town.at(town.time + draw.choice([0.1, 3.0, 60.0]), taxi.boot)


def partition(town, draw):
    for host in town.taxis + town.users:
        host.side = draw.random() < 0.3


def heal(town, _):
    for host in town.taxis + town.users:
        host.side = 0


def change_radio(town, draw):
    town.loss = draw.choice([0.0, 0.3, 0.7])
    town.repeats, town.late = draw.choice([0.0, 0.5]), draw.choice([0.0, 0.3])


def change_driver(town, draw):
    taxi = draw.choice(town.taxis)
    taxi.is_stuck, taxi.refusals = draw.random() < 0.3, draw.choice([0.0, 0.5])


EVENTS = {call: 8, cancel: 2, vanish: 1, restart: 3, partition: 2, heal: 3}
EVENTS |= {change_radio: 2, change_driver: 2}


def played(seed):
    places = [(11 * seed + 17 * k) % REGIONS for k in range(2 + seed % 4)]
    town = Town(places, seed, skew=True, radio_range=350.0 * (seed % 3 == 0))
    draw = town.random
    call(town, draw)
    for event in draw.choices(list(EVENTS), list(EVENTS.values()), k=50):
        event(town, draw)
        town.run(draw.choice([0.0, 0.01, 0.4, 3.0, 20.0]))
    heal(town, draw)
    town.loss = town.late = 0.0
    for taxi in town.taxis:
        taxi.is_stuck = False
    town.run(400 + 3 * LEASE)
    return town


@pytest.mark.parametrize("seed", range(HISTORIES))
def test_every_call_ends_once_and_its_caller_is_told_the_truth(seed):
    town = played(seed)
    for user in town.users:
        arbiter = user.arbiter
        assert user.counted <= (arbiter.outcome in (CallOutcome.CANCELLED, CallOutcome.REFUSED))
        if arbiter.outcome == CallOutcome.SERVED:
            assert arbiter.served_by == user.boarded.number
        if user.is_up:
            assert arbiter.outcome is not None
            assert not user.device.calls
            if user.boarded and not user.met_a_crash:
                assert arbiter.outcome == CallOutcome.SERVED
    assert not any(taxi.fetching or taxi.carrying for taxi in town.taxis)
