"""Scans the stored rows: first a sample, to place the grid, and then all, to count by cell."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.summary import DROP_REASONS
from mod_fusion.errors import InputError
from mod_fusion.ingest.frame import GridFrame
from mod_fusion.ingest.recipe import Recipe, TimeSelection, clock_text
from mod_fusion.ingest.trips.counting import FATES, CellCounts, FateCounts, Sieve, is_used
from mod_fusion.ingest.trips.events import fixes, trip_ends
from mod_fusion.ingest.trips.store import Store
from mod_fusion.ingest.trips.zones import Zones

SAMPLE_ROWS = 500_000

_IN_THE_BOX = [FATES.index("outside_time"), FATES.index("used")]


@dataclass
class CellSurvey:
    """The demand and supply in each grid cell, and how many rows were used or dropped."""

    frame: GridFrame
    demand: CellCounts
    supply: CellCounts
    rows: FateCounts = field(default_factory=FateCounts)
    visited: Floats = field(init=False)
    """A mark for each cell, which is not zero if a vehicle was ever there."""

    def __post_init__(self) -> None:
        self.visited = np.zeros(self.frame.size)

    def visit(self, fates: Ints, cells: Ints) -> None:
        self.visited[cells[np.isin(fates, _IN_THE_BOX) & (cells >= 0)]] = 1


def sample_pickups(store: Store, recipe: Recipe, zones: Zones | None) -> tuple[Ints, Floats]:
    """The table index and pickup (lon, lat) of evenly spaced rows; all rows in a small input."""
    batches = list(trip_ends(store, recipe.period, zones, "", 1 + store.size // SAMPLE_ROWS))
    return np.concatenate([b.sources for b in batches]), np.vstack([b.points for b in batches])


def count_rows(store: Store, recipe: Recipe, zones: Zones | None, sieve: Sieve) -> CellSurvey:
    """Count demand and supply by cell, and the rows that are used or dropped for each reason."""
    frame = sieve.frame
    survey = CellSurvey(frame, CellCounts(frame, recipe.period), CellCounts(frame, TimeSelection()))
    if store.holds_traces:
        for batch in fixes(store, recipe, frame):
            fates, cells = sieve.sift(batch.events)
            used = survey.rows.add(fates)
            survey.demand.add(batch.events, cells, used & batch.is_pickup)
            survey.supply.add(batch.events, cells, used & batch.is_entry)
            survey.visit(fates, cells)
        return survey
    for end, counts in (("", survey.demand), ("dropoff_", survey.supply)):
        for events in trip_ends(store, recipe.period, zones, end):
            fates, cells = sieve.sift(events)
            counts.add(events, cells, is_used(fates) if end else survey.rows.add(fates))
            survey.visit(fates, cells)
    for path in store.batches("waypoints", "source, lon, lat"):
        cells = frame.cells(store.projection.points(path))
        survey.visited[cells[cells >= 0]] = 1
    return survey


def nothing_to_count(store: Store, recipe: Recipe, rows: dict[str, int], box: str) -> InputError:
    """The error that explains why a build has no pickups. `box` says where the data lies."""
    table = store.tables[0]
    dropped = ", ".join(
        f"{rows[fate]:,} {label}" for fate, label in DROP_REASONS.items() if rows.get(fate)
    )
    if rows["used"]:
        hint = (
            f"no vehicle changes from vacant to occupied in {table.describe('occupied')}; name "
            "another column with --columns occupied=NAME, or its values with --occupied VALUE,..."
        )
    else:
        hint = dropping_hint(store, recipe, max(DROP_REASONS, key=lambda r: rows.get(r, 0)), box)
    counts = f" ({dropped})" if dropped else ""
    return InputError(f"{table.name}: no usable pickups in {rows['read']:,} rows{counts}: {hint}")


def dropping_hint(store: Store, recipe: Recipe, fate: str, box: str) -> str:
    """A hint for the user on why rows were dropped for this reason."""
    if fate == "outside_time":
        times = [t for b in trip_ends(store, recipe.period, None, "") for t in _span(b.times)]
        return f"the times run from {clock_text(min(times))} to {clock_text(max(times))}"
    if fate == "unreadable":
        return store.tables[0].describe_roles()
    if fate == "zero_position":
        return "0/0 is what a receiver reports with no GPS fix"
    return f"the data lies in {box} (west,south,east,north)" if box else "check --zones"


def cautions(store: Store, recipe: Recipe, frame: GridFrame, rows: dict[str, int]) -> Iterator[str]:
    """Notes on what was assumed, or looks odd without being certainly wrong."""
    table = store.tables[0]
    if frame.box.centre[1] > 72 and not (recipe.box or recipe.roads):
        yield "this is the high Arctic; check that latitude and longitude are not swapped"
    if not any(table.layout.names) and not recipe.columns:
        order = sorted(table.roles, key=table.roles.__getitem__)
        yield f"with no header, the columns are read as {' '.join(order)}"
    if "point" in table.roles and not (recipe.point_order or recipe.box or recipe.roads):
        example = next(iter(table.layout.values(table.roles["point"])), "P")
        if not example[0].isalpha() and example[0] not in "[{":
            yield f"{table.describe('point')} is read longitude first (--point-order)"
    if store.holds_traces and "vehicle" not in table.roles:
        yield "each file is read as one vehicle; if one holds several, add --columns vehicle=NAME"
    if rows["unreadable"] > 0.1 * rows["read"]:
        yield f"many rows are unreadable; {table.describe_roles()}"
    if rows["outside_box"] > 0.1 * rows["read"] and not recipe.box:
        yield "many rows lie outside the box that was chosen; give --bbox to keep them"


def _span(times: Floats) -> list[float]:
    known = times[np.isfinite(times)]
    return [known.min(), known.max()] if len(known) else []
