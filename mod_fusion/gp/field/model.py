"""The hyperparameters and support set that the agents of one field share."""

from typing import Any

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.errors import InputError
from mod_fusion.gp.field import checks
from mod_fusion.gp.kernel import CORRELATIONS
from mod_fusion.gp.model import Model
from mod_fusion.gp.prior import JITTER, MAX_SPAN, Prior

MAX_SUPPORT = 4096
"""The most support points. A summary of so many is 67 MB."""


class FieldModel:
    """A checked Gaussian process over any inputs.

    The fleet's code knows places only by region ids. `prior` numbers a list of points as regions,
    after those of the support set.
    """

    def __init__(
        self,
        support: Any,
        length_scales: Any,
        signal_variance: Any,
        noise_variance: Any,
        mean: Any,
        kernel: Any,
    ) -> None:
        self.support = checks.points("support", support)
        self.rank, self.dimensions = self.support.shape
        if not 1 <= self.rank <= MAX_SUPPORT:
            raise InputError(f"support: expected 1 to {MAX_SUPPORT} points, not {self.rank}")
        self._scales = checks.length_scales(length_scales, self.dimensions)
        self.hyperparameters = model = Model(
            checks.number("mean", mean),
            checks.variance("signal_variance", signal_variance),
            checks.variance("noise_variance", noise_variance),
            tuple(self._scales.tolist()),
            tuple(range(self.rank)),
            checked_kernel(kernel),
        )
        if model.noise_variance < JITTER * model.signal_variance:
            raise InputError(f"noise_variance: must be at least {JITTER} of signal_variance")
        self._centre = self.support.mean(axis=0) / self._scales
        self.points("support", self.support)
        try:
            self.hash = self.prior().hash
        except np.linalg.LinAlgError:
            raise InputError("support: some points coincide; leave out the repeats") from None

    def points(self, name: str, values: Any) -> Floats:
        """An argument as points of this field, near enough for the kernel to be accurate."""
        points = checks.points(name, values, self.dimensions)
        if (np.abs(points / self._scales - self._centre) >= MAX_SPAN / 2).any():
            raise InputError(
                f"{name}: lies over {MAX_SPAN / 2:,.0f} length_scales from the support set's middle"
            )
        return points

    def prior(self, *points: Floats) -> Prior:
        """The prior over the support set and then each array of points, in order."""
        positions = np.concatenate([self.support, *points])
        return Prior(self.hyperparameters, positions, centre=self._centre)


def last_regions(prior: Prior, count: int) -> Ints:
    """The region ids of the last `count` points that a prior was laid over."""
    return np.arange(prior.size - count, prior.size)


def checked_kernel(name: Any) -> str:
    """The name of a kernel that exists."""
    if not isinstance(name, str) or name not in CORRELATIONS:
        raise InputError(f"kernel: {name!r} is not one of {', '.join(CORRELATIONS)}")
    return name
