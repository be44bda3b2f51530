"""The planner node over real DDS, as an adapter or a silent robot meets it, with no Nav2."""

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rig import town
from std_msgs.msg import Bool

from mod_fusion.protocol import messages as m

QUICK = {"diagnostics_period": 0.2, "planner": "random", "stall_seconds": 1e6}
HERE = m.Pose(0, 250.0, 420.0)


def test_the_adapter_is_told_to_stand_and_its_failures_are_avoided(tmp_path):
    with town(tmp_path, nav2=True, pose_source="pose", **QUICK) as rig:
        targets = rig.listen("/vehicle_0/nav2/target", Path)
        readiness = rig.listen("/vehicle_0/ready", Bool)
        rig.node("planner", 0)

        def target():
            return targets and targets[-1].poses

        (first,) = rig.until("a target", target, lambda: rig.send(HERE))
        region = rig.fleet_model.roads.region_at(first.pose.position.x, first.pose.position.y)
        rig.until_saying(
            0,
            "planner",
            f"could not reach: {region}",
            lambda: rig.publish("/vehicle_0/nav2/unreachable", first),
        )
        rig.until("another target", lambda: target() and target()[0].pose != first.pose)
        assert "/vehicle_0/goal_pose" not in {name for _, _, name in rig.graph()}

        assert rig.call("/vehicle_0/pause") == (True, "paused")
        rig.until("a stop", lambda: not target() and readiness and not readiness[-1].data)
        rig.call("/vehicle_0/resume")
        rig.until("a target again", lambda: target() and readiness[-1].data)
        rig.until("a stop for a user", lambda: not target(), lambda: rig.send(m.Occupancy(0, True)))


def test_a_stall_ends_with_no_pose_and_a_second_publisher_is_an_error(tmp_path):
    with town(tmp_path, **{**QUICK, "stall_seconds": 30.0}) as rig:
        walks = rig.listen("/vehicle_0/walk", Path)
        rig.node("planner", 0)
        rig.until("a walk", lambda: walks, lambda: rig.send(HERE))
        rig.until_saying(0, "planner", "no pose")
        so_far = len(walks)
        rig.until("a walk by the clock", lambda: len(walks) > so_far)

        rig.publish("/vehicle_0/goal_pose", PoseStamped())
        status = rig.until_saying(0, "planner", "/vehicle_0/goal_pose is also published by /probe")
        assert status["level"] == DiagnosticStatus.ERROR
        rig.publish("/vehicle_0/pose", PoseStamped(), reliable=False)
        status = rig.until_saying(0, "planner", "/vehicle_0/pose has more than one publisher")
        assert status["level"] == DiagnosticStatus.ERROR
