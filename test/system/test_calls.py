"""Calls over real DDS: `mod-fusion call`, dispatch nodes and the example driver."""

import signal
import sys

import pytest

pytest.importorskip("rclpy")

from grids import grid_city
from paths import ROOT
from policy import allows
from rig import PATIENCE, Rig, loopback

from benchmarks import hosts
from mod_fusion import msg
from mod_fusion.city.folder import save_city
from mod_fusion.cli.main import main
from mod_fusion.nodes.caller import NO_ANSWER
from mod_fusion.resources import config_path

STREET = grid_city(1, 120, support=(0, 60))
SPEED = 5.0
FLEET = {"booking": "app", "dispatch": "auction", "speed": SPEED, "deadline": 3.0}
"""A lease then lasts 7.5 s of wall time, which a loaded machine keeps."""


@pytest.fixture(autouse=True)
def _town(tmp_path):
    save_city(STREET, tmp_path / "town")


def call(rig, name, pickup, destination, *flags, within=()):
    command = [sys.executable, "-m", "mod_fusion", "call", "--metres", "--name", name]
    command += ["--pickup", f"{pickup},60", "--destination", f"{destination},60", *flags]
    command += ["--config", config_path("vehicle.yaml"), "--city", "town", "--speed", SPEED]
    process = rig.start(name, command, within)
    del rig.processes[name]  # it is meant to end
    return process


def until_told(rig, name, text):
    rig.until(repr(text), lambda: text in rig.log(name))


def test_a_whole_vehicle_serves_a_call_from_a_terminal_and_counts_a_cancelled_one(tmp_path):
    with loopback(tmp_path, city="town", planner="stay", slot_seconds=900.0, **FLEET) as rig:
        unserved = rig.listen("/vehicle_0/unserved_call", msg.UnservedCall)
        assignments = rig.listen("/vehicle_0/assignment", msg.Assignment)
        rig.node("vehicle", 0)
        rig.driver(0, 50.0, 60.0, 0.5)
        rig.until("a pose", lambda: rig.status(0, "dispatch").get("message") == "ok")

        caller = call(rig, "caller_0", 11_000, 50, "--patience", "1h")
        until_told(rig, "caller_0", "Vehicle 0 arrives in")
        graph = rig.until_in_graph(("/caller_0/caller", "publish", "/fleet/calls"))
        ours = [use for use in graph if use[0].endswith(("/dispatch", "/caller", "/driver"))]
        assert [use for use in ours if not allows(0, *use)] == []
        caller.send_signal(signal.SIGINT)
        assert caller.wait(PATIENCE) == 130
        rig.until("the withdrawal", lambda: assignments[-1].withdrawn and unserved)
        assert [(each.x, each.y) for each in unserved] == [(11_000.0, 60.0)]

        assert call(rig, "caller_1", 850, 1250, "--patience", "1h").wait(PATIENCE) == 0
        assert rig.log("caller_1").endswith("Boarded vehicle 0.\n")
        assert (assignments[-1].pickup_x, assignments[-1].destination_x) == (850.0, 1250.0)


def test_a_caller_node_serves_its_action_and_limits_its_own_calls(tmp_path):
    with loopback(tmp_path, city="town", **FLEET) as rig:
        rig.node("caller", space="/kiosk", speed=1.0)
        client = rig.start("app", [sys.executable, ROOT / "test/support/ride_app.py"])
        assert client.wait(PATIENCE) == 0, rig.log("app")
    assert [line for line in rig.log("app").splitlines() if line[:2] in ("1 ", "2 ")] == [
        "2 pickup: nan,60 is far from the roads of grid",
        "2 pickup: 500,60 is not a longitude and a latitude",
        "2 patience: must be from 0 to 86400 seconds",
        f"2 {NO_ANSWER}",
        "2 a caller may have 6 calls, open or just ended",
        *["1 "] * 5,
    ]


def test_an_operator_gives_the_gnss_driver_assignments_with_no_dispatch_node(tmp_path):
    with loopback(tmp_path) as rig:
        replies = rig.listen("/robot/assignment_reply", msg.AssignmentReply)
        driver = [sys.executable, ROOT / "examples/gnss_driver.py", "--ros-args"]
        rig.start("driver", [*driver, "-r", "__ns:=/robot", "-p", "metres_per_second:=100.0"])

        def assign_until(call, progress, **places):
            rig.until(
                f"progress {progress}",
                lambda: any((each.call, each.progress) == (call, progress) for each in replies),
                lambda: rig.publish("/robot/assignment", msg.Assignment(call=call, **places)),
            )

        assign_until(1, msg.AssignmentReply.ACCEPTED, pickup_x=1e6)
        assign_until(2, msg.AssignmentReply.REFUSED)
        rig.publish("/robot/assignment", msg.Assignment(call=1, withdrawn=True))
        assign_until(3, msg.AssignmentReply.DROPPED_OFF, destination_y=50.0)
        assert rig.log("driver").count("a user boarded") == 1


def test_a_caller_outlives_loss_a_restart_and_a_partition_and_one_who_vanishes_is_dropped(tmp_path):
    if reason := hosts.why_not():
        pytest.skip(reason)
    with hosts.Network() as network:
        network.build(["observer", "phone", "v0", "v1"], loss=20)
        environment = network.environment("fastdds_fleet.xml", static_peers=True)
        with Rig(tmp_path, environment, city="town", **FLEET) as rig:
            rig.watch(network.on("observer"))
            given = [rig.listen(f"/vehicle_{k}/assignment", msg.Assignment) for k in range(2)]
            rig.node("dispatch", 0, within=network.on("v0"))
            rig.node("dispatch", 1, within=network.on("v1"))
            rig.driver(0, 2050.0, 60.0, 2.0, network.on("v0"))
            rig.driver(1, 50.0, 60.0, 2.0, network.on("v1"))

            def held(vehicle):
                return rig.status(vehicle, "dispatch").get("call") not in (None, "none")

            phone = call(rig, "phone", 11_950, 50, "--patience", "2h", within=network.on("phone"))
            rig.until("the nearer vehicle", lambda: held(0) and not held(1))
            number = given[0][-1].call

            network.partition(["phone"], ["v1"])
            boot = rig.figure(0, "dispatch", "boot")
            rig.stop("dispatch_0", signal.SIGKILL)
            assert rig.state_path(0, "dispatch").read_text().count(str(number)) == 1
            rig.node("dispatch", 0, within=network.on("v0"))
            rig.until("its return", lambda: rig.figure(0, "dispatch", "boot") > boot and held(0))

            network.heal()
            network.partition(["v0"], ["phone", "v1"])
            rig.until("the other vehicle", lambda: held(1) and not held(0))
            rig.until("the withdrawal", lambda: given[0][-1].withdrawn)

            phone.kill()
            rig.until("a free fleet", lambda: not held(1) and given[1][-1].withdrawn)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--pickup", "north"], "'north' is not two numbers"),
        (["--pickup", "1,nan"], "is not two numbers"),
        (["--patience", "soon"], "'soon' is not a time"),
        (["--name", "my phone"], "is not a ROS name"),
    ],
)
def test_a_bad_flag_is_named(flags, cause, capsys):
    assert main(["call", "--pickup", "1,2", "--destination", "3,4", *flags]) == 2
    assert cause in capsys.readouterr().err
