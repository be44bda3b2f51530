"""Reads the folder of a run, as this release or any earlier one wrote it."""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mod_fusion.city.city import City
from mod_fusion.city.folder import load_city
from mod_fusion.errors import InputError
from mod_fusion.files import read_text
from mod_fusion.settings.sim import SimSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.sim import maps
from mod_fusion.sim.maps import Places, StoredMaps
from mod_fusion.sim.output import FORMAT

_WHOLE, _WHOLE_OR_BLANK, _NUMBER, _TEXT = "int64", "Int64", "float64", "str"
TABLES: dict[str, dict[str, Any]] = {
    "trajectory.csv": dict.fromkeys(("step", "vehicle", "region"), _WHOLE),
    "users.csv": {
        **dict.fromkeys(("region", "appeared"), _WHOLE),
        **dict.fromkeys(("left", "vehicle"), _WHOLE_OR_BLANK),
    },
    "requests.csv": {
        **dict.fromkeys(("request", "origin", "destination"), _WHOLE),
        **dict.fromkeys(("appeared", "picked_up", "dropped_off"), _NUMBER),
        "vehicle": _WHOLE_OR_BLANK,
    },
    "hours.csv": {
        "time": _TEXT,
        **dict.fromkeys(("requests", "served", "served_within_target"), _WHOLE),
        **dict.fromkeys(("mean_wait_seconds", "vehicles_on_duty", "empty_km"), _NUMBER),
    },
    "status.csv": {"time": _NUMBER, "vehicle": _WHOLE, "status": _TEXT, "range_km": _NUMBER},
}
"""The columns that each CSV file of a run must have, with their pandas types."""


@dataclass(frozen=True, eq=False)
class RunFolder:
    """The checked contents of a run's folder, held in memory."""

    metrics: dict[str, Any]
    settings: SimSettings
    tables: dict[str, pd.DataFrame]
    """The CSV files that the run wrote, as data frames by file name."""
    places: Places | None
    """Where the regions lie; None for a run of an earlier release whose city was not found."""
    maps: StoredMaps | None

    @classmethod
    def read(cls, folder: Path, city: City | str | Path | None = None) -> "RunFolder":
        """Read and check a run's folder. `city` is needed only if the run stored no coordinates."""
        metrics = _read_metrics(folder / "metrics.json")
        settings = resolve(SimSettings, (str(folder / "metrics.json"), metrics["settings"]))
        # Only listed files are this run's. Others may have been left by an earlier one.
        names = {"trajectory.csv", "users.csv", *metrics.get("files", ())}
        tables = {name: _read_table(folder / name) for name in TABLES if name in names}
        _check_whole(folder, tables, metrics, settings.vehicles)
        stored = _read_maps(folder / maps.FILE) if maps.FILE in names else None
        places = stored.places if stored else _places_of(folder, settings.city, city)
        last_region = max(tables[name]["region"].max() for name in ("trajectory.csv", "users.csv"))
        if places and last_region >= len(places.positions):
            raise InputError(
                f"city: has {len(places.positions):,} regions, but {folder} names region "
                f"{last_region}; give the city that the run was made on"
            )
        return cls(metrics, settings, tables, places, stored)


def _read_metrics(path: Path) -> dict[str, Any]:
    if not path.is_file():
        is_study = path.with_name("results.csv").is_file()
        cause = (
            "holds a study, whose results.csv pandas reads" if is_study else "has no metrics.json"
        )
        raise InputError(f"{path.parent}: is not the folder of a run: it {cause}")
    try:
        metrics = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not JSON: {error}") from None
    if not isinstance(metrics, dict) or "format" not in metrics:
        raise InputError(f"{path}: is not the metrics of a run")
    if metrics["format"] != FORMAT:
        raise InputError(
            f"{path}: has format {metrics['format']!r}, and this version reads only {FORMAT}"
        )
    files = metrics.get("files", [])
    for name, is_right in (
        ("settings", isinstance(metrics.get("settings"), dict)),
        ("steps_done", isinstance(metrics.get("steps_done"), int)),
        ("files", isinstance(files, list) and all(isinstance(file, str) for file in files)),
    ):
        if not is_right:
            raise InputError(f"{path}: {name}: is missing or damaged")
    return metrics


def _read_table(path: Path) -> pd.DataFrame:
    columns = TABLES[path.name]
    try:
        with np.errstate(invalid="ignore"):
            table = pd.read_csv(path, dtype=columns)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{path}: is not as the run wrote it: {str(error).strip()}") from None
    if missing := [name for name in columns if name not in table]:
        raise InputError(f"{path}: expected commas between columns, and a column {missing[0]}")
    if not isinstance(table.index, pd.RangeIndex):  # pandas takes spare fields for an index
        raise InputError(f"{path}: its rows have more fields than its header")
    for name in (name for name, kind in columns.items() if kind == _NUMBER):
        if np.isinf(table[name]).any():
            raise InputError(f"{path}: {name}: has an infinite value")
    return table


def _check_whole(
    folder: Path, tables: dict[str, pd.DataFrame], metrics: dict[str, Any], vehicles: int
) -> None:
    """Refuse a table that has lost or gained rows, as one saved by a spreadsheet may have."""

    def compare(name: str, what: str, found: int, expected: int) -> None:
        if found != expected:
            raise InputError(f"{folder / name}: has {found:,} {what}, and the run had {expected:,}")

    positions = (metrics["steps_done"] + 1) * vehicles
    compare("trajectory.csv", "rows", len(tables["trajectory.csv"]), positions)
    if "requests.csv" in tables:
        compare("requests.csv", "rows", len(tables["requests.csv"]), len(tables["users.csv"]))
    if "hours.csv" in tables and isinstance(scored := metrics.get("requests"), int):
        compare("hours.csv", "requests", tables["hours.csv"]["requests"].sum(), scored)


def _read_maps(path: Path) -> StoredMaps:
    try:
        return StoredMaps(path, path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _places_of(folder: Path, name: str, city: City | str | Path | None) -> Places | None:
    if city is not None:
        return Places.of(city if isinstance(city, City) else load_city(city))
    # A relative path is from where the run was started, which usually lies above its folder.
    above = (parent / name for parent in folder.resolve().parents)
    candidates: list[str | Path] = [name, *(path for path in above if path.is_dir())]
    for candidate in candidates:
        try:
            return Places.of(load_city(candidate))
        except InputError:
            continue
    warning = f"{folder}: its city {name} was not found, so coordinates are NaN; give city="
    warnings.warn(warning, stacklevel=4)
    return None
