"""The SROS 2 policy against the table of topics. test_live.py holds it against a running graph."""

from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import product
from xml.etree import ElementTree

import pytest

pytest.importorskip("rclpy")

from grids import grid_city
from policy import grants, grants_under

from mod_fusion.nodes.ros.frames import POSE_SOURCES
from mod_fusion.nodes.ros.names import READY, TARGET, UNREACHABLE
from mod_fusion.nodes.ros.topics import TOPICS, topic_name
from mod_fusion.protocol import messages as m
from mod_fusion.protocol.roles import vehicle_roles
from mod_fusion.resources import config_path
from mod_fusion.settings.vehicle import PRESETS, VehicleSettings, resolve
from mod_fusion.vehicle.assembly import Vehicle

ROS_TOPICS = {"/clock", "/diagnostics", "/parameter_events", "/rosout"}
POSES = {f"/vehicle_7/{source.topic}" for source in POSE_SOURCES.values()}
PLANNERS_EXTRAS = {
    "publish": (
        *(f"/vehicle_7/{name}" for name in ("route", "goal_pose", "tf_pose", READY, TARGET)),
        *("/fleet/vehicle_7/pose", "/fleet/vehicle_7/walk", "/fleet/vehicle_7/status"),
    ),
    "subscribe": [f"/vehicle_7/{name}" for name in ("tf", "tf_static", UNREACHABLE)],
}
"""What the planner's node uses beside its machine's messages."""


def needs(folder):
    """Every (node, verb, topic) of vehicle 7's nodes, in any preset and with every feature."""
    (folder / "chargers.csv").write_text("name,lon,lat,plugs,km_per_hour\na,0.001,0.001,1,99\n")
    city = replace(grid_city(), about={"bbox": [0.0, 0.0, 0.0063, 0.0087]})
    features = {"radio_range": 500.0, "dispatch": "auction", "park": True}
    features |= {"range_km": 100.0, "chargers": str(folder / "chargers.csv")}
    for preset, booking in product(PRESETS, ("mixed", "app")):
        settings = resolve(
            VehicleSettings, ("", {"preset": preset, "booking": booking, **features})
        )
        vehicle = Vehicle(city, settings)
        for role in vehicle_roles(settings):
            machine = vehicle.machine(role, 7)
            uses = [("publish", kind) for kind in machine.gives]
            uses += [("subscribe", kind) for kind in (*machine.takes, m.Survey)]
            for verb, kind in uses:
                names = POSES if kind is m.Pose else [topic_name(kind, "/", "/vehicle_7")]
                yield from ((f"/vehicle_7/{role}", verb, name) for name in names)
    for verb, names in PLANNERS_EXTRAS.items():
        yield from (("/vehicle_7/planner", verb, name) for name in names)


def test_the_policy_grants_each_node_its_topics_in_every_preset_and_no_others(tmp_path):
    granted = {
        (node, verb, name)
        for node, verb, name in grants_under("/vehicle_7/onboard", 7)
        if verb != "reply" and name not in ROS_TOPICS
    }
    assert granted == set(needs(tmp_path))
    assert {topic_name(kind, "/", "/vehicle_7") for kind in TOPICS} <= {use[2] for use in granted}


def topics(path, verb):
    return {name for _, how, name in grants_under(path, 7) if how == verb} - ROS_TOPICS


def test_a_driver_may_send_what_only_the_hardware_knows_and_nothing_else():
    given, taken = (topics("/vehicle_7/onboard", verb) for verb in ("publish", "subscribe"))
    sent, read = (topics("/vehicle_7/driver", verb) for verb in ("publish", "subscribe"))
    assert sent == taken - given - {"/fleet/survey", "/fleet/strike"}
    unread = {name for name in given - taken if not name.startswith("/fleet/")}
    for_the_adapter = {"ready", "battery", "occupied"}
    for_the_adapter |= {f"navigate_to_pose/_action/{name}" for name in ("feedback", "status")}
    assert read == unread | {f"/vehicle_7/{name}" for name in for_the_adapter}


def test_a_callers_key_can_only_call():
    beyond_itself = {
        (verb, name)
        for _, verb, name in grants_under("/caller_0")
        if not name.startswith("/caller_0/")
    }
    assert beyond_itself == {
        *(("publish", "/fleet/calls"), ("publish", "/fleet/awards")),
        *(("subscribe", "/fleet/bids"), ("subscribe", "/clock")),
    }


def test_an_apps_key_reaches_only_its_caller_nodes_action():
    beyond_itself = {
        (verb, name.partition("/_action/")[0])
        for node, verb, name in grants_under("/caller_0/app")
        if not name.startswith(f"{node}/")
    }
    assert beyond_itself == {(verb, "/caller_0/call_ride") for verb in ("request", "subscribe")}


@pytest.mark.parametrize(
    ("topic", "enclaves"),
    [
        ("/fleet/strike", {"/operator"}),
        ("/fleet/bids", {"/vehicle_7/onboard"}),
        ("/vehicle_7/assignment", {"/vehicle_7/onboard", "/dispatcher"}),
    ],
)
def test_only_these_keys_may_give_orders(topic, enclaves):
    paths = ("/vehicle_7/onboard", "/vehicle_7/driver", "/operator", "/dispatcher", "/caller_0")
    may_publish = {
        path for path in paths if any(fnmatchcase(topic, name) for name in topics(path, "publish"))
    }
    assert may_publish == enclaves


def test_no_key_of_a_vehicle_reaches_another_vehicle():
    for node, _, name in grants(7):
        assert name.startswith(("/vehicle_7/", "/fleet/")) or name.count("/") == 1
        assert "*" not in name or name.startswith(f"{node}/")


def test_no_comment_stands_where_ros2_security_takes_it_for_an_enclave():
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    policy = ElementTree.parse(config_path("sros2_policy.xml"), parser)
    assert {element.tag for element in policy.find("enclaves")} == {"enclave"}
