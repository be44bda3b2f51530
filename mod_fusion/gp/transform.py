"""Converts between a region's count y and its log-measurement z = log(1 + y), which is Gaussian."""

import numpy as np
from numpy.typing import ArrayLike

from mod_fusion.arrays import Floats


def log_count(counts: ArrayLike) -> Floats:
    """The log-measurements z of counts, in their shape. The 1 lets a count be 0."""
    values: Floats = np.log1p(counts)
    return values


def expected_count(log_mean: Floats, log_variance: Floats) -> Floats:
    """The log-Gaussian mean in pickups, elementwise: max(0, exp(mean + variance/2) - 1)."""
    return np.maximum(np.expm1(np.minimum(log_mean + 0.5 * log_variance, 50.0)), 0.0)
