"""From stored rows to trips between regions, accounting for each one that is dropped."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.roads import RoadMap
from mod_fusion.errors import InputError
from mod_fusion.ingest.area import bulk, check_positions
from mod_fusion.ingest.frame import GridFrame
from mod_fusion.ingest.recipe import Recipe, TimeSelection
from mod_fusion.ingest.trips.account import (
    reading_of,
    speed_warnings,
    unread_warnings,
)
from mod_fusion.ingest.trips.clocks import grain_of, settle_offsets, spread_bursts
from mod_fusion.ingest.trips.counting import FATES, FateCounts, Sieve, is_used
from mod_fusion.ingest.trips.durations import RideLengths, clock_change_warnings, settle_durations
from mod_fusion.ingest.trips.events import Events, Rides, sort_by_time, table_rides, trace_rides
from mod_fusion.ingest.trips.recorded import DROPOFF_REASONS, TRIP_DROP_REASONS, RecordedTrips
from mod_fusion.ingest.trips.store import Store, open_store
from mod_fusion.ingest.trips.survey import cautions, dropping_hint, nothing_to_count, sample_pickups
from mod_fusion.ingest.trips.times import settle_times
from mod_fusion.ingest.trips.unflagged import check_for_fixes
from mod_fusion.ingest.trips.zones import Zones, read_zones

MAX_TRIPS = 20_000_000
"""The most trips of a replay, which holds them in memory."""
MAX_PAST_TRIPS = 500_000
"""The most trips that a build samples, so that its memory stays flat."""
FURTHEST_METRES = 200_000.0
"""A drop-off that is further than this from its pickup is a bad fix, and no ride out of town."""

_UNRECORDED, _OUTSIDE, _USED = map(FATES.index, ("unreadable", "outside_box", "used"))

_Columns = dict[str, Any]
"""A batch of trips as named arrays, each with one entry for each trip."""


def place_trips(
    recipe: Recipe, frame: GridFrame, roads: RoadMap, progress: Callable[[str], None]
) -> RecordedTrips:
    """Read the recipe's trips, and place their ends in regions. Refuses if no trip is usable."""
    notes: list[str] = []
    with open_store(recipe, notes) as store:
        store.load(progress)
        has_calendar = settle_times(store, recipe, notes)
        check_for_fixes(store, recipe)
        zones = read_zones(store, recipe, notes)
        points = check_positions(store.tables, *sample_pickups(store, recipe, zones), recipe, None)
        if zones:  # a trip's place in its zone must not depend on later trips
            sort_by_time(store)
        placer, parts = _Placer(frame, roads, recipe, zones), []
        for rides in _rides(store, recipe, frame, zones):
            parts.append(placer.place(rides))
            if placer.kept > MAX_TRIPS:
                raise InputError(
                    f"--trips: the limit is {MAX_TRIPS:,} trips; narrow them with --start and --end"
                )
        counts = placer.counts()
        if not counts["used"]:
            box = f"{bulk(points)}, and the city in {frame.box}" if len(points) else ""
            raise _nothing_to_play(store, recipe, counts, box)
        notes += cautions(store, recipe, frame, counts)
        trips = _settled(store, recipe, _joined(parts), counts)
    return replace(trips, has_calendar=has_calendar, notes=(*notes, *trips.notes))


def past_trips(
    store: Store, recipe: Recipe, frame: GridFrame, roads: RoadMap, zones: Zones | None
) -> RecordedTrips:
    """The trips of a build's open store, as a replay would read them. There may be none.

    Beyond MAX_PAST_TRIPS they are thinned evenly. A time is NaN where a file has none.
    """
    placer, parts, every = _Placer(frame, roads, recipe, zones), list[_Columns](), 1
    for rides in _rides(store, recipe, frame, zones):
        parts.append(placer.place(rides))
        while placer.kept > every * MAX_PAST_TRIPS:
            every *= 2
        columns = _joined(parts)
        parts = [_rows(columns, columns["numbers"] % every == 0)]
    return _settled(store, recipe, parts[0], placer.counts())


def _rides(store: Store, recipe: Recipe, frame: GridFrame, zones: Zones | None) -> Iterator[Rides]:
    if store.holds_traces:
        return trace_rides(store, recipe, frame)
    return table_rides(store, recipe, zones)


def _joined(parts: list[_Columns]) -> _Columns:
    """Concatenate batches of columns. The batches are emptied, so that memory is not doubled."""
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def _rows(columns: _Columns, rows: Any) -> _Columns:
    return {name: values[rows] for name, values in columns.items()}


def _settled(
    store: Store, recipe: Recipe, columns: _Columns, counts: dict[str, int]
) -> RecordedTrips:
    """Decide the trips' durations and UTC offsets, which needs them all, and sort them by time."""
    times, zone = columns["times"], recipe.period.zone
    metres = np.linalg.norm(columns["destination_points"] - columns["origin_points"], axis=1)
    lengths = RideLengths(times, columns["stated"], columns["spans"], metres)
    durations = settle_durations(store.tables, columns["sources"], lengths, recipe)
    notes = durations.notes
    times = spread_bursts(times, notes)
    is_spread = not np.array_equal(times, lengths.times, equal_nan=True)
    if is_spread and not durations.units and grain_of(lengths.spans):
        notes.append(
            "the end times are rounded too, and so are the rides' lengths; if the file has exact "
            "ones, add --columns duration=NAME"
        )
    offsets = settle_offsets(zone, times, columns["utc_offsets"], notes)
    order = np.argsort(times if offsets is None else times - offsets, kind="stable")
    warnings = [*durations.warnings, *speed_warnings(store, durations, metres)]
    if offsets is None:
        warnings += clock_change_warnings(lengths.times, durations.as_read)
    if recipe.period.is_replayed:
        warnings += unread_warnings(store, durations, metres)
    places = ("origins", "destinations", "origin_points", "destination_points", "leaves")
    return RecordedTrips(
        times=times[order],
        utc_offsets=None if offsets is None else offsets[order],
        durations=durations.seconds[order],
        **{name: columns[name][order] for name in places},
        counts=counts,
        timezone=zone.key if zone else "",
        reading=reading_of(store, recipe, durations, metres),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


class _Placer:
    """Finds the regions of rides, and counts those that it drops."""

    def __init__(
        self, frame: GridFrame, roads: RoadMap, recipe: Recipe, zones: Zones | None
    ) -> None:
        cells = roads.rows * roads.grid.cols + roads.cols
        zone_cells = zones.road_cells(frame, np.sort(cells)) if zones else None
        self.kept = 0
        self._frame = frame
        self._keeps_leaving = recipe.keeps_leaving
        self._regions = np.full(frame.size, -1)
        self._regions[cells] = np.arange(len(cells))
        self._starts = Sieve(frame, recipe.period, cells, zone_cells)
        self._ends = Sieve(frame, TimeSelection(), cells, zone_cells)
        self._start_fates, self._end_fates = FateCounts(), FateCounts()
        self._cancelled = 0

    def place(self, rides: Rides) -> _Columns:
        """The regions, times and points of the rides that can be played. The rest are counted."""
        start_fates, start_cells = self._starts.sift(rides.pickups)
        end_fates, end_cells = self._ends.sift(rides.dropoffs)
        starts = self._on_map(rides.pickups, start_cells)
        ends = self._on_map(rides.dropoffs, end_cells)
        ends_inside = is_used(end_fates)
        is_near = np.hypot(*(ends - starts).T) <= FURTHEST_METRES
        leaves = (end_fates == _OUTSIDE) & is_near & self._keeps_leaving
        has_end = ends_inside | leaves

        kept = self._start_fates.add(start_fates)
        self._cancelled += int((kept & rides.is_cancelled).sum())
        kept &= ~rides.is_cancelled
        self._end_fates.add(np.where(leaves, _USED, end_fates)[kept])
        kept &= has_end | (end_fates == _UNRECORDED)
        columns = {
            "numbers": self.kept + np.cumsum(kept) - 1,
            "sources": rides.pickups.sources,
            "times": rides.pickups.times,
            "utc_offsets": rides.pickups.utc_offsets,
            "origins": self._regions[start_cells],
            "destinations": np.where(ends_inside, self._regions[end_cells], -1),
            "leaves": leaves,
            "stated": rides.stated,
            "spans": rides.spans,
            "origin_points": starts,
            "destination_points": np.where(has_end[:, None], ends, np.nan),
        }
        self.kept += int(kept.sum())
        return _rows(columns, kept)

    def counts(self) -> dict[str, int]:
        """The rides read, used and dropped for each reason so far, as in `RecordedTrips.counts`."""
        ends = self._end_fates.facts()
        dropped = {reason: ends[reason.removeprefix("dropoff_")] for reason in DROPOFF_REASONS}
        cancelled = {"cancelled": self._cancelled} if self._cancelled else {}
        return self._start_fates.facts() | cancelled | dropped | {"used": self.kept}

    def _on_map(self, events: Events, cells: Ints) -> Floats:
        """Events' positions in the `map` frame.

        One that was moved to a road is at its cell's centre.
        """
        frame = self._frame
        moved = frame.cells(events.points) != cells
        places = np.where(moved[:, None], frame.middles(cells), frame.in_cells(events.points))
        return np.asarray(places * (frame.grid.cell_width, frame.grid.cell_height))


def _nothing_to_play(store: Store, recipe: Recipe, counts: dict[str, int], box: str) -> InputError:
    if not counts["read"]:  # the vehicles of a trace never pick up
        return nothing_to_count(store, recipe, {"read": store.size, "used": store.size}, box)
    if "cancelled" in counts:
        problem, hint = "no trip is left", "to play the cancelled, add --columns cancelled=none"
    else:
        if counts["read"] > sum(counts[fate] for fate in FATES[:_OUTSIDE]):
            problem, worst = "no trip lies on the city's roads", "outside_box"
        elif counts["outside_time"]:
            problem, worst = "no trip lies in the time selected", "outside_time"
        else:
            problem, worst = "no trip is usable", max(FATES, key=counts.__getitem__)
        hint = dropping_hint(store, recipe, worst, box)
    dropped = (f"{counts[r]:,} {label}" for r, label in TRIP_DROP_REASONS.items() if counts.get(r))
    return InputError(f"{store.tables[0].name}: {problem} ({', '.join(dropped)}): {hint}")
