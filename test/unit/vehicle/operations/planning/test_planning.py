"""A vehicle plans on time, whatever its peers and its hardware do."""

import pytest
from grids import scenario

from mod_fusion import InputError, Planner
from mod_fusion.protocol import messages as m
from mod_fusion.sim.rounds import Group
from mod_fusion.vehicle.demand.counts.fusion.machine import FusionMachine
from mod_fusion.vehicle.operations.planning.machine import PlannerMachine

ATLAS = scenario().fleet_model
CENTRES = ATLAS.roads.positions


class Vehicle:
    def __init__(self, with_fusion=True):
        self.planner, self.fusion = PlannerMachine(ATLAS, 0), FusionMachine(ATLAS, 0)
        self.group = Group([self.planner, self.fusion] if with_fusion else [self.planner])

    def walks(self, now, *mail):
        """The (time, walk) of each plan within the next step."""
        end, plans = now + 14, []
        while now < end:
            mail = [sent for _, out in self.group.play(now, self.group.sort(mail)) for sent in out]
            plans += [(now, sent.regions) for sent in mail if isinstance(sent, m.Walk)]
            now = now if mail else self.group.wake_at
        return plans


def at(region):
    return m.Pose(0, *CENTRES[region])


def test_it_plans_again_only_when_its_walk_ends():
    vehicle = Vehicle()
    [(_, walk)] = vehicle.walks(0, at(20))
    assert (walk[0], len(walk)) == (20, 5)
    plans = [vehicle.walks(15 * step, at(walk[step]), at(walk[step])) for step in range(1, 5)]
    assert [len(each) for each in plans] == [0, 0, 0, 1]


def test_silent_peers_cost_one_deadline():
    vehicle = Vehicle()
    [beacon] = FusionMachine(ATLAS, 1).step(0.5)
    [(when, _)] = vehicle.walks(0, beacon, at(20))
    assert when == 2 * ATLAS.settings.deadline
    assert vehicle.fusion.missed_deadlines == 1


def test_without_fusion_it_still_moves():
    vehicle = Vehicle(with_fusion=False)
    [(when, walk)] = vehicle.walks(0, at(20))
    assert (when, len(walk), vehicle.planner.missed_deadlines) == (4, 5, 1)


def test_a_walk_that_was_left_leads_to_a_new_plan():
    vehicle = Vehicle()
    vehicle.walks(0, at(0))
    assert [walk[0] for _, walk in vehicle.walks(15, at(55))] == [55]


def test_a_vehicle_that_stands_still_gets_a_new_plan():
    vehicle = Vehicle()
    assert [len(vehicle.walks(15 * step, at(20))) for step in range(5)] == [1, 0, 0, 1, 0]


def test_a_pose_off_the_roads_leads_to_one_plan_from_the_nearest_region():
    vehicle = Vehicle()
    vehicle.walks(0, at(0))
    assert [walk[0] for _, walk in vehicle.walks(15, m.Pose(0, -500.0, -500.0))] == [0]
    assert vehicle.walks(30, m.Pose(0, -501.0, -500.0)) == []


def test_an_occupied_vehicle_plans_once_it_is_vacant():
    vehicle = Vehicle()
    assert vehicle.walks(0, m.Occupancy(0, True), at(3)) == []
    assert [walk[0] for _, walk in vehicle.walks(15, m.Occupancy(0, False))] == [3]


def test_a_planner_that_leaves_the_roads_is_named():
    class Jumper(Planner):
        def plan(self, situation):
            return [55]

    vehicle = Vehicle()
    vehicle.planner.planner = Jumper(ATLAS.roads, ATLAS.settings, None)
    with pytest.raises(InputError, match=r"left the roads with walk \[0, 55\]"):
        vehicle.walks(0, at(0))
