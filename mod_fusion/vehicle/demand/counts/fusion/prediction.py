"""A vehicle's evidence as the fusion methods read it, and the map that follows from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.gp.local import LocalData
from mod_fusion.gp.methods.base import Marginals
from mod_fusion.gp.summary import GlobalSummary
from mod_fusion.gp.transform import expected_count, log_count
from mod_fusion.vehicle.demand.counts.fusion.observations import Observations
from mod_fusion.vehicle.demand.counts.fusion.transport.streams import PeerSummaries

LEAST_DOUBT = 0.1
"""The least share of its predictive variance that a region regains once its count is stale."""


@dataclass(slots=True)
class DemandMap:
    """A prediction of every region. Each field has the shape (regions,)."""

    observed: Bools
    log_mean: Floats
    """The mean of log(1 + count)."""
    log_variance: Floats
    """The variance of log(1 + count), 0 where observed."""
    demand: Floats
    """The expected count."""


class Predictor:
    """Gives a fusion method a running vehicle's `Knowledge`, and builds its demand map."""

    def __init__(
        self, summaries: PeerSummaries, observations: Observations, own: LocalData, observer: bool
    ) -> None:
        """Read from a vehicle's data. An `observer` changes no cache, so it cannot alter a run."""
        self.own = own
        self._summaries = summaries
        self._coverage = summaries.coverage
        self._observations = observations
        self._sum = summaries.global_sum.peek if observer else summaries.global_sum.settle
        self._summary: GlobalSummary | None = None
        self._digest = 0

    def summary(self) -> GlobalSummary:
        """The global summary of all the local summaries held."""
        if self._summary is None or self._digest != self._summaries.digest:
            self._summary, self._digest = GlobalSummary(self._sum()), self._summaries.digest
        return self._summary

    def observations(self) -> tuple[Ints, Floats]:
        """Every region that some summary covers, and its log-measurement."""
        regions = np.flatnonzero(self._coverage.covered_by >= 0)
        return regions, log_count(self._coverage.count[regions])

    def observed(self, now: float, regions: Ints | slice = slice(None)) -> Bools:
        """For each region, whether the fleet holds a count of the present time slot."""
        coverage, since = self._coverage, self._observations.fresh_since(now)
        return (coverage.covered_by[regions] >= 0) & (coverage.seen_at[regions] >= since)

    def demand_map(self, now: float, marginals: Callable[[Ints], Marginals]) -> DemandMap:
        """Each region's demand: its count if fresh, a prediction if none, a blend if stale."""
        observed = self.observed(now)
        unobserved = np.flatnonzero(~observed)
        mean, variance = marginals(unobserved)
        trust = self.own.prior.model.persistence * (self._coverage.covered_by[unobserved] >= 0)

        demand = self._coverage.count.copy()
        log_mean, log_variance = log_count(demand), np.zeros(len(demand))
        smooth = expected_count(mean, variance)
        demand[unobserved] = trust * demand[unobserved] + (1.0 - trust) * smooth
        log_mean[unobserved] = trust * log_mean[unobserved] + (1.0 - trust) * mean
        log_variance[unobserved] = variance * np.maximum(1.0 - trust * trust, LEAST_DOUBT)
        return DemandMap(observed, log_mean, log_variance, demand)
