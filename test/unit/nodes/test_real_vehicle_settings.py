"""What a real vehicle makes of its settings, and what it says as it starts."""

import os
import subprocess
import sys

import pytest

from mod_fusion.errors import InputError
from mod_fusion.nodes.launching.equipment import advice, equip, require_package
from mod_fusion.resources import config_path
from mod_fusion.settings.file import read_settings
from mod_fusion.settings.nodes import NodeSettings
from mod_fusion.settings.vehicle import resolve


def settings(**given):
    return resolve(NodeSettings, ("", given))


def test_a_simulations_fleet_size_does_not_reach_a_real_vehicle():
    assert equip(settings(max_peers=4, planner="random")).settings.max_peers == 4


@pytest.mark.parametrize(
    ("given", "steps"),
    [({}, 40), ({"step_seconds": 30}, 20), ({"patience": 0}, 0), ({"lockstep": True}, 0)],
)
def test_an_adaptive_vehicles_users_wait_ten_minutes_unless_it_is_told(given, steps):
    assert settings(preset="adaptive", **given).patience == steps


def test_nav2_implies_a_pose_from_tf():
    assert settings(nav2=True).pose_source == "tf"
    assert settings(nav2=True, pose_source="odom").pose_source == "odom"


def test_a_vehicle_warns_of_the_service_preset_and_of_settings_without_effect():
    city, _, fitted = equip(settings(preset="service", boarding_seconds=3))
    unused, preset = advice(fitted, city)
    assert unused == "boarding_seconds: has no effect without nav2"
    assert "preset:=adaptive" in preset
    launched_with_no_file = read_settings(config_path("vehicle.yaml")) | {"preset": "adaptive"}
    assert advice(settings(**launched_with_no_file), city) == []


def test_a_missing_optional_package_is_one_line():
    with pytest.raises(InputError, match=r"^nav2: needs the ROS package no_such_msgs \(apt .*\)$"):
        require_package("no_such_msgs", "nav2")


def test_an_rclpy_without_jazzys_modules_is_refused_in_one_line(tmp_path):
    (tmp_path / "rclpy").mkdir()
    (tmp_path / "rclpy/__init__.py").touch()
    path = os.pathsep.join([str(tmp_path), *sys.path])
    done = subprocess.run(
        [sys.executable, "-m", "mod_fusion.nodes.vehicle"],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
        check=False,
    )
    (line,) = done.stderr.splitlines()
    assert "need ROS 2 Jazzy or later" in line
