"""Counts pickups and drop-offs by cell and time slot, and dropped rows by reason."""

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.city.limits import MAX_SLOTS
from mod_fusion.errors import InputError
from mod_fusion.ingest.frame import GridFrame
from mod_fusion.ingest.recipe import TimeSelection, clock_text
from mod_fusion.ingest.trips.events import Events
from mod_fusion.ingest.trips.zones import onto_roads

MAX_SLOT_ENTRIES = 5_000_000
"""The limit on slots times regions, so that slots.csv stays quick to load."""

FATES = (
    "unknown_zone", "unreadable", "zero_position", "outside_time", "outside_box", "off_roads",
    "used",
)  # fmt: skip
"""What can become of an input row: a reason to drop it, or "used". The first to apply counts."""


class Sieve:
    """Finds each event's grid cell, and whether it is used or why it is dropped."""

    def __init__(
        self,
        frame: GridFrame,
        period: TimeSelection,
        road_cells: Ints | None,
        zone_cells: list[Ints] | None,
    ) -> None:
        """`road_cells` are the cells that are regions; with None, every cell is one."""
        self.frame, self.period = frame, period
        self._zone_cells = zone_cells
        self._is_road = np.full(frame.size, road_cells is None)
        if road_cells is not None:
            self._is_road[road_cells] = True

    def sift(self, events: Events) -> tuple[Ints, Ints]:
        """Each event's outcome as an index into `FATES`, and its cell (-1 outside the box)."""
        cells = self.frame.cells(events.points)
        if self._zone_cells:
            zoned = (events.zones >= 0) & (cells >= 0)
            cells[zoned] = onto_roads(
                cells[zoned], events.zones[zoned], events.turns[zoned], self._zone_cells
            )
        # One zero is a real place on the equator or at Greenwich, if the box is there.
        zeros = (events.points == 0).sum(axis=1)
        reasons = [
            events.zones == -2,
            ~events.readable,
            (zeros == 2) | ((zeros == 1) & (cells < 0)),
            ~self.period.holds(events.times),
            cells < 0,
            ~self._is_road[cells],
        ]
        return np.select(reasons, list(range(len(reasons))), len(reasons)), cells


class CellCounts:
    """Events by cell, and by slot where the period has slots."""

    def __init__(self, frame: GridFrame, period: TimeSelection) -> None:
        self.by_cell = np.zeros(frame.size)
        self.first, self.last = np.inf, -np.inf
        """The earliest and the latest time among the events counted."""
        self._period = period
        self._keys = np.zeros(0, dtype=np.int64)
        """The slot and cell of each total, as slot * cells + cell."""
        self._totals = np.zeros(0)

    def add(self, events: Events, cells: Ints, counted: Bools) -> None:
        cells, times = cells[counted], events.times[counted]
        self.by_cell += np.bincount(cells, minlength=len(self.by_cell))
        self.first = np.fmin.reduce(times, initial=self.first)
        self.last = np.fmax.reduce(times, initial=self.last)
        if self._period.slot_minutes and len(times):
            self._slot_range(int(np.count_nonzero(self.by_cell)))
            keys = self._period.slots(times) * len(self.by_cell) + cells
            weights = np.concatenate([self._totals, np.ones(len(keys))])
            self._keys, groups = np.unique(np.concatenate([self._keys, keys]), return_inverse=True)
            self._totals = np.bincount(groups, weights).astype(np.float64)

    def by_slot(self, cells: Ints) -> tuple[Floats, float]:
        """The counts by slot, (slots, regions), in these cells, and when the first slot starts."""
        slots = self._slot_range(len(cells))
        slot, cell = np.divmod(self._keys, len(self.by_cell))
        table = np.zeros((len(slots), len(cells)))
        table[slot - slots[0], np.searchsorted(cells, cell)] = self._totals
        return table, self._period.slot_origin + self._period.slot_seconds * slots[0]

    def _slot_range(self, regions: int) -> range:
        period = self._period
        if period.hours:
            slots = range(int(np.ceil(period.hours[1] / period.slot_seconds)))
        else:
            first, last = period.slots(np.array([self.first, self.last]))
            slots = range(first, last + 1)
        most = min(MAX_SLOTS, MAX_SLOT_ENTRIES // max(regions, 1))
        if len(slots) > most:
            raise InputError(
                f"--slots: pickups from {clock_text(self.first)} to {clock_text(self.last)} make "
                f"{len(slots):,} slots, and the limit for this city is {most:,}; use longer slots, "
                "--start and --end, or --hours"
            )
        return slots


class FateCounts:
    """Counts the rows that were used, and those dropped for each reason in `FATES`."""

    def __init__(self) -> None:
        self._counts = np.zeros(len(FATES), dtype=np.int64)

    def add(self, fates: Ints) -> Bools:
        """Count rows by their index into `FATES`, and return a mask of those that are used."""
        self._counts += np.bincount(fates, minlength=len(FATES))
        return is_used(fates)

    def facts(self) -> dict[str, int]:
        """The number of rows `read`, then those `used` and those dropped for each reason."""
        counts = dict(zip(FATES, self._counts.tolist(), strict=True))
        return {"read": sum(counts.values()), "used": counts.pop("used"), **counts}


def is_used(fates: Ints) -> Bools:
    return np.asarray(fates == FATES.index("used"))
