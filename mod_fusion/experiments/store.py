"""Stores each finished run in a file whose name is a hash of everything that decides the run."""

import hashlib
import inspect
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import mod_fusion
from mod_fusion.city.city import City
from mod_fusion.experiments.design import CLASS_SETTINGS, Study, Trial
from mod_fusion.experiments.inputs import INPUT_FILES, SOURCE, world_files
from mod_fusion.files import write_atomically
from mod_fusion.settings.sim import OUTPUTS, SimSettings
from mod_fusion.sim.central import find_controller
from mod_fusion.sim.trips import Trips
from mod_fusion.vehicle.operations.planning.registry import find_planner

FORMAT = 1
DECIDING_PACKAGES = ("gp", "city", "settings", "protocol", "vehicle", "sim")
"""The packages whose source is hashed into a stored run's path.

File readers are left out, since the data that they return is hashed.
"""
_CITY_FACTS = ("bbox", "first_pickup", "last_pickup", "slots_start")
"""The keys of a city's `about` that say where and when it is, and so can affect a run.

`city_hash` omits them, so that the hashes of earlier releases stay the same.
"""
_NOT_IN_NAMES = (*OUTPUTS, "first_day")
"""The settings left out of a run's hash, since they decide nothing or follow from the trips."""
_TRIP_REMARKS = ("dropped", "notes", "reading", "warnings")
"""The fields of `Trips` that only describe how they were read, and so are not hashed."""


@dataclass(frozen=True)
class Outcome:
    """The figures that a study keeps of one run."""

    metrics: dict[str, Any]
    curves: dict[str, list[Any]]
    gave_up: list[list[int]] = field(default_factory=list)
    """Pairs of [region, scored requests that gave up there]. Empty in the paper's world."""
    hours: list[list[Any]] = field(default_factory=list)
    """The rows of the run's `hours.csv`, outside the paper's world."""


class RunStore:
    """A study's stored runs, as `runs/<code hash>/<run hash>.json`.

    A change to the code or the input changes the path, so a stale run is never reused.
    """

    def __init__(self, out: Path, study: Study, code: str | None = None) -> None:
        self.study = study
        self.code = code or code_hash()
        self._is_foreign = code is not None and code != code_hash()
        self.folder = out / "runs" / self.code
        self._cities = {name: city_hash(city) for name, city in study.cities.items()}
        in_sumo = {s.city for s in study.settings.values() if s.world == "sumo"}
        self._streets = {name: _hash(study.cities[name].streets) for name in in_sumo}
        distinct = {id(trips): trips for trips in study.trips.values()}
        digests = {key: _trips_hash(trips) for key, trips in distinct.items()}
        self._trips = {cell: digests[id(trips)] for cell, trips in study.trips.items()}
        named = world_files(study.settings.values())
        self._files = {value: _digest(files) for value, files in named.items()}
        self._classes = {name: _class_digest(kind) for name, kind in study.own_classes().items()}

    @classmethod
    def fullest(cls, out: Path, study: Study) -> "RunStore":
        """The store that holds the most of a study's runs, among all versions of the code."""
        codes = [path.name for path in sorted(out.glob("runs/*/"))]
        stores = [cls(out, study, code) for code in [None, *codes]]
        return max(stores, key=lambda store: sum(store.path(t).exists() for t in study.trials()))

    def path(self, trial: Trial) -> Path:
        """The path of a run's file.

        Its hash leaves out defaults, so a new setting renames nothing.
        """
        settings = trial.settings
        values = {
            item.name: getattr(settings, item.name)
            for item in fields(settings)
            if getattr(settings, item.name) != item.default and item.name not in _NOT_IN_NAMES
        }
        values["city"] = self._cities[settings.city]
        if _may_read_facts(settings):
            about = self.study.cities[settings.city].about
            values["city_facts"] = [str(about.get(name)) for name in _CITY_FACTS]
        if settings.world == "sumo":  # elsewhere a driver never leaves its walk
            values["streets"] = self._streets[settings.city]
        if trial.trips is not None:
            values = {name: value for name, value in values.items() if name not in SOURCE}
            values["trips"] = self._trips[trial.case, trial.arm]
        values |= {name: self._files[values[name]] for name in INPUT_FILES if name in values}
        for key in CLASS_SETTINGS:
            if getattr(settings, key) in self._classes:
                values[f"{key}_source"] = self._classes[getattr(settings, key)]
        name = hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()
        path = self.folder / f"{name[:20]}.json"
        if trial.trips is not None and self._is_foreign and not path.exists():
            return self._same_settings(trial) or path
        return path

    def _same_settings(self, trial: Trial) -> Path | None:
        """The file of a run with the same settings that another version of the code stored.

        Its name may differ, since that version may have read the same trip files differently.
        """
        wanted = _changed(asdict(trial.settings)) | {"city": self._cities[trial.settings.city]}
        return self._by_settings.get(json.dumps(wanted, sort_keys=True))

    @cached_property
    def _by_settings(self) -> dict[str, Path]:
        """The stored runs' files, keyed by settings and city.

        Among duplicates, the newest is kept.
        """
        found = {}
        for path in sorted(self.folder.glob("*.json"), key=lambda path: path.stat().st_mtime):
            with suppress(ValueError, KeyError, TypeError, AttributeError):
                document = json.loads(path.read_bytes())
                settings = _changed(document["settings"]) | {"city": document["city_hash"]}
                found[json.dumps(settings, sort_keys=True)] = path
        return found

    def save(self, trial: Trial, outcome: Outcome) -> None:
        document = {
            "format": FORMAT,
            "code_hash": self.code,
            "city_hash": self._cities[trial.settings.city],
            "settings": asdict(trial.settings),
            **asdict(outcome),
        }
        self.folder.mkdir(parents=True, exist_ok=True)
        write_atomically(self.path(trial), json.dumps(document) + "\n")

    def load(self, trial: Trial) -> Outcome | None:
        """A stored run, or None if it is missing or damaged, and so has to be made."""
        try:
            document = json.loads(self.path(trial).read_bytes())
            if document["format"] == FORMAT and document["settings"]["seed"] == trial.settings.seed:
                gave_up = [[int(region), int(n)] for region, n in document.get("gave_up", ())]
                hours = [_checked_hour(row) for row in document.get("hours", ())]
                return Outcome(dict(document["metrics"]), dict(document["curves"]), gave_up, hours)
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            pass
        return None

    def missing(self) -> list[Trial]:
        """The runs that are not stored yet. Arms with identical settings share one run."""
        trials = {self.path(trial): trial for trial in self.study.trials()}
        return [trial for trial in trials.values() if self.load(trial) is None]

    def unused(self) -> int:
        """How many stored runs are no part of this study."""
        wanted = {self.path(trial) for trial in self.study.trials()}
        return len(set(self.folder.parent.glob("*/*.json")) - wanted)


def city_hash(city: City) -> str:
    """A digest of a city's roads, demand and models, independent of its folder and its name."""
    # A city with neither table keeps the digest that its stored runs are named by.
    tables = {"travel_times": city.travel_times, "week": city.week}
    unnamed = replace(city, name="", about={})
    if not any(tables.values()):
        return _hash(unnamed)
    return _hash({"city": unnamed, "timezone": city.timezone, **tables})


def _may_read_facts(settings: SimSettings) -> bool:
    """Whether a run may depend on `_CITY_FACTS`, which no run of release 0.1 did."""
    if settings.has_requests or settings.preset not in ("paper", "service"):
        return True
    return bool(find_controller(settings.planner)) or find_planner(settings.planner).needs_history


def _checked_hour(row: Iterable[Any]) -> list[Any]:
    """A stored row of `hours`. A damaged one raises ValueError or TypeError."""
    time, requests, served, in_time, wait, on_duty, km = row
    counts = map(int, (requests, served, in_time))
    return [str(time), *counts, None if wait is None else float(wait), float(on_duty), float(km)]


def _changed(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that decide a run and differ from their defaults."""
    defaults = {item.name: item.default for item in fields(SimSettings)}
    return {
        name: value
        for name, value in settings.items()
        if name not in _NOT_IN_NAMES and value != defaults.get(name, value)
    }


def _trips_hash(trips: Trips) -> str:
    return _hash({key: value for key, value in vars(trips).items() if key not in _TRIP_REMARKS})


def _class_digest(kind: type) -> str:
    """A digest of the file of a user's class or, if it is from a notebook, of the class itself."""
    try:
        return _digest([Path(inspect.getfile(kind))])
    except (TypeError, OSError):
        import cloudpickle  # type: ignore[import-untyped]

        return hashlib.sha256(cloudpickle.dumps(kind)).hexdigest()[:12]


def _hash(value: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(value):
        digest.update(part)
    return digest.hexdigest()[:20]


def code_hash() -> str:
    """A digest of the package's source that decides a run."""
    package = Path(mod_fusion.__file__).parent
    return _digest(p for name in DECIDING_PACKAGES for p in sorted((package / name).rglob("*.py")))


def _digest(sources: Iterable[Path]) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def _parts(value: Any) -> Iterator[bytes]:
    if is_dataclass(value):
        value = {item.name: getattr(value, item.name) for item in fields(value) if item.compare}
    if isinstance(value, Mapping):
        for key in sorted(value):
            yield f"{key}:".encode()
            yield from _parts(value[key])
    elif isinstance(value, np.ndarray):
        yield value.tobytes()
    else:
        yield repr(value).encode()
