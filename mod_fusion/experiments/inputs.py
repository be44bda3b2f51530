"""The files that a study's settings name. Each is read once, however many runs use it."""

import os
import re
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import unquote
from xml.etree import ElementTree

from mod_fusion.city.city import City
from mod_fusion.settings.reading import READING
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.trips import Trips
from mod_fusion.sim.worlds.replay import load_trips

WINDOW = ("start", "end")
SOURCE = ("trips", *(name for name in READING if name not in WINDOW))
"""The settings that affect a run only by deciding which trips are read."""
WORLD_FILES = ("sumo_net", "sumo_config")
"""The settings that name files which a world opens for itself."""
INPUT_FILES = (*WORLD_FILES, "shifts", "chargers")
"""The settings that name files which each run opens."""
_INPUT_OPTION = re.compile(r"[nraw]|net|routes|additional|weights|load-state|.*net-file|.*-files")
"""Matches the names of SUMO's options for input files, including their short forms."""
_INCLUDE = re.compile(rb"""<include\s+href=["'](.*?)["']""")

Key = TypeVar("Key")


def read_trips_once(
    grid: Mapping[Key, SimSettings], cities: Mapping[str, City]
) -> dict[Key, Trips]:
    """Load the trips of each entry of `grid` that has any.

    Entries that differ only in `start` and `end` share one reading of the files.
    """
    sharing: dict[tuple[Any, ...], list[Key]] = {}
    for key, settings in grid.items():
        if settings.trips:
            source = (settings.city, *(getattr(settings, name) for name in SOURCE))
            sharing.setdefault(source, []).append(key)
    trips: dict[Key, Trips] = {}
    for keys in sharing.values():
        settings = grid[keys[0]]
        if len({grid[key].window for key in keys}) > 1:
            settings = replace(settings, start="", end="")
        trips |= dict.fromkeys(keys, load_trips(cities[settings.city], settings))
    return trips


def world_files(grid: Iterable[SimSettings]) -> dict[str, list[Path]]:
    """For each input file that the settings name: its path, and those of the files it refers to."""
    named = {(name, getattr(settings, name)) for settings in grid for name in INPUT_FILES}
    files = {}
    for name, value in sorted(named):
        if value:
            path = Path(value).expanduser()
            files[value] = [path, *(_scenario_inputs(path) if name == "sumo_config" else ())]
    return files


def _scenario_inputs(scenario: Path) -> list[Path]:
    try:
        options = [o for o in ElementTree.parse(scenario).iter() if _INPUT_OPTION.fullmatch(o.tag)]
    except ElementTree.ParseError:  # the world says what is wrong with it
        return []
    lists = (option.get("value") or option.get("v") or option.text or "" for option in options)
    pending = deque(scenario.parent / unquote(n.strip()) for text in lists for n in text.split(","))
    found: dict[Path, Path] = {}
    while pending:
        path = pending.popleft()
        if path.is_file() and path.resolve() not in found:
            found[path.resolve()] = path
            pending += (path.parent / os.fsdecode(n) for n in _INCLUDE.findall(path.read_bytes()))
    return list(found.values())
