"""A launch file's arguments, kept apart from those of any launch file that includes it."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.logging import get_logger

from mod_fusion.errors import InputError
from mod_fusion.nodes.launching.parameter_files import OWN_TO_ROS, read_parameter_file
from mod_fusion.settings.fields import parse_duration
from mod_fusion.settings.nodes import NodeSettings

PREFIX = "mod_fusion_"
"""The prefix of a launch argument that overrides the plain name, which a parent file may use."""

_FIELDS = {item.name: item for item in fields(NodeSettings)}


class Given(NamedTuple):
    """The node parameters that were given to a launch file, from all sources."""

    layers: list[tuple[str, dict[str, Any]]]
    """Settings with their source, for `resolve`."""
    of_ros: dict[str, Any]
    """Parameters that ROS itself reads, such as `use_sim_time`."""

    def parameters(self, settings: NodeSettings) -> dict[str, Any]:
        """Each given parameter in its setting's type, since ROS refuses a list like [-74, 40.7]."""
        names = [name for _, layer in self.layers for name in layer]
        return {name: getattr(settings, name) for name in names} | self.of_ros


class Arguments:
    """Reads a launch file's arguments from the one set of names that all launch files share."""

    def __init__(self, context: LaunchContext) -> None:
        self._values = context.launch_configurations

    def text(self, name: str) -> str:
        return str(self._values.get(PREFIX + name, self._values.get(name, "")))

    def value(self, name: str) -> Any:
        """An argument in the type of its setting, or else as true or false; None if empty."""
        text = self.text(name)
        if not text:
            return None
        if name in _FIELDS and parse_duration(text) is not None:
            return text
        kind: type = type(_FIELDS[name].default) if name in _FIELDS else bool
        try:
            return {"true": True, "false": False}[text.lower()] if kind is bool else kind(text)
        except (KeyError, ValueError):
            wanted = {bool: "true or false", int: "a whole number"}.get(kind, "a number")
            raise InputError(f"{name}: {text!r} is not {wanted}") from None

    def namespace(self) -> str:
        """The `namespace` argument as a full name, under any namespace that a parent has pushed."""
        given, pushed = self.text("namespace"), self._values.get("ros_namespace", "").rstrip("/")
        if given.startswith("/"):
            return "/" + given.strip("/")
        # A parent such as Nav2's pushes its own `namespace` argument, which reaches us as well.
        if f"/{pushed}".endswith("/" + given.strip("/")):
            given = ""
        return "/" + f"{pushed}/{given}".strip("/")

    def given(self, names: Collection[str], default_file: Path | None = None) -> Given:
        """Collect parameters from the default file, `SetParameter`, `params_file` and arguments.

        Later sources win.
        """
        file = self.text("params_file")
        from_file = read_parameter_file(Path(file).expanduser()) if file else None
        if file and from_file is None:
            get_logger("mod_fusion").warning(
                f"params_file: {file} holds no settings of mod_fusion, and is left to other "
                f"packages; name ours with {PREFIX}params_file"
            )
        layers = [("SetParameter", self._take_inherited(names)), (file, from_file or {})]
        if default_file and from_file is None:
            layers.insert(0, (str(default_file), read_parameter_file(default_file) or {}))
        named = [name for name in (*names, "use_sim_time") if self.text(name)]
        layers.append(("", {name: self.value(name) for name in named}))
        of_ros = {
            name: layer.pop(name)
            for _, layer in layers
            for name in list(layer)
            if str(name).startswith(OWN_TO_ROS)
        }
        return Given(layers, of_ros)

    def _take_inherited(self, names: Collection[str]) -> dict[str, Any]:
        """This package's settings among the parameters that a parent launch file sets globally."""
        values: dict[str, Any] = {}
        for entry in self._values.pop("global_params", ()):
            is_pair = isinstance(entry, tuple)
            values |= dict([entry]) if is_pair else read_parameter_file(Path(entry)) or {}
        return {k: v for k, v in values.items() if k in names or k.startswith(OWN_TO_ROS)}


def description(
    start: Callable[[Arguments], list[Any]],
    own: Mapping[str, tuple[str, str]],
    settings: Iterable[str],
) -> LaunchDescription:
    """A launch file whose defaults do not leak into its parent.

    Args:
        start: Gives the actions.
        own: The default and the description of each argument that is not a setting.
        settings: Each is an argument too. Left empty, it yields to `params_file` and the preset.
    """
    arguments = dict(own) | {name: ("", _FIELDS[name].metadata["description"]) for name in settings}
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    act = OpaqueFunction(function=lambda context: start(Arguments(context)))
    return LaunchDescription([GroupAction([*declared, act])])
