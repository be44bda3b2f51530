"""The steps of docs/security.md, between network namespaces.

This needs `ros2 security` and a Fast DDS that was built with security, as ROS's own packages have
and the wheels do not.
"""

import sys

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped
from grids import grid_city
from keys import key, make_keys, why_no_keys
from nav_msgs.msg import Path
from rig import FAST, Rig

from benchmarks import hosts
from mod_fusion.city.folder import save_city

VEHICLES = range(2)

# Tries to read a vehicle's walks, and to send it an empty walk and a pose. Logs what succeeds.
VISITOR = """
import contextlib, sys
import rclpy
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile
rclpy.init()
node = rclpy.create_node("driver", namespace="/vehicle_0", start_parameter_services=False)
latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
writers, vehicle = [], sys.argv[1]
with contextlib.suppress(RuntimeError):
    read = lambda walk: walk.poses and print("did read walk", flush=True)
    node.create_subscription(Path, f"{vehicle}/walk", read, latched)
for kind, name in ((Path, "walk"), (PoseStamped, "pose")):
    with contextlib.suppress(RuntimeError):
        writers.append(node.create_publisher(kind, f"{vehicle}/{name}", latched))
node.create_timer(0.5, lambda: [writer.publish(writer.msg_type()) for writer in writers])
print("ready", flush=True)
rclpy.spin(node)
"""

PAUSE = """
import rclpy
from std_srvs.srv import Trigger
rclpy.init()
node = rclpy.create_node("asker", start_parameter_services=False)
client = node.create_client(Trigger, "/vehicle_1/pause")
node.create_timer(1.0, lambda: client.call_async(Trigger.Request()))
rclpy.spin(node)
"""


@pytest.fixture
def network():
    if reason := hosts.why_not():
        pytest.skip(reason)
    with hosts.Network() as network:
        network.build(["observer", "visitor", "v0", "v1"], loss=0, multicast=True)
        yield network


class Fleet:
    """Two vehicles with their drivers, a monitor, and the probe, which is the operator's."""

    def __init__(self, rig, network, keys):
        """`keys` gives the variables of an enclave."""
        self.rig, self.network = rig, network
        rig.environment |= keys("/operator")
        rig.watch(network.on("observer"))
        rig.node("monitor", within=network.on("observer"))
        self.walks = [rig.listen(f"/vehicle_{k}/walk", Path) for k in VEHICLES]
        self.poses = [rig.listen(f"/vehicle_{k}/pose", PoseStamped) for k in VEHICLES]
        for k in VEHICLES:
            rig.environment |= keys(f"/vehicle_{k}/onboard")
            rig.node("vehicle", k, within=network.on(f"v{k}"))
            rig.environment |= keys(f"/vehicle_{k}/driver")
            rig.driver(k, 150.0 + 300.0 * k, 150.0, 0.6, network.on(f"v{k}"))
        rig.until_planning(VEHICLES)
        rig.until("walks and poses", lambda: all(self.walks) and all(self.poses))
        rig.until(
            "peers",
            lambda: all(
                rig.figure(k, "gossip", "peers_heard") or rig.figure(k, "fusion", "peers_heard")
                for k in VEHICLES
            ),
        )

    def assert_a_visitor_can(self, variables, vehicle, *expected):
        """It does these to a vehicle, and nothing more in the time of six further plans."""
        rig, walks, poses = self.rig, self.walks[vehicle], self.poses[vehicle]

        def deeds():
            did = {
                "read walk": "did read walk" in rig.log("visitor"),
                "send walk": any(not walk.poses for walk in walks),
                "send pose": any(not pose.header.frame_id for pose in poses),
            }
            return {deed for deed in did if did[deed]}

        rig.environment |= variables
        command = [sys.executable, "-c", VISITOR, f"/vehicle_{vehicle}"]
        rig.start("visitor", command, self.network.on("visitor"))
        rig.until(f"{expected}", lambda: "ready" in rig.log("visitor") and deeds() >= {*expected})
        for _ in range(3):
            rig.until_planning(VEHICLES)
        assert deeds() == {*expected}
        rig.stop("visitor")
        rig.until_planning(VEHICLES)
        (rig.folder / "visitor.log").unlink()
        del walks[:], poses[:]


@pytest.mark.parametrize(
    ("profile", "preset"),
    [("fastdds_fleet.xml", "service"), ("fastdds_large_fleet.xml", "adaptive")],
)
def test_keys_keep_strangers_out(tmp_path, network, profile, preset):
    if reason := why_no_keys("rmw_fastrtps_cpp"):
        pytest.skip(reason)
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    make_keys(ours, VEHICLES)
    make_keys(theirs, [0])
    save_city(grid_city(), tmp_path / "town")
    dds = network.environment(profile, static_peers=profile == "fastdds_fleet.xml")
    no_key, driver = {"ROS_SECURITY_ENABLE": "false"}, key(ours, "/vehicle_0/driver")

    with Rig(tmp_path, dds, city="town", preset=preset, **FAST) as rig:
        fleet = Fleet(rig, network, lambda _: no_key)
        fleet.assert_a_visitor_can(no_key, 0, "read walk", "send walk", "send pose")

    with Rig(tmp_path, dds, city="town", preset=preset, **FAST) as rig:
        fleet = Fleet(rig, network, lambda enclave: key(ours, enclave))
        fleet.assert_a_visitor_can(no_key, 0)
        fleet.assert_a_visitor_can(key(theirs, "/vehicle_0/driver"), 0)
        fleet.assert_a_visitor_can(driver, 0, "read walk", "send pose")
        fleet.assert_a_visitor_can(driver, 1)
        fleet.assert_a_visitor_can(key(ours, "/operator"), 1, "read walk")
        rig.start("operator", [sys.executable, "-c", PAUSE], network.on("visitor"))
        rig.until("a pause", lambda: "pause" in rig.status(1, "planner")["message"])
