"""Builds a city from a `Recipe`: reads its files, lays out the grid and fits the models."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mod_fusion.arrays import Ints
from mod_fusion.city.city import City
from mod_fusion.city.limits import MAX_REGIONS
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.streets import Streets
from mod_fusion.errors import InputError
from mod_fusion.gp.fit import fit_model
from mod_fusion.ingest.area import bulk, check_positions, choose_frame, road_box
from mod_fusion.ingest.frame import Box, GridFrame
from mod_fusion.ingest.models import fit_context_model, fit_slots
from mod_fusion.ingest.past import timed_rides, week_of
from mod_fusion.ingest.recipe import Recipe, clock_text
from mod_fusion.ingest.roads import tracing
from mod_fusion.ingest.roads.features import road_features
from mod_fusion.ingest.roads.network import Network
from mod_fusion.ingest.roads.read import read_roads
from mod_fusion.ingest.roads.shift import shift_notice
from mod_fusion.ingest.roads.streets import city_streets
from mod_fusion.ingest.travel.estimate import estimate_edge_times
from mod_fusion.ingest.trips.counting import Sieve
from mod_fusion.ingest.trips.placing import past_trips
from mod_fusion.ingest.trips.saving import save_trips
from mod_fusion.ingest.trips.store import Store, open_store
from mod_fusion.ingest.trips.survey import (
    CellSurvey,
    cautions,
    count_rows,
    nothing_to_count,
    sample_pickups,
)
from mod_fusion.ingest.trips.times import settle_times
from mod_fusion.ingest.trips.unflagged import check_for_fixes
from mod_fusion.ingest.trips.zones import Zones, read_zones

Progress = Callable[[str], None]

MAX_SUPPORT_ENTRIES = 64_000_000
"""The limit on the number of regions times the size of the GP's support set."""

_OSM_CREDIT = "Roads: © OpenStreetMap contributors, ODbL"


class _Inputs(NamedTuple):
    """What the input files say, before anything is fitted."""

    roads: RoadMap
    streets: Streets | None
    survey: CellSurvey
    zones: Zones | None
    has_calendar: bool


def build_city(
    recipe: Recipe, progress: Progress = lambda _: None, trips_file: Path | None = None
) -> City:
    """Read, grid and fit a city. Only temporary files are written, and `trips_file` if given.

    That file gets the trips that are found in GPS traces.
    """
    about: dict[str, Any] = {"credits": list(recipe.credits), "notes": list(recipe.notes)}
    with open_store(recipe, about["notes"]) as store:
        roads, streets, survey, zones, has_calendar = _read(recipe, store, about, progress)
        progress("timing rides")
        # A ride that leaves the city tells no travel time, but its pickup counts in the week.
        past = past_trips(store, replace(recipe, keeps_leaving=True), survey.frame, roads, zones)
        about["notes"] += past.warnings
        if trips_file:
            saved = save_trips(store, recipe, survey.frame, trips_file)
            about["notes"].append(f"the {saved:,} trips in the traces are in {trips_file.name}")

    cells = roads.rows * roads.grid.cols + roads.cols
    demand, supply = survey.demand.by_cell[cells], survey.supply.by_cell[cells]
    if not supply.any():
        supply = demand
        about["notes"].append("there are no usable drop-offs, so supply is a copy of demand")
    if len(roads) * recipe.support > MAX_SUPPORT_ENTRIES:
        most = MAX_SUPPORT_ENTRIES // len(roads)
        raise InputError(f"--support: the limit for {len(roads):,} regions is {most}")
    progress(f"fitting {len(roads):,} regions")
    slots = None
    if minutes := recipe.period.slot_minutes:
        series, start = survey.demand.by_slot(cells)
        slots = fit_slots(roads, series, minutes, recipe.fit_slots, recipe.support)
        if recipe.period.hours or "first_pickup" in about:
            about["slots_start"] = clock_text(start)[11 if recipe.period.hours else 0 :]
        if (empty := int((series.sum(axis=1) == 0).sum())) > len(series) / 2:
            about["notes"].append(f"{empty:,} slots are empty; narrow them with --start and --end")
    progress("estimating travel times")
    rides = timed_rides(past, has_clock=has_calendar or recipe.period.needs_clock)
    travel_times = estimate_edge_times(roads, rides, about["notes"])
    return City(
        name=recipe.name,
        roads=roads,
        demand=demand,
        supply=supply,
        model=fit_model(roads.positions, demand, support_size=recipe.support),
        context_model=fit_context_model(roads, demand, recipe.support),
        slots=slots,
        about={key: value for key, value in about.items() if value},
        read_streets=streets,
        travel_times=travel_times,
        week=week_of(past, roads, recipe.period, demand.sum()) if has_calendar else None,
    )


def _read(recipe: Recipe, store: Store, about: dict[str, Any], progress: Progress) -> _Inputs:
    notes = about["notes"]
    if recipe.box:  # a grid past the limits is refused before any file is read
        GridFrame.cut(recipe.box, recipe.shape, recipe.cell)
    network = None
    if recipe.roads:
        progress("reading roads")
        read = read_roads(recipe.roads, recipe.road_options, store.scratch, notes, recipe.encoding)
        network, about["road_files"] = read.network, read.reports
        if read.is_osm and not any("OpenStreetMap" in credit for credit in recipe.credits):
            about["credits"].append(_OSM_CREDIT)
    store.load(progress)
    has_calendar = settle_times(store, recipe, notes)
    check_for_fixes(store, recipe)
    zones = read_zones(store, recipe, notes)

    progress("counting")
    sources, points = sample_pickups(store, recipe, zones)
    points = check_positions(store.tables, sources, points, recipe, network)
    if not len(points):  # any grid will do to tell what became of the rows
        sieve = Sieve(
            GridFrame.cut(Box.from_edges(1, 1, 2, 2), (1, 1), None), recipe.period, None, None
        )
        rows = count_rows(store, recipe, zones, sieve).rows.facts()
        raise nothing_to_count(store, recipe, rows, "")
    frame = choose_frame(recipe, points, network)
    graph = _traced(recipe, frame, network, notes) if network else None
    road_cells = graph[0] if graph else None
    zone_cells = zones.road_cells(frame, graph[0]) if zones and graph else None
    survey = count_rows(store, recipe, zones, Sieve(frame, recipe.period, road_cells, zone_cells))
    if not survey.demand.by_cell.any():
        raise nothing_to_count(store, recipe, survey.rows.facts(), str(bulk(points)))

    cells, edges = graph or _inferred(frame, np.flatnonzero(survey.visited), notes)
    features = road_features(frame, network, cells, edges) if network else {}
    streets = city_streets(frame, network, notes) if network else None
    if notice := shift_notice(streets, frame.in_metres(points)):
        notes.append(notice)
    about.update(bbox=frame.box.edges, rows=survey.rows.facts())
    if has_calendar and np.isfinite(survey.demand.first):
        about["first_pickup"] = clock_text(survey.demand.first)
        about["last_pickup"] = clock_text(survey.demand.last)
    if recipe.period.zone:
        about["timezone"] = recipe.period.zone.key
    notes += cautions(store, recipe, frame, about["rows"])
    roads = RoadMap(frame.grid, *np.divmod(cells, frame.grid.cols), edges, features)
    return _Inputs(roads, streets, survey, zones, has_calendar)


def _traced(
    recipe: Recipe, frame: GridFrame, network: Network, notes: list[str]
) -> tuple[Ints, Ints]:
    steps = tracing.trace(frame, network)
    if not len(steps):
        raise InputError(
            f"{recipe.roads[0]}: no road leads from one cell of {frame.box} to another; "
            f"the roads lie in {road_box(network)} (west,south,east,north)"
        )
    cells, edges = tracing.largest_strong_part(steps)
    fix = "where an edge table lists two-way streets once, add a column oneway that says no"
    if len(cells) < 2:
        raise InputError(f"{recipe.roads[0]}: no road in the box can be driven in a loop; {fix}")
    if len(cells) < 0.8 * (crossed := len(np.unique(steps))):
        notes.append(f"only {len(cells):,} of {crossed:,} road cells are strongly connected; {fix}")
    _check_size(cells)
    return cells, edges


def _inferred(frame: GridFrame, visited: Ints, notes: list[str]) -> tuple[Ints, Ints]:
    notes.append(
        "no road file was given, so the graph is inferred from the data: it has no one-way "
        "streets, and its links may cross water"
    )
    _check_size(visited)
    if len(visited) == 1:
        return visited, np.zeros((0, 2), dtype=np.int64)
    cells, edges = tracing.largest_strong_part(tracing.infer(frame, visited))
    _check_size(cells)
    return cells, edges


def _check_size(cells: Ints) -> None:
    if len(cells) > MAX_REGIONS:
        raise InputError(
            f"--cell: {len(cells):,} regions, and the limit is {MAX_REGIONS:,}; "
            "use larger cells or a smaller --bbox"
        )
