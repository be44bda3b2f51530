"""Stationary covariance functions over the regions of a city."""

from collections.abc import Callable

import numpy as np

from mod_fusion.arrays import Floats, Ints

Regions = Ints | slice
"""Region ids, or a slice of them."""


def _squared_exponential(exponent: Floats) -> Floats:
    return np.exp(exponent, out=exponent)


def _matern32(exponent: Floats) -> Floats:
    distance = np.sqrt(6.0 * np.abs(exponent))
    return (1.0 + distance) * np.exp(-distance)


CORRELATIONS: dict[str, Callable[[Floats], Floats]] = {
    "squared_exponential": _squared_exponential,
    "matern32": _matern32,
}
"""Correlation as a function of -d²/2, for d in length scales. May overwrite its argument."""

SLOPES: dict[str, Callable[[Floats], Floats]] = {
    "squared_exponential": _squared_exponential,
    "matern32": lambda exponent: 3.0 * np.exp(-np.sqrt(6.0 * np.abs(exponent))),
}
"""The derivative of each of `CORRELATIONS` with respect to -d²/2, for fitting."""


class Kernel:
    """The noise-free covariance k(s, s') between regions."""

    def __init__(
        self, name: str, signal_variance: float, scaled_inputs: Floats, centre: Floats | None = None
    ) -> None:
        """Set up a kernel on (regions, dimensions) inputs, already divided by the length scales.

        Kernels with the same `centre`, a point among those inputs, round alike.
        """
        self._correlation = CORRELATIONS[name]
        self._signal_variance = signal_variance
        # Padded so that a single product gives -|x - y|²/2; centred to keep it accurate.
        inputs = scaled_inputs - (scaled_inputs.mean(axis=0) if centre is None else centre)
        half_norms = -0.5 * np.square(inputs).sum(axis=1)
        ones = np.ones(len(inputs))
        self._left = np.column_stack([inputs, half_norms, ones])
        self._right = np.column_stack([inputs, ones, half_norms])

    def __call__(self, rows: Regions, columns: Regions) -> Floats:
        """The (rows, columns) block of the covariance."""
        block = self._correlation(self._left[rows] @ self._right[columns].T)
        block *= self._signal_variance
        return block
