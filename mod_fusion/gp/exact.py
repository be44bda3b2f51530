"""The exact Gaussian process, refitted only as far as its data changed."""

import numpy as np
from scipy.linalg import blas, lapack

from mod_fusion.arrays import Floats, Ints
from mod_fusion.gp.kernel import Regions
from mod_fusion.gp.prior import Prior
from mod_fusion.gp.summary import NO_MATRIX, Joint


class ExactGP:
    """The exact posterior (equations 1 and 2), through the Cholesky factor L of Σ_DD + σn² I."""

    def __init__(self, prior: Prior) -> None:
        self.prior = prior
        self._regions: Ints = np.empty(0, dtype=np.int64)
        self._factor: Floats = np.empty((0, 0), order="F")
        self._innovations: Floats = np.empty(0)
        self._map: Floats = np.empty((0, prior.size))
        self._map_size = 0

    def condition(self, regions: Ints, values: Floats) -> None:
        """Replace the data by distinct regions D and values z_D, reusing unchanged rows of L."""
        residuals = np.full(self.prior.size, np.nan)
        residuals[regions] = values - self.prior.mean[regions]
        gone = np.isnan(residuals[self._regions])
        kept = int(gone.argmax()) if gone.any() else len(gone)
        old = self._regions[:kept]
        is_new = ~np.isnan(residuals)
        is_new[self._regions] = False
        # The oldest data comes first, since it has proved the least likely to go.
        new = np.concatenate([self._regions[kept:][~gone[kept:]], np.flatnonzero(is_new)])

        self._factor = self._factor[:kept, :kept]
        self._map_size = min(self._map_size, kept)
        if len(new):
            self._append(old, new)
        self._factor = np.asfortranarray(self._factor)
        self._regions = np.concatenate([old, new])
        self._innovations = _solve(self._factor, residuals[self._regions, None])[:, 0]

    def joint(self, regions: Ints) -> Joint:
        """The posterior over some regions, each with its own noise."""
        explained = self._explained(regions)
        covariance = self.prior.kernel(regions, regions) - explained.T @ explained
        covariance.flat[:: len(regions) + 1] += self.prior.noise
        mean = self.prior.mean[regions] + self._innovations @ explained
        return Joint(regions, mean, covariance, NO_MATRIX)

    def marginals(self, regions: Regions) -> tuple[Floats, Floats]:
        """Posterior means and variances."""
        return self._marginals(regions, self._explained(regions))

    def map_marginals(self) -> tuple[Floats, Floats]:
        """`marginals` of every region, keeping L⁻¹ Σ_Ds from one call to the next."""
        known, size = self._map_size, len(self._regions)
        if size > len(self._map):
            spare = np.empty((size + size // 4 - known, self.prior.size))
            self._map = np.concatenate([self._map[:known], spare])
        fresh = self.prior.kernel(self._regions[known:], slice(None))
        fresh -= self._factor[known:, :known] @ self._map[:known]
        self._map[known:size] = _solve(self._factor[known:, known:], fresh)
        self._map_size = size
        return self._marginals(slice(None), self._map[:size])

    def _append(self, old: Ints, new: Ints) -> None:
        corner = self.prior.kernel(new, new)
        corner.flat[:: len(new) + 1] += self.prior.noise
        border = _solve(self._factor, self.prior.kernel(old, new))
        if len(old):
            corner -= border.T @ border
        corner, failed = lapack.dpotrf(corner.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the covariance of the observations is singular")
        factor = np.zeros((len(old) + len(new),) * 2, order="F")
        factor[: len(old), : len(old)] = self._factor
        factor[len(old) :, : len(old)] = border.T
        factor[len(old) :, len(old) :] = corner
        self._factor = factor

    def _explained(self, regions: Regions) -> Floats:
        return _solve(self._factor, self.prior.kernel(self._regions, regions))

    def _marginals(self, regions: Regions, explained: Floats) -> tuple[Floats, Floats]:
        prior = self.prior
        variance = prior.model.signal_variance - np.einsum("ds,ds->s", explained, explained)
        mean = prior.mean[regions] + self._innovations @ explained
        return mean, np.maximum(variance, 0.0) + prior.noise


def _solve(factor: Floats, block: Floats) -> Floats:
    """L⁻¹ `block`, which it may overwrite. Solved transposed, so that BLAS needs no copy."""
    if not block.size:
        return block
    solved: Floats = blas.dtrsm(
        1.0, factor, block.T, side=1, lower=True, trans_a=1, overwrite_b=True
    ).T
    return solved
