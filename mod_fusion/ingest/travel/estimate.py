"""Estimates a city's driving times from timed rides, and measures the error on held-out ones."""

from dataclasses import replace

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.edge_times import HOURS, EdgeTimes, HeldOutErrors, edge_metres
from mod_fusion.city.roads import RoadMap
from mod_fusion.ingest.travel.paths import Paths, TimedRides, least_cost_paths
from mod_fusion.ingest.travel.regression import DurationRegression

MIN_RIDES = 100
MAX_RIDES = 120_000
MAX_SEARCHED_REGIONS = 20_000_000
"""The limit on origins times regions, which bounds the time of one round of routing."""
MAX_PATH_EDGES = 4_000_000
"""The limit on the edges of all paths together, which bounds the memory of the fit."""
HELD_OUT_SHARE = 0.2
ROUNDS = 4
"""How many times the fit alternates between finding paths and estimating edge times."""

_SLOWEST_KMH, _FASTEST_KMH = 1.0, 160.0
"""The range of believable straight-line speeds. A ride outside it has a wrong time or fix."""
_DIRECT_RATIO = 3.0
"""A ride whose duration differs from its estimate by more than this factor is not direct."""


def estimate_edge_times(roads: RoadMap, rides: TimedRides, notes: list[str]) -> EdgeTimes | None:
    """Driving times by edge and hour, or None where too few rides can tell them."""
    rides = rides.take(rides.origins != rides.destinations)
    if len(rides.seconds) < MIN_RIDES:
        return None
    metres = np.hypot(*(roads.positions[rides.origins] - roads.positions[rides.destinations]).T)
    kmh = 3.6 * metres / rides.seconds
    possible = (kmh >= _SLOWEST_KMH) & (kmh <= _FASTEST_KMH)
    if possible.mean() < 0.5:
        notes.append(
            f"travel times are not estimated, because the median ride would go at "
            f"{np.median(kmh):,.1f} km/h; check the column and the unit of the durations"
        )
        return None
    if possible.sum() < MIN_RIDES:
        return None
    rides = rides.take(possible)
    rides = rides.take(_affordable_sample(roads, rides, metres[possible]))
    is_held_out = np.arange(len(rides.seconds)) < HELD_OUT_SHARE * len(rides.seconds)
    times = _fit(roads, rides.take(~is_held_out))
    return replace(times, held_out=held_out_errors(roads, times, rides.take(is_held_out)))


def held_out_errors(roads: RoadMap, times: EdgeTimes, rides: TimedRides) -> HeldOutErrors:
    """The error of `times` on these rides, beside that of the best single time for every edge."""
    driving = _driving_seconds(times, rides, least_cost_paths(roads, times.seconds, rides))
    fewest_edges = least_cost_paths(roads, np.ones(len(roads.edges)), rides)
    hops = np.maximum(np.bincount(fewest_edges.rides, minlength=len(driving)), 1)
    candidates = np.quantile(rides.seconds / hops, np.linspace(0.1, 0.9, 161))
    errors = [np.median(np.abs(hops * seconds - rides.seconds)) for seconds in candidates]
    return HeldOutErrors(
        rides=len(driving),
        median_error=round(
            float(np.median(np.abs(times.stop_seconds + driving - rides.seconds))), 1
        ),
        single_edge_seconds=round(float(candidates[np.argmin(errors)]), 1),
        single_median_error=round(float(min(errors)), 1),
    )


def _affordable_sample(roads: RoadMap, rides: TimedRides, metres: Floats) -> Ints:
    """The indices of a random sample of the rides, as large as the limits on cost allow.

    Where there are too many origins, those of the first rides drawn are kept with all their rides.
    """
    order = np.random.default_rng(0).permutation(len(metres))
    origins, first_seen = np.unique(rides.origins[order], return_index=True)
    kept = origins[np.argsort(first_seen)[: max(MIN_RIDES, MAX_SEARCHED_REGIONS // len(roads))]]
    order = order[np.isin(rides.origins[order], kept)][:MAX_RIDES]
    edges = np.cumsum(1.5 * metres[order] / edge_metres(roads).mean())
    return order[: max(MIN_RIDES, int(np.searchsorted(edges, MAX_PATH_EDGES)))]


def _fit(roads: RoadMap, rides: TimedRides) -> EdgeTimes:
    regression = DurationRegression(roads)
    for _ in range(ROUNDS):
        regression.fit(rides, least_cost_paths(roads, regression.times().seconds, rides))
    times = regression.times()
    if np.ptp(rides.hours) == 0:  # one hour's rides say nothing of how the hours differ
        times = EdgeTimes(
            times.at(rides.hours[0]), np.ones(len(roads.edges)), np.zeros(HOURS), times.stop_seconds
        )

    # The regression fits the median ride, and a least-time path favours the edges that came out
    # too fast. A fleet's capacity depends on the mean ride, so the times are scaled to match it.
    driving = _driving_seconds(times, rides, least_cost_paths(roads, times.seconds, rides))
    log_ratios = np.log(rides.seconds / (times.stop_seconds + driving))
    is_direct = np.abs(log_ratios) <= max(np.log(_DIRECT_RATIO), np.median(np.abs(log_ratios)))
    scale = (rides.seconds[is_direct].mean() - times.stop_seconds) / driving[is_direct].mean()
    return EdgeTimes(
        np.clip(times.seconds * max(scale, 0.5), 0.01, 1e6).round(2),
        np.clip(times.sensitivity, 0, 5).round(2),
        np.clip(times.congestion, -3, 3).round(3) + 0.0,
        round(times.stop_seconds, 1),
    )


def _driving_seconds(times: EdgeTimes, rides: TimedRides, paths: Paths) -> Floats:
    """(rides,): the time of each path at its ride's hour."""
    slowdown = np.exp(times.sensitivity[paths.edges] * times.congestion[rides.hours[paths.rides]])
    seconds = times.seconds[paths.edges] * slowdown
    return np.bincount(paths.rides, seconds, len(rides.hours)).astype(np.float64)
