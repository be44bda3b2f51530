"""What a vehicle needs to run in real time, checked alike by its launch file and its nodes."""

import importlib.util
import os
import re
from dataclasses import replace
from typing import NamedTuple

from mod_fusion.city.city import City
from mod_fusion.city.folder import load_city
from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted
from mod_fusion.nodes.distribution import unsupported_ros
from mod_fusion.resources import config_path
from mod_fusion.settings.file import read_settings
from mod_fusion.settings.nodes import NodeSettings
from mod_fusion.vehicle.assembly import Vehicle
from mod_fusion.vehicle.operations.planning.registry import CONTROLLERS, find_planner
from mod_fusion.vehicle.placement import Placement


class Equipment(NamedTuple):
    """A real vehicle's city, what it has on board, and its settings as fitted to that city."""

    city: City
    vehicle: Vehicle
    settings: NodeSettings


def check_planner(name: str) -> None:
    """Refuse a planner that needs more than a vehicle has, outside a simulation in lockstep."""
    if name in CONTROLLERS:
        raise InputError(f"planner: {name} needs lockstep, as it steers a whole simulated fleet")
    if find_planner(name).told == "truth":
        raise InputError(f"planner: {name} needs lockstep, as it is told a simulation's demand")


def fleet_namespace(given: str, otherwise: str = "/") -> str:
    """The absolute namespace that the `fleet_namespace` setting gives, or `otherwise` if empty."""
    names = given.strip("/")
    if names and not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", names, re.ASCII):
        raise InputError(f"fleet_namespace: {quoted(given)} is not a ROS namespace")
    return "/" + (given or otherwise).strip("/")


def require_package(package: str, setting: str) -> None:
    """Refuse a setting whose optional ROS package is not installed."""
    if importlib.util.find_spec(package) is None:
        debian = f"ros-{os.environ.get('ROS_DISTRO', 'jazzy')}-{package.replace('_', '-')}"
        raise InputError(f"{setting}: needs the ROS package {package} (apt install {debian})")


def advice(settings: NodeSettings, city: City) -> list[str]:
    """The warnings that a real vehicle logs as it starts."""
    unset = replace(settings, slot_seconds=0.0)
    from_city = {"slot_seconds": _fitted(unset, city).slot_seconds}
    # A launch with no file reads vehicle.yaml, whatever the preset.
    warnings = settings.without_effect(from_city, read_settings(config_path("vehicle.yaml")))
    if settings.preset == "service" and settings.planner == "service":
        warnings.append(
            "preset service: on real trips it serves no more users than a random walk, unless it "
            "is given other taxis' counts; start every vehicle with preset:=adaptive"
        )
    return warnings


def equip(settings: NodeSettings) -> Equipment:
    """Load the city, and refuse at once what could not run on board."""
    if reason := unsupported_ros():
        raise InputError(reason)
    check_planner(settings.planner)
    fleet_namespace(settings.fleet_namespace)
    if settings.pose_source == "tf":
        require_package("tf2_ros", "pose_source tf")
    city = load_city(settings.city)
    settings = _fitted(settings, city)
    Placement(city, settings)
    return Equipment(city, Vehicle(city, settings), settings)


def _fitted(settings: NodeSettings, city: City) -> NodeSettings:
    """The settings with what the city implies. A real fleet has no size to fit them to."""
    return replace(replace(settings, vehicles=1).fitted_to(city), vehicles=settings.vehicles)
