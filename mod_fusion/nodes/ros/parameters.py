"""Makes a node, reads its settings from its ROS parameters, and declares them."""

from collections.abc import Collection, Sequence
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.parameter_service import ParameterService

from mod_fusion.nodes.launching.parameter_files import OWN_TO_ROS, are_settings, sections
from mod_fusion.nodes.ros.names import options
from mod_fusion.protocol.roles import ROLES
from mod_fusion.settings.nodes import NodeSettings
from mod_fusion.settings.vehicle import resolve

MAX_SERVED_FLEET = 32
"""The largest lockstep fleet whose vehicles offer parameter services.

Their 36 endpoints a vehicle would swamp DDS discovery in a larger one.
"""

_NODE_NAMES = {*ROLES, "monitor"}


def make_node(
    name: str, namespace: str | None = None, inherited: Sequence[Parameter] | None = None
) -> Node:
    """A node that takes the command line's arguments, unless it is given a namespace here.

    One with `inherited` parameters keeps its name, whatever the command line says.
    """
    quiet = Parameter("start_type_description_service", value=False)
    return Node(
        name,
        namespace=namespace,
        cli_args=None if inherited is None else ["--ros-args", "-r", f"__node:={name}"],
        use_global_arguments=namespace is None,
        parameter_overrides=[*(inherited or ()), quiet],
        automatically_declare_parameters_from_overrides=True,
        start_parameter_services=False,
    )


def read_parameters(node: Node) -> NodeSettings:
    """The settings that were given to a node. A misspelt one is an error, and 1 serves for 1.0."""
    given = {
        name: parameter.value
        for name, parameter in node.get_parameters_by_prefix("").items()
        if not name.startswith(OWN_TO_ROS)
    }
    for name in given:
        node.undeclare_parameter(name)
    _warn_of_skipped_sections(node, given)
    return resolve(NodeSettings, ("parameters", given))


def _warn_of_skipped_sections(node: Node, given: Collection[str]) -> None:
    """Warn of a parameter file's section that matches no node, which ROS silently ignores."""
    others = _NODE_NAMES - {node.get_name()}
    for file in options("--params-file"):
        for section, values in sections(Path(file)).items():
            missed = [name for name in values if not (name in given or name.startswith(OWN_TO_ROS))]
            if missed and section.rpartition("/")[2] not in others and are_settings(values):
                node.get_logger().warning(
                    f"{file}: the section {section} does not name this node, "
                    f"{node.get_fully_qualified_name()}, so {', '.join(missed)} had no effect; "
                    "put the settings under /**"
                )


def declare_parameters(node: Node, settings: NodeSettings, names: Collection[str]) -> None:
    """Show the settings in force as read-only parameters, with descriptions and ranges."""
    if settings.lockstep and settings.vehicles > MAX_SERVED_FLEET and "vehicle_id" in names:
        return
    declared = [
        (item.name, getattr(settings, item.name), _describe(item))
        for item in fields(settings)
        if item.name in names
    ]
    node.declare_parameters("", declared, ignore_override=True)
    if settings.parameter_services:
        ParameterService(node)


def _describe(item: Field[Any]) -> ParameterDescriptor:
    rules = item.metadata
    descriptor = ParameterDescriptor(description=rules["description"], read_only=True)
    if rules["choices"]:
        descriptor.additional_constraints = "One of " + ", ".join(rules["choices"])
    if rules["within"]:
        low, high = map(type(item.default), rules["within"])
        if isinstance(item.default, int):
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
