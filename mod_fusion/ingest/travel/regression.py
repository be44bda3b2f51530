"""A robust regression of rides' durations on the edges of their paths.

A ride takes a constant time for its stops, plus the time of each edge at the ride's hour. An
edge's log time departs from that of its length and class by a sum of effects: of the whole city,
of ever smaller squares around it, and of the edge itself. Each has a Gaussian prior, so a street
that few rides used takes after its neighbourhood.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_matrix, diags, hstack

from mod_fusion.arrays import Floats
from mod_fusion.city.edge_times import HOURS, EdgeTimes, edge_metres
from mod_fusion.city.roads import RoadMap
from mod_fusion.ingest.travel.paths import Paths, TimedRides

MAX_STOP_SECONDS = 180.0

_NOISE = 0.25
"""The usual error of a ride's log duration. Larger errors count linearly, not squared."""
_TIME_SQUARES = ((3200.0, 0.15), (1600.0, 0.1), (800.0, 0.1), (400.0, 0.1))
_SENSITIVITY_SQUARES = ((3200.0, 0.3), (1600.0, 0.2), (800.0, 0.2))
"""For each scale of square: its side in metres, and the prior deviation of its effect."""
_CITY_DEVIATION, _CLASS_DEVIATION, _EDGE_DEVIATION = 2.0, 0.5, 0.2
_HOUR_DEVIATION, _HOUR_STEP_DEVIATION = 0.3, 0.08
"""Prior deviations of an hour's congestion, and of its change from the hour before."""
_STOP_UNIT = 60.0
_ITERATIONS = 30


class DurationRegression:
    """A regression of ride durations on edges. Each fit starts from the last one's estimate."""

    def __init__(self, roads: RoadMap) -> None:
        self._assumed = EdgeTimes.from_roads(roads).seconds
        count = len(self._assumed)
        log_pace = np.log(self._assumed / edge_metres(roads))
        overall = [np.full(count, _CITY_DEVIATION), _CLASS_DEVIATION * (log_pace - log_pace.max())]
        self._time_design = hstack(
            [
                csr_matrix(np.column_stack(overall)),
                *(_squares(roads, *square) for square in _TIME_SQUARES),
                diags(np.full(count, _EDGE_DEVIATION)),
            ],
            format="csr",
        )
        self._sensitivity_design = hstack(
            [_squares(roads, *square) for square in _SENSITIVITY_SQUARES], format="csr"
        )
        sizes = [self._time_design.shape[1], self._sensitivity_design.shape[1], HOURS, 1]
        self._splits = np.cumsum(sizes)[:-1]
        self._effects = np.zeros(sum(sizes))
        """The effects on time, sensitivity, each hour and the stops, in prior deviations."""

    def times(self) -> EdgeTimes:
        """The edges' driving times, as estimated so far."""
        return self._times(self._effects)

    def fit(self, rides: TimedRides, paths: Paths) -> None:
        """Improve the estimate, on the assumption that the rides took these paths."""
        count = len(self._assumed)
        pairs, pair_of = np.unique(
            rides.hours[paths.rides] * count + paths.edges, return_inverse=True
        )
        hours, edges = np.divmod(pairs, count)
        driven = csr_matrix(
            (np.ones(len(pair_of)), (paths.rides, pair_of)), shape=(len(rides.hours), len(pairs))
        )
        observed = np.log(rides.seconds)
        units = self._units(rides, paths)

        def loss(scaled: Floats) -> tuple[float, Floats]:
            effects = scaled * units
            times = self._times(effects)
            sensitivity, congestion = times.sensitivity[edges], times.congestion[hours]
            seconds = times.seconds[edges] * np.exp(sensitivity * congestion)
            predicted = times.stop_seconds + driven @ seconds
            errors = (np.log(predicted) - observed) / _NOISE
            huber = np.sqrt(1.0 + errors**2)
            by_ride = errors / huber / _NOISE / predicted
            by_pair = (driven.T @ by_ride) * seconds
            changes = (times.congestion - np.roll(times.congestion, 1)) / _HOUR_STEP_DEVIATION
            by_hour = np.bincount(hours, by_pair * sensitivity, HOURS)
            by_smoothness = (changes - np.roll(changes, -1)) / _HOUR_STEP_DEVIATION
            gradient = np.concatenate(
                [
                    self._time_design.T @ np.bincount(edges, by_pair, count),
                    self._sensitivity_design.T @ np.bincount(edges, by_pair * congestion, count),
                    _HOUR_DEVIATION * (by_hour + by_smoothness),
                    [by_ride.sum() * _stop_slope(times.stop_seconds)],
                ]
            )
            value = huber.sum() + (effects @ effects + changes @ changes) / 2
            return float(value), (gradient + effects) * units

        options = {"maxiter": _ITERATIONS}
        found = minimize(loss, self._effects / units, jac=True, method="L-BFGS-B", options=options)
        self._effects = found.x * units

    def _times(self, effects: Floats) -> EdgeTimes:
        time, sensitivity, hours, stop = np.split(effects, self._splits)
        return EdgeTimes(
            self._assumed * np.exp(self._time_design @ time),
            1.0 + self._sensitivity_design @ sensitivity,
            _HOUR_DEVIATION * hours,
            float(MAX_STOP_SECONDS * (1.0 + np.tanh(stop[0] - 0.5)) / 2),
        )

    def _units(self, rides: TimedRides, paths: Paths) -> Floats:
        """A rough posterior deviation of each effect, by which to scale it for the optimiser."""
        count = len(rides.hours)
        lengths = np.bincount(paths.rides, minlength=count)
        shares = csr_matrix(
            (1.0 / lengths[paths.rides], (paths.rides, paths.edges)), (count, len(self._assumed))
        )
        information = [
            np.asarray((shares @ self._time_design).power(2).sum(axis=0)).ravel(),
            np.asarray((shares @ self._sensitivity_design).power(2).sum(axis=0)).ravel() * 0.15**2,
            np.bincount(rides.hours, minlength=HOURS) * _HOUR_DEVIATION**2 + 2.0,
            np.array([np.square(_STOP_UNIT / rides.seconds).sum()]),
        ]
        return np.asarray(1.0 / np.sqrt(1.0 + 0.5 * np.concatenate(information) / _NOISE**2))


def _stop_slope(stop_seconds: float) -> float:
    """The derivative of `stop_seconds` with respect to its effect in the regression."""
    return 2.0 * stop_seconds * (1.0 - stop_seconds / MAX_STOP_SECONDS)


def _squares(roads: RoadMap, side: float, deviation: float) -> csr_matrix:
    """(edges, squares): `deviation` at the square that holds the middle of each edge."""
    column, row = (roads.positions[roads.edges].mean(axis=1) // side).T
    squares = np.unique(row * (column.max() + 1) + column, return_inverse=True)[1]
    return csr_matrix((np.full(len(squares), deviation), (np.arange(len(squares)), squares)))
