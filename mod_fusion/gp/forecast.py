"""A whole fleet's forecast, computed in one place from observations given by vehicle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.errors import InputError
from mod_fusion.gp.local import LocalData
from mod_fusion.gp.methods import METHODS
from mod_fusion.gp.prior import Prior
from mod_fusion.gp.summary import GlobalSummary
from mod_fusion.gp.transform import expected_count, log_count

MAX_BLOCK = 10_000
"""The most observations in one Cholesky factorisation, whose matrix then takes 800 MB."""


@dataclass
class _VehicleKnowledge:
    own: LocalData
    counts: dict[int, float]
    fleet_summary: GlobalSummary | None = None

    def summary(self) -> GlobalSummary:
        assert self.fleet_summary is not None
        return self.fleet_summary

    def observations(self) -> tuple[Ints, Floats]:
        if len(self.counts) > MAX_BLOCK:
            raise InputError(
                f"{len(self.counts)} observed regions would be factored together, and the limit "
                f"is {MAX_BLOCK}: use gp-ddf+ with the observations spread over more vehicles"
            )
        return np.array(list(self.counts), dtype=np.int64), log_count(list(self.counts.values()))


class Forecast:
    """The demand of every region. An observed region is predicted as its count."""

    observed: Bools
    log_mean: Floats
    """(regions,): the mean of each region's log(1 + count)."""
    log_variance: Floats
    """(regions,): the variance of each region's log(1 + count); 0 where observed."""
    demand: Floats
    """(regions,): the expected pickup count of each region."""
    owner: Ints
    """The vehicle that holds the region's count, or that predicts it; -1 if all predict alike."""

    def __init__(self, prior: Prior, seen: dict[int, dict[int, float]], fusion: str) -> None:
        """Compute the forecast for `mod_fusion.predict`.

        `seen` is each vehicle's count by region.
        """
        kind = METHODS[fusion]
        seen = seen if kind.observes else {}
        covered_by = {region: key for key in sorted(seen, reverse=True) for region in seen[key]}
        counts = {region: seen[covered_by[region]][region] for region in sorted(covered_by)}
        if kind.summarises:
            views = {
                key: _VehicleKnowledge(
                    LocalData(prior), {r: count for r, count in own.items() if covered_by[r] == key}
                )
                for key, own in sorted(seen.items())
            }
        elif kind.communicates:
            views = {}
        else:
            views = {
                key: _VehicleKnowledge(LocalData(prior), own) for key, own in sorted(seen.items())
            }
        views = views or {-1: _VehicleKnowledge(LocalData(prior), counts)}
        if kind.summarises:
            _summarise(list(views.values()))
        if kind.communicates and not kind.has_owners:
            views = {-1: next(iter(views.values()))}
        self._methods = {key: kind(view) for key, view in views.items()}

        self.observed = np.zeros(prior.size, dtype=bool)
        self.observed[list(counts)] = True
        self.log_mean = np.zeros(prior.size)
        self.log_variance = np.where(self.observed, 0.0, np.inf)
        self.owner = np.full(prior.size, -1)
        unobserved = np.flatnonzero(~self.observed)
        for key, method in self._methods.items():
            mean, variance = method.marginals(unobserved)
            better = variance < self.log_variance[unobserved]
            won = unobserved[better]
            self.log_mean[won], self.log_variance[won] = mean[better], variance[better]
            self.owner[won] = key
        self.demand = expected_count(self.log_mean, self.log_variance)
        self.demand[self.observed] = list(counts.values())
        self.log_mean[self.observed] = log_count(self.demand[self.observed])
        self.owner[self.observed] = [covered_by[region] for region in counts]

    def covariance(self, regions: Sequence[int] | Ints) -> Floats:
        """The joint covariance of log(1 + count) at distinct regions; 0 for observed ones."""
        try:
            valid = len(set(regions).intersection(range(len(self.demand)))) == len(regions)
        except TypeError:
            valid = False
        if not valid:
            raise InputError(f"regions: must be distinct ids from 0 to {len(self.demand) - 1}")
        ids = np.array(list(regions), dtype=np.int64)
        open_places = np.flatnonzero(~self.observed[ids])
        result = np.zeros((len(ids), len(ids)))
        if len(open_places):
            result[np.ix_(open_places, open_places)] = self._joint_covariance(ids[open_places])
        return result

    def _joint_covariance(self, regions: Ints) -> Floats:
        covariance = np.zeros((len(regions), len(regions)))
        shares = []
        for key in np.unique(self.owner[regions]):
            method, places = self._methods[key], np.flatnonzero(self.owner[regions] == key)
            if owner := method.as_owner():
                shares.append(owner.share(regions, places))
            else:
                covariance[np.ix_(places, places)] = method.joint(regions[places]).covariance
        return owner.join(regions, shares).covariance if owner else covariance


def _summarise(views: list[_VehicleKnowledge]) -> None:
    for view in views:
        view.own.reset(*view.observations())
    rows = np.concatenate([view.own.rows for view in views])
    summary = GlobalSummary(rows.T @ rows)
    for view in views:
        view.fleet_summary = summary
