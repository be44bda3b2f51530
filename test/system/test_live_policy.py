"""The SROS 2 policy against the table of topics. test_live.py holds it against a running graph."""

from xml.etree import ElementTree

import pytest

pytest.importorskip("rclpy")

from grids import scenario
from policy import grants

from mod_fusion.nodes.ros.topics import TOPICS, topic_name
from mod_fusion.protocol import messages as m
from mod_fusion.protocol.roles import vehicle_roles
from mod_fusion.resources import config_path
from mod_fusion.settings.vehicle import PRESETS

ROS_TOPICS = {"/clock", "/diagnostics", "/parameter_events", "/rosout"}
POSE_SOURCES = ("pose", "pose_with_covariance", "odom", "fix")
PLANNERS_EXTRAS = (
    *("/vehicle_7/route", "/vehicle_7/goal_pose"),
    *("/fleet/vehicle_7/pose", "/fleet/vehicle_7/walk"),
)
"""What the planner's node publishes beside its machine's messages."""


def uses(preset):
    """Every (node, verb, topic) of vehicle 7's machines."""
    town = scenario(preset=preset, radio_range=500.0)  # with a range, fusion takes poses too
    for role in vehicle_roles(town.settings):
        machine = town.machine(role, 7)
        for verb, kinds in (("publish", machine.gives), ("subscribe", (*machine.takes, m.Survey))):
            for kind in kinds:
                yield f"/vehicle_7/{role}", verb, topic_name(kind, "/", "/vehicle_7")


def test_the_policy_grants_each_node_its_topics_in_every_preset_and_no_others():
    needed = {use for preset in PRESETS for use in uses(preset)}
    needed |= {
        (node, verb, f"/vehicle_7/{source}")
        for node, verb, name in needed
        if name == "/vehicle_7/pose"
        for source in POSE_SOURCES
    }
    needed |= {("/vehicle_7/planner", "publish", name) for name in PLANNERS_EXTRAS}
    granted = {
        (node, verb, name)
        for node, verb, name in grants(7)
        if verb != "reply" and name not in ROS_TOPICS and node != "/vehicle_7/driver"
    }
    assert granted == needed
    assert {topic_name(kind, "/", "/vehicle_7") for kind in TOPICS} <= {use[2] for use in granted}


def test_a_driver_may_send_what_only_the_hardware_knows_and_nothing_else():
    nodes = {"publish": set(), "subscribe": set(), "reply": set()}
    driver = {"publish": set(), "subscribe": set(), "reply": set()}
    for node, verb, name in grants(7):
        if name.startswith("/vehicle_7/") or "/fleet/" in name:
            (driver if node.endswith("/driver") else nodes)[verb].add(name)
    assert driver["publish"] == nodes["subscribe"] - nodes["publish"] - {"/fleet/survey"}
    unread = nodes["publish"] - nodes["subscribe"]
    assert driver["subscribe"] == {name for name in unread if not name.startswith("/fleet/")}


def test_no_key_of_a_vehicle_reaches_another_vehicle():
    for node, _, name in grants(7):
        assert name.startswith(("/vehicle_7/", "/fleet/")) or name.count("/") == 1
        assert "*" not in name or name.startswith(f"{node}/")


def test_no_comment_stands_where_ros2_security_takes_it_for_an_enclave():
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    policy = ElementTree.parse(config_path("sros2_policy.xml"), parser)
    assert {element.tag for element in policy.find("enclaves")} == {"enclave"}
