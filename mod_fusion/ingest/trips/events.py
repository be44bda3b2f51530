"""Turns stored rows into events with a place and a time: the ends of trips, or GPS fixes."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.errors import InputError
from mod_fusion.ingest.frame import GridFrame, on_earth
from mod_fusion.ingest.recipe import DAY, Recipe, TimeSelection
from mod_fusion.ingest.trips import duration_text
from mod_fusion.ingest.trips.clocks import elapsed
from mod_fusion.ingest.trips.columns import cannot_tell
from mod_fusion.ingest.trips.database import Batch
from mod_fusion.ingest.trips.flags import ask_for_values, settle_flags
from mod_fusion.ingest.trips.occupancy import State
from mod_fusion.ingest.trips.store import Store
from mod_fusion.ingest.trips.time_sql import TIME_COLUMNS, TimeForm
from mod_fusion.ingest.trips.times import LAST_TIME, local_times, time_columns, written_offsets
from mod_fusion.ingest.trips.zones import Dealer, Zones

_FASTEST = 100.0
"""A vehicle's top speed in m/s. A faster move suggests that two vehicles' fixes are mixed."""
_STANDING = 1e-4
"""The degrees, about ten metres, that a standing vehicle's fixes may differ by."""


@dataclass(frozen=True, eq=False)
class Events:
    """Located, timed events, with one entry for each row of a batch."""

    sources: Ints
    points: Floats
    """(events, 2): each event's longitude and latitude, or NaN."""
    times: Floats
    """Each event's time in local seconds from 1970, or NaN."""
    utc_offsets: Floats
    """The seconds by which each local time is ahead of UTC, or NaN if the file does not say."""
    readable: Bools
    zones: Ints
    """The zone's number; -1 where the row names none, and -2 where it names an unknown one."""
    turns: Ints
    """For each event in a zone, how many earlier rows named the same zone."""

    def take(self, rows: Ints | Bools) -> "Events":
        return Events(*(getattr(self, field.name)[rows] for field in fields(self)))


class Rides(NamedTuple):
    """Both ends of some trips. A drop-off that was not recorded is not `readable`."""

    pickups: Events
    dropoffs: Events
    spans: Floats
    """Real seconds from pickup to drop-off, or NaN."""
    stated: Floats
    """(rides, 2): the column of durations, as `stated_durations` gives it."""
    is_cancelled: Bools


class Fixes(NamedTuple):
    """GPS fixes, in order of vehicle and time."""

    events: Events
    vehicles: Ints
    is_pickup: Bools
    is_dropoff: Bools
    is_entry: Bools
    """Whether each fix is a vacant vehicle's first in its cell, which counts as supply."""


def trip_ends(
    store: Store, period: TimeSelection, zones: Zones | None, end: str, every: int = 1
) -> Iterator[Events]:
    """Yield the stored trips' pickups if `end` is "", or their drop-offs if it is "dropoff_".

    With `every` above 1, only one row in that many is read.
    """
    columns = [f"source, {end}lon AS lon, {end}lat AS lat"]
    joins = []
    for name in dict.fromkeys(["time", end + "time"]):
        column, join = time_columns(name)
        columns.append(column)
        joins.append(join)
    if zones:
        columns.append(f"coalesce(zones.value, if({end}zone IS NULL, -1, -2)) AS zone")
        joins.append(f"LEFT JOIN zones ON {end}zone = zones.key")
    dealer = Dealer(zones) if zones else None
    joins.append(f"WHERE place % {every} = 0")
    for batch in store.batches("rows", ", ".join(columns), " ".join(joins)):
        points = store.projection.points(batch)
        times = local_times(batch, end + "time", period)
        offsets = written_offsets(batch, end + "time", times)
        if end:
            starts = local_times(batch, "time", period)
            durations = _later_by(times - starts, batch, "dropoff_time")
            times = np.where(np.isnan(starts), times, starts + np.nan_to_num(durations))
        numbers = batch.get("zone", np.full(len(points), -1))
        turns = np.zeros(len(points), dtype=np.int64)
        if zones and dealer:
            zoned = numbers >= 0
            turns[zoned] = dealer.turns(numbers[zoned])
            points[zoned] = zones.points(numbers[zoned], turns[zoned])
        readable = on_earth(points) & (np.isfinite(times) | (not period.is_selective))
        yield Events(batch["source"], points, times, offsets, readable, numbers, turns)


def table_rides(store: Store, recipe: Recipe, zones: Zones | None) -> Iterator[Rides]:
    """The ride that each row of a table of trips records."""
    times, joins = zip(*map(time_columns, TIME_COLUMNS), strict=True)
    columns = [*times, duration_text.SQL_COLUMNS, "coalesce(cancelled, false) AS cancelled"]
    for pickups, dropoffs, batch in zip(
        trip_ends(store, recipe.period, zones, ""),
        trip_ends(store, recipe.period, zones, "dropoff_"),
        store.batches("rows", ", ".join(columns), " ".join(joins)),
        strict=True,
    ):
        spans = _spans(batch, recipe.period)
        stated = duration_text.stated_durations(batch)
        yield Rides(pickups, dropoffs, spans, stated, batch["cancelled"])


def _spans(batch: Batch, period: TimeSelection) -> Floats:
    """Real seconds to the drop-off: from `pickup_time` where a row has one, or else from `time`."""
    played = local_times(batch, "time", period)
    times, offsets = {}, {}
    for name in TIME_COLUMNS:
        written = local_times(batch, name, period)
        times[name] = played + _later_by(written - played, batch, name)
        offsets[name] = written_offsets(batch, name, written)
    has_pickup = np.isfinite(times["pickup_time"])
    starts = np.where(has_pickup, times["pickup_time"], played)
    shifts = offsets["dropoff_time"] - np.where(has_pickup, offsets["pickup_time"], offsets["time"])
    return elapsed(period.zone, starts, times["dropoff_time"], shifts)


def _later_by(differences: Floats, batch: Batch, name: str) -> Floats:
    """Correct the seconds from `time` to a later time that may lack its date or its hour."""
    form = batch[f"{name}_form"]
    is_overnight = (differences > -DAY) & (differences < -DAY / 2)
    differences = np.where(
        is_overnight | (form == TimeForm.CLOCK_ONLY), differences % DAY, differences
    )
    return np.where(
        (form == TimeForm.DATE_ONLY) & (batch["time_form"] != form), np.nan, differences
    )


def trace_rides(store: Store, recipe: Recipe, frame: GridFrame) -> Iterator[Rides]:
    """The rides in GPS traces, each from its first occupied fix to the first vacant one after."""
    parts = []
    for batch in fixes(store, recipe, frame):
        rows = batch.is_pickup | batch.is_dropoff
        events = [getattr(batch.events, field.name) for field in fields(Events)]
        columns = [batch.vehicles, batch.is_pickup, *events]
        parts.append([column[rows] for column in columns])
    vehicles, is_pickup, *events = map(np.concatenate, zip(*parts, strict=True))
    changes = Events(*events)
    # Simultaneous pickups go by place, since the order of vehicles is that of a hash.
    starts = np.flatnonzero(is_pickup)
    starts = starts[np.lexsort(changes.points[starts].T)]
    ends = np.minimum(starts + 1, len(vehicles) - 1)
    has_end = (ends > starts) & (vehicles[ends] == vehicles[starts])
    pickups, dropoffs = changes.take(starts), changes.take(ends)
    dropoffs.readable[~has_end] = False
    shifts = dropoffs.utc_offsets - pickups.utc_offsets
    spans = elapsed(recipe.period.zone, pickups.times, dropoffs.times, shifts)
    spans[~has_end] = np.nan
    unstated, never = np.full((len(starts), 2), np.nan), np.zeros(len(starts), dtype=bool)
    yield Rides(pickups, dropoffs, spans, unstated, never)


def sort_by_time(store: Store) -> None:
    """Put `rows` in order of pickup time, and of the files where times are equal."""
    columns, join = time_columns("time")
    store.query(f"""
        CREATE OR REPLACE TABLE rows AS SELECT rows.* FROM rows
        JOIN (SELECT rows.rowid AS place, {columns} FROM rows {join}) AS times
        ON rows.rowid = place ORDER BY times.time - time_shift, place""")


def _sort_fixes(store: Store) -> None:
    """Add the table `fixes`: the usable rows by vehicle and time, and after them the others.

    Without a vehicle column, each file is one vehicle.
    """
    columns, join = time_columns("time")
    usable = f"abs(time) < {LAST_TIME} AND occupied IS NOT NULL AND {store.projection.is_usable}"
    store.query(f"""
        CREATE TABLE fixes AS
        SELECT *, coalesce({usable}, false) AS usable FROM (
            SELECT source, lon, lat, states.value::TINYINT AS occupied, {columns},
                if(vehicle IS NULL, hash(source), hash(vehicle)) AS vehicle
            FROM rows {join} LEFT JOIN states ON status = states.key)
        ORDER BY usable DESC, vehicle, time - time_shift, occupied, lon, lat""")


def fixes(store: Store, recipe: Recipe, frame: GridFrame) -> Iterator[Fixes]:
    """The stored fixes in batches. Refuses traces whose fixes cannot be put in order."""
    if store.is_flag_assumed is None:
        store.is_flag_assumed = settle_flags(store, recipe)
        _sort_fixes(store)
    standing = np.zeros((2, 2))  # steps by whether occupied, and whether standing
    last: Batch = {}
    steps = changes = tied_changes = leaps = 0
    for batch in store.batches("fixes", "* EXCLUDE (place)"):
        points, times = store.projection.points(batch), local_times(batch, "time", recipe.period)
        readable = on_earth(points) & np.isfinite(times) & (batch["occupied"] >= 0)
        kept = readable & recipe.period.holds(times)
        now = {key: batch[key] for key in ("vehicle", "occupied", "usable")}
        now["points"] = np.where(readable[:, None], points, 0.0)
        now["cell"] = np.where(kept, frame.cells(now["points"]), -1)
        now["instant"] = np.where(readable, batch["time"] - batch["time_shift"], 0.0)
        before = {k: np.concatenate([last.get(k, v[:1]), v[:-1]]) for k, v in now.items()}
        follows = now["usable"] & (now["vehicle"] == before["vehicle"])
        follows[0] &= bool(last)
        last = {key: values[-1:] for key, values in now.items()}

        is_occupied, is_vacant = (
            now["occupied"] == state for state in (State.OCCUPIED, State.VACANT)
        )
        changed = follows & (is_occupied != (before["occupied"] == State.OCCUPIED))
        goes_on = follows & (now["occupied"] == before["occupied"])
        stays = goes_on & (now["cell"] == before["cell"])
        seconds = now["instant"] - before["instant"]
        degrees = np.abs(now["points"] - before["points"]).max(axis=1) % 359
        steps += follows.sum()
        changes += changed.sum()
        tied_changes += (changed & (seconds == 0)).sum()
        leaps += (follows & (degrees * 1e5 > 200 + _FASTEST * seconds)).sum()
        kinds = 2 * is_occupied[goes_on] + (degrees[goes_on] < _STANDING)
        standing += np.bincount(kinds, minlength=4).reshape(2, 2)
        nowhere = np.full(len(points), -1)
        offsets = written_offsets(batch, "time", times)
        events = Events(batch["source"], points, times, offsets, readable, nowhere, nowhere)
        boards, leaves = changed & is_occupied, changed & ~is_occupied
        yield Fixes(events, now["vehicle"], boards, leaves, is_vacant & ~stays)

    table = store.tables[0]
    is_muddled = tied_changes > max(0.1 * changes, 2)
    if "vehicle" not in table.roles and table.spare_columns and (is_muddled or leaps > 0.3 * steps):
        raise cannot_tell(table.name, table.layout, ["vehicle"], recipe.columns)
    if is_muddled:
        raise InputError(
            f"{table.name}: {table.describe('time')}: a vehicle is often vacant and occupied at "
            "the same time; a spreadsheet may have rounded the times or the vehicle ids, or "
            "several vehicles share a file with no vehicle column"
        )
    vacant, occupied = standing[:, 1] / np.maximum(standing.sum(axis=1), 1)
    if (
        store.is_flag_assumed
        and standing.sum(axis=1).min() >= 100
        and occupied > 1.5 * vacant + 0.1
    ):
        raise ask_for_values(
            table,
            f"vehicles stand still for {occupied:.0%} of their fixes with 1 and {vacant:.0%} of "
            "those with 0, so 1 may mean vacant",
        )
