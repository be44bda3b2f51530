"""Loading and saving the city folder: city.yaml and its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city import limits, time_tables
from mod_fusion.city.city import City, Slots
from mod_fusion.city.model_yaml import feature_names, model_fields, read_model
from mod_fusion.city.roads import Grid, RoadMap
from mod_fusion.city.streets_csv import STREET_COLUMNS, read_streets, street_columns
from mod_fusion.errors import InputError
from mod_fusion.files import Table, read_table, read_yaml
from mod_fusion.files.atomic import write_together
from mod_fusion.files.section import Section
from mod_fusion.files.text import quoted, unreadable
from mod_fusion.files.yaml_file import yaml_text

FORMAT = 1
STREETS_FORMAT = 1
"""The version of streets.csv. It is kept under `about`, so older releases open the city."""
BUNDLED = Path(__file__).resolve().parent.parent / "cities"

_REGION_COLUMNS = ("region", "row", "col", "demand", "supply")
_SLOT_COLUMNS = ("slot", "region", "demand")
_OPTIONAL_COLUMNS = {
    "streets.csv": STREET_COLUMNS,
    "travel_times.csv": time_tables.TRAVEL_TIME_COLUMNS,
    "week.csv": time_tables.WEEK_COLUMNS,
}
FILES = ("city.yaml", "regions.csv", "edges.csv", "slots.csv", "preview.png", *_OPTIONAL_COLUMNS)


def find_city(name_or_dir: str | Path) -> Path:
    """The folder of a city, given by path or bundled name. A city at that path takes priority."""
    path = Path(name_or_dir)
    bundled = sorted(file.parent.name for file in BUNDLED.glob("*/city.yaml"))
    try:
        path = path.expanduser()
        if path.name == "city.yaml" and path.is_file():
            return path.parent
        if str(name_or_dir).lower() in bundled and not (path / "city.yaml").exists():
            return BUNDLED / str(name_or_dir).lower()
        if path.is_dir():
            return path
    except OSError as error:
        raise unreadable(path, error) from error
    except RuntimeError:  # ~name of no user
        pass
    raise InputError(f"{path}: city: neither a folder nor a bundled city ({', '.join(bundled)})")


def load_city(name_or_dir: str | Path) -> City:
    """Read and check a bundled city or a city folder."""
    folder = find_city(name_or_dir)
    root = Section(folder / "city.yaml", read_yaml(folder / "city.yaml"))
    if root.value("format") not in (FORMAT, str(FORMAT)):
        raise root.error(
            "format", f"this release reads format {FORMAT}, not {quoted(root.value('format'))}"
        )
    root.allow_only(("format", "name", "grid", "model", "context_model", "slots", "about"))
    grid = _read_grid(root.section("grid"))
    models = {"model": root.section("model")}
    if "context_model" in root:
        models["context_model"] = root.section("context_model")
    if "slots" in root:
        models["slots"] = root.section("slots").section("model")
    features = dict.fromkeys(name for model in models.values() for name in feature_names(model))

    table = read_table(folder / "regions.csv", [*dict.fromkeys([*_REGION_COLUMNS, *features])])
    order = _region_order(table)
    rows = table.integers("row", 0, grid.rows - 1)
    cols = table.integers("col", 0, grid.cols - 1)
    table.refuse_repeats(rows * grid.cols + cols, "row, col", "cell")
    size = len(table)
    roads = RoadMap(
        grid,
        rows[order],
        cols[order],
        _read_edges(folder / "edges.csv", size),
        {name: table.numbers(name, -1e9, 1e9)[order] for name in features},
    )
    context = models.get("context_model")
    about = dict(root.section("about").content) if "about" in root else {}
    streets = None
    if (version := about.pop("streets_format", None)) and (folder / "streets.csv").exists():
        if version not in (STREETS_FORMAT, str(STREETS_FORMAT)):
            cause = f"this release reads format {STREETS_FORMAT}, not {quoted(version)}"
            raise root.error("about.streets_format", cause)
        streets = partial(read_streets, folder.absolute() / "streets.csv", grid)
    travel_times = _table_section(root, about, "travel_times")
    week = _table_section(root, about, "week")
    return City(
        name=str(root.value("name")) if "name" in root else folder.resolve().name,
        roads=roads,
        demand=table.numbers("demand", 0, limits.MAX_COUNT)[order],
        supply=table.numbers("supply", 0, limits.MAX_COUNT)[order],
        model=read_model(models["model"], size),
        context_model=read_model(context, size) if context else None,
        slots=_read_slots(root.section("slots"), size) if "slots" in root else None,
        about=about,
        read_streets=streets,
        travel_times=time_tables.read_travel_times(travel_times, roads) if travel_times else None,
        week=time_tables.read_week(week, grid) if week else None,
    )


def save_city(city: City, folder: str | Path, preview: bytes | None = None) -> None:
    """Write a city folder atomically. Other files in the folder are left alone."""
    folder = Path(folder)
    check_destination(folder)
    roads = city.roads
    regions = (np.arange(len(roads)), roads.rows, roads.cols, city.demand, city.supply)
    contents: dict[str, str | bytes | None] = {
        "regions.csv": _csv({**dict(zip(_REGION_COLUMNS, regions, strict=True)), **roads.features}),
        "edges.csv": _csv({"from": roads.edges[:, 0], "to": roads.edges[:, 1]}),
    }
    if preview is not None:
        contents["preview.png"] = preview
    try:
        if city.slots:
            slot, region = np.nonzero(city.slots.demand)
            entries = (slot, region, city.slots.demand[slot, region])
            contents["slots.csv"] = _csv(dict(zip(_SLOT_COLUMNS, entries, strict=True)))
        elif _has_columns(folder / "slots.csv", _SLOT_COLUMNS):
            contents["slots.csv"] = None
        for name, columns in _optional_tables(city).items():
            is_ours = _has_columns(folder / name, _OPTIONAL_COLUMNS[name])
            if columns and (folder / name).exists() and not is_ours:
                raise InputError(
                    f"{folder}: its {name} is not a city's and would be overwritten; "
                    "move that file, or choose another folder"
                )
            if columns or is_ours:
                contents[name] = _csv(columns) if columns else None
        contents["city.yaml"] = yaml_text(_description(city))
        write_together(folder, contents)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the city: {error.strerror or error}") from error


def check_destination(folder: Path) -> None:
    """Refuse a place where saving a city would fail, or overwrite files that are not a city's."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not existing.is_dir():
            raise InputError(f"{folder}: cannot hold a city, because {existing} is not a folder")
        # Only some cities need the optional tables, so saving a city checks those.
        needed = [name for name in FILES if name not in _OPTIONAL_COLUMNS]
        taken = [name for name in needed if (folder / name).exists()]
        if taken and not _describes_a_city(folder / "city.yaml"):
            raise InputError(
                f"{folder}: not a city folder, and its {taken[0]} would be overwritten; "
                "choose another folder"
            )
    except OSError as error:
        raise unreadable(folder, error) from error


def _table_section(root: Section, about: dict[str, Any], name: str) -> Section | None:
    """Remove an optional table's section from `about`, and return it if the table's file exists.

    Users may put anything in `about`, so a value of that name with no `format` is left there.
    """
    if not (isinstance(about.get(name), dict) and "format" in about[name]):
        return None
    del about[name]
    is_there = root.path.with_name(f"{name}.csv").exists()
    return root.section("about").section(name) if is_there else None


def _optional_tables(city: City) -> dict[str, Mapping[str, Floats | Ints] | None]:
    """The columns of each optional table, or None where the city has no such table."""
    times = city.travel_times
    return {
        "streets.csv": street_columns(city.streets) if city.streets else None,
        "travel_times.csv": time_tables.travel_time_columns(times, city.roads) if times else None,
        "week.csv": time_tables.week_columns(city.week) if city.week else None,
    }


def _describes_a_city(path: Path) -> bool:
    """Whether a city.yaml describes a city. A file of settings may have that name too."""
    try:
        return read_yaml(path).keys() >= {"grid", "model"}
    except InputError:
        return False


def _read_grid(section: Section) -> Grid:
    section.allow_only([field.name for field in fields(Grid)])
    return Grid(
        rows=section.integer("rows", 1, limits.MAX_GRID_SIDE),
        cols=section.integer("cols", 1, limits.MAX_GRID_SIDE),
        cell_width=section.number("cell_width", 1e-3, 1e7),
        cell_height=section.number("cell_height", 1e-3, 1e7),
    )


def _region_order(table: Table) -> Ints:
    """The indices that sort the rows of regions.csv by region id, after checking the ids."""
    if not 1 <= len(table) <= limits.MAX_REGIONS:
        raise InputError(
            f"{table.path}: region: expected 1 to {limits.MAX_REGIONS:,} regions, "
            f"found {len(table):,}"
        )
    ids = table.integers("region", 0)
    table.refuse_repeats(ids, "region", "id")
    if ids.max() >= len(ids):
        gap = np.setdiff1d(np.arange(len(ids)), ids)[0]
        raise InputError(f"{table.path}: region: {gap} is missing; ids run from 0 without gaps")
    return np.argsort(ids)


def _read_edges(path: Path, regions: int) -> Ints:
    table = read_table(path, ("from", "to"))
    ends = [table.integers(name, 0) for name in ("from", "to")]
    for name, ids in zip(("from", "to"), ends, strict=True):
        if (ids >= regions).any():
            row = int((ids >= regions).argmax())
            raise table.error(row, name, f"region {ids[row]} is not in regions.csv")
    pairs = np.sort(ends[0] * regions + ends[1])  # np.unique takes five times the memory
    edges = np.column_stack(np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], regions))
    degrees = np.bincount(edges[:, 0], minlength=regions)
    if degrees.max() * regions > limits.MAX_TABLE_ENTRIES:
        raise InputError(
            f"{path}: from: region {degrees.argmax()} has {degrees.max():,} edges; "
            f"the limit in a city of this size is {limits.MAX_TABLE_ENTRIES // regions:,}"
        )
    return edges


def _read_slots(section: Section, regions: int) -> Slots:
    section.allow_only(("minutes", "count", "fitted", "model"))
    count = section.integer("count", 1, min(limits.MAX_SLOTS, limits.MAX_TABLE_ENTRIES // regions))
    table = read_table(section.path.with_name("slots.csv"), _SLOT_COLUMNS)
    slot = table.integers("slot", 0, count - 1)
    region = table.integers("region", 0, regions - 1)
    table.refuse_repeats(slot * regions + region, "slot, region", "slot and region")
    demand = np.zeros((count, regions))
    demand[slot, region] = table.numbers("demand", 0, limits.MAX_COUNT)
    return Slots(
        minutes=section.number("minutes", 1e-3, 1e6),
        demand=demand,
        model=read_model(section.section("model"), regions),
        fitted=section.integer("fitted", 1, count),
    )


def _has_columns(path: Path, columns: Sequence[str]) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.readline(100).strip() == ",".join(columns).encode()


def _description(city: City) -> dict[str, Any]:
    grid = city.roads.grid
    description: dict[str, Any] = {
        "format": FORMAT,
        "name": city.name,
        "grid": {
            "rows": int(grid.rows),
            "cols": int(grid.cols),
            "cell_width": float(grid.cell_width),
            "cell_height": float(grid.cell_height),
        },
        "model": model_fields(city.model),
    }
    if city.context_model:
        description["context_model"] = model_fields(city.context_model)
    if city.slots:
        description["slots"] = {
            "minutes": float(city.slots.minutes),
            "count": len(city.slots.demand),
            "fitted": int(city.slots.fitted),
            "model": model_fields(city.slots.model),
        }
    about = dict(city.about)
    if city.streets:
        about["streets_format"] = STREETS_FORMAT
    if city.travel_times:
        about["travel_times"] = time_tables.travel_time_fields(city.travel_times)
    if city.week:
        about["week"] = time_tables.week_fields(city.week)
    if about:
        description["about"] = about
    return description


def _csv(columns: Mapping[str, Floats | Ints]) -> str:
    """Columns as CSV text, with each number in its shortest exact form."""
    texts = (
        [repr(value).removesuffix(".0") for value in column.tolist()] for column in columns.values()
    )
    return "\n".join([",".join(columns), *map(",".join, zip(*texts, strict=True)), ""])
