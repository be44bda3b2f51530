"""The global summary, and the joint prediction of Theorem 1A that owners' shares give with it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from mod_fusion.arrays import Floats, Ints
from mod_fusion.gp.prior import Prior


@dataclass(slots=True)
class Joint:
    """A Gaussian over the log-measurements of some regions."""

    regions: Ints
    mean: Floats
    """(regions,): the expected log-measurement of each."""
    covariance: Floats
    """(regions, regions), with the noise σn² on its diagonal."""
    between_owners: Floats
    """The part R_ss' of `covariance` between regions of different owners; empty with one owner.

    Without it the covariance is always positive definite (Remark 3).
    """


@dataclass(slots=True)
class Share:
    """What an owner contributes to a joint prediction."""

    places: Ints
    """Indices of the owner's regions among all those predicted."""
    gamma: Floats
    """(places, support): each region's gamma, g_s."""
    mean: Floats
    """(places,): the mean from the owner's data alone, μ + R_sD C⁻¹ r."""
    covariance: Floats
    """(places, places): the local covariance, R_ss' - R_sD C⁻¹ R_Ds' + σn² I."""


NO_MATRIX: Floats = np.empty((0, 0))
CACHED_ROWS = 384
"""Regions whitened at a time, so that the result stays in the processor's cache."""


class GlobalSummary:
    """The sum of all local summaries, A = I + Σ B_k and a = Σ a_k, factored for prediction."""

    def __init__(self, summed: Floats) -> None:
        """Factor `summed`, the (|U| + 1, |U| + 1) sum of all [[B_k, a_k], [a_kᵀ, ·]]."""
        precision = summed[:-1, :-1].copy()
        precision.flat[:: len(summed)] += 1.0
        self._whitener = inverse_factor(precision)
        self.weights: Floats = (self._whitener @ summed[-1, :-1]) @ self._whitener
        """A⁻¹a: the posterior mean of the whitened support values."""

    def whiten(self, gamma: Floats) -> Floats:
        """Whiten (regions, support) gammas g_s into rows t_s such that t_s·t_s' = g_s·A⁻¹g_s'."""
        whitened: Floats = blas.dtrmm(1.0, self._whitener, gamma.T, lower=True).T
        return whitened

    def variance(self, gamma: Floats) -> Floats:
        """g_s·A⁻¹g_s for each row of a (regions, support) `gamma`."""
        variance = np.empty(len(gamma))
        for start in range(0, len(gamma), CACHED_ROWS):
            block = slice(start, start + CACHED_ROWS)
            whitened = self.whiten(gamma[block])
            np.einsum("su,su->s", whitened, whitened, out=variance[block])
        return variance

    def marginals(self, gamma: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The GP-DDF+ means and variances of some regions, from one vehicle's local terms."""
        return mean + gamma @ self.weights, variance + self.variance(gamma)

    def join(self, prior: Prior, regions: Ints, shares: Sequence[Share]) -> Joint:
        """The joint prediction of Theorem 1A, from shares that cover each region once."""
        size = len(regions)
        gamma, mean = np.empty((size, prior.rank)), np.empty(size)
        covariance = np.zeros((size, size))
        between = prior.residual(regions, regions) if len(shares) > 1 else NO_MATRIX
        for share in shares:
            block = (share.places[:, None], share.places)
            gamma[share.places] = share.gamma
            mean[share.places] = share.mean
            covariance[block] = share.covariance
            if between.size:
                between[block] = 0.0
        if between.size:
            covariance += between
        whitened = self.whiten(gamma)
        covariance += whitened @ whitened.T
        return Joint(regions, mean + gamma @ self.weights, covariance, between)


def inverse_factor(matrix: Floats) -> Floats:
    """L⁻¹, for a symmetric `matrix` = L Lᵀ, which it may overwrite."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    inverse: Floats = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    return inverse


def is_semidefinite(matrix: Floats) -> bool:
    """Whether a symmetric matrix, by its lower triangle, is semidefinite but for rounding."""
    shifted = np.array(matrix, order="F")
    diagonal = shifted.T.ravel()[:: len(matrix) + 1]
    diagonal += min(1e-8 * (1.0 + max(diagonal.tolist(), default=0.0)), 1e-4)
    return not lapack.dpotrf(shifted, lower=True, overwrite_a=True, clean=False)[1]


def pack(matrix: Floats) -> Floats:
    """The lower triangle of a symmetric matrix, row by row."""
    triangle: Floats = matrix[np.tri(len(matrix), dtype=bool)]
    return triangle


def unpack(triangle: Floats) -> Floats:
    """The symmetric matrix that `pack` took a triangle from."""
    size = int(np.sqrt(2 * len(triangle)))
    lower = np.tri(size, dtype=bool)
    matrix = np.empty((size, size))
    matrix[lower] = triangle
    matrix.T[lower] = triangle
    return matrix
