"""Tracks the files and sheets in a folder, archive or workbook that do not hold trips."""

from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import NamedTuple

from mod_fusion.errors import InputError
from mod_fusion.ingest.sources import left_out
from mod_fusion.ingest.trips.columns import InputTable

_MOST_REASONS = 20
_FORMATS = (
    ".csv",
    ".parquet",
    ".json",
    ".jsonl",
    ".ndjson",
    ".geojson",
    ".xlsx",
    ".xls",
    ".ods",
    ".gz",
)


class _Stray(NamedTuple):
    name: str
    error: InputError | None
    rows: int
    why: str


class Strays:
    """The tables and files that were left out, and why."""

    def __init__(self) -> None:
        self._strays: list[_Stray] = []

    def add(self, name: str, error: InputError | None, rows: int, why: str) -> None:
        """Record a table of `rows` rows as left out. `error` is shown if no other can be read."""
        # Without its traceback, which would keep the file's first bytes in memory.
        self._strays.append(_Stray(name, error and InputError(str(error)), rows, why))

    def extend(self, others: "Strays") -> None:
        self._strays += others._strays

    def likeliest(self) -> InputError | None:
        """The error of the left-out table that looks most like trips."""
        return max(self._strays, key=lambda stray: stray.rows).error if self._strays else None

    def among(
        self, tables: list[InputTable], sizes: Mapping[int, int], members: set[int]
    ) -> set[int]:
        """Find and record the tables among `members` that are not further trips, such as copies."""
        best = max(_likeness(table) for number, table in enumerate(tables) if sizes[number])
        firsts: dict[tuple[str, int], str] = {}
        found = set()
        for number, table in enumerate(tables):
            first = firsts.setdefault((_stem(table.name), sizes[number]), table.name)
            if number not in members:
                continue
            if _likeness(table) < best:
                self.add(table.name, None, 0, "places with no times, beside files of trips")
                found.add(number)
            elif _file(first) != _file(table.name):
                self.add(table.name, None, 0, "another file has its name and as many rows")
                found.add(number)
        return found

    def notes(self) -> list[str]:
        names: dict[str, list[str]] = {}
        for stray in self._strays:
            is_kept_apart = stray.why in names or len(names) < _MOST_REASONS
            names.setdefault(stray.why if is_kept_apart else "not readable", []).append(stray.name)
        return [note for why in names for note in left_out(names[why], why)]


def _likeness(table: InputTable) -> int:
    """How much a table looks like trips, from 0 to 2, and not like stations or streets."""
    if "time" in table.roles or table.names_pickups:
        return 2
    return int("point" not in table.roles)


def _file(name: str) -> PurePosixPath:
    """The file that a table is, or that holds it as a sheet or a list."""
    path = PurePosixPath(name)
    return path.parent if path.parent.suffix.lower() in _FORMATS[:-1] else path


def _stem(name: str) -> str:
    """A name without its format, so that trips.csv and trips.xlsx compare equal."""
    path = _file(name)
    while path.suffix.lower() in _FORMATS:
        path = path.with_suffix("")
    return str(path)
