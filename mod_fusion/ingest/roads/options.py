"""The options of `mod-fusion city build` that say how to read road files."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Flag

from mod_fusion.errors import InputError


class Direction(Flag):
    """Which way a road may be driven, relative to the order of its points."""

    CLOSED = 0
    FORWARD = 1
    BACKWARD = 2
    BOTH = 3


@dataclass(frozen=True)
class RoadOptions:
    """The user's options for reading road files."""

    direction_field: str | None = None
    """The field that holds a road's direction, or `none` for no field at all."""
    direction_values: Mapping[str, Direction] = field(default_factory=dict)
    class_field: str | None = None
    class_values: tuple[str, ...] = ()
    """The classes that a taxi may drive."""
    layer: str | None = None
    crs: str | None = None
    trips_crs: str | None = None
    """The trips' coordinate system, which also serves projected roads that declare none."""


def add_road_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("roads (where the build cannot tell by itself)")
    for option, metavar, text in (
        ("--direction-field", "NAME", "the field that says which way a road runs, or none"),
        (
            "--direction-values",
            "MEANING=VALUE,...",
            "what its values mean, such as forward=W,backward=A,both=T,closed=P",
        ),
        ("--class-field", "NAME", "the field that says what kind of road it is, or none"),
        ("--class-values", "VALUE,...", "the kinds that a taxi may drive"),
        ("--road-layer", "NAME", "the layer of roads, in a file or archive that has several"),
        ("--road-crs", "CRS", "the system of the roads' coordinates, such as EPSG:2263"),
    ):
        group.add_argument(option, metavar=metavar, help=text)


def read_road_options(args: Namespace) -> RoadOptions:
    """Check the road options among the parsed arguments of `city build`, and return them."""
    classes = args.class_values
    options = RoadOptions(
        args.direction_field,
        _meanings(args.direction_values) if args.direction_values else {},
        args.class_field,
        tuple(value.strip() for value in classes.split(",")) if classes else (),
        args.road_layer,
        args.road_crs,
        getattr(args, "crs", None),
    )
    if options != RoadOptions(trips_crs=options.trips_crs) and not args.roads:
        raise InputError("--roads: is missing, and other options say how to read it")
    return options


def _meanings(text: str) -> dict[str, Direction]:
    """Parse --direction-values. A bare value shares the last meaning, as in both=B,0."""
    meanings: dict[str, Direction] = {}
    name = ""
    for part in text.split(","):
        stated, is_stated, value = part.partition("=")
        name, value = (stated.strip().upper(), value.strip()) if is_stated else (name, part.strip())
        if name not in Direction.__members__:
            raise InputError(
                f"--direction-values: {part[:40]!r} does not start with forward=, backward=, "
                "both= or closed="
            )
        if meanings.setdefault(value, Direction[name]) != Direction[name]:
            raise InputError(f"--direction-values: {value[:40]!r} has two meanings")
    return meanings
