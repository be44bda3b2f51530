"""One vehicle's observations, kept factored under rank-one changes."""

import copy
import math

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.gp.kept_map import Change, KeptMap, LocalTerms
from mod_fusion.gp.kernel import Regions
from mod_fusion.gp.prior import Prior
from mod_fusion.gp.summary import inverse_factor

MAX_KEPT = 2**22
"""The most numbers in a `KeptMap` (34 MB). A larger one is not worth its memory."""


class LocalData:
    """The observations D_k of one vehicle, with C = R_DD + σn² I and r = z_D - μ.

    It keeps a square root M, with MᵀM = C⁻¹, and `rows` = M [Φ_D, r]. The Gram matrix of `rows`
    is the local summary [[B_k, a_k], [a_kᵀ, rᵀC⁻¹r]], so adding or removing an observation adds or
    removes the outer product of a single row. That row is all a peer needs to hear.
    """

    def __init__(self, prior: Prior, keep_map: bool = False) -> None:
        """Start empty. With `keep_map`, all regions' terms are cached and updated incrementally."""
        self.prior = prior
        self.keep_map = keep_map
        self.reset(np.empty(0, dtype=np.int64), np.empty(0))

    def __len__(self) -> int:
        return len(self.regions)

    def reset(self, regions: Ints, values: Floats) -> None:
        """Replace all observations with these distinct regions and their log-measurements z."""
        self.regions: Ints = np.empty(0, dtype=np.int64)
        self.rows: Floats = np.empty((0, self.prior.rank + 1))
        self._root: Floats = np.empty((0, 0))
        self._map: KeptMap | None = None
        if len(regions):
            self.add(regions, values)

    def under(self, prior: Prior) -> "LocalData":
        """A copy for another prior of the same model, in which the held regions keep their ids."""
        moved = copy.copy(self)
        moved.prior, moved._map = prior, None
        return moved

    def add(self, regions: Ints, values: Floats) -> Floats:
        """Observe z at regions not yet held. Returns the (regions, |U| + 1) rows gained."""
        prior, size = self.prior, len(self.regions)
        self.regions = np.concatenate([self.regions, regions])
        residual = prior.residual(self.regions, regions)
        explained = (self._root @ residual[:size]).T
        unexplained = residual[size:] - explained @ explained.T
        unexplained.flat[:: len(regions) + 1] += prior.noise
        corner = inverse_factor(unexplained)

        predicted = explained @ self.rows
        predicted[:, :-1] -= prior.phi[regions]
        predicted[:, -1] -= values - prior.mean[regions]
        rows: Floats = -corner @ predicted
        root = np.zeros((len(self.regions),) * 2)
        root[:size, :size] = self._root
        root[size:, :size] = -corner @ (explained @ self._root)
        root[size:, size:] = corner
        self._root, self.rows = root, np.concatenate([self.rows, rows])
        if self._map:
            self._note(self._map, Change(1.0, self.regions, root[size:].copy(), rows))
        return rows

    def remove(self, region: int) -> Floats:
        """Forget a held region. Returns the row that the summary loses."""
        others = self.regions != region
        # A reflection gathers all that M says about this region in its last row.
        column = self._root[:, others.argmin()]
        normal = column / math.sqrt(column @ column)
        normal[-1] += math.copysign(1.0, normal[-1])
        normal /= math.sqrt(abs(normal[-1]))
        root = self._root - np.outer(normal, normal @ self._root)
        rows = self.rows - np.outer(normal, normal @ self.rows)

        lost: Floats = rows[-1].copy()
        if self._map:
            self._note(self._map, Change(-1.0, self.regions, root[-1:].copy(), lost[None]))
        self._root = root[:-1].compress(others, axis=1)
        self.rows = rows[:-1]
        self.regions = self.regions[others]
        return lost

    def terms(self, regions: Regions) -> LocalTerms:
        """The gammas, means and variances of some regions, from this vehicle's data alone."""
        prior = self.prior
        explained = self._explained(regions)
        shift = explained.T @ self.rows
        variance = prior.residual_variance[regions] - np.einsum("ds,ds->s", explained, explained)
        return LocalTerms(
            prior.phi[regions] - shift[:, :-1],
            prior.mean[regions] + shift[:, -1],
            np.maximum(variance, 0.0) + prior.noise,
            explained,
        )

    def covariance(self, regions: Ints, explained: Floats) -> Floats:
        """The local covariance R_ss' - R_sD C⁻¹ R_Ds' + σn² I, from `LocalTerms.explained`."""
        block = self.prior.residual(regions, regions)
        block -= explained.T @ explained
        block.flat[:: len(regions) + 1] += self.prior.noise
        return block

    @property
    def keeps_map(self) -> bool:
        """Whether `map_terms` is wanted, and fits in memory."""
        return self.keep_map and (len(self) + self.prior.rank) * self.prior.size <= MAX_KEPT

    def map_terms(self) -> LocalTerms:
        """The terms of every region, brought up to date. Valid until the next call."""
        if self._map is None:
            self._map = KeptMap(self.prior)
            if len(self):
                self._map.pending.append(Change(1.0, self.regions, self._root, self.rows))
        return self._map.terms()

    def _note(self, kept: KeptMap, change: Change) -> None:
        kept.pending.append(change)
        if len(kept.pending) > len(self):  # starting afresh is cheaper, and memory stays bounded
            self._map = None

    def _explained(self, regions: Regions) -> Floats:
        explained = self._root @ self.prior.kernel(self.regions, regions)
        explained -= self.rows[:, :-1] @ self.prior.phi[regions].T
        return explained
