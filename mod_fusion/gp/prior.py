"""The GP prior over a city's regions, split into what the support set explains and a residual."""

import hashlib
from collections.abc import Mapping

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from mod_fusion.arrays import Floats
from mod_fusion.errors import InputError
from mod_fusion.gp.kernel import Kernel, Regions
from mod_fusion.gp.model import Model

JITTER = 1e-10
"""The jitter added to the support covariance, as a share of the signal variance."""
MAX_SPAN = 1e5
"""The most length scales that a city may span, so that the kernel stays accurate to 1e-6."""
WHITENED_AT_ONCE = 3072
"""How many regions are whitened at once. It is capped because BLAS never frees its work buffer."""


class Prior:
    """The prior in whitened form. With Σ_UU = L Lᵀ, row s of `phi` is φ_s = L⁻¹ Σ_Us."""

    def __init__(
        self, model: Model, positions: Floats, features: Mapping[str, Floats] | None = None
    ) -> None:
        """Build the prior from (regions, 2) positions in metres and (regions,) feature arrays."""
        features = features or {}
        inputs = np.column_stack([positions, *(features[name] for name in model.features)])
        _check_precision(model, inputs)
        self.model = model
        self.size = len(positions)
        self.rank = len(model.support)
        self.noise = model.noise_variance
        self.mean = np.full(self.size, model.mean, dtype=np.float64)
        for name, weight in model.trend:
            self.mean += weight * features[name]
        self.kernel = Kernel(model.kernel, model.signal_variance, inputs / model.length_scales)

        support = np.array(model.support, dtype=np.int64)
        factor = support_factor(self.kernel(support, support), model.signal_variance)
        self.phi: Floats = np.empty((self.size, self.rank))
        for start in range(0, self.size, WHITENED_AT_ONCE):
            block = slice(start, start + WHITENED_AT_ONCE)
            cross = self.kernel(block, support).T
            self.phi[block] = solve_triangular(factor, cross, lower=True, overwrite_b=True).T
        explained = np.einsum("su,su->s", self.phi, self.phi)
        self.residual_variance: Floats = np.maximum(model.signal_variance - explained, 0.0)

        # Only stored numbers are hashed: computed ones differ in the last bit between computers.
        digest = hashlib.sha256(repr(model).encode())
        for stored in (inputs, *(features[name] for name, _ in model.trend)):
            digest.update(np.ascontiguousarray(stored, dtype="<f8").tobytes())
        self.hash = int.from_bytes(digest.digest()[:8], "little")

    def residual(self, rows: Regions, columns: Regions) -> Floats:
        """The (rows, columns) block of R_ss' = k(s, s') - φ_s·φ_s': what U does not explain."""
        block = self.kernel(rows, columns)
        block -= self.phi[rows] @ self.phi[columns].T
        return block


def support_factor(covariance: Floats, signal_variance: float) -> Floats:
    """The Cholesky factor L of the support set's covariance, Σ_UU = L Lᵀ."""
    jitter = JITTER * signal_variance * np.eye(len(covariance))
    factor: Floats = cholesky(covariance + jitter, lower=True)
    return factor


def _check_precision(model: Model, inputs: Floats) -> None:
    if (np.ptp(inputs, axis=0) > MAX_SPAN * np.array(model.length_scales)).any():
        raise InputError(f"city.yaml: length_scales: the city spans over {MAX_SPAN:,.0f} of them")
    if model.noise_variance < JITTER * model.signal_variance:
        raise InputError(f"city.yaml: noise_variance: must be at least {JITTER} of signal_variance")
