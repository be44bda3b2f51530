"""The places to which controllers send vehicles."""

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.history import History
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.routes import Routes
from mod_fusion.city.smoothing import Smoother
from mod_fusion.sim.districts import districts

MAX_STANDS = 2048
"""Few enough that the routes to all of them stay in memory on a large city."""
BLOCK = 400
"""The most vehicles in one assignment problem, whose time grows with their cube."""


class Stands:
    """Regions that stand for their neighbourhoods, numbered so that neighbours are close."""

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
        """(stands,): each one's share of the past pickups."""
        weights = np.bincount(
            self.of_region, self._by_region(self._history.demand_at(time_of_day, weekday))
        )
        shares: Floats = weights / weights.sum()
        return shares

    def match(self, places: Ints, targets: Ints) -> Ints:
        """A target for each of as many places, at the least total squared distance by road.

        A large fleet is first halved, with its targets, across the longer side.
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
        """A walk that takes each edge by the past pickups at its end, and avoids its own trail."""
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
    """One index from each of `len(offsets)` equal parts of the weights; offsets are 0 up to 1."""
    so_far = np.cumsum(weights)
    points = (np.arange(len(offsets)) + offsets) / len(offsets) * so_far[-1]
    indices: Ints = np.minimum(so_far.searchsorted(points, side="right"), len(weights) - 1)
    return indices
