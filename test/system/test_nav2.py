"""The example on the real Nav2 and its loopback simulator. It takes about ten minutes.

Set MOD_FUSION_NAV2_MINUTES for a longer run, and pass -s to see its figures. It leaves
`tracks.json` in its temporary folder, which docs/images/draw_nav2.py draws.
"""

import json
import math
import os
import re
import shutil
import signal
import time
from bisect import bisect_left
from collections import Counter
from itertools import count

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("nav2_loopback_sim", reason="needs Nav2 with its loopback simulator")
if not shutil.which("ros2"):
    pytest.skip("needs ros2 launch, with this package installed", allow_module_level=True)

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rig import loopback
from sensor_msgs.msg import BatteryState

from mod_fusion.msg import Assignment
from mod_fusion.nodes.nav2_adapter.town import MARKET, STARTS, example_town
from mod_fusion.nodes.ros.frames import yaw_of

MINUTES = float(os.environ.get("MOD_FUSION_NAV2_MINUTES", "4"))
ROBOTS = range(len(STARTS))
DRIVING = ("cruising", "fetching", "carrying")


def xy(pose):
    return pose.pose.position.x, pose.pose.position.y


def seconds(pose):
    return pose.header.stamp.sec + 1e-9 * pose.header.stamp.nanosec


def idle(rig, duration):
    until = time.monotonic() + duration
    rig.until("time to pass", lambda: time.monotonic() > until)


def start_example(rig, *arguments):
    command = ["ros2", "launch", "mod_fusion", "nav2_town.launch.py", *arguments]
    launch = rig.start("launch", command)
    rig.callback(launch.wait, 60)
    rig.callback(launch.send_signal, signal.SIGINT)


def pause_on_the_move(rig, robot, poses):
    """Pause a robot on a straight. Returns the metres and radians until it stands, and where."""

    def is_driving_straight():
        before, last = poses[-10], poses[-1]
        turn = math.remainder(yaw_of(last.pose) - yaw_of(before.pose), math.tau)
        return math.dist(xy(before), xy(last)) > 1.5 and abs(turn) < 0.05

    rig.until("a robot on the move", is_driving_straight)
    assert rig.call(f"/robot{robot}/pause") == (True, "paused")
    # On a busy computer poses reach the test late, so their stamps tell the time.
    first, until = len(poses) - 1, time.time() + 12
    rig.until("the pause's poses", lambda: seconds(poses[-1]) > until)
    since = poses[first:]
    assert all(math.dist(xy(p), xy(since[-1])) < 0.01 for p in since if seconds(p) > until - 6)
    assert rig.status(robot, "nav2_adapter")["activity"] == "paused"
    assert rig.call(f"/robot{robot}/resume") == (True, "resumed")
    turns = [math.remainder(yaw_of(p.pose) - yaw_of(since[0].pose), math.tau) for p in since]
    return math.dist(xy(since[0]), xy(since[-1])), max(map(abs, turns)), xy(since[-1])


def longest_unexplained_stand(poses, reports):
    """The most seconds for which a robot kept within half a metre while it claimed to drive."""
    times, longest, anchor = [seconds(pose) for pose in poses], 0.0, None
    for report in reports:
        place = xy(poses[min(bisect_left(times, report["stamp"]), len(poses) - 1)])
        if report["message"] not in DRIVING:
            anchor = None
        elif anchor is None or math.dist(place, anchor[0]) > 0.5:
            anchor = place, report["stamp"]
        else:
            longest = max(longest, report["stamp"] - anchor[1])
    return longest


def test_three_robots_cruise_serve_every_call_pause_and_get_past_a_closed_street(tmp_path):
    roads = example_town().roads
    with loopback(tmp_path) as rig:
        poses = [rig.listen(f"/robot{robot}/tf_pose", PoseStamped) for robot in ROBOTS]
        start_example(rig)

        def calls(pattern):
            return set(re.findall(rf"call (\d+): {pattern}", rig.log("launch")))

        def agreed_pickups():
            known = [int(rig.figure(k, "gossip", "recent_pickups")) for k in ROBOTS]
            return set(known) == {len(calls("boarded"))} and known

        def have_left():
            return all(poses) and all(math.dist(xy(p[0]), xy(p[-1])) > 5 for p in poses)

        rig.until("every robot to drive", have_left)
        began, pauses = time.time(), []
        for turn in count():
            robot = turn % len(ROBOTS)
            pauses.append(pause_on_the_move(rig, robot, poses[robot]))
            idle(rig, min(60, began + 60 * MINUTES - time.time()))
            if time.time() - began >= 60 * MINUTES:
                break
        placed = calls("from")
        rig.until("the last calls", lambda: calls("(?:boarded|not served)") >= placed)
        # A pickup waits up to a step for its beacon, and the beacon up to a step to be read.
        known = rig.until("every robot to know every pickup", agreed_pickups)
        log, ended = rig.log("launch"), time.time()

    reports = [[r for r in rig.statuses[k, "nav2_adapter"] if r["stamp"] > began] for k in ROBOTS]
    stands = [longest_unexplained_stand(poses[k], reports[k]) for k in ROBOTS]
    regions = [len({roads.region_at(*xy(pose)) for pose in track}) for track in poses]
    waits = [int(wait) for wait in re.findall(r"boarded robot\d after (\d+) s", log)]
    print(f"\n{(ended - began) / 60:.1f} minutes; calls {len(placed)}; waits {waits}")
    own = [log.count(f"boarded robot{k} ") for k in ROBOTS]
    print(f"pickups made {own}; known {known}")
    print(f"regions {regions}; longest unexplained stands {[round(s) for s in stands]} s")
    print("pauses (m, rad):", [(round(metres, 1), round(turn, 2)) for metres, turn, _ in pauses])
    print("reports:", Counter(report["message"] for series in reports for report in series))
    record = {"tracks": [[xy(pose) for pose in track] for track in poses]}
    record["pauses"] = [place for _, _, place in pauses]
    record["calls"] = [
        list(map(int, at)) for at in re.findall(r"from \((\d+), (\d+)\)$", log, re.MULTILINE)
    ]
    (tmp_path / "tracks.json").write_text(json.dumps(record))

    assert len(placed) >= 3
    assert not calls("not served")
    assert min(regions) >= 8
    assert max(stands) < 10
    assert all(metres < 4 and turn < 0.5 for metres, turn, _ in pauses)
    market = rf"could not reach: (\d+, )*{roads.region_at(*MARKET)}\b"
    assert re.search(market, log)
    assert "process has died" not in log
    levels = {report["level"] for series in rig.statuses.values() for report in series}
    assert DiagnosticStatus.ERROR not in levels


def test_a_robot_ends_its_ride_after_a_crash_and_charges_when_it_is_told(tmp_path):
    pickup, destination, charger = (90.0, 30.0), (130.0, 10.0), (130.0, 50.0)
    ride = Assignment(call=1, pickup_x=pickup[0], pickup_y=pickup[1])
    ride.destination_x, ride.destination_y = destination
    with loopback(tmp_path) as rig:
        poses = rig.listen("/robot2/tf_pose", PoseStamped)
        start_example(rig, "call_period:=0")

        def until(activity, meanwhile=None):
            rig.until(
                activity, lambda: rig.status(2, "nav2_adapter")["activity"] == activity, meanwhile
            )

        until("cruising")
        until("fetching", lambda: rig.publish("/robot2/assignment", ride))
        until("carrying")
        assert math.dist(xy(poses[-1]), pickup) < 2.5
        adapters = re.findall(r"\[nav2-\d+\]: process started with pid \[(\d+)", rig.log("launch"))
        os.kill(int(adapters[2]), signal.SIGKILL)
        until("dropping off")
        assert math.dist(xy(poses[-1]), destination) < 2.5

        # The planner would send the errand, were the example given chargers.
        errand = f"{{purpose: 2, x: {charger[0]}, y: {charger[1]}, charge: 0.8}}"
        latched = ["ros2", "topic", "pub", "--qos-durability", "transient_local", "--rate", "0.01"]
        rig.start("errand", [*latched, "/robot2/errand", "mod_fusion/msg/Errand", errand])
        until("charging")
        assert math.dist(xy(poses[-1]), charger) < 2.5
        rig.until("the status", lambda: rig.status(2, "planner")["status"] == "charging")
        until("cruising", lambda: rig.publish("/robot2/battery", BatteryState(percentage=0.9)))
