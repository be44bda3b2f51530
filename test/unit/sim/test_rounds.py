"""Who plays in a round, and what each is handed."""

import math

import pytest
from grids import scenario

from mod_fusion.protocol.machine import Machine
from mod_fusion.protocol.messages import Intent
from mod_fusion.sim.rounds import Group


class Listener(Machine):
    role, takes, gives = "planner", (Intent,), ()

    def __init__(self, vehicle, alarms=(), bundles=(), **settings):
        super().__init__(scenario(**settings).fleet_model, vehicle, 1)
        self.bundles, self.alarms, self.woken = bundles, iter(alarms), []
        self.wake_at, self.overheard = next(self.alarms, math.inf), []

    def overhear(self, now, bundle):
        self.overheard.append(bundle)

    def _react(self, now, inbox):
        self.woken.append(now)
        self.wake_at = next(self.alarms, math.inf)
        return []

    def intent(self, *recipients):
        return Intent(self.radio.header(*recipients), (), (), (), ())


def test_broadcasts_are_shared_by_those_who_take_bundles_on_a_perfect_radio():
    whole = {"bundles": (Intent,)}
    fleet = [
        Listener(0, **whole),
        Listener(1, **whole),
        Listener(2),
        Listener(3, **whole, loss=0.5),
    ]
    first, private, last = fleet[0].intent(), fleet[2].intent(1), fleet[3].intent()
    inboxes = Group(fleet).sort([first, private, last])
    Group(fleet).play(1, inboxes)
    [bundle] = fleet[0].overheard
    assert bundle.messages == (first, last)
    assert fleet[1].overheard == [bundle]
    assert [machine.woken for machine in fleet] == [[], [1], [1], [1]]
    assert inboxes[1] == [private]
    assert inboxes[2] == inboxes[3] == [first, last]


@pytest.mark.parametrize("changed", [2, 5, 9])
def test_a_machine_wakes_only_when_it_last_asked_to(changed):
    fleet = [Listener(0, [5, changed]), Listener(1, [3, 3, 7])]
    group = Group(fleet)
    group.play(1, group.sort([fleet[1].intent(0)]))
    while group.wake_at < math.inf:
        group.play(group.wake_at, {})
    assert [machine.woken for machine in fleet] == [[1, changed], [3, 3, 7]]
