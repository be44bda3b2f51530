"""The places to which controllers send vehicles."""

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.history import History
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.routes import Routes
from mod_fusion.city.smoothing import Smoother
from mod_fusion.sim.districts import districts

MAX_STANDS = 2048
"""The most stands in a city: few enough that routes to all of them fit in memory."""
BLOCK = 400
"""The most vehicles in one assignment problem, whose cost is cubic in their number."""


class Stands:
    """The target regions ("stands") of a central controller, one for each neighbourhood.

    Stands that are near each other have numbers that are close.
    """

    def __init__(self, roads: RoadMap, history: History, smoothing: int, power: float) -> None:
        """Past pickups are spread for `smoothing` rounds, and raised to `power`."""
        self.roads, self.routes = roads, Routes.of(roads)
        self._history, self._smooth = history, Smoother(roads)
        self._smoothing, self._power = smoothing, power
        weights = self._past = self._by_region(history.demand)
        self.of_region = districts(roads.positions, weights, MAX_STANDS)
        busiest_first = np.lexsort((-weights, self.of_region))
        firsts = np.unique(self.of_region[busiest_first], return_index=True)[1]
        self.regions: Ints = busiest_first[firsts]
        """(stands,): the busiest region of each neighbourhood."""

    def weights(self, time_of_day: float, weekday: int | None) -> Floats:
        """(stands,): each stand's share of the past pickups at this time of day and weekday."""
        weights = np.bincount(
            self.of_region, self._by_region(self._history.demand_at(time_of_day, weekday))
        )
        shares: Floats = weights / weights.sum()
        return shares

    def match(self, places: Ints, targets: Ints) -> Ints:
        """Assign one target to each vehicle's place, at the least total squared travel time.

        A large fleet and its targets are first split in half across the longer axis.
        """
        from scipy.optimize import linear_sum_assignment

        if len(places) <= BLOCK:
            hops = np.array([self.routes.steps_to(target)[places] for target in targets.tolist()])
            chosen: Ints = targets[linear_sum_assignment(np.square(hops.T, dtype=float))[1]]
            return chosen
        positions = self.roads.positions
        axis = np.ptp(positions[targets], axis=0).argmax()
        halves = [
            np.array_split(np.argsort(positions[regions, axis], kind="stable"), 2)
            for regions in (places, targets)
        ]
        chosen = np.empty_like(targets)
        for these, those in zip(*halves, strict=True):
            chosen[these] = self.match(places[these], targets[those])
        return chosen

    def cruise(self, start: int, steps: int, random: np.random.Generator) -> list[int]:
        """A random walk that favours regions with many past pickups, and avoids revisiting any."""
        walk = [start]
        for draw in random.random(steps).tolist():
            options = self.roads.next_regions(walk[-1])
            options = [region for region in options if region not in walk] or options
            walk.append(options[stratified(self._past[options] + 1e-9, np.array([draw]))[0]])
        return walk[1:]

    def _by_region(self, demand: Floats) -> Floats:
        weights: Floats = self._smooth(demand, self._smoothing) ** self._power
        return weights if weights.any() else np.ones(len(weights))


def stratified(weights: Floats, offsets: Floats) -> Ints:
    """A stratified sample of indices, in proportion to `weights`.

    The total weight is cut into `len(offsets)` equal strata. Each offset, in [0, 1), says where in
    its stratum the sample falls.
    """
    so_far = np.cumsum(weights)
    points = (np.arange(len(offsets)) + offsets) / len(offsets) * so_far[-1]
    indices: Ints = np.minimum(so_far.searchsorted(points, side="right"), len(weights) - 1)
    return indices
