"""A vehicle as an integrator meets it, over real DDS: poses, frames, QoS, names and services."""

import json
import math
import signal
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from grids import grid_city
from nav_msgs.msg import Odometry, Path
from rig import town
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Bool

from mod_fusion import msg
from mod_fusion.city.folder import save_city
from mod_fusion.city.streets import Streets
from mod_fusion.protocol import messages as m

QUICK = {"diagnostics_period": 0.2, "planner": "random", "stall_seconds": 1e6}
"""A vehicle that stands still gets no second walk, so that each one has a cause."""
WEST, SOUTH, EAST, NORTH = 11.570, 48.130, 11.57940, 48.13863


def on_earth(folder):
    city = replace(grid_city(), about={"bbox": [WEST, SOUTH, EAST, NORTH]})
    save_city(city, folder / "munich")
    return str(folder / "munich")


def degrees(x, y):
    """Of a place in the made-up city, which is 700 by 960 metres."""
    return WEST + (EAST - WEST) * x / 700, SOUTH + (NORTH - SOUTH) * y / 960


def fix(longitude, latitude, status=NavSatStatus.STATUS_FIX):
    return NavSatFix(longitude=longitude, latitude=latitude, status=NavSatStatus(status=status))


def placed(kind, frame, x, y):
    message = kind()
    pose = getattr(message.pose, "pose", message.pose)
    message.header.frame_id, pose.position.x, pose.position.y = frame, float(x), float(y)
    return message


def xy(pose):
    return pose.pose.position.x, pose.pose.position.y


def own_pickups(rig, vehicle):
    return sum(entry[2] for entry in rig.entries(vehicle, "gossip") if len(entry) == 3)


def test_odometry_in_utm_and_a_turned_frame_come_back_in_their_own_frames(tmp_path):
    pyproj = pytest.importorskip("pyproj")
    here, origin, heading = degrees(250.0, 420.0), degrees(100.0, 100.0), 0.5
    utm = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(*here)
    east, north = pyproj.Proj(proj="aeqd", lon_0=origin[0], lat_0=origin[1], ellps="WGS84")(*here)
    turned = complex(east, north) * np.exp(-1j * heading)
    cases = {
        1: ("odom", placed(Odometry, "/utm", *utm), {"map_frame": "utm", "utm_zone": "32N"}),
        2: (
            "pose_with_covariance",
            placed(PoseWithCovarianceStamped, "robot2/map", turned.real, turned.imag),
            {"map_frame": "/robot2/map", "frame_origin": list(origin), "frame_heading": heading},
        ),
    }
    with town(tmp_path, city=on_earth(tmp_path), **QUICK) as rig:
        for vehicle, (source, _, settings) in cases.items():
            rig.node("planner", vehicle, pose_source=source, **settings)
        for vehicle, (source, pose, _) in cases.items():
            space = f"/vehicle_{vehicle}"
            walks, routes = (rig.listen(f"{space}/{name}", Path) for name in ("walk", "route"))
            goals = rig.listen(f"{space}/goal_pose", PoseStamped)
            copies = rig.listen(f"/fleet{space}/pose", PoseStamped)
            rig.until_saying(vehicle, "planner", "no pose")
            rig.until(
                "a goal",
                lambda: walks and routes and goals and copies,  # noqa: B023
                lambda: rig.publish(f"{space}/{source}", pose),  # noqa: B023
            )
            walk, route, goal = walks[0], routes[0], goals[0]
            frames = {item.header.frame_id for item in (walk, route, goal, *route.poses)}
            assert frames == {pose.header.frame_id.lstrip("/")}
            assert xy(copies[0]) == pytest.approx((250.0, 420.0), abs=0.1)
            assert xy(walk.poses[0]) == pytest.approx(xy(pose.pose), abs=0.1)
            assert xy(goal) == pytest.approx(xy(walk.poses[1]), abs=0.1)
            (x, y), turn = np.subtract(xy(goal), xy(pose.pose)), route.poses[0].pose.orientation
            yaw = 2 * math.atan2(turn.z, turn.w)
            assert math.cos(yaw - math.atan2(y, x)) > 0.9999

        stray = placed(Odometry, "odom", 0, 0)
        told = "poses are in odom, but map_frame is utm"
        rig.until_saying(1, "planner", told, lambda: rig.publish("/vehicle_1/odom", stray))


def test_a_bad_or_far_fix_gets_no_walk_and_the_operator_decides_the_rest(tmp_path):
    settings = {"city": on_earth(tmp_path), "pose_source": "fix", **QUICK}
    with town(tmp_path, **settings) as rig:
        walks = rig.listen("/vehicle_0/walk", Path)
        goals = rig.listen("/vehicle_0/goal_pose", PoseStamped)
        rig.node("planner", 0)

        def at(*place):
            return lambda: rig.publish("/vehicle_0/fix", fix(*place), reliable=False)

        here = degrees(230.0, 400.0)
        rig.until_saying(0, "planner", "no lock", at(*here, NavSatStatus.STATUS_NO_FIX))
        rig.until(
            "a reason",
            lambda: "no finite position" in rig.status(0, "planner")["rejected_reasons"],
            at(math.nan, here[1]),
        )
        status = rig.until_saying(0, "planner", "3 km from the city", at(*degrees(3650.0, 420.0)))
        assert status["level"] == DiagnosticStatus.ERROR
        assert rig.call("/vehicle_0/replan") == (False, "the vehicle is far from the city")
        assert not walks

        rig.until("a walk", lambda: walks and goals, at(*here))
        assert rig.call("/vehicle_0/replan", once=True) == (True, "planning")
        rig.until("another", lambda: len(walks) == 2)
        assert rig.call("/vehicle_0/pause") == (True, "paused")
        rig.until("a stop", lambda: math.dist(xy(goals[-1]), (230.0, 400.0)) < 0.1)
        rig.until("the stop's walk", lambda: len(walks) == 3)
        assert rig.call("/vehicle_0/replan") == (False, "the vehicle is paused")

        rig.stop("planner_0", signal.SIGKILL)
        boot = rig.status(0, "planner")["boot"]
        rig.node("planner", 0)
        rig.until("a new boot", lambda: rig.status(0, "planner")["boot"] != boot)
        rig.until("a pose", lambda: rig.status(0, "planner")["message"] == "paused", at(*here))
        assert [len(walk.poses) for walk in walks] == [3, 3, 1]
        assert rig.call("/vehicle_0/resume") == (True, "resumed")
        rig.until("a walk again", lambda: len(walks) == 4)
        assert not list((tmp_path / "ros/mod_fusion").glob("*paused*"))


def test_a_vehicle_that_goes_round_the_block_keeps_its_walk(tmp_path):
    roads = grid_city().roads
    ring = roads.positions[[0, 1, 8, 7]]
    streets = Streets(ring, np.roll(ring, -1, axis=0), np.zeros(4, dtype=bool))
    save_city(replace(grid_city(), read_streets=streets), tmp_path / "block")
    (tmp_path / "west.py").write_text(
        "from mod_fusion import Planner\n"
        "class West(Planner):\n"
        "    def plan(self, situation): return [situation.region - situation.region % 7]\n"
    )
    with town(tmp_path, city=str(tmp_path / "block"), **{**QUICK, "planner": "west:West"}) as rig:
        routes, walks = rig.listen("/vehicle_0/route", Path), rig.listen("/vehicle_0/walk", Path)
        rig.node("planner", 0)
        rig.until("a route", lambda: routes and walks, lambda: rig.send(m.Pose(0, *ring[1])))
        corners = [xy(pose) for pose in routes[0].poses if list(xy(pose)) in ring.tolist()]
        assert corners == [roads.centre(region) for region in (1, 8, 7, 0)]
        for corner in corners[1:]:
            rig.send(m.Pose(0, *corner))
        rig.until("the next walk", lambda: len(walks) > 1)
        assert xy(walks[1].poses[0]) == roads.centre(0)


def test_each_message_counts_once_whatever_its_publishers_qos(tmp_path):
    override = "qos_overrides./vehicle_0/{}.subscription.reliability"
    overrides = {override.format(topic): "reliable" for topic in ("pose", "typo")}
    with town(tmp_path, **QUICK, **overrides) as rig:
        rig.node("vehicle", 0)
        pose = placed(PoseStamped, "/map", 250.0, 420.0)

        def pick_up(*reliabilities):
            """Each publisher is first seen to be heard, by a pickup that is not counted."""
            for reliable in reliabilities:
                before = rig.figure(0, "gossip", "rejected_messages")
                rig.until(
                    "discovery",
                    lambda: rig.figure(0, "gossip", "rejected_messages") > before,  # noqa: B023
                    lambda: rig.publish("/vehicle_0/pickup", msg.Pickup(x=9e5), reliable),  # noqa: B023
                )
                rig.after_reports(0, "gossip")
            for reliable in reliabilities * 20:
                rig.publish("/vehicle_0/pickup", msg.Pickup(x=250.0, y=420.0), reliable)

        for reliabilities, total in (((True,), 20), ((False, True), 60)):
            pick_up(*reliabilities)
            rig.until("the count", lambda: own_pickups(rig, 0) >= total)  # noqa: B023
            rig.after_reports(0, "gossip")
            assert own_pickups(rig, 0) == total

        rig.until(
            "occupancy",
            lambda: rig.call("/vehicle_0/replan")[1] == "the vehicle is occupied",
            lambda: rig.publish("/vehicle_0/occupied", Bool(data=True), reliable=False),
        )
        assert "incompatible" not in rig.log("vehicle_0")

        rig.publish("/vehicle_0/pose", pose, reliable=False)
        status = rig.until_saying(0, "planner", "incompatible publisher on /vehicle_0/pose: QoS")
        assert status["level"] == DiagnosticStatus.WARN
        rig.publish("/vehicle_0/numbered_pickup", Bool())
        rig.until_saying(0, "gossip", "its type is std_msgs/msg/Bool")
        assert "/vehicle_0/typo.subscription: this vehicle has no such" in rig.log("vehicle_0")


def test_the_example_drivers_pickups_count_once_through_both_sides_crashes(tmp_path):
    journal = tmp_path / "ros/mod_fusion/journal.vehicle_0.json"

    def saved():
        return json.loads(journal.read_text()) if journal.exists() else {"count": 0}

    # The driver may start again on the last one's walk, and then only a stall brings another.
    with town(tmp_path, **{**QUICK, "stall_seconds": 15.0}) as rig:
        rides = rig.listen("/vehicle_0/ride", msg.Ride)
        journal.with_suffix(".draft").mkdir(parents=True)
        rig.node("planner", 0)
        rig.driver(0, 250.0, 420.0, step_seconds=0.05)
        rig.until("a disk that fails", lambda: "cannot save" in rig.log("driver_0"))
        journal.with_suffix(".draft").rmdir()
        rig.until("pickups that nobody counts", lambda: saved()["count"] >= 3 and rides)
        rig.stop("driver_0", signal.SIGKILL)
        assert len(saved()["pending"]) == saved()["count"]

        rig.node("gossip", 0)
        rig.driver(0, 250.0, 420.0, step_seconds=0.05)
        rig.until("some counted", lambda: own_pickups(rig, 0) >= 4)
        rig.stop("gossip_0", signal.SIGKILL)
        rig.until("a backlog", lambda: len(saved()["pending"]) >= 2)
        rig.stop("planner_0")
        rig.node("gossip", 0)
        rig.until("every receipt", lambda: rig.status(0, "gossip") and not saved()["pending"])
        rig.stop("driver_0", signal.SIGKILL)
        assert own_pickups(rig, 0) in range(
            saved()["count"] - len(saved()["pending"]), 1 + saved()["count"]
        )


def test_robots_in_namespaces_of_their_own_make_one_fleet_only_if_told(tmp_path):
    hasty = "from mod_fusion.nodes.ros import onboard as o; o.DISCOVERY_SECONDS = 0.0; "
    hasty += "from mod_fusion.nodes.vehicle import main; main()"
    with town(tmp_path, **QUICK) as rig:
        rig.node("vehicle", 1, space="/robot1/mod", fleet_namespace="taxis", script=hasty)
        told = rig.until_saying(1, "gossip", "never heard a peer in the fleet's namespace /taxis")
        assert told["level"] == DiagnosticStatus.WARN
        rules = ["__node:=cab", "pose:=pose", "walk:=plan/walk"]
        rig.node("vehicle", 2, space="/", fleet_namespace="/taxis", remap=rules)
        walks = rig.listen("/plan/walk", Path)
        rig.until_saying(2, "cab_planner", "no pose")
        pose = placed(PoseStamped, "map", 250.0, 420.0)
        rig.until("a walk", lambda: walks, lambda: rig.publish("/pose", pose))
        rig.until("company", lambda: rig.status(1, "gossip")["message"] == "no pose")
        cabs = {"//cab_gossip", "//cab_fusion", "//cab_planner"}
        rig.until("three names", lambda: {use[0] for use in rig.graph() if "cab" in use[0]} == cabs)
        assert "vehicle 2 of the fleet in /taxis: preset service" in rig.log("vehicle_2")


def test_settings_under_a_wrong_node_name_are_reported(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "mod_fusion: {ros__parameters: {preset: service}}\n"
        "city: {ros__parameters: {vehicles: 3}}\n"
        "amcl: {ros__parameters: {alpha1: 0.2, speed: 1.0, max_beams: 60}}\n"
    )
    script = "import sys; sys.argv[1:] = ['--ros-args', '--params-file', 'mine.yaml']; "
    script += "from mod_fusion.nodes.planner import main; main(); "
    with town(tmp_path) as rig:
        rig.node("planner", script=script)
        rig.until("the start", lambda: "preset paper, planner das, city manh" in rig.log("planner"))
        (warning,) = [line for line in rig.log("planner").splitlines() if "WARN" in line]
        assert "the section /mod_fusion does not name this node, /planner, so preset" in warning


def test_a_planner_whose_state_dir_cannot_be_read_starts_and_pauses(tmp_path):
    with town(tmp_path, state_dir="x" * 300, **QUICK) as rig:
        rig.node("planner", 0)
        rig.until_saying(0, "planner", "no pose")
        assert rig.call("/vehicle_0/pause")[1].startswith("paused, until the next start")


TELLS_WHAT_IT_HEARS = """
from mod_fusion.nodes.vehicle import main
from mod_fusion.protocol.machine import Machine

def step(machine, now, inbox=(), step=Machine.step):
    for message in inbox:
        print(machine.role, "heard", type(message).__name__, flush=True)
    return step(machine, now, inbox)

Machine.step = step
main()
"""


def test_one_subscription_brings_a_broadcast_to_each_node_that_takes_it(tmp_path):
    with town(tmp_path, preset="adaptive", diagnostics_period=0.2) as rig:
        rig.node("vehicle", 0, script=TELLS_WHAT_IT_HEARS)
        heard = {"gossip heard Sweeps", "planner heard Sweeps", "planner heard Itinerary"}
        rig.until(
            "its own broadcasts",
            lambda: heard <= set(rig.log("vehicle_0").splitlines()),
            lambda: rig.send(m.Pose(0, 250.0, 420.0)),
        )
        graph = rig.until_in_graph(
            ("/vehicle_0/gossip", "subscribe", "/fleet/sweeps"),
            ("/vehicle_0/planner", "reply", "/vehicle_0/replan"),
        )
        assert ("/vehicle_0/planner", "subscribe", "/fleet/sweeps") not in graph
        stranger = msg.Sweeps()
        rig.until_saying(
            0, "gossip", "another model", lambda: rig.publish("/fleet/sweeps", stranger)
        )
        assert rig.stop("vehicle_0") == 0


def test_a_real_vehicle_loads_nothing_of_the_simulator(tmp_path):
    script = (
        "import sys, atexit; from mod_fusion.nodes.vehicle import main; "
        "atexit.register(lambda: print('loaded:', *sys.modules)); main()"
    )
    with town(tmp_path, **QUICK) as rig:
        rig.node("vehicle", 0, script=script)
        rig.until("a plan", lambda: rig.real_plans(0), lambda: rig.send(m.Pose(0, 250.0, 420.0)))
        assert rig.stop("vehicle_0") == 0
        loaded = rig.log("vehicle_0").partition("loaded:")[2].split()
    assert "mod_fusion.vehicle.operations.course" in loaded
    assert not [name for name in loaded if name.startswith(("mod_fusion.sim", "pyproj", "mcap"))]
