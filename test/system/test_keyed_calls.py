"""Calls under DDS Security, between network namespaces, with the shipped policy's keys.

This needs `ros2 security`, and runs on each middleware that was built with security.
"""

import json
import sys

import pytest

pytest.importorskip("rclpy")

from grids import grid_city
from keys import key, make_keys, why_no_keys
from policy import grants_under
from rig import PATIENCE, Rig

from benchmarks import hosts
from mod_fusion import msg
from mod_fusion.city.folder import save_city
from mod_fusion.resources import config_path
from mod_fusion.vehicle.operations.dispatch.known_calls import CALLS_A_CALLER

SPEED = 5.0
FLEET = {"booking": "app", "dispatch": "auction", "speed": SPEED, "deadline": 3.0}
GOALS = 40
QUIET = ["--ros-args", "--disable-rosout-logs", "-r", "/parameter_events:=~/parameter_events"]
"""What docs/security.md has an app started with."""

# Takes one ride. Then it asks for many from the far end of the street, and prints each refusal.
APP = f"""
import rclpy
from rclpy.action import ActionClient
from mod_fusion.action import CallRide
rclpy.init()
node = rclpy.create_node("app", namespace="/caller_0")
client = ActionClient(node, CallRide, "call_ride")
def wait(future):
    rclpy.spin_until_future_complete(node, future)
    return future.result()
def call(x, feedback=None):
    places = dict(pickup_x=x, pickup_y=60.0, destination_x=x + 200, destination_y=60.0)
    goal = CallRide.Goal(patience=3600.0, **places)
    return wait(client.send_goal_async(goal, feedback)).get_result_async()
client.wait_for_server()
ride = wait(call(650.0, lambda news: print("coming", news.feedback.vehicle, flush=True))).result
print("served", ride.outcome == ride.SERVED, ride.vehicle, flush=True)
for _ in range({GOALS}):
    call(11_000.0).add_done_callback(lambda end: print(end.result().result.reason, flush=True))
rclpy.spin(node)
"""

# Prints which of the given topics and services DDS lets it open.
VISITOR = """
import contextlib, json, sys
import rclpy
from std_msgs.msg import Empty
from std_srvs.srv import Trigger
rclpy.init()
node = rclpy.create_node(sys.argv[1], namespace="/caller_0", start_parameter_services=False,
    parameter_overrides=[rclpy.Parameter("start_type_description_service", value=False)])
ways = {
    "publish": lambda name: node.create_publisher(Empty, name, 1),
    "subscribe": lambda name: node.create_subscription(Empty, name, print, 1),
    "request": lambda name: node.create_client(Trigger, name),
    "reply": lambda name: node.create_service(Trigger, name, print),
}
opened = []
for verb, name in json.loads(sys.argv[2]):
    with contextlib.suppress(RuntimeError):
        ways[verb](name)
        opened.append((verb, name))
print("opened", json.dumps(opened), flush=True)
"""

DISPATCHER = """
import rclpy
from mod_fusion.msg import Assignment, AssignmentReply
rclpy.init()
node = rclpy.create_node("dispatcher")
orders = node.create_publisher(Assignment, "/vehicle_0/assignment", 1)
hear = lambda reply: print("progress", reply.progress, flush=True)
node.create_subscription(AssignmentReply, "/vehicle_0/assignment_reply", hear, 8)
node.create_timer(0.5, lambda: orders.publish(Assignment(call=1, pickup_x=850.0, pickup_y=60.0)))
rclpy.spin(node)
"""


@pytest.fixture(scope="module", params=["rmw_fastrtps_cpp", "rmw_cyclonedds_cpp"])
def rmw(request):
    if reason := why_no_keys(request.param):
        pytest.skip(reason)
    return request.param


@pytest.fixture(scope="module")
def store(rmw, tmp_path_factory):
    store = tmp_path_factory.mktemp("keyed") / "keys"
    make_keys(store, range(2))
    return store


@pytest.fixture
def network(rmw):
    with hosts.Network() as network:
        network.build(["observer", "v0", "gateway", "phone"], loss=0)
        yield network


@pytest.fixture
def rig(tmp_path, network, rmw):
    save_city(grid_city(1, 120, support=(0, 60)), tmp_path / "town")
    dds = network.environment("fastdds_fleet.xml", static_peers=True)
    dds |= {"RMW_IMPLEMENTATION": rmw, "CYCLONEDDS_URI": str(config_path("cyclonedds_fleet.xml"))}
    with Rig(tmp_path, dds, city="town", planner="stay", **FLEET) as rig:
        yield rig


@pytest.fixture
def keyed(rig, network, store):
    """Gives the next process an enclave's key, and returns the start of its command."""

    def keyed(enclave, host):
        rig.environment |= key(store, enclave)
        return network.on(host)

    return keyed


def run(rig, name, command, within):
    """The log of a process that is meant to end, and to end well."""
    process = rig.start(name, command, within)
    del rig.processes[name]
    assert process.wait(PATIENCE) == 0, rig.log(name)
    return rig.log(name)


def test_a_keyed_vehicle_serves_an_app_and_then_a_terminal_while_the_app_floods(rig, keyed):
    rig.watch(keyed("/operator", "observer"))
    calls = rig.listen("/fleet/calls", msg.Call, reliable=False)
    rig.node("vehicle", 0, within=keyed("/vehicle_0/onboard", "v0"))
    rig.driver(0, 50.0, 60.0, 0.5, keyed("/vehicle_0/driver", "v0"))
    rig.node("caller", space="/caller_0", within=keyed("/caller_0", "gateway"))
    rig.until("a pose", lambda: rig.status(0, "dispatch").get("message") == "ok")

    rig.start("app", [sys.executable, "-c", APP, *QUIET], keyed("/caller_0/app", "phone"))
    refusal = f"a caller may have {CALLS_A_CALLER} calls"
    rig.until("refusals", lambda: rig.log("app").count(refusal) >= GOALS - CALLS_A_CALLER)
    assert "coming 0\n" in rig.log("app")
    assert "served True 0\n" in rig.log("app")
    rig.until("the flood", lambda: len({call.call for call in calls}) >= CALLS_A_CALLER)
    (flooder,) = {call.caller for call in calls}

    command = [sys.executable, "-m", "mod_fusion", "call", "--metres", "--name", "caller_1"]
    command += ["--pickup", "2050,60", "--destination", "50,60", "--patience", "1h"]
    command += ["--config", config_path("vehicle.yaml"), "--city", "town", "--speed", SPEED]
    told = run(rig, "terminal", command, keyed("/caller_1", "phone"))
    assert told.endswith("Boarded vehicle 0.\n")
    # The app's first call, which was served, may have stopped counting by then.
    assert len({call.call for call in calls if call.caller == flooder}) <= CALLS_A_CALLER + 1


@pytest.mark.parametrize(
    ("enclave", "node", "expected"),
    [
        (
            "/caller_0",
            "caller",
            {
                *(("publish", "/fleet/calls"), ("publish", "/fleet/awards")),
                *(("subscribe", "/fleet/bids"), ("subscribe", "/clock")),
            },
        ),
        ("/caller_0/app", "app", set()),
    ],
)
def test_dds_refuses_a_caller_every_other_topic_and_service(rig, keyed, enclave, node, expected):
    attempts = set()
    for _, verb, pattern in grants_under("/"):
        name = pattern.replace("*parameter*", "set_parameters").replace("/caller_0", "/caller_1")
        if "*" not in name and name != "/parameter_events":  # which QUIET remaps
            is_topic = verb in ("publish", "subscribe")
            verbs = ("publish", "subscribe") if is_topic else ("request", "reply")
            attempts |= {(each, name) for each in verbs}
    assert attempts > {("publish", "/vehicle_0/assignment"), ("subscribe", "/fleet/awards")}

    command = [sys.executable, "-c", VISITOR, node, json.dumps(sorted(attempts))]
    log = run(rig, "visitor", command + QUIET, keyed(enclave, "phone"))
    opened = json.loads(log.partition("opened ")[2].splitlines()[0])
    assert set(map(tuple, opened)) == expected

    unmapped = rig.start("unmapped", command + QUIET[:2], keyed(enclave, "phone"))
    assert unmapped.wait(PATIENCE) != 0
    assert "create_publisher" in rig.log("unmapped")


def test_a_keyed_nav2_adapter_hears_its_vehicle_and_answers_a_keyed_dispatcher(rig, keyed):
    pytest.importorskip("nav2_msgs")
    rig.parameters |= {"dispatch": "nearest", "nav2": True}
    rig.watch(keyed("/operator", "observer"))
    rig.node("vehicle", 0, within=keyed("/vehicle_0/onboard", "v0"))
    rig.node("nav2", 0, within=keyed("/vehicle_0/driver", "v0"))
    rig.start("dispatcher", [sys.executable, "-c", DISPATCHER], keyed("/dispatcher", "gateway"))
    rig.until("a reply", lambda: "progress" in rig.log("dispatcher"))
    rig.until(
        "the vehicle's target",
        lambda: (said := rig.status(0, "nav2_adapter")["message"]) and "no vehicle" not in said,
    )
