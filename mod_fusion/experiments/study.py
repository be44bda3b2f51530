"""Reads a study's YAML file, and what the command line changes in it."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from yaml import SafeLoader

from mod_fusion.city.city import City
from mod_fusion.city.folder import load_city
from mod_fusion.city.shifts import read_shifts
from mod_fusion.errors import InputError
from mod_fusion.experiments.design import Cell, Study, name_of
from mod_fusion.experiments.inputs import WORLD_FILES, read_trips_once
from mod_fusion.experiments.sizing import Size, Sizing, size_of
from mod_fusion.files import read_yaml
from mod_fusion.files.section import Section
from mod_fusion.files.text import quoted
from mod_fusion.files.yaml_file import unquoted
from mod_fusion.resources import config_path
from mod_fusion.settings.fields import parse_duration
from mod_fusion.settings.sim import OUTPUTS, SimSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.settings.worlds import MAX_STEPS
from mod_fusion.sim.city_machine import CityMachine
from mod_fusion.sim.scenario import Scenario
from mod_fusion.sim.trips import Trips

FORMAT = 1
MAX_ARMS = 24
MAX_CASES = 12
MAX_RUNS = 20_000
MAX_SEED = 10**15
MAX_NAME = 80
MAX_METRICS = 24
DEFAULT_METRICS = (
    "mean_rmse",
    "seconds_per_vehicle_step",
    "bytes_per_vehicle_step",
    "kld",
    "mean_cruise",
    "mean_wait",
    "mean_age_still_waiting",
    "pickups",
)
"""The default metrics in the paper's world: the paper's six, bytes, and current waiting time."""
REQUEST_METRICS = (
    *("served_share", "mean_wait_all_seconds", "empty_km_per_ride", "worst_fifth_served_share"),
    *("p90_wait_all_seconds", "occupied_share", "mean_search_seconds", "forecast_deviance"),
)
"""The default metrics outside the paper's world."""

_FIELDS = (
    *("format", "title", "seeds", "first_seed", "sized"),
    *("settings", "cases", "arms", "reference", "metrics"),
)

_Layer = tuple[str, dict[str, Any]]
"""One layer of settings: a label that says where they come from, and their values."""


def bundled_studies() -> dict[str, Path]:
    """The studies that ship with the package, by name."""
    return {path.stem: path for path in sorted(config_path("experiments").glob("*.yaml"))}


def find_study(name: str) -> Path:
    """The file of a bundled study, or else the file of that name."""
    bundled = bundled_studies()
    if name not in bundled and not Path(name).exists():
        raise InputError(f"{name}: no such file, and not one of {', '.join(bundled)}")
    return bundled.get(name, Path(name))


def read_study(
    source: Path | Mapping[str, Any],
    city: str | None = None,
    seeds: int | None = None,
    steps: int | str | None = None,
    flags: Mapping[str, Any] | None = None,
    only_arms: Sequence[str] = (),
    only_cases: Sequence[str] = (),
    first_seed: int | None = None,
) -> Study:
    """Read a study, and refuse at once any part of it that could not run.

    `source` is a YAML file, or what such a file would hold.
    `city`, `seeds`, `first_seed` and the settings in `flags` replace the file's. `steps` is the new
    length of the longest run, in steps or as a time such as `2d`, and a flag of `vehicles` is the
    new fleet of the first. The other runs keep their proportion. Leaving out arms or cases changes
    none of the runs that remain.
    """
    if isinstance(source, Mapping):
        path, content = Path("study"), {"format": FORMAT, **source}
    else:
        path, content = source, read_yaml(source)
    file = Section(path, content)
    if file.integer("format", 1, 10**6) != FORMAT:
        raise file.error("format", f"this version reads format {FORMAT} only")
    file.allow_only(_FIELDS)
    arms = _named_layers(file, "arms", MAX_ARMS)
    cases = _named_layers(file, "cases", MAX_CASES) if "cases" in file else {"": ("", {})}
    reference = _reference(file, arms) if "reference" in file else next(iter(arms))
    kept_arms, kept_cases = _chosen("arms", arms, only_arms), _chosen("cases", cases, only_cases)
    seed_range = _seeds(file, seeds, first_seed, MAX_RUNS // (len(kept_arms) * len(kept_cases)))

    flags = {**(flags or {}), **({} if city is None else {"city": city})}
    vehicles = flags.pop("vehicles", None)
    if vehicles is None and flags.get("shifts"):
        vehicles = int(read_shifts(flags["shifts"]).vehicles.max())
    base = _layer(file, "settings", "settings")
    cases, notes = _electrified(cases, flags, base, kept_cases if only_cases else ())
    kept_cases = [case for case in kept_cases if case in cases]
    last = "", {**flags, "seed": seed_range[0]}
    if any(flags.get(name) for name in WORLD_FILES):
        base[1].pop("world", None)  # the flag implies its own
    kept_cases = _agreeing(kept_cases, cases, arms, base, flags)
    grid = {
        (case, arm): _settings(base, cases[case], arms[arm], last) for case in cases for arm in arms
    }
    given = {*flags, *(base[1].keys() - {"warmup"})}
    if steps is not None:
        given.add("steps")
        grid = _with_steps(grid, steps)
    # The first arm, even if it is left out, so that the choice of arms changes no run.
    first = (kept_cases[0], next(iter(arms)))
    factor = None
    if vehicles is not None:
        factor = replace(grid[first], vehicles=vehicles).vehicles / grid[first].vehicles
    cities = {name: load_city(name) for name in dict.fromkeys(s.city for s in grid.values())}
    trips = read_trips_once(grid, cities)
    size = Size({}, factor or 1.0)
    if sizing := _sizing(file, grid.values()):
        first_city = cities[grid[first].city]
        size = size_of(grid[first], first_city, trips.get(first), given, factor, sizing)

    cells = [(case, arm) for case in kept_cases for arm in kept_arms]
    scenarios = {
        cell: _scenario(path, cell, size.applied(grid[cell]), cities, trips) for cell in cells
    }
    notes += [warning for scenario in scenarios.values() for warning in scenario.warnings()]
    return Study(
        str(file.value("title")) if "title" in file else path.stem,
        seed_range,
        tuple(kept_cases),
        tuple(kept_arms),
        reference if reference in kept_arms else kept_arms[0],
        _metrics(file, scenarios.values()),
        {cell: scenario.settings for cell, scenario in scenarios.items()},
        cities,
        {cell: trips[cell] for cell in cells if cell in trips},
        tuple(dict.fromkeys(notes)),
    )


def _settings(base: _Layer, case: _Layer, arm: _Layer, flags: _Layer) -> SimSettings:
    """The settings of one case and arm, with those that have no effect there reset.

    That lets arms share the runs in which they do not differ, as two dispatchers do for hails.
    """
    values = base[1] | case[1] | arm[1] | flags[1]
    if not values.get("trips"):
        base = base[0], {name: value for name, value in base[1].items() if name != "outside"}
    settings = resolve(SimSettings, base, case, arm, flags)
    if settings.booking == "hail":
        settings = replace(settings, dispatch=SimSettings.dispatch)
    if not settings.range_km:
        settings = replace(settings, charge_below=SimSettings.charge_below)
    return settings


def _electrified(
    cases: Mapping[str, _Layer], flags: dict[str, Any], base: _Layer, asked_for: Collection[str]
) -> tuple[dict[str, _Layer], list[str]]:
    """The cases that can be played, and a note on each electric case left out for lack of chargers.

    If some cases set `range_km`, the charging flags are moved out of `flags` into those cases.
    """
    electric = [name for name, (_, values) in cases.items() if values.get("range_km")]
    playable, notes = dict(cases), []
    charging = {n: flags.pop(n) for n in ("range_km", "chargers") if electric and n in flags}
    for name in electric:
        label, values = cases[name]
        playable[name] = label, values | charging
        has_chargers = (base[1] | values | charging).get("chargers")
        if not has_chargers and name not in asked_for and len(electric) < len(cases):
            del playable[name]
            notes.append(f"the case {name} is left out, since it needs --chargers")
    return playable, notes


def _reference(file: Section, arms: Collection[str]) -> str:
    """The reference arm. As a value, YAML reads the name `off` as false and `0.10` as a number."""
    value, truths = file.value("reference"), SafeLoader.bool_values
    like = _named(str(value), arms) or [
        arm for arm in arms if truths.get(arm.lower(), unquoted(arm)) == value
    ]
    if not like:
        raise file.error("reference", f"{quoted(str(value))} is not one of {', '.join(arms)}")
    return like[0]


def _named(word: str, names: Collection[str]) -> list[str]:
    """The names that match a word exactly or, failing that, ignoring case and Unicode form."""

    def folded(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold()

    return [word] if word in names else [name for name in names if folded(name) == folded(word)]


def _chosen(kind: str, names: Collection[str], wanted: Sequence[str]) -> list[str]:
    """The arms or cases that `wanted` names, in the file's order; all of them if it is empty."""
    chosen = set()
    for word in wanted:
        if not (like := _named(word, names)):
            known = ", ".join(map(repr, filter(None, names))) or "the study's, since it has none"
            raise InputError(f"--{kind}: {quoted(word)} is not one of {known}")
        chosen.update(like)
    return [name for name in names if name in chosen or not wanted]


def _agreeing(
    kept: list[str],
    cases: Mapping[str, _Layer],
    arms: Mapping[str, _Layer],
    base: _Layer,
    flags: Mapping[str, Any],
) -> list[str]:
    """The cases whose own settings agree with the flags. Refuses a flag that the arms set."""
    for name in flags.keys() - {"city"}:
        flag = "--" + name.replace("_", "-")
        if any(name in values for _, values in arms.values()):
            raise InputError(f"{flag}: the study's arms set this; choose among them with --arms")
        if any(name in values for _, values in cases.values()):
            usual = base[1].get(name, getattr(SimSettings, name))
            kept = [case for case in kept if cases[case][1].get(name, usual) == flags[name]]
            if not kept:
                raise InputError(f"{flag}: the study's cases set this, and none to {flags[name]}")
    return kept


def _with_steps(grid: Mapping[Cell, SimSettings], steps: int | str) -> dict[Cell, SimSettings]:
    """The grid of settings with all run lengths scaled, so that the longest is `steps`."""
    longest_run = max(grid.values(), key=lambda settings: settings.steps)
    longest = longest_run.steps
    if isinstance(steps, str):
        if (seconds := parse_duration(steps)) is None:
            raise InputError(f"steps: {quoted(steps)} is not a number, nor a time such as 2h or 7d")
        steps = round(seconds / longest_run.step_seconds)
    if not 1 <= steps <= MAX_STEPS:
        raise InputError(f"steps: {steps} is out of range, 1 to {MAX_STEPS}")
    return {
        cell: replace(s, steps=-(-s.steps * steps // longest) if s.steps else steps)
        for cell, s in grid.items()
    }


def _sizing(file: Section, grid: Collection[SimSettings]) -> Sizing | None:
    """What the field `sized` asks for: true, false, or the `hours` and `load` to size to."""
    sized = file.content.get("sized") or False
    if not isinstance(sized, bool | dict):
        raise file.error("sized", f"{quoted(sized)} is not true or false")
    demands = {(s.city, s.trips, s.window, s.share, s.requests_per_hour) for s in grid}
    if sized and (len(demands) > 1 or not all(settings.has_requests for settings in grid)):
        raise file.error(
            "sized", "needs the same city and requests in all runs, and no paper world"
        )
    if isinstance(sized, bool):
        return Sizing() if sized else None
    section = file.section("sized")
    section.allow_only(("hours", "load"))
    return Sizing(
        section.number("load", 0.1, 2000) if "load" in section else Sizing.load,
        3600 * section.number("hours", 0.1, 8784) if "hours" in section else Sizing.seconds,
    )


def _scenario(
    path: Path,
    cell: Cell,
    settings: SimSettings,
    cities: Mapping[str, City],
    trips: Mapping[Cell, Trips],
) -> Scenario:
    try:
        return Scenario.of(settings, cities[settings.city], trips.get(cell))
    except InputError as error:
        raise InputError(f"{path}: {name_of(cell)}: {error}") from None


def _layer(parent: Section, key: str, label: str) -> _Layer:
    if key not in parent:
        return "", {}
    section = parent.section(key)
    if "seed" in section.content:
        raise section.error("seed", "a study sets its seeds with `seeds` and `first_seed`")
    for name in (*OUTPUTS, "sumo_gui"):
        if section.content.get(name):
            raise section.error(name, "is for a single run; give it to `mod-fusion sim`")
    return f"{parent.path}: {label}", dict(section.content)


def _named_layers(file: Section, key: str, most: int) -> dict[str, _Layer]:
    group = file.section(key)
    if not 1 <= len(group.content) <= most:
        raise file.error(key, f"expected 1 to {most}, not {len(group.content)}")
    for name in group.content:
        if not (name.strip() and len(name) <= MAX_NAME and name.isprintable()):
            raise file.error(key, f"{quoted(name)} is not a name of 1 to {MAX_NAME} characters")
    return {name: _layer(group, name, f"{key}.{name}") for name in group.content}


def _seeds(file: Section, count: int | None, first: int | None, most: int) -> range:
    if first is None:
        first = file.integer("first_seed", 0, MAX_SEED) if "first_seed" in file else 0
    elif not 0 <= first <= MAX_SEED:
        raise InputError(f"first_seed: {first} is out of range, 0 to {MAX_SEED}")
    if count is None:
        count = file.integer("seeds", 1, most)
    elif not 1 <= count <= most:
        raise InputError(f"seeds: {count} is out of range, 1 to {most}")
    return range(first, first + count)


def _metric_names(scenario: Scenario) -> list[str]:
    empty = replace(scenario.settings, users=0, steps=1)
    city = CityMachine(replace(scenario, settings=empty))
    city.close()
    return list(city.run().metrics)


def _metrics(file: Section, scenarios: Collection[Scenario]) -> tuple[str, ...]:
    if "metrics" not in file:
        has_requests = all(scenario.settings.has_requests for scenario in scenarios)
        return REQUEST_METRICS if has_requests else DEFAULT_METRICS
    worlds = {scenario.settings.world: scenario for scenario in scenarios}
    measured = {name for scenario in worlds.values() for name in _metric_names(scenario)}
    names = file.items("metrics")
    if not 1 <= len(names) <= MAX_METRICS or not all(isinstance(name, str) for name in names):
        raise file.error("metrics", f"expected 1 to {MAX_METRICS} names of metrics")
    Section(file.path, dict.fromkeys(names), "metrics.").allow_only(sorted(measured))
    return tuple(dict.fromkeys(names))
