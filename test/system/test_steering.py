"""The planner node over real DDS, with an adapter's topics, a silent robot or an electric one."""

import math
import sys

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from paths import ROOT
from rig import loopback, town
from sensor_msgs.msg import BatteryState, NavSatFix
from std_msgs.msg import Bool

from mod_fusion.city.folder import save_city
from mod_fusion.msg import Errand, StatusReport
from mod_fusion.nodes.nav2_adapter.town import example_town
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


@pytest.mark.parametrize("example", ["driver", "gnss_driver"])
def test_an_example_driver_with_a_low_battery_charges_and_then_cruises_on(tmp_path, example):
    city, charger = example_town(), (130.0, 90.0)
    save_city(city, tmp_path / "town")
    place = ",".join(map(str, city.georeference.to_lonlat(*charger)))
    (tmp_path / "chargers.csv").write_text(f"name,lon,lat,plugs,km_per_hour\ndepot,{place},1,100\n")
    fleet = {"city": "town", "range_km": 200.0, "chargers": "chargers.csv", **QUICK}
    own = {"charge": 0.1, "charging_seconds": 1.0, "x": 10.0, "y": 10.0, "step_seconds": 0.1}
    if example == "gnss_driver":
        origin = list(map(float, city.georeference.to_lonlat(10.0, 10.0)))
        fleet |= {"pose_source": "fix", "frame_origin": origin}
        own |= {"origin": origin, "metres_per_second": 200.0, "period": 0.1}

    with loopback(tmp_path, **fleet) as rig:
        errands = rig.listen("/vehicle_0/errand", Errand)
        statuses = rig.listen("/vehicle_0/status", StatusReport)
        batteries = rig.listen("/vehicle_0/battery", BatteryState)
        fixes = rig.listen("/vehicle_0/fix", NavSatFix, reliable=False)
        poses = rig.listen("/vehicle_0/pose", PoseStamped)
        is_own_frame = example == "gnss_driver"
        copies = rig.listen("/fleet/vehicle_0/status", StatusReport) if is_own_frame else statuses
        rig.node("planner", 0)
        rig.until_saying(0, "planner", "no battery reading")
        command = [sys.executable, ROOT / f"examples/{example}.py", "--ros-args"]
        command += [word for key, value in own.items() for word in ("-p", f"{key}:={value}")]
        rig.start("driver", [*command, "-r", "__ns:=/vehicle_0"])

        rig.until("a charge", lambda: batteries and batteries[-1].percentage > 0.5)
        rig.until("the errand's end", lambda: errands and errands[-1].purpose == Errand.NONE)
        rig.until_planning([0])
    assert [errand.name for errand in errands if errand.purpose == Errand.CHARGE] == ["depot"]
    for reports in (statuses, copies):  # the latter is what a monitor reads
        assert StatusReport.CHARGING in [report.status for report in reports]
    track = [(pose.pose.position.x, pose.pose.position.y) for pose in poses]
    track += [city.georeference.to_map(fix.longitude, fix.latitude) for fix in fixes]
    assert min(math.dist(place, charger) for place in track) < 0.1
