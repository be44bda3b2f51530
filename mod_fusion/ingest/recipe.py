"""The `Recipe` of a city build: its input files, and the options for reading and gridding them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timezone
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.gp.support import DEFAULT_SUPPORT
from mod_fusion.ingest.frame import Box
from mod_fusion.ingest.roads.options import RoadOptions

DAY = 86_400


@dataclass(frozen=True)
class TimeSelection:
    """The period of trips to keep, and how to read their times.

    All times are local: seconds since the city's clocks showed 1970-01-01.
    """

    start: float | None = None
    end: float | None = None
    """The first time that is no longer kept."""
    hours: tuple[int, int] | None = None
    """A daily window to keep, pooled over all days: its start and its length, in seconds."""
    slot_minutes: float | None = None
    zone: ZoneInfo | None = None
    date_order: str | None = None
    time_unit: str | None = None
    """The unit of times that are written as plain numbers, such as "minutes" or "hhmm"."""
    is_replayed: bool = False
    """Whether each trip is played at its own time."""

    @property
    def has_window(self) -> bool:
        return self.start is not None or self.end is not None

    @property
    def needs_clock(self) -> bool:
        return self.is_replayed or self.hours is not None or self.slot_minutes is not None

    @property
    def is_series(self) -> bool:
        """Whether the trips are used as a time series, so that the days between dates matter."""
        return self.is_replayed or bool(self.slot_minutes and not self.hours)

    @property
    def is_selective(self) -> bool:
        return self.has_window or self.needs_clock

    def holds(self, times: Floats) -> Bools:
        kept = np.ones(len(times), dtype=bool)
        if self.start is not None:
            kept &= times >= self.start
        if self.end is not None:
            kept &= times < self.end
        if self.hours:
            kept &= (times - self.hours[0]) % DAY < self.hours[1]
        return kept

    @property
    def slot_seconds(self) -> float:
        return 60.0 * (self.slot_minutes or 0.0)

    @property
    def slot_origin(self) -> float:
        """When slot 0 starts, in local seconds or, with `hours`, in seconds from midnight."""
        return self.hours[0] if self.hours else self.start or 0.0

    def slots(self, times: Floats) -> Ints:
        """The slot of each time: within its day where `hours` pools them, else in one series."""
        since = times - self.slot_origin
        return ((since % DAY if self.hours else since) // self.slot_seconds).astype(np.int64)

    def local(self, instants: Floats) -> Floats:
        """Convert Unix times to local seconds in `zone`."""
        quarters, which = np.unique(instants // 900, return_inverse=True)
        moments = (datetime.fromtimestamp(900 * quarter, self.zone) for quarter in quarters)
        shifts = [m.replace(tzinfo=timezone.utc).timestamp() - m.timestamp() for m in moments]
        return np.asarray(instants + np.array(shifts)[which])


@dataclass(frozen=True)
class Recipe:
    """The inputs and options of `mod-fusion city build`."""

    name: str
    trips: Sequence[Path] = ()
    traces: Sequence[Path] = ()
    roads: Sequence[Path] = ()
    road_options: RoadOptions = field(default_factory=RoadOptions)
    zones: Path | None = None
    zone_field: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    occupied: Sequence[str] = ()
    """The values of the `occupied` column that mean a passenger is on board."""
    encoding: str | None = None
    crs: str | None = None
    """The coordinate system of trips and traces that are not in WGS 84 degrees."""
    point_order: str | None = None
    duration_unit: str | None = None
    keeps_leaving: bool = False
    """Whether a trip that ends outside the box is kept."""
    box: Box | None = None
    shape: tuple[int, int] | None = None
    """The grid's number of columns and of rows."""
    cell: float | None = None
    period: TimeSelection = TimeSelection()
    fit_slots: int | None = None
    support: int = DEFAULT_SUPPORT
    credits: Sequence[str] = ()
    notes: Sequence[str] = ()

    @property
    def inputs(self) -> Sequence[Path]:
        return self.trips or self.traces


def clock_text(seconds: float) -> str:
    """A local time as it is typed after --start."""
    return str(np.datetime64(int(seconds), "s")).replace("T", " ")
