"""The estimators of rates from pickups and exposure: the Gaussian process, and its ablations."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.roads import RoadMap
from mod_fusion.gp.rate.basis import Basis
from mod_fusion.gp.rate.laplace import RateMap, RatePrior, fit_rates, own_variance

WARM_TOLERANCE = 0.4
"""The change in log rate below which a warm-started fit stops. It leaves an error near 0.01."""
SMOOTHER_CELLS = 2.5
"""The standard deviation of the kernel smoother's Gaussian, in grid cells."""
SMOOTHER_PICKUPS = 0.3
"""Pseudo-count that shrinks the smoother's estimate towards the city's level."""
SHAPE_SHARE = 0.33
"""The share of the prior's gamma shape that an estimator with no Gaussian process keeps."""

_NONE: Floats = np.empty(0)


class Estimator(ABC):
    """A way to estimate request rates from pickups and exposure. The `fusion` setting picks one."""

    communicates: ClassVar[bool] = True
    finds_crowds: ClassVar[bool] = True
    """Whether the forecast multiplies this estimator's rates by the term for short-lived surges."""

    def __init__(self, roads: RoadMap) -> None:
        self.roads = roads

    @abstractmethod
    def fit(
        self, prior: RatePrior, pickups: Floats, hours: Floats, start: RateMap | None
    ) -> RateMap:
        """The posterior rates from (regions,) pickups and hours. `start` is a fit to go on from."""


class GaussianProcess(Estimator):
    """The full estimator: a Gaussian process on the log rate, times a factor for each region."""

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.roads)

    def fit(
        self, prior: RatePrior, pickups: Floats, hours: Floats, start: RateMap | None
    ) -> RateMap:
        return fit_rates(
            self.basis, prior, pickups, hours, start, WARM_TOLERANCE if start else 0.05
        )


class SummaryAlone(GaussianProcess):
    """An ablation that uses the Gaussian process alone, with no factor for each region."""

    def fit(
        self, prior: RatePrior, pickups: Floats, hours: Floats, start: RateMap | None
    ) -> RateMap:
        return super().fit(replace(prior, shape=np.full(len(hours), 1e6)), pickups, hours, start)


class Local(GaussianProcess):
    """The Gaussian process, fitted to one vehicle's own evidence alone."""

    communicates = False


class EachRegion(Estimator):
    """An ablation with no GP: each region's own pickups, shrunk towards the city's level."""

    finds_crowds = False

    def fit(
        self, prior: RatePrior, pickups: Floats, hours: Floats, start: RateMap | None
    ) -> RateMap:
        usual = np.exp(prior.log_rate)
        usual *= (pickups.sum() + 1.0) / (usual @ hours + 1.0)
        usual *= self._nearby(pickups, usual * hours)
        shape = SHAPE_SHARE * prior.shape
        rate = usual * (shape + pickups) / (shape + usual * hours)
        return RateMap(rate, own_variance(shape + pickups), prior.shape + pickups, _NONE, _NONE)

    def _nearby(self, pickups: Floats, expected: Floats) -> Floats | float:
        return 1.0


class KernelSmoother(EachRegion):
    """An ablation with no GP: a Gaussian kernel smoother, refined by each region's own pickups."""

    finds_crowds = True

    def _nearby(self, pickups: Floats, expected: Floats) -> Floats:
        met, usual = (self._smoothed(counts) + SMOOTHER_PICKUPS for counts in (pickups, expected))
        ratio: Floats = met / usual
        return ratio

    def _smoothed(self, values: Floats) -> Floats:
        # Imported here because no other vehicle needs it.
        from scipy.ndimage import gaussian_filter

        rows, cols = self.roads.rows, self.roads.cols
        cells = (rows - rows.min(), cols - cols.min())
        grid = np.zeros((cells[0].max() + 1, cells[1].max() + 1))
        grid[cells] = values
        smooth: Floats = gaussian_filter(grid, SMOOTHER_CELLS, mode="constant")[cells]
        return 2 * np.pi * SMOOTHER_CELLS**2 * smooth


class Flat(Estimator):
    """An ablation that estimates a single rate for all regions."""

    finds_crowds = False

    def fit(
        self, prior: RatePrior, pickups: Floats, hours: Floats, start: RateMap | None
    ) -> RateMap:
        rate = (pickups.sum() + 1.0) / (hours.sum() + np.exp(-prior.log_rate.mean()))
        everywhere = np.ones(len(hours))
        return RateMap(rate * everywhere, everywhere, prior.shape, _NONE, _NONE)


ESTIMATORS: dict[str, type[Estimator]] = {
    "gp-ddf+": GaussianProcess,
    "gp-ddf": SummaryAlone,
    "local": Local,
    "counts": EachRegion,
    "smoother": KernelSmoother,
    "flat": Flat,
}
