"""The settings that decide which recorded trips are read, and how."""

import json
import os
from dataclasses import dataclass, fields
from datetime import date, tzinfo
from pathlib import Path
from typing import Any

import yaml

from mod_fusion.errors import InputError
from mod_fusion.files.dates import ORDERS
from mod_fusion.files.moments import parse_moment
from mod_fusion.files.text import quoted
from mod_fusion.settings.fields import Condition, Part, setting

_TRIPS = Condition(lambda s: s.trips, "trips", is_strict=True)


def _text(description: str, metavar: str = "NAME") -> Any:
    return setting("", description, metavar=metavar, only=_TRIPS)


@dataclass(frozen=True)
class ReadingSettings(Part):
    """The files of trips to replay, and the options by which `city build` would read them."""

    title = "reading trips"

    trips: str = setting(
        "",
        "Files of trips to replay; with none, requests are drawn.",
        metavar="FILE",
        only=Condition(lambda s: s.has_requests, "the trips or sumo world", is_strict=True),
    )
    outside: str = setting(
        "drop",
        "What becomes of a trip that ends outside the city.",
        choices=("drop", "play"),
        only=_TRIPS,
    )
    start: str = _text("Replay from here, such as 2013-03-01T08:00.", "TIME")
    end: str = _text("Replay until just before here.", "TIME")
    hours: str = _text("Replay only trips at this time of day, such as 08:00-10:00.")
    columns: str = _text("The trips' columns, as ROLE=COLUMN,... like city build's.")
    zones: str = _text("A file of polygons, for trips between zone ids.", "FILE")
    zone_field: str = _text("The polygons' field of zone ids.")
    occupied: str = _text("The values of a trace's flag that mean a user is on board.")
    encoding: str = _text("The trip files' encoding, such as gbk; detected unless given.")
    crs: str = _text("The coordinate system of projected trips, such as EPSG:2263.")
    point_order: str = _text("lonlat or latlon, for trips with both in one column.")
    time_unit: str = _text("What a time that is a small number counts, such as hhmm.")
    duration_unit: str = _text(
        "What durations count: seconds, minutes, hours or milliseconds; detected unless given."
    )
    timezone: str = _text("The zone of the trips' clocks; the city's own unless given.")
    date_order: str = _text("dmy, mdy or ymd, for trips with dates such as 01/02/2024.")

    def __post_init__(self) -> None:
        object.__setattr__(self, "trips", _as_text(self.trips))
        for name in ("start", "end"):  # YAML reads a bare date as one
            if isinstance(value := getattr(self, name), date):
                object.__setattr__(self, name, value.isoformat())
        for name in ("occupied", "crs", "start", "end"):  # and these as numbers
            if isinstance(value := getattr(self, name), int | list):
                object.__setattr__(
                    self, name, ",".join(map(str, value if isinstance(value, list) else [value]))
                )
        super().__post_init__()
        start, end = self.window
        if start is not None and end is not None and start >= end:
            raise InputError(f"end: {self.end} is not after start {self.start}")

    @property
    def trip_files(self) -> list[Path]:
        """The paths in `trips`, which holds one path or a list such as `[a.csv, b.csv]`."""
        names = [self.trips] if self.trips else []
        if self.trips.startswith("[") and self.trips.endswith("]"):
            try:
                names = yaml.load(self.trips, yaml.BaseLoader)
            except (yaml.YAMLError, RecursionError):
                names = []
            if not names or not all(isinstance(name, str) for name in names):
                raise InputError(f"trips: {quoted(self.trips)} is not a list of files")
        return [Path(name).expanduser() for name in names]

    @property
    def window(self) -> tuple[float | None, float | None]:
        """`start` and `end` in seconds from 1970 on the city's clocks; None if not given."""
        return self.window_in(None)

    def window_in(self, zone: tzinfo | None) -> tuple[float | None, float | None]:
        """`window` in a city whose zone is known, to which a time with an offset is converted."""
        return self._moment("start", zone), self._moment("end", zone)

    def _moment(self, name: str, zone: tzinfo | None) -> float | None:
        text, order = getattr(self, name), "".join(filter(str.isalpha, self.date_order.lower()))
        try:
            return parse_moment(text, order if order in ORDERS else None, zone) if text else None
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None


READING = tuple(f.name for f in fields(ReadingSettings) if f.name != "trips")
"""The settings that, with `trips` and the city, decide which trips are read."""


def _as_text(files: Any) -> Any:
    """A list of paths as the one text that `trip_files` reads. Anything else is left as it is."""
    if not (
        isinstance(files, list | tuple) and all(isinstance(f, str | os.PathLike) for f in files)
    ):
        return files
    names = [str(file) for file in files]
    if len(names) == 1 and not names[0].startswith("["):
        return names[0]
    return json.dumps(names, ensure_ascii=False) if names else ""
