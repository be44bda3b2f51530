"""Model-predictive rebalancing between zones, after Iglesias et al. (2018)."""

import math
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.sim.central.base import Fleet
from mod_fusion.sim.central.flow import Arcs, FlowProgram
from mod_fusion.sim.central.matching import Matching
from mod_fusion.sim.central.stands import Stands
from mod_fusion.sim.districts import districts

ZONES = (4, 64)
"""The smallest and largest number of zones into which the city is cut."""
NEIGHBOURS = 5
"""Each zone is joined, in both directions, to this many of its nearest zones."""
TIERS = np.array([0.0, 0.4, 0.7, 0.9, 1.1, 1.4, 2.0, 3.0])
"""Where each tier of a zone's value starts, in multiples of its fair share of the vehicles."""


class FlowTuning(NamedTuple):
    """Parameters of the `mpc` flow program.

    The unit of cost is the value of one vehicle for one stage, in a zone that has exactly its fair
    share of the vehicles.
    """

    vehicles_per_zone: float
    stage_steps: int
    stages: int
    discount: float
    move_cost: float
    """The cost of moving one vehicle along one edge."""


TUNINGS = {"hail": FlowTuning(5.0, 8, 3, 0.6, 0.002), "app": FlowTuning(2.5, 8, 3, 0.6, 0.002)}


class MPC(Matching):
    """Plans flows between zones over a horizon, makes the first moves, and plans again.

    The plan counts the rides about to end, and the vehicles that users will take. Requests are
    few and random, so a zone's demand is no fixed number to meet: each further vehicle there is
    worth less. Vehicles reach the planned numbers by the matching of `central`.
    """

    _zones: tuple[Ints, FlowProgram] | None = None

    def density(self, fleet: Fleet, stands: Stands) -> Floats:
        tuning, weights = (
            TUNINGS[self.settings.strategy],
            stands.weights(fleet.time_of_day, fleet.weekday) + 1e-12,
        )
        self._zones = self._zones or self._cut(stands, weights, tuning)
        of_stand, program = self._zones
        shares, of_region = np.bincount(of_stand, weights), of_stand[stands.of_region]
        vacant = np.bincount(of_region[list(fleet.vacant.values())], minlength=len(shares))
        ride_ends = np.zeros((tuning.stages, len(shares)))
        for region, steps in fleet.ride_ends:
            if (stage := (steps - 1) // tuning.stage_steps) < tuning.stages:
                ride_ends[stage, of_region[region]] += 1.0
        vehicles = len(fleet.vacant) + ride_ends[0].sum()
        hires = tuning.stage_steps * len(fleet.pickups) / max(fleet.step, 1)
        widths = np.outer(vehicles * shares, np.diff(TIERS, append=np.inf))
        planned = program.solve(
            vacant.astype(float), ride_ends, math.exp(-hires / vehicles), widths
        )
        density: Floats = weights * (planned / shares)[of_stand]
        return density

    def _cut(self, stands: Stands, weights: Floats, tuning: FlowTuning) -> tuple[Ints, FlowProgram]:
        """Cut the city into zones of about equal past demand.

        Returns the zone of each stand, and the flow program over the zones.
        """
        count = np.clip(round(self.settings.vehicles / tuning.vehicles_per_zone), *ZONES)
        positions = self.roads.positions[stands.regions]
        of_stand, centres = districts(positions, weights, int(count)), []
        for zone in range(of_stand.max() + 1):
            members = np.flatnonzero(of_stand == zone)
            mean = np.average(positions[members], axis=0, weights=weights[members])
            centres.append(
                stands.regions[members[np.hypot(*(positions[members] - mean).T).argmin()]]
            )
        hops = np.array([stands.routes.steps_to(int(c))[centres] for c in centres], float).T
        near = hops.argsort(axis=1, kind="stable").argsort(axis=1) <= NEIGHBOURS
        starts, ends = np.nonzero((near | near.T) & (hops < stands.routes.unreachable))
        arcs = Arcs(starts, ends, tuning.move_cost * hops[starts, ends])
        worths = 1.0 / (TIERS + 0.5 * np.diff(TIERS, append=2 * TIERS[-1]))
        return of_stand, FlowProgram(arcs, worths, tuning.stages, tuning.discount)
