"""travel_times.csv and week.csv, each with its own section under `about` in city.yaml."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city import limits
from mod_fusion.city.edge_times import HOURS, EdgeTimes, HeldOutErrors
from mod_fusion.city.roads import Grid, RoadMap
from mod_fusion.city.week import MAX_SQUARES, WEEK_HOURS, Week, squares_shape
from mod_fusion.files import read_table
from mod_fusion.files.section import Section
from mod_fusion.files.text import quoted

TRAVEL_TIMES_FORMAT = 1
WEEK_FORMAT = 1
TRAVEL_TIME_COLUMNS = ("from", "to", "seconds", "sensitivity")
WEEK_COLUMNS = ("hour", "square_row", "square_col", "pickups")

Columns = dict[str, Floats | Ints]


def read_travel_times(section: Section, roads: RoadMap) -> EdgeTimes:
    """Read travel_times.csv. An edge that it lacks gets a time from its length and road class."""
    _check_format(section, TRAVEL_TIMES_FORMAT)
    section.allow_only(("format", "stop_seconds", "congestion", "held_out"))
    table = read_table(section.path.with_name("travel_times.csv"), TRAVEL_TIME_COLUMNS)
    size = len(roads)
    starts, ends = table.integers("from", 0), table.integers("to", 0)
    keys = np.where((starts < size) & (ends < size), starts * size + ends, -1)
    wanted = roads.edges @ (size, 1)
    table.refuse_repeats(np.where(keys < 0, -1 - np.arange(len(keys)), keys), "from, to", "edge")
    _, edges, rows = np.intersect1d(wanted, keys, return_indices=True)
    assumed = EdgeTimes.from_roads(roads)
    assumed.seconds[edges] = table.numbers("seconds", 1e-3, 1e6)[rows]
    assumed.sensitivity[edges] = table.numbers("sensitivity", -5, 5)[rows]
    return EdgeTimes(
        assumed.seconds,
        assumed.sensitivity,
        _series(section, "congestion", HOURS, -3, 3),
        section.number("stop_seconds", 0, 3600),
        _read_errors(section.section("held_out")) if "held_out" in section else None,
    )


def travel_time_columns(times: EdgeTimes, roads: RoadMap) -> Columns:
    """The columns of travel_times.csv."""
    columns = (*roads.edges.T, times.seconds, times.sensitivity)
    return dict(zip(TRAVEL_TIME_COLUMNS, columns, strict=True))


def travel_time_fields(times: EdgeTimes) -> dict[str, Any]:
    """The section `about.travel_times` of city.yaml."""
    return {
        "format": TRAVEL_TIMES_FORMAT,
        "stop_seconds": float(times.stop_seconds),
        "congestion": times.congestion.tolist(),
        **({"held_out": asdict(times.held_out)} if times.held_out else {}),
    }


def read_week(section: Section, grid: Grid) -> Week:
    """Read week.csv, the past pickups by hour of the week."""
    _check_format(section, WEEK_FORMAT)
    section.allow_only(("format", "square_cells", "hours_observed"))
    side = section.integer("square_cells", 1, limits.MAX_GRID_SIDE)
    shape = squares_shape(grid, side)
    if math.prod(shape) > MAX_SQUARES:
        raise section.error("square_cells", f"{side} makes more than {MAX_SQUARES:,} squares")
    table = read_table(section.path.with_name("week.csv"), WEEK_COLUMNS)
    pickups = np.zeros((WEEK_HOURS, *shape))
    places = tuple(
        table.integers(name, 0, size - 1)
        for name, size in zip(WEEK_COLUMNS, pickups.shape, strict=False)
    )
    keys = np.asarray(np.ravel_multi_index(places, pickups.shape))
    table.refuse_repeats(keys, "hour, square_row, square_col", "hour and square")
    pickups[places] = table.numbers("pickups", 0, limits.MAX_COUNT)
    return Week(side, pickups, _series(section, "hours_observed", WEEK_HOURS, 0, 1e6))


def week_columns(week: Week) -> Columns:
    """The columns of week.csv, which leaves out zeros."""
    places = np.nonzero(week.pickups)
    return dict(zip(WEEK_COLUMNS, (*places, week.pickups[places]), strict=True))


def week_fields(week: Week) -> dict[str, Any]:
    """The section `about.week` of city.yaml."""
    hours = [int(value) if value.is_integer() else value for value in week.hours_observed.tolist()]
    return {"format": WEEK_FORMAT, "square_cells": week.square_cells, "hours_observed": hours}


def _check_format(section: Section, known: int) -> None:
    if (found := section.value("format")) not in (known, str(known)):
        raise section.error("format", f"this release reads format {known}, not {quoted(found)}")


def _series(section: Section, key: str, length: int, least: float, most: float) -> Floats:
    values = section.numbers(key, least, most)
    if len(values) != length:
        raise section.error(key, f"expected {length} numbers, one an hour, not {len(values)}")
    return np.array(values)


def _read_errors(section: Section) -> HeldOutErrors:
    return HeldOutErrors(
        rides=section.integer("rides", 1, 10**9),
        median_error=section.number("median_error", 0, 1e6),
        single_edge_seconds=section.number("single_edge_seconds", 0, 1e6),
        single_median_error=section.number("single_median_error", 0, 1e6),
    )
