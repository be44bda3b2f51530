"""The hyperparameters and support set that the agents of one field share."""

import hashlib
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from mod_fusion.arrays import Floats
from mod_fusion.errors import InputError
from mod_fusion.gp.field import checks
from mod_fusion.gp.kernel import CORRELATIONS, Kernel
from mod_fusion.gp.model import Model
from mod_fusion.gp.prior import JITTER, MAX_SPAN, Prior, support_factor

MAX_SUPPORT = 4096
"""The most support points. At this limit, a summary takes 67 MB."""


class Whitened(NamedTuple):
    """Points of a field, each with its φ = L⁻¹ Σ_Us, which is the same for every agent."""

    points: Floats
    phi: Floats

    def followed_by(self, other: "Whitened") -> "Whitened":
        return Whitened(np.vstack([self.points, other.points]), np.vstack([self.phi, other.phi]))


class FieldModel:
    """A Gaussian process over any inputs, made from a user's arguments, which it checks."""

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
        among = self.kernel(self.points("support", self.support))
        try:
            self._factor = support_factor(among(slice(None), slice(None)), model.signal_variance)
        except np.linalg.LinAlgError:
            raise InputError("support: some points coincide; leave out the repeats") from None
        digest = hashlib.sha256(repr(model).encode() + self.support.astype("<f8").tobytes())
        self.hash = int.from_bytes(digest.digest()[:8], "little")

    def points(self, name: str, values: Any) -> Floats:
        """An argument as points of this field, near enough for the kernel to be accurate."""
        points = checks.points(name, values, self.dimensions)
        if (np.abs(points / self._scales - self._centre) >= MAX_SPAN / 2).any():
            raise InputError(
                f"{name}: lies over {MAX_SPAN / 2:,.0f} length_scales from the support set's middle"
            )
        return points

    def kernel(self, points: Floats) -> Kernel:
        """The covariance among some points, by their indices."""
        model = self.hyperparameters
        return Kernel(model.kernel, model.signal_variance, points / self._scales, self._centre)

    def whiten(self, points: Floats) -> Whitened:
        """The points, with their whitened covariances to the support set."""
        kernel = self.kernel(np.concatenate([self.support, points]))
        cross = kernel(slice(self.rank, None), slice(self.rank)).T
        if len(points):
            cross = solve_triangular(self._factor, cross, lower=True, overwrite_b=True)
        return Whitened(points, cross.T)


class PointPrior(Prior):
    """A field's prior over a list of points, whose indices stand in for regions in `Prior`."""

    def __init__(self, field: FieldModel, whitened: Whitened) -> None:
        self.model = model = field.hyperparameters
        self.size, self.rank = whitened.phi.shape
        self.noise = model.noise_variance
        self.mean = np.full(self.size, model.mean)
        self.kernel = field.kernel(whitened.points)
        self.phi = whitened.phi
        explained = np.einsum("su,su->s", self.phi, self.phi)
        self.residual_variance = np.maximum(model.signal_variance - explained, 0.0)
        self.hash = field.hash


def checked_kernel(name: Any) -> str:
    """Return a kernel's name if it is known, and otherwise raise `InputError`."""
    if not isinstance(name, str) or name not in CORRELATIONS:
        raise InputError(f"kernel: {name!r} is not one of {', '.join(CORRELATIONS)}")
    return name
