"""A vehicle's local terms for every region, corrected as its data changes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from mod_fusion.arrays import Floats, Ints
from mod_fusion.gp.prior import Prior
from mod_fusion.gp.summary import NO_MATRIX

FEW_ROWS = 3
"""The most new rows of R_Ds that are computed one by one, which avoids copying the whole map."""


@dataclass(slots=True)
class LocalTerms:
    """The part of a prediction that depends on one vehicle's data alone."""

    gamma: Floats
    """(regions, support): each region's gamma, g_s = φ_s - Φ_Dᵀ C⁻¹ R_Ds."""
    mean: Floats
    """(regions,): the local mean, μ + R_sD C⁻¹ r."""
    variance: Floats
    """(regions,): the local variance, R_ss - R_sD C⁻¹ R_Ds + σn²."""
    explained: Floats
    """(observations, regions): M R_Ds, whose Gram matrix is R_sD C⁻¹ R_Ds'. Empty in a kept map."""


class Change(NamedTuple):
    """Rows that the square root M of a vehicle's C⁻¹ gained (`sign` 1) or lost (`sign` -1)."""

    sign: float
    regions: Ints
    """(observations,): the observed regions D, one for each column of `root`."""
    root: Floats
    """(rows, observations): the rows that M, the square root of C⁻¹, gained or lost."""
    rows: Floats
    """(rows, support + 1): `root` times [Φ_D, r], which the local summary gained or lost."""


class KeptMap:
    """One vehicle's local terms for every region, updated as observations come and go.

    Each term is a sum over the rows of M, so a change costs one pass over R_Ds, and no solve.
    """

    def __init__(self, prior: Prior) -> None:
        """Start with the prior's terms, as for a vehicle with no observations."""
        self.pending: list[Change] = []
        self._prior = prior
        variance = prior.residual_variance + prior.noise
        self._terms = LocalTerms(prior.phi.copy(), prior.mean.copy(), variance, NO_MATRIX)
        self._residuals: Floats = np.empty((0, prior.size))
        """The cached rows of the residual covariance R_Ds, indexed by `_row_of`.

        Some are unused.
        """
        self._row_of = np.full(prior.size, -1)

    def terms(self) -> LocalTerms:
        """The terms of all regions, after the pending changes. Valid until the next call."""
        changes, terms, self.pending = self.pending, self._terms, []
        if not changes:
            return terms
        self._hold(np.unique(np.concatenate([change.regions for change in changes])))
        rows = np.concatenate([change.sign * change.rows for change in changes])
        signs = np.repeat([change.sign for change in changes], [len(c.rows) for c in changes])
        root, start = np.zeros((len(rows), len(self._residuals))), 0
        for change in changes:
            root[start : start + len(change.root), self._row_of[change.regions]] = change.root
            start += len(change.root)
        explained = root @ self._residuals
        terms.gamma = blas.dgemm(
            -1.0, rows[:, :-1].T, explained.T, 1.0, terms.gamma.T, trans_b=True, overwrite_c=True
        ).T
        terms.mean += rows[:, -1] @ explained
        terms.variance -= signs @ np.square(explained, out=explained)
        return terms

    def _hold(self, regions: Ints) -> None:
        """Cache the rows of R_Ds for these regions, overwriting those of other regions."""
        rows = self._row_of[regions]
        new = regions[rows < 0]
        if not len(new):
            return
        if (missing := len(regions) - len(self._residuals)) > 0:
            spare = np.zeros((missing + len(regions) // 8 + 4, self._prior.size))
            self._residuals = np.concatenate([self._residuals, spare])
        is_free = np.ones(len(self._residuals), dtype=bool)
        is_free[rows[rows >= 0]] = False
        free = is_free.nonzero()[0][: len(new)]
        self._row_of.fill(-1)
        self._row_of[regions], self._row_of[new] = rows, free
        prior = self._prior
        if len(new) > FEW_ROWS:
            self._residuals[free] = prior.residual(new, slice(None))
            return
        for row, region, covariance in zip(free, new, prior.kernel(new, slice(None)), strict=True):
            np.subtract(covariance, prior.phi @ prior.phi[region], out=self._residuals[row])
