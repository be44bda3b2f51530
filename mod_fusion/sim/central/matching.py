"""Rebalancing by assignment, after Pavone et al. (2012) and Wallar et al. (2018)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.sim.central.base import Controller, Fleet
from mod_fusion.sim.central.stands import Stands, stratified


class TargetTuning(NamedTuple):
    """Parameters for turning past pickups into target regions for vacant vehicles."""

    smoothing: int
    """Rounds for which past pickups are spread along the roads."""
    power: float
    """The exponent of past pickups: above 1 favours busy places, and below 1 quiet ones."""
    jitter: float
    """The share of its stratum over which a target is drawn. At 0 it is the stratum's middle."""
    goes_on: bool
    """Whether a vehicle that reaches its target early cruises on until the next plan."""


TUNINGS = {"hail": TargetTuning(2, 1.3, 1.0, True), "app": TargetTuning(1, 1.15, 0.0, False)}


class Matching(Controller):
    """Matches all vacant vehicles to a stratified sample of past pickups."""

    _stands: Stands | None = None

    def plan(self, fleet: Fleet) -> Mapping[int, Sequence[int]]:
        tuning = TUNINGS[self.settings.strategy]
        if self._stands is None:
            self._stands = Stands(self.roads, fleet.history, tuning.smoothing, tuning.power)
        stands, places = self._stands, np.array(list(fleet.vacant.values()))
        stands.routes = fleet.routes or stands.routes
        offsets = 0.5 + tuning.jitter * (self.random.random(len(places)) - 0.5)
        density = self.density(fleet, stands)
        targets = stands.match(places, stands.regions[stratified(density, offsets)]).tolist()
        walks = {}
        for (vehicle, place), target in zip(fleet.vacant.items(), targets, strict=True):
            walk = walks[vehicle] = stands.routes.path(place, target)
            if tuning.goes_on and len(walk) < self.period:
                walk += stands.cruise(
                    walk[-1] if walk else place, self.period - len(walk), self.random
                )
        return walks

    def density(self, fleet: Fleet, stands: Stands) -> Floats:
        """(stands,): weights in proportion to the vacant vehicles that each stand should have."""
        return stands.weights(fleet.time_of_day, fleet.weekday)
