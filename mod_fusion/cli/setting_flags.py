"""A command-line flag for each of a simulation's settings, grouped by the part that owns it."""

import argparse
from collections.abc import Collection
from dataclasses import Field, fields
from typing import Any

from mod_fusion.settings.fields import parse_duration
from mod_fusion.settings.sim import SimSettings
from mod_fusion.settings.vehicle import PRESETS

COMMON = (
    *("preset", "city", "trips", "share", "vehicles", "steps", "step_seconds"),
    *("booking", "patience", "planner", "dispatch", "seed"),
)
"""The settings that `--help` shows first."""

_LISTS = ("trips", "faults")
_METAVARS = {int: "N", float: "X", str: "NAME", bool: "true|false"}
_WITH_TRIPS = {
    "world": "trips",
    "steps": "until the last trip",
    "patience": "10m",
    "sensor": "own",
    "slot_seconds": "the city's slot, or 30m",
    "trailing_counts": "true",
    "trust_silence": "true",
    "clock_offset": "the time of day at the start",
}
"""The defaults that a replay changes, as `--help` words them."""


def add_setting_flags(
    parser: argparse.ArgumentParser,
    skip: Collection[str] = (),
    title: str = "settings, which win over --config and --preset",
) -> None:
    """Add a flag for each setting that is not in `skip`. `title` heads the common ones."""
    items = {item.name: item for item in fields(SimSettings) if item.name not in skip}
    groups: dict[str, Collection[str]] = {f"common {title}": COMMON}
    for part in reversed(SimSettings.__mro__):
        if "title" in vars(part):
            groups[vars(part)["title"]] = [item.name for item in fields(part)]
    for heading, names in groups.items():
        note = "A time is a number of the unit named, or has its own: 90s, 10m, 2h, 7d."
        group = parser.add_argument_group(heading, note if names is COMMON else None)
        for name in names:
            if name in items:
                _add_flag(group, items.pop(name))


def given_settings(args: argparse.Namespace, skip: Collection[str] = ()) -> dict[str, Any]:
    """The settings whose flags were given."""
    names = (item.name for item in fields(SimSettings) if item.name not in skip)
    return {name: getattr(args, name) for name in names if name in args}


def _add_flag(group: Any, item: Field[Any]) -> None:
    kind, flag, rules = type(item.default), item.name.replace("_", "-"), item.metadata
    options: dict[str, Any] = {"type": _time_or(kind) if rules["unit"] else kind}
    if item.name in _LISTS:
        options = {"nargs": "+", "action": "extend"}
    elif kind is bool:
        options = {"type": _truth, "nargs": "?", "const": True}
    metavar = "|".join(rules["choices"]) or rules["metavar"] or rules["unit"].upper()
    group.add_argument(
        f"--{flag}",
        default=argparse.SUPPRESS,
        metavar=metavar or _METAVARS[kind],
        help=f"{rules['description']} {_defaults(item)}",
        **options,
    )
    if kind is bool:
        group.add_argument(
            f"--no-{flag}",
            dest=item.name,
            default=argparse.SUPPRESS,
            action="store_false",
            help=argparse.SUPPRESS,
        )


def _defaults(item: Field[Any]) -> str:
    """The sentence that gives a setting's default, and what a preset or a replay makes of it."""
    if item.default == "":
        return ""
    values = [str(item.default)]
    values += [f"{name}: {of[item.name]}" for name, of in PRESETS.items() if item.name in of]
    if item.name in _WITH_TRIPS:
        values.append(f"with --trips: {_WITH_TRIPS[item.name]}")
    return "Default: " + "; ".join(values).lower() + "."


def _time_or(kind: type) -> Any:
    """An argparse type for a number, or a time such as 10m, which stays text for now.

    The time cannot be converted until the length of a step is known.
    """

    def time(text: str) -> Any:
        return text if parse_duration(text) is not None else kind(text)

    return time


def _truth(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise argparse.ArgumentTypeError(f"{text!r} is not true or false")
    return text.lower() == "true"
