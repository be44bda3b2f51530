"""Estimates rates in stages, each of whose posteriors is the prior of the next.

The stages are the roads, the city's history, the fleet's earlier days, and today. Each posterior is
widened for what may have changed since.
"""

import math
from dataclasses import replace

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.gp.rate.basis import TermVariances
from mod_fusion.gp.rate.estimators import Estimator
from mod_fusion.gp.rate.laplace import RateMap, RatePrior, own_variance

USUAL_RATE = 0.1
"""The prior rate of a region in requests an hour. The first pickups soon override it."""
SHAPE = 3.0
"""The gamma shape of a region's own factor: it differs from its neighbours by about 60%."""
UNKNOWN = TermVariances(level=9.0, roads=0.05, coarse=0.5, fine=0.5)
DRIFT = TermVariances(level=9.0, roads=0.002, coarse=0.05, fine=0.1)
"""The variances by which the log rate's terms may change from one data source to the next.

The level's stays wide, since a fleet's share of the city's trips is never known.
"""
OWN_DRIFT = 0.02
"""The variance by which a region's own factor may change from one source to the next."""


class Chain:
    """Turns each source of data into the prior for the next. Arrays are of shape (regions,)."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        ones = np.ones(len(estimator.roads))
        self.from_roads = RatePrior(math.log(USUAL_RATE) * ones, SHAPE * ones, UNKNOWN)

    def after_history(self, pickups: Floats, drop_offs: Floats) -> RatePrior:
        """The prior after all taxis' past pickups, which tell the demand's shape alone."""
        if not pickups.any():
            return self.from_roads
        hours = np.full(len(pickups), pickups.mean() / USUAL_RATE)
        roads = self._estimator.roads
        # Where users get out also shows where they can get in. A city with none holds a copy.
        if not np.array_equal(drop_offs > 0, pickups > 0):
            roads = replace(roads, features={**roads.features, "drop_offs": np.log1p(drop_offs)})
        estimator = type(self._estimator)(roads)
        return _loosened(estimator.fit(self.from_roads, pickups, hours, None))

    def after_past(self, prior: RatePrior, pickups: Floats, hours: Floats) -> RatePrior:
        """The prior after the fleet's own earlier pickups and exposure, if it has any."""
        if not pickups.any():
            return prior
        return _loosened(self._estimator.fit(prior, pickups, hours, None))

    def today(
        self, prior: RatePrior, pickups: Floats, hours: Floats, start: RateMap | None
    ) -> RateMap:
        """The posterior rates given recent pickups and hours.

        `start` is a fit to warm-start from.
        """
        return self._estimator.fit(prior, pickups, hours, start)


def _loosened(rates: RateMap) -> RatePrior:
    # What the process left open, where the demand is, stays open for the next source to settle.
    smooth = rates.log_variance - own_variance(rates.shape)
    left = max(float(smooth @ rates.rate / rates.rate.sum()), 0.0)
    unknown = np.array(UNKNOWN)
    variances = np.minimum(np.array(DRIFT) + left * unknown, unknown)
    shape = 1.0 / (1.0 / rates.shape + OWN_DRIFT)
    return RatePrior(np.log(rates.rate), shape, TermVariances(*variances.tolist()))
