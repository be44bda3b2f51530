"""Checks the options of `city build` and `sim --trips`, and turns them into a `Recipe`."""

import codecs
import difflib
import math
import re
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

from mod_fusion.city.limits import MAX_SUPPORT
from mod_fusion.errors import InputError
from mod_fusion.files.dates import ORDERS
from mod_fusion.files.moments import parse_moment
from mod_fusion.files.text import quoted
from mod_fusion.ingest.frame import MAX_BOX_METRES, MIN_CELL_METRES, Box, check_shape
from mod_fusion.ingest.recipe import DAY, Recipe, TimeSelection
from mod_fusion.ingest.roads.options import read_road_options
from mod_fusion.ingest.trips.columns import parse_columns

TIME_UNITS = ("hhmmss", "hhmm", "seconds", "minutes", "hours", "days")
DURATION_UNITS = ("seconds", "minutes", "hours", "milliseconds")
POINT_ORDERS = ("lonlat", "latlon")

_EXTRA = {
    "duckdb": "duckdb",
    "osmium": "osmium",
    "pyogrio": "pyogrio",
    "pyproj": "pyproj",
    "shapely": "shapely",
    "charset_normalizer": "charset-normalizer",
    "openpyxl": "openpyxl",
    "xlrd": "xlrd",
}
"""The modules of the `city` extra, and the packages that hold them."""


@dataclass(frozen=True)
class TripOptions:
    """How to read trips: the flags of `city build` of the same names, as typed."""

    trips: Sequence[str | Path] | None = None
    traces: Sequence[str | Path] | None = None
    columns: str | None = None
    zones: str | Path | None = None
    zone_field: str | None = None
    occupied: str | None = None
    encoding: str | None = None
    crs: str | None = None
    point_order: str | None = None
    start: str | None = None
    end: str | None = None
    hours: str | None = None
    timezone: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    duration_unit: str | None = None
    outside: str | None = None
    """`play` keeps the trips that end outside the city. Only a replay has this option."""


def read_recipe(args: Namespace) -> Recipe:
    """The recipe that these parsed arguments of `city build` ask for."""
    if args.fit_slots is not None and args.slots is None:
        raise InputError("--fit-slots: needs --slots")
    _check_range("--cell", args.cell, MIN_CELL_METRES, MAX_BOX_METRES)
    _check_range("--slots", args.slots, 1, 525_600)
    _check_range("--fit-slots", args.fit_slots, 1, math.inf)
    _check_range("--support", args.support, 1, MAX_SUPPORT)
    typed = {field.name: getattr(args, field.name, None) for field in fields(TripOptions)}
    recipe = _trip_recipe(TripOptions(**typed))
    return replace(
        recipe,
        name=args.name or args.out.resolve().name,
        roads=args.roads or (),
        road_options=read_road_options(args),
        box=_box(args.bbox) if args.bbox is not None else None,
        shape=_shape(args.grid) if args.grid is not None else None,
        cell=args.cell,
        period=replace(recipe.period, slot_minutes=args.slots),
        fit_slots=args.fit_slots,
        support=args.support,
        credits=args.credit,
        notes=args.note,
    )


def replay_recipe(options: TripOptions, box: Box) -> Recipe:
    """The `Recipe` for reading trips to replay in a city with this bounding box."""
    recipe = _trip_recipe(options)
    return replace(recipe, box=box, period=replace(recipe.period, is_replayed=True))


@contextmanager
def city_extra(needed_by: str) -> Iterator[None]:
    """Turns a failure to import one of the `city` extra's libraries into advice."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in _EXTRA:
            raise
        raise InputError(
            f"{needed_by} needs the `city` extra, and {error.name} is missing; "
            f"run: pip install {' '.join(_EXTRA.values())} tzdata"
        ) from error


def _trip_recipe(options: TripOptions) -> Recipe:
    if bool(options.trips) == bool(options.traces):
        raise InputError("--trips: give either --trips or --traces")
    if options.zone_field and not options.zones:
        raise InputError("--zone-field: needs --zones")
    if options.zones and options.traces:
        raise InputError("--zones: goes with --trips, and not with --traces")
    zone = _zone(options.timezone) if options.timezone else None
    date_order = _choice("--date-order", options.date_order, ORDERS)
    start = _time("--start", options.start, date_order, zone)
    end = _time("--end", options.end, date_order, zone)
    if start is not None and end is not None and start >= end:
        raise InputError(f"--end: {options.end} is not after --start {options.start}")
    return Recipe(
        name="",
        trips=[Path(path) for path in options.trips or ()],
        traces=[Path(path) for path in options.traces or ()],
        zones=Path(options.zones) if options.zones else None,
        zone_field=options.zone_field or None,
        columns=parse_columns(options.columns) if options.columns else {},
        occupied=[value for value in (options.occupied or "").split(",") if value.strip()],
        encoding=_encoding(options.encoding) if options.encoding else None,
        crs=options.crs or None,
        point_order=_choice("--point-order", options.point_order, POINT_ORDERS),
        duration_unit=_choice("--duration-unit", options.duration_unit, DURATION_UNITS),
        keeps_leaving=options.outside == "play",
        period=TimeSelection(
            start,
            end,
            _hours(options.hours) if options.hours else None,
            zone=zone,
            date_order=date_order,
            time_unit=_choice("--time-unit", options.time_unit, TIME_UNITS),
        ),
    )


def _choice(option: str, text: str | None, choices: Sequence[str]) -> str | None:
    word = "".join(filter(str.isalpha, (text or "").lower()))
    if text and word not in choices:
        raise InputError(f"{option}: {quoted(text)} is not {' or '.join(choices)}")
    return word or None


def _encoding(name: str) -> str:
    try:
        b"lon,lat\n".decode(name, errors="replace")
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding: {quoted(name)} is not a text encoding, such as gbk, big5, shift-jis, "
            "euc-kr or cp1251"
        ) from None
    return codecs.lookup(name).name


def _check_range(option: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(f"{option}: {value} is not between {least:g} and {most:g}")


def _box(text: str) -> Box:
    try:
        west, south, east, north = map(float, text.replace("\u2212", "-").strip("[]() ").split(","))
    except ValueError:
        raise InputError(
            f"--bbox: {quoted(text)} is not WEST,SOUTH,EAST,NORTH in degrees"
        ) from None
    order = "the order is west,south,east,north"
    if not (abs(south) <= 90 and abs(north) <= 90):
        raise InputError(f"--bbox: a latitude is not between -90 and 90; {order}")
    if not (-180 <= west <= 360 and -180 <= east <= 360):
        raise InputError(f"--bbox: a longitude is not between -180 and 180; {order}")
    if south >= north:
        raise InputError(f"--bbox: south ({south:g}) is not below north ({north:g}); {order}")
    if 0 <= west - east < 180 or west - east >= 360:
        raise InputError(f"--bbox: west ({west:g}) is not left of east ({east:g}); {order}")
    return Box.from_edges(west, south, east, north)


def _shape(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*0*([1-9]\d{0,11})\s*[xX×]\s*0*([1-9]\d{0,11})\s*", text)
    if not match:
        raise InputError(f"--grid: {quoted(text)} is not COLUMNSxROWS, such as 50x100")
    check_shape("--grid", int(match[1]), int(match[2]))
    return int(match[1]), int(match[2])


def _time(option: str, text: str | None, order: str | None, zone: ZoneInfo | None) -> float | None:
    try:
        return parse_moment(text, order, zone) if text else None
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def _hours(text: str) -> tuple[int, int]:
    clock = r"\s*(\d\d?)(?::([0-5]\d))?\s*"
    match = re.fullmatch(f"{clock}-{clock}", text)
    if match:
        first, last = (3600 * int(match[n]) + 60 * int(match[n + 1] or 0) for n in (1, 3))
        if first < DAY and last <= DAY and first != last:
            return first, (last - first) % DAY or DAY
    raise InputError(f"--hours: {quoted(text)} is not a time of day such as 08:00-10:00")


def _zone(name: str) -> ZoneInfo:
    known = {zone.lower(): zone for zone in available_timezones()}
    key = name.lower().replace(" ", "_")
    if key not in known:
        close = [zone for zone in known if zone.endswith("/" + key)]
        close += difflib.get_close_matches(key, known, n=1)
        hint = f"did you mean {known[close[0]]}?" if close else "use a name such as Asia/Singapore"
        raise InputError(f"--timezone: {quoted(name)} is not a time zone; {hint}")
    return ZoneInfo(known[key])
