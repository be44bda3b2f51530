"""One vehicle on its own computer, in real time. It is started again if it dies.

With `nav2:=true`, so is an adapter that drives the Nav2 in its namespace.
"""

from dataclasses import replace
from typing import Any

from launch import LaunchDescription

from mod_fusion.errors import InputError
from mod_fusion.nodes.launching.actions import as_action
from mod_fusion.nodes.launching.arguments import Arguments, description
from mod_fusion.nodes.launching.equipment import equip, fleet_namespace, require_package
from mod_fusion.nodes.launching.processes import vehicle_process
from mod_fusion.resources import config_path
from mod_fusion.settings.nodes import VEHICLE_PARAMETERS, NodeSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.vehicle.operations.course import Course

ARGUMENTS = {
    "params_file": ("", "YAML of settings; empty for config/vehicle.yaml."),
    "namespace": ("", "The fleet's or, if fleet_namespace is given, the robot's."),
    "use_sim_time": ("", "true to follow /clock."),
    "remap": ("", "Rules such as 'fix:=gps/fix odom:=odometry/global'."),
}
SETTINGS = [name for name in VEHICLE_PARAMETERS if name not in ("lockstep", "timeout")]


def start(arguments: Arguments) -> list[Any]:
    given = arguments.given(SETTINGS, config_path("vehicle.yaml"))
    settings = resolve(NodeSettings, *given.layers)
    values = given.parameters(settings)
    if "vehicle_id" not in values:
        raise InputError("vehicle_id: give one that is unique in the fleet, from 0 to 65535")
    if settings.nav2:
        require_package("nav2_msgs", "nav2")
    Course(equip(settings).city)  # refuses bad settings and streets here, not at each respawn

    rules = [tuple(rule.split(":=")) for rule in arguments.text("remap").split()]
    if not all(len(rule) == 2 and all(rule) for rule in rules):
        raise InputError(f"remap: {arguments.text('remap')!r} is not a list of FROM:=TO")
    namespace = arguments.namespace()
    fleet = fleet_namespace(settings.fleet_namespace, namespace)
    process = vehicle_process(fleet, settings.vehicle_id, None, values, {})
    if namespace not in (fleet, "/"):
        process = replace(process, namespace=namespace)
    processes = [process, replace(process, executable="nav2")] if settings.nav2 else [process]
    return [
        as_action(each, remappings=rules, respawn=True, respawn_delay=1.0) for each in processes
    ]


def generate_launch_description() -> LaunchDescription:
    return description(start, ARGUMENTS, SETTINGS)
