"""A whole simulation: the city, a process for each vehicle and, if asked for, rviz."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import LogInfo

from mod_fusion.nodes.launching.actions import as_action, ending_the_run, reserve
from mod_fusion.nodes.launching.arguments import Arguments, description
from mod_fusion.nodes.launching.processes import LAYOUTS, Deployment
from mod_fusion.nodes.recording.session import check_outputs
from mod_fusion.nodes.view.window import RVIZ_CONFIG_ARGUMENT, rviz_action
from mod_fusion.settings.sim import SimSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.sim.scenario import Scenario

ARGUMENTS = {
    "params_file": ("", "YAML of settings."),
    "out": ("runs/sim", "Results folder."),
    "namespace": ("", "The fleet's."),
    "use_rviz": ("false", "Open rviz. The run then waits for it, and stays until it is closed."),
    "rviz_config": RVIZ_CONFIG_ARGUMENT,
    "layout": (LAYOUTS[0], "processes, for one for each vehicle, or single, for one for all."),
    "speed": ("", "Times real time; empty for lockstep. To watch a run, use pace."),
    "use_sim_time": ("", "With a speed: true has the city publish /clock, and all follow it."),
    "start_paused": ("false", "Stand at step 0 until the city's step or resume service."),
}
SETTINGS = [item.name for item in fields(SimSettings)]


def start(arguments: Arguments) -> list[Any]:
    given, use_rviz = arguments.given(SETTINGS), bool(arguments.value("use_rviz"))
    scenario = Scenario.of(resolve(SimSettings, *given.layers))
    check_outputs(scenario)
    deployment = Deployment(
        scenario.settings,
        Path(arguments.text("out")).expanduser(),
        arguments.text("layout"),
        arguments.value("speed"),
        monitor=use_rviz,
        options={
            **given.of_ros,
            "start_paused": bool(arguments.value("start_paused")),
            "watched": use_rviz,
        },
        namespace=arguments.namespace(),
    )
    processes = reserve(deployment)
    city = processes[0]
    actions = [
        LogInfo(msg=f"ROS_DOMAIN_ID={city.environment['ROS_DOMAIN_ID']}, under {city.namespace}"),
        LogInfo(msg=f"starting {scenario.settings.vehicles} vehicles and their city"),
        *(as_action(each, on_exit=ending_the_run(each)) for each in processes),
    ]
    if use_rviz:
        config = arguments.text("rviz_config")
        actions.append(rviz_action(scenario.city.roads, city.namespace, city.environment, config))
    return actions


def generate_launch_description() -> LaunchDescription:
    return description(start, ARGUMENTS, SETTINGS)
