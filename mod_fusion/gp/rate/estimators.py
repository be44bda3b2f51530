"""The ways from pickups and exposure to rates: the Gaussian process, and its ablations."""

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
"""A Newton step that changes no log rate by this much leaves an error of about a hundredth."""
SMOOTHER_CELLS = 2.5
"""The deviation of the kernel smoother's Gaussian."""
SMOOTHER_PICKUPS = 0.3
"""Pseudo-count that shrinks the smoother's estimate towards the city's level."""
SHAPE_SHARE = 0.33
"""The share of the prior's gamma shape that an estimator with no Gaussian process keeps."""

_NONE: Floats = np.empty(0)


class Estimator(ABC):
    """One value of the `fusion` setting, under the demand model of rates."""

    communicates: ClassVar[bool] = True
    finds_crowds: ClassVar[bool] = True
    """Whether the short-lived term, which pools neighbouring regions, is added to its rates."""

    def __init__(self, roads: RoadMap) -> None:
        self.roads = roads

    @abstractmethod
    def fit(
        self, prior: RatePrior, pickups: Floats, hours: Floats, start: RateMap | None
    ) -> RateMap:
        """The posterior, from (regions,) pickups and exposure. `start` is an earlier one."""


class GaussianProcess(Estimator):
    """The global summary, sharpened in each region by that region's own pickups."""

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
    """The global summary, with no term of a region's own."""

    def fit(
        self, prior: RatePrior, pickups: Floats, hours: Floats, start: RateMap | None
    ) -> RateMap:
        return super().fit(replace(prior, shape=np.full(len(hours), 1e6)), pickups, hours, start)


class Local(GaussianProcess):
    """The Gaussian process, fitted to one vehicle's own evidence alone."""

    communicates = False


class EachRegion(Estimator):
    """No process: each region's own pickups, drawn towards the level of the whole city."""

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
    """No process: a Gaussian kernel smoother, and then each region's own pickups."""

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
    """One rate for all regions."""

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
