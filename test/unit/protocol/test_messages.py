"""The machines' messages against their ROS types."""

import pytest
import samples_calls
import samples_faults
from grids import scenario
from numpy.testing import assert_equal

pytest.importorskip("mod_fusion.msg", reason="needs ROS")

from dataclasses import asdict

from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message, serialize_message

from mod_fusion.nodes.ros.convert import addressing, carried_fields, from_ros, to_ros
from mod_fusion.nodes.ros.topics import TOPICS
from mod_fusion.protocol import messages as m
from mod_fusion.protocol import wire
from mod_fusion.protocol.messages import NumberedPickup, PickupReceipt, RadioMessage, Ride
from mod_fusion.protocol.messages.charging import ChargingPlan
from mod_fusion.sim.direct import DirectEngine

SCENARIO = scenario(
    vehicles=3, users=5, steps=12, coordinate=True, loss=0.1, count_fleet_pickups=True
)
ADAPTIVE = scenario(preset="adaptive", vehicles=3, users=5, steps=70, patience=5, loss=0.7)


@pytest.fixture(scope="module")
def traffic():
    sent = []
    for town in (SCENARIO, ADAPTIVE):
        engine = DirectEngine(town)
        while not engine.city.finished:
            engine.play_round()
            sent += engine.mail
    hardware = [
        NumberedPickup(1, 2, 3, 4.5, 6.0, 7.0),
        PickupReceipt(1, 2, 3),
        Ride(1, 2.0, 3.0, 4.0),
        m.StatusReport(1, m.Status.PARKED),
        m.Battery(1, 0.25),
        m.Errand(1, m.Purpose.CHARGE, 2.0, 3.0, 0.8, "depot"),
        m.Assignment(1, 2, False, 3.0, 4.0, 5.0, 6.0),
        m.AssignmentReply(1, 2, m.Progress.BOARDED),
        ChargingPlan(m.FleetHeader(1, 2, 3, 4, 5, ()), 1, 2.0, 3.0),
    ]
    return sent + hardware + samples_calls.SAMPLES + samples_faults.SAMPLES


@pytest.mark.parametrize("kind", TOPICS, ids=lambda kind: kind.__name__)
def test_a_message_survives_the_wire_at_the_size_that_is_counted(traffic, kind):
    roads, ros_type = SCENARIO.city.roads, TOPICS[kind].ros_type
    samples = [message for message in traffic if type(message) is kind]
    assert samples
    if ros_type.__module__.startswith("mod_fusion"):
        names = [field.name for field in carried_fields(kind)]
        assert names == list(ros_type.get_fields_and_field_types())
    for message in samples[:: len(samples) // 40 + 1]:
        serialized = serialize_message(to_ros(message, roads, Time))
        received = deserialize_message(serialized, ros_type)
        assert_equal(
            asdict(from_ros(kind, received, getattr(message, "vehicle", 0), roads)), asdict(message)
        )
        if isinstance(message, RadioMessage):
            # rclpy's buffer has slack at the end, so look for the shortest part that still reads.
            assert deserialize_message(serialized[: wire.size(message)], ros_type) == received
            with pytest.raises(Exception, match="deserialize"):
                deserialize_message(serialized[: wire.size(message) - 1], ros_type)
            assert addressing(serialized) == (message.header.sender, message.header.recipients)
