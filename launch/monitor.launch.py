"""Watches a deployed fleet from any computer on its network: the monitor and rviz."""

from typing import Any

from launch import LaunchDescription

from mod_fusion.blas import ONE_THREAD
from mod_fusion.city.folder import load_city
from mod_fusion.nodes.launching.actions import as_action, ending_the_run
from mod_fusion.nodes.launching.arguments import Arguments, description
from mod_fusion.nodes.launching.processes import NodeProcess
from mod_fusion.nodes.view.window import RVIZ_CONFIG_ARGUMENT, rviz_action
from mod_fusion.resources import config_path
from mod_fusion.settings.nodes import MONITOR_PARAMETERS, NodeSettings
from mod_fusion.settings.vehicle import resolve

ARGUMENTS = {
    "params_file": ("", "YAML of settings: the vehicles' own. Empty for config/vehicle.yaml."),
    "namespace": ("", "The monitor's, and the fleet's unless fleet_namespace is given."),
    "use_rviz": ("true", "Open rviz."),
    "rviz_config": RVIZ_CONFIG_ARGUMENT,
}


def start(arguments: Arguments) -> list[Any]:
    given = arguments.given(MONITOR_PARAMETERS, config_path("vehicle.yaml"))
    settings = resolve(NodeSettings, *given.layers)
    city = load_city(settings.city)

    values = given.parameters(settings)
    monitor = NodeProcess("monitor", "monitor", arguments.namespace(), None, values, ONE_THREAD)
    actions = [as_action(monitor, on_exit=ending_the_run(monitor))]
    if arguments.value("use_rviz"):
        actions.append(
            rviz_action(city.roads, monitor.namespace, {}, arguments.text("rviz_config"))
        )
    return actions


def generate_launch_description() -> LaunchDescription:
    return description(start, ARGUMENTS, MONITOR_PARAMETERS)
