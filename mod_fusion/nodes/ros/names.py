"""Where a vehicle's topics and services are, and what the command line says of names."""

import re
import sys
from typing import NamedTuple

from rclpy.node import Node

from mod_fusion.nodes.launching.equipment import fleet_namespace
from mod_fusion.nodes.launching.processes import vehicle_namespace

READY = "ready"
"""The topic on which a vehicle says whether it may work: it is neither paused nor lost."""
TARGET, UNREACHABLE = "nav2/target", "nav2/unreachable"
"""The topics between a vehicle and its Nav2 adapter. A target with no pose means to stand."""


class Namespaces(NamedTuple):
    """The namespace of a vehicle's fleet, and that of the vehicle itself."""

    fleet: str
    own: str


def namespaces(node: Node, vehicle: int, given: str = "") -> Namespaces:
    """A node's fleet and vehicle namespaces. The fleet's is the node's parent, unless `given`.

    A node with no namespace uses `vehicle_<id>` under the fleet's.
    """
    own = node.get_namespace()
    fleet = fleet_namespace(given, own.rpartition("/")[0])
    return Namespaces(fleet, vehicle_namespace(fleet, vehicle) if own == "/" else own)


def own_name(node: Node, namespace: str, name: str) -> str:
    """The name by which a node opens one of its vehicle's topics or services.

    A remapping of `pose` in a node with no namespace is one of `/pose`, not of `/vehicle_7/pose`.
    """
    if node.get_namespace() == "/":
        rule = re.compile(rf"({node.get_name()}:)?(ros(topic|service)://)?/?{name}:=.*")
        if any(map(rule.fullmatch, options("-r", "--remap"))):
            return name
    return f"{namespace}/{name}"


def renames_every_node() -> bool:
    """Whether the command line gives one name to all the nodes of this process."""
    return any(rule.startswith(("__node:=", "__name:=")) for rule in options("-r", "--remap"))


def options(*flags: str) -> list[str]:
    """The values that follow any of these flags on the command line, which rclpy hides."""
    return [value for flag, value in zip(sys.argv, sys.argv[1:], strict=False) if flag in flags]
