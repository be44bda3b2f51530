"""The Nav2 adapter's decisions, which need neither ROS nor Nav2."""

import json
import math
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from mod_fusion.errors import InputError
from mod_fusion.nodes.nav2_adapter.goals import (
    RETRY_SECONDS,
    SILENCE_SECONDS,
    Goal,
    GoalKeeper,
    GoalOutcome,
    Verdict,
)
from mod_fusion.nodes.nav2_adapter.kerbs import nearest_kerb
from mod_fusion.nodes.nav2_adapter.pilot import AcceptedCall, Pilot
from mod_fusion.nodes.nav2_adapter.saved_calls import load_calls, save_calls
from mod_fusion.nodes.nav2_adapter.town import MARKET, example_town, write_occupancy_map
from mod_fusion.protocol import messages as m
from mod_fusion.protocol.messages import Progress, Purpose, Status
from mod_fusion.settings.nodes import NodeSettings
from mod_fusion.vehicle.operations.avoiding import AVOID_SECONDS, AvoidedRegions
from mod_fusion.vehicle.operations.course import Course
from mod_fusion.vehicle.placement import Placement

A, B, CRUISE = Goal(0.0, 0.0), Goal(30.0, 40.0), Goal(9.0, 9.0)


class Orders(list):
    """Records what a keeper asks of Nav2."""

    is_up = True

    def is_ready(self):
        return self.is_up

    def send(self, ticket, goal):
        self.append(goal)

    def cancel(self):
        self.append("cancel")


def test_a_new_goal_replaces_the_last_with_no_stop_and_standing_cancels_once():
    keeper = GoalKeeper(orders := Orders())
    for goal in (None, A, A, B, None, None):
        keeper.want(0.0, goal)
    assert orders == [A, B, "cancel"]


def test_only_the_active_goals_result_counts():
    keeper = GoalKeeper(Orders())
    keeper.want(0.0, A)
    keeper.want(0.0, B)
    assert keeper.end(1.0, 1, GoalOutcome.ABORTED) is None
    assert keeper.end(1.0, 2, GoalOutcome.ABORTED, 208) == Verdict(B, "there is no path")
    keeper.want(1.0, A)
    assert keeper.end(2.0, 3, GoalOutcome.SUCCEEDED) == Verdict(A)


def test_a_success_just_after_a_change_of_goal_may_be_the_old_goals_and_is_checked():
    keeper = GoalKeeper(orders := Orders())
    keeper.want(0.0, A)
    keeper.want(9.0, B)
    assert keeper.end(9.5, 2, GoalOutcome.SUCCEEDED) is None
    keeper.want(9.5, B)
    assert orders == [A, B, B]
    assert keeper.end(9.9, 3, GoalOutcome.SUCCEEDED) == Verdict(B)


def test_a_goal_that_nav2_aborts_as_it_cancels_the_one_before_is_sent_again():
    keeper = GoalKeeper(orders := Orders())
    for goal in (A, None, B):
        keeper.want(9.0, goal)
    assert keeper.end(9.5, 2, GoalOutcome.ABORTED) is None
    keeper.want(9.5, B)
    assert orders == [A, "cancel", B, B]
    assert keeper.end(9.9, 3, GoalOutcome.ABORTED) == Verdict(B, "error code 0")


@pytest.mark.parametrize(
    ("outcome", "code", "told"),
    [
        (GoalOutcome.REJECTED, 0, "is it active"),
        (GoalOutcome.CANCELED, 0, "another node cancelled"),
        (GoalOutcome.ABORTED, 205, "stands in an obstacle"),
    ],
)
def test_a_failure_that_is_not_the_places_is_reported_and_tried_again(outcome, code, told):
    keeper = GoalKeeper(orders := Orders())
    keeper.want(0.0, A)
    assert keeper.end(0.0, 1, outcome, code) is None
    keeper.want(RETRY_SECONDS / 2, A)
    assert orders == [A]
    keeper.want(RETRY_SECONDS, A)
    assert orders == [A, A]
    assert told in keeper.trouble
    keeper.hear(3 * RETRY_SECONDS, 2)
    assert not keeper.trouble
    keeper.hear(4 * RETRY_SECONDS, 2, recoveries=1)
    assert "recoveries" in keeper.trouble


def test_a_goal_waits_for_nav2_to_start_and_is_sent_again_if_nav2_falls_silent():
    keeper = GoalKeeper(orders := Orders())
    orders.is_up = False
    keeper.want(0.0, A)
    assert not orders
    assert "is Nav2 running" in keeper.trouble
    orders.is_up = True
    keeper.want(1.0, A)
    keeper.hear(10.0, 1)
    keeper.want(10.0 + SILENCE_SECONDS, A)
    assert orders == [A]
    keeper.want(11.0 + SILENCE_SECONDS, A)
    assert orders == [A, "cancel", A]
    assert "stopped answering" in keeper.trouble


@pytest.fixture
def pilot():
    cruising = Pilot(7, Goal, metres_per_second=2.0, boarding_seconds=5.0)
    cruising.cruise(CRUISE)
    assert cruising.goal is None  # until the vehicle has said that it is not paused
    cruising.pause(False)
    return cruising


def assignment(call, withdrawn=False):
    return m.Assignment(7, call, withdrawn, A.x, A.y, B.x, B.y)


def replies(pilot):
    return [(r.call, r.progress) for r in pilot.outbox if isinstance(r, m.AssignmentReply)]


def board(pilot):
    pilot.assign(assignment(1))
    pilot.conclude(0.0, Verdict(A))
    pilot.step(5.0)


def test_a_call_takes_the_robot_to_the_caller_and_then_to_the_destination(pilot):
    pilot.assign(assignment(1))
    pilot.cruise(Goal(1.0, 1.0))
    assert (pilot.status, pilot.goal) == (Status.FETCHING, A)
    pilot.conclude(10.0, Verdict(A))
    pilot.step(14.9)
    assert (pilot.activity, pilot.goal) == ("boarding", None)
    pilot.step(15.0)
    assert (pilot.status, pilot.goal) == (Status.CARRYING, B)
    assert pilot.outbox[-2:] == [m.Pickup(7, 0.0, 0.0, False), m.Ride(7, 30.0, 40.0, 30.0)]
    pilot.assign(assignment(1, withdrawn=True))
    pilot.conclude(40.0, Verdict(B))
    pilot.step(45.0)
    pilot.assign(assignment(1))
    assert (pilot.status, pilot.goal) == (Status.VACANT, Goal(1.0, 1.0))
    progress = [Progress.ACCEPTED, *[Progress.BOARDED] * 2, *[Progress.DROPPED_OFF] * 2]
    assert replies(pilot) == [(1, step) for step in progress]


def test_each_place_that_cannot_be_reached_has_its_own_consequence(pilot):
    assert pilot.conclude(0.0, Verdict(CRUISE, "no path"))
    assert pilot.goal is None
    pilot.assign(assignment(2))
    for progress in (Progress.ACCEPTED, Progress.REFUSED):  # one failure may be Nav2's own
        assert not pilot.conclude(0.0, Verdict(A, "no path"))
        assert replies(pilot)[-1] == (2, progress)
    board(pilot)
    pilot.conclude(6.0, Verdict(B, "no path"))
    assert not pilot.error
    pilot.conclude(9.0, Verdict(B, "no path"))
    assert (pilot.goal, pilot.error) == (B, "cannot reach the destination of call 1: no path")


def test_a_pause_stops_a_ride_and_a_call_withdrawn_meanwhile_can_be_won_again(pilot):
    board(pilot)
    pilot.assign(assignment(2))
    pilot.pause(True)
    pilot.assign(assignment(3))
    assert (pilot.status, pilot.goal) == (Status.CARRYING, None)
    assert replies(pilot)[-2:] == [(2, Progress.ACCEPTED), (3, Progress.REFUSED)]
    pilot.assign(assignment(2, withdrawn=True))
    assert [call.number for call in pilot.calls] == [1]
    pilot.pause(False)
    assert pilot.goal == B
    pilot.assign(assignment(2))
    assert replies(pilot)[-1] == (2, Progress.ACCEPTED)


def test_a_robot_that_another_node_has_taken_is_left_alone(pilot):
    pilot.is_hailed = True
    assert (pilot.status, pilot.goal) == (Status.CARRYING, None)


def test_a_robot_charges_until_the_battery_is_full_enough_and_parks_until_it_is_called(pilot):
    charge = m.Errand(7, Purpose.CHARGE, B.x, B.y, 0.8, "depot")
    pilot.send_on(charge)
    pilot.read_battery(0.9)
    pilot.assign(assignment(1))
    assert (pilot.status, pilot.goal, replies(pilot)) == (
        Status.CHARGING,
        B,
        [(1, Progress.REFUSED)],
    )
    pilot.conclude(0.0, Verdict(B))
    pilot.send_on(charge)
    pilot.read_battery(0.7)
    assert (pilot.activity, pilot.goal) == ("charging", None)
    pilot.read_battery(0.8)
    assert (pilot.status, pilot.goal) == (Status.VACANT, CRUISE)

    pilot.send_on(replace(charge, purpose=Purpose.PARK))
    pilot.conclude(0.0, Verdict(B))
    assert (pilot.status, pilot.goal) == (Status.PARKED, None)
    pilot.assign(assignment(2))
    assert pilot.goal == A


@pytest.mark.parametrize("seed", range(20))
def test_in_any_order_of_events_each_user_who_boards_is_counted_and_dropped_off_once(pilot, seed):
    draws = random.Random(seed)
    for now in range(400):
        event = draws.randrange(5)
        if event == 0:
            pilot.assign(assignment(now // 20 + draws.randrange(3), draws.random() < 0.2))
        elif event == 1:
            pilot.pause(draws.random() < 0.2)
        elif pilot.goal:
            pilot.conclude(now, Verdict(pilot.goal, draws.choice(["", "", "no path"])))
        pilot.step(now)
    pilot.pause(False)
    for now in range(1000, 1200, 10):
        if pilot.goal:
            pilot.conclude(now, Verdict(pilot.goal))
        pilot.step(now + 5)
    calls = {step: {call for call, told in replies(pilot) if told == step} for step in Progress}
    assert not pilot.calls
    assert calls[Progress.BOARDED] == calls[Progress.DROPPED_OFF] != set()
    assert Counter(map(type, pilot.outbox))[m.Pickup] == len(calls[Progress.BOARDED])


def test_saved_calls_come_back_and_a_bad_file_is_named(tmp_path):
    path, calls = (
        tmp_path / "state/calls.json",
        [AcceptedCall(2**63, A, B, True), AcceptedCall(2, B, A)],
    )
    assert load_calls(path) == []
    save_calls(path, calls)
    assert load_calls(path) == calls
    nowhere = json.dumps({"format": 1, "calls": [[1, [math.nan, 0], [0, 0], True]]})
    for text, cause in (("{", "damaged"), (nowhere, "damaged"), ('{"format": 2}', "format")):
        path.write_text(text)
        with pytest.raises(InputError, match=cause):
            load_calls(path)


def test_a_caller_indoors_is_met_on_the_nearest_street():
    town = example_town()
    kerb = nearest_kerb(town.streets, Placement(town, NodeSettings()), 16.0, 33.0)
    assert kerb == pytest.approx((10.0, 33.0, math.pi / 2))


def test_the_map_is_free_on_the_open_streets_alone(tmp_path):
    write_occupancy_map(tmp_path, example_town(), [MARKET])
    image = np.frombuffer((tmp_path / "map.pgm").read_bytes()[-280 * 280 :], np.uint8)
    from_the_south = image.reshape(280, 280)[::-1]
    places = [(70, 90), (10, 33), (70, 50), (30, 30)]
    assert [from_the_south[2 * y, 2 * x] for x, y in places] == [254, 254, 0, 0]


def course_along(*places, avoided=()):
    town = example_town()
    course = Course(town)
    course.move(*places[0], None)
    walk = [town.roads.region_at(*place) for place in places]
    return course, course.start(walk, {town.roads.region_at(*place) for place in avoided})


@pytest.mark.parametrize("rest", [(), ((70, 50),), ((90, 50),), ((70, 50), (90, 50), (90, 70))])
def test_a_walk_into_an_avoided_region_aims_beyond_it(rest):
    course, route = course_along((50, 50), MARKET, *rest, avoided=[MARKET])
    assert route.points[course.goal(1 + len(rest))].tolist() == [90, 50]
    assert not course.is_waiting


def test_a_wait_and_a_vehicle_with_nowhere_to_go_both_stand():
    course, _ = course_along((10, 10), (30, 10), (30, 10), (50, 10))
    waits = []
    for regions_ahead in (3, 2, 1):
        course.goal(regions_ahead)
        waits.append(course.is_waiting)
    assert waits == [False, True, False]
    course, _ = course_along((10, 10), (30, 10), avoided=example_town().roads.positions)
    course.goal(1)
    assert course.is_waiting


def test_an_unreachable_region_is_avoided_for_a_while():
    avoided = AvoidedRegions()
    avoided.add(100.0, 3)
    assert [avoided.at(100.0 + AVOID_SECONDS * share) for share in (0.9, 1.0)] == [{3}, set()]
