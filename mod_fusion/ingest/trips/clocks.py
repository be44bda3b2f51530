"""Converts local times to elapsed time, allowing for daylight saving and for rounded times."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from mod_fusion.arrays import Bools, Floats

GRAINS = (3600, 1800, 1200, 900, 600, 300)
"""The intervals, in seconds, to which publishers round trip times for privacy."""
LEAST_ROUNDED = 20
"""The fewest trips on round times that count as rounded. Fewer may be so by design."""

_QUARTER_HOUR = 900
"""Daylight saving begins and ends only at a multiple of this many seconds."""
_EPOCH = datetime(1970, 1, 1)
_SPREAD_STREAM = 204


def possible_offsets(zone: ZoneInfo | None, times: Floats) -> Floats:
    """(times, 2): both possible UTC offsets of each local time. They differ at a clock change."""
    offsets = np.zeros((len(times), 2))
    known = np.isfinite(times)
    if zone and known.any():
        quarters, which = np.unique(times[known] // _QUARTER_HOUR, return_inverse=True)
        moments = (_EPOCH + timedelta(seconds=_QUARTER_HOUR * quarter) for quarter in quarters)
        shifts = [[zone.utcoffset(m.replace(fold=fold)) for fold in (0, 1)] for m in moments]
        offsets[known] = np.array(shifts, dtype="timedelta64[s]").astype(np.float64)[which]
    return offsets


def elapsed(zone: ZoneInfo | None, starts: Floats, ends: Floats, shifts: Floats) -> Floats:
    """The real seconds between local times. Where an hour is repeated, the least that is positive.

    Args:
        zone: The zone of the clocks, if it is known.
        starts: Local times.
        ends: Later local times.
        shifts: How far the clocks moved between each pair, where the file says so, and else NaN.
    """
    on_clocks = ends - starts
    moves = possible_offsets(zone, ends)[:, :, None] - possible_offsets(zone, starts)[:, None, :]
    choices = on_clocks[:, None] - moves.reshape(-1, 4)
    least = np.where(choices >= 0, choices, np.inf).min(axis=1)
    by_zone = np.where(np.isfinite(least), least, on_clocks)
    return np.where(np.isnan(shifts), by_zone, on_clocks - shifts)


def crosses_change(zone: ZoneInfo | None, starts: Floats, on_clocks: Floats) -> Bools:
    """Whether the clocks change during each ride, whose length by the clocks is `on_clocks`."""
    real = elapsed(zone, starts, starts + on_clocks, np.full(len(starts), np.nan))
    return np.abs(real - on_clocks) > 1


def settle_offsets(
    zone: ZoneInfo | None, times: Floats, written: Floats, notes: list[str]
) -> Floats | None:
    """The UTC offset of each trip: as `written`, or else by the zone. None if any stays unknown."""
    is_missing = np.isnan(written)
    if zone is None:
        return None if is_missing.any() else written
    first, second = possible_offsets(zone, times).T
    offsets = np.where(is_missing, first, written)
    repeated = np.flatnonzero(is_missing & (first > second))
    if len(repeated):
        later = repeated[np.argsort(times[repeated], kind="stable")][1::2]
        offsets[later] = second[later]
        notes.append(
            f"{len(repeated):,} trip(s) began in the hour that repeats when the clocks go back, "
            "and are dealt in turn to its first and second pass"
        )
    return offsets


def grain_of(times: Floats) -> int:
    """The coarsest of GRAINS of which nearly all these times are multiples, or else 0."""
    times = times[np.isfinite(times)]
    return next((g for g in GRAINS if len(times) and np.mean(times % g == 0) >= 0.99), 0)


def spread_bursts(times: Floats, notes: list[str]) -> Floats:
    """Spread trips whose times were rounded over the rounding interval that follows each time.

    The draws depend on the rounded time alone, so that other trips and the run's seed move none.
    """
    if not (grain := grain_of(times)):
        return times
    rounded = np.flatnonzero(times % grain == 0)
    rounded = rounded[np.argsort(times[rounded], kind="stable")]
    moments, sizes = np.unique(times[rounded], return_counts=True)
    if len(rounded) < 1.5 * len(moments):
        return times
    # Whole hours of UTC are half hours in India, so the spacing may be coarser than the grain.
    interval = int(np.diff(moments).min()) if len(moments) > 1 else 0
    if interval not in GRAINS or len(rounded) < LEAST_ROUNDED:
        notes.append(
            f"{len(rounded):,} trips share {len(moments):,} time(s), which may have been rounded; "
            "they are played as written, in bursts"
        )
        return times
    draws = [
        np.random.default_rng([_SPREAD_STREAM, abs(int(moment))]).integers(interval, size=size)
        for moment, size in zip(moments, sizes, strict=True)
    ]
    times = times.copy()
    times[rounded] += np.concatenate(draws)
    notes.append(
        f"the times are rounded to {interval // 60} minutes, so each trip is played at a moment "
        f"drawn from the {interval // 60} minutes after its time"
    )
    return times
