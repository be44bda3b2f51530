"""`mod-fusion city build` and `mod-fusion city info`."""

import re
import shlex
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mod_fusion.errors import InputError
from mod_fusion.ingest.roads.options import add_road_options


def add_parser(commands: Any) -> None:
    """Add `city` to an argparse subparsers object."""
    city = commands.add_parser("city", help="build your own city, or describe one")
    actions = city.add_subparsers(dest="action", metavar="ACTION", required=True)

    about = "build a fitted city from trips or GPS traces, and roads"
    build = actions.add_parser("build", help=about, description=about.capitalize() + ".")
    _add_inputs(build)
    add_road_options(build)
    _add_grid(build)
    _add_time(build)
    _add_output(build)
    build.set_defaults(run=_build)
    # Lets a western --bbox follow a space: argparse would take -74,40,... for an option.
    build._negative_number_matcher = re.compile(r"-\.?\d")

    info = actions.add_parser("info", help="print the facts about a city")
    info.add_argument(
        "city", nargs="?", default="manhattan", metavar="NAME|DIR", help="default: manhattan"
    )
    info.set_defaults(run=_info)


def _add_inputs(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("input (files, folders or archives)")
    files: dict[str, Any] = {"nargs": "+", "action": "extend", "type": Path, "metavar": "FILE"}
    rows = group.add_mutually_exclusive_group(required=True)
    rows.add_argument("--trips", **files, help="trips, as CSV, Parquet, JSON or Excel")
    rows.add_argument("--traces", **files, help="GPS fixes with an occupied flag")
    group.add_argument(
        "--roads",
        **files,
        help="OpenStreetMap, SUMO, MATSim, a graph, a line layer, or tables of nodes and edges "
        "(default: infer a graph from the data)",
    )
    group.add_argument(
        "--columns",
        metavar="ROLE=COLUMN,...",
        help="columns by name, or by position from 1; roles: lon, lat, point, zone, time, date, "
        "each also as dropoff_lon and so on, and duration, pickup_time, cancelled, "
        "vehicle, occupied",
    )
    group.add_argument(
        "--occupied", metavar="VALUE,...", help="a trace's values that mean a passenger is on board"
    )
    group.add_argument("--encoding", metavar="NAME", help="such as gbk (default: detected)")
    group.add_argument("--crs", help="the system of projected coordinates, such as EPSG:2263")
    group.add_argument(
        "--point-order", metavar="lonlat|latlon", help="the order within a point (default: lonlat)"
    )
    group.add_argument("--zones", type=Path, metavar="FILE", help="polygons for zone-id trips")
    group.add_argument("--zone-field", metavar="NAME", help="the polygons' field of zone ids")


def _add_grid(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("grid")
    group.add_argument("--bbox", metavar="W,S,E,N", help="degrees (default: around the data)")
    size = group.add_mutually_exclusive_group()
    size.add_argument("--grid", metavar="COLSxROWS", help="the number of cells, such as 50x100")
    size.add_argument("--cell", type=float, metavar="METRES", help="a cell's side (default: 150)")


def _add_time(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("time (on the city's clocks)")
    group.add_argument("--start", metavar="TIME", help="keep from here, such as 2013-03-01T08:00")
    group.add_argument("--end", metavar="TIME", help="keep until just before here")
    group.add_argument("--hours", metavar="HH:MM-HH:MM", help="pool this time of day over all days")
    group.add_argument(
        "--slots",
        nargs="?",
        const=30.0,
        type=float,
        metavar="MINUTES",
        help="also keep demand as a series of slots (default length: 30)",
    )
    group.add_argument(
        "--fit-slots", type=int, metavar="N", help="fit on the first N slots (default: half)"
    )
    group.add_argument(
        "--timezone",
        metavar="NAME",
        help="the city's zone, such as Europe/Lisbon: for Unix and UTC times, and vehicles' clocks",
    )
    group.add_argument(
        "--date-order", choices=("dmy", "mdy", "ymd"), help="for dates such as 01/02/2024"
    )
    group.add_argument(
        "--time-unit",
        metavar="UNIT",
        help="for times that are numbers: hhmmss, hhmm, seconds, minutes, hours or days "
        "(default: detected)",
    )
    group.add_argument(
        "--duration-unit",
        metavar="UNIT",
        help="what a duration column counts: milliseconds, seconds, minutes or hours "
        "(default: detected)",
    )


def _add_output(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--out", type=Path, required=True, metavar="DIR", help="the city folder")
    group.add_argument(
        "--save-trips",
        type=Path,
        metavar="FILE",
        help="also write the trips found in GPS traces as CSV, which replays far faster",
    )
    group.add_argument("--name", help="default: the folder's name")
    group.add_argument(
        "--support", type=int, default=64, metavar="N", help="support regions (default: 64)"
    )
    texts: dict[str, Any] = {"action": "append", "default": [], "metavar": "TEXT"}
    group.add_argument("--credit", **texts, help="a source to credit; may be repeated")
    group.add_argument("--note", **texts, help="a remark to keep with the city; may be repeated")


def _build(args: Namespace) -> None:
    from mod_fusion.city.folder import FILES, check_destination, save_city
    from mod_fusion.city.summary import describe_city
    from mod_fusion.ingest.options import city_extra, read_recipe

    recipe = read_recipe(args)
    check_destination(args.out)
    for path in (*recipe.inputs, *recipe.roads):
        if path.name in FILES and (path.parent.resolve() == args.out.resolve()):
            raise InputError(f"{path}: the city would overwrite this input; choose another --out")
    if args.save_trips:
        _check_trips_file(args.save_trips, args.out, recipe.roads)
    with city_extra("city build"):
        from mod_fusion.ingest.build import build_city
    from mod_fusion.ingest.preview import preview_png

    try:
        city = build_city(recipe, _show_progress, args.save_trips)
    finally:
        _show_progress("")
    save_city(city, args.out, preview_png(city))
    print(describe_city(city))
    print(f"\nLook at {args.out / 'preview.png'}, then run:")
    print(f"  mod-fusion sim --city {shlex.quote(str(args.out))}")


def _check_trips_file(path: Path, out: Path, roads: Sequence[Path]) -> None:
    """Refuse, before the long read, a file that cannot be written or would replace another."""
    from mod_fusion.city.folder import FILES

    if path.resolve() in {
        file.resolve() for file in (out, *roads, *(out / name for name in FILES))
    }:
        raise InputError(
            f"--save-trips: {path} is part of the city or its input; name another file"
        )
    if path.is_dir():
        raise InputError(f"--save-trips: {path} is a folder; name a file such as trips.csv")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--save-trips: {path}: cannot be written: {error.strerror}") from None


def _info(args: Namespace) -> None:
    from mod_fusion.city.folder import load_city
    from mod_fusion.city.summary import describe_city

    print(describe_city(load_city(args.city)))


def _show_progress(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
