"""Saving the rides found in GPS traces, so that a replay need not read every fix again."""

import gzip
import math
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from mod_fusion.errors import InputError
from mod_fusion.files import write_atomically
from mod_fusion.ingest.frame import GridFrame
from mod_fusion.ingest.recipe import Recipe
from mod_fusion.ingest.trips.events import trace_rides
from mod_fusion.ingest.trips.store import Store

HEADER = "pickup_time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat,trip_seconds"


def save_trips(store: Store, recipe: Recipe, frame: GridFrame, path: Path) -> int:
    """Write every ride of the traces as CSV, whatever the build's window and box. Returns how many.

    A name that ends in `.gz` is compressed. An unfinished ride has no end and no duration.
    """
    if not store.holds_traces:
        raise InputError("--save-trips: needs GPS traces, and these files hold trips already")
    if any(path.resolve() == source.resolve() for source in recipe.inputs):
        raise InputError(f"--save-trips: {path} is one of the traces; name another file")
    rides = next(trace_rides(store, recipe, frame))
    pickups = rides.pickups
    ends = np.where(rides.dropoffs.readable[:, None], rides.dropoffs.points, np.nan)
    table = np.column_stack([pickups.times, pickups.utc_offsets, pickups.points, ends, rides.spans])
    table = table[np.argsort(pickups.times, kind="stable")]
    table = table[np.isfinite(table[:, 0])]
    lines = (
        ",".join([_written(time, offset), *("" if math.isnan(n) else repr(n) for n in numbers)])
        for time, offset, *numbers in map(np.ndarray.tolist, table)
    )
    content = "\n".join([HEADER, *lines, ""]).encode()
    try:
        write_atomically(path, gzip.compress(content, mtime=0) if path.suffix == ".gz" else content)
    except OSError as error:
        raise InputError(f"--save-trips: {path}: cannot be written: {error.strerror}") from None
    return len(table)


def _written(time: float, utc_offset: float) -> str:
    """A local time, with its offset if the fix had one, so that it stays the same instant."""
    zone = None if math.isnan(utc_offset) else timezone(timedelta(seconds=round(utc_offset)))
    return (datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=time)).isoformat(" ")
