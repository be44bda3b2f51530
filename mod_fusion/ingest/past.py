"""Derives ride durations, and pickups by hour of the week, from the trips of a city build."""

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.clock import DAY, HOUR
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.week import WEEK_HOURS, Week, hour_of_week, square_cells_for, squares_shape
from mod_fusion.ingest.recipe import TimeSelection
from mod_fusion.ingest.travel.paths import TimedRides
from mod_fusion.ingest.trips.recorded import RecordedTrips

_STRAY_DAY_SHARE = 0.05
"""A date with under this share of a usual day's pickups is a mistake, and not a quiet day."""


def timed_rides(trips: RecordedTrips, has_clock: bool) -> TimedRides:
    """The trips with both ends and a duration. If times of day are in doubt, all get hour 0."""
    hours = (trips.times + trips.durations / 2) % DAY // HOUR
    if not has_clock or np.isnan(hours).all():
        hours = np.zeros(len(trips))
    known = np.isfinite(hours) & (trips.destinations >= 0) & (trips.durations > 0)
    rides = TimedRides(
        trips.origins[known],
        trips.destinations[known],
        hours[known].astype(np.int64),
        trips.durations[known],
    )
    return rides.take(np.lexsort(rides))  # so that the order of the files changes no estimate


def week_of(
    trips: RecordedTrips, roads: RoadMap, period: TimeSelection, pickups: float
) -> Week | None:
    """The trips by hour of the week, or None if none has a time.

    They may be a sample of the city's `pickups`, and then count as a shorter observation.
    """
    dated = np.flatnonzero(np.isfinite(trips.times))
    if not len(dated):
        return None
    _, day_of, counts = np.unique(
        trips.times[dated] // DAY, return_inverse=True, return_counts=True
    )
    dated = dated[counts[day_of] >= _STRAY_DAY_SHARE * np.median(counts[day_of])]
    times, origins = trips.times[dated], trips.origins[dated]

    side = square_cells_for(roads.grid)
    table = np.zeros((WEEK_HOURS, *squares_shape(roads.grid, side)))
    squares = roads.rows[origins] // side, roads.cols[origins] // side
    np.add.at(table, (hour_of_week(times), *squares), 1.0)
    sampled = len(trips) / pickups if len(trips) < 0.99 * pickups else 1.0
    return Week(side, table, (sampled * _hours_observed(times, period)).round(4))


def _hours_observed(times: Floats, period: TimeSelection) -> Floats:
    """(168,): the hours of records behind each hour of the week.

    Time counts from the first pickup to the last, within the selected period, on days that have any
    pickup.
    """
    hours, first, last = np.zeros(WEEK_HOURS), times.min(), times.max()
    for day in np.unique(times // DAY):
        minutes = DAY * day + np.arange(0.0, DAY, 60.0)
        is_observed = period.holds(minutes) & (minutes > first - 60) & (minutes <= last)
        hours += np.bincount(hour_of_week(minutes[is_observed]), minlength=WEEK_HOURS) / 60
    return hours
