"""Choosing the support set U."""

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.gp.kernel import Kernel

DEFAULT_SUPPORT = 64

_RANK_TOLERANCE = 1e-6
"""The share of a region's variance that must be unexplained for it to join the support set."""
_TIE = 1e-10


def select_support(kernel: str, scaled_inputs: Floats, size: int) -> tuple[int, ...]:
    """Up to `size` regions, each with the largest variance given those before it.

    This is a pivoted Cholesky factorization, one column at a time, which stops at the numerical
    rank. `scaled_inputs` is (regions, dimensions), already divided by the length scales.
    """
    correlation = Kernel(kernel, 1.0, scaled_inputs)
    regions = len(scaled_inputs)
    factor = np.empty((min(size, regions), regions))
    variance = np.ones(regions)
    clearance = np.full(regions, np.inf)
    support: list[int] = []
    while len(support) < len(factor) and (largest := variance.max()) > _RANK_TOLERANCE:
        # Far from the support set all variances round to 1. Distance still tells them apart.
        pivot = int(np.where(variance >= largest - _TIE, clearance, -1.0).argmax())
        done = factor[: len(support)]
        column = correlation(slice(None), np.array([pivot]))[:, 0] - done[:, pivot] @ done
        factor[len(support)] = column / np.sqrt(variance[pivot])
        variance -= np.square(factor[len(support)])
        distance = np.square(scaled_inputs - scaled_inputs[pivot]).sum(axis=1)
        clearance = np.minimum(clearance, distance.round(6))
        support.append(pivot)
    return tuple(support)
