"""ROS parameter files as larger systems have them, with sections for many nodes."""

import difflib
from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from mod_fusion.errors import InputError
from mod_fusion.files import read_yaml
from mod_fusion.settings.file import read_settings
from mod_fusion.settings.nodes import NodeSettings

EVERY_NODE = "/**"
OWN_TO_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")
"""The name prefixes of the parameters that ROS itself reads."""
SETTING_NAMES = tuple(item.name for item in fields(NodeSettings))


def sections(path: Path) -> dict[str, dict[str, Any]]:
    """A ROS parameter file's parameters, by node name. Empty if the file is not one."""
    if path.suffix == ".json" or not path.is_file():
        return {}
    try:
        return dict(_sections(read_yaml(path), ""))
    except (InputError, OSError):
        return {}


def are_settings(values: Mapping[str, Any]) -> bool:
    """Whether a parameter file's section is meant for this package, to judge by its names."""
    names = [name for name in values if not name.startswith(OWN_TO_ROS)]
    ours = [name for name in names if difflib.get_close_matches(name, SETTING_NAMES, 1, 0.85)]
    return "preset" in names or 2 * len(ours) > len(names)


def read_parameter_file(path: Path) -> dict[str, Any] | None:
    """The settings and ROS's own parameters in a file. None if it is another package's."""
    found = sections(path)
    for name in sorted(found.keys() - {EVERY_NODE}):
        if are_settings(found[name]):
            raise InputError(f"{path}: {name}: must stand under /** and ros__parameters")
    shared = found.get(EVERY_NODE, {})
    is_ours = are_settings(shared)
    if found.keys() - {EVERY_NODE}:
        return shared if is_ours else None
    if is_ours or all(name.startswith(OWN_TO_ROS) for name in shared):
        values = read_settings(path)
        return values | dict(_dotted({"qos_overrides": values.pop("qos_overrides", {})}))
    return None


def _sections(tree: Any, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for key, branch in tree.items() if isinstance(tree, dict) else ():
        if key != "ros__parameters":
            yield from _sections(branch, f"{name}/{str(key).strip('/')}")
        elif isinstance(branch, dict):
            yield name, dict(_dotted(branch))


def _dotted(tree: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
