"""Drawing regions at random."""

import numpy as np

from mod_fusion.arrays import Floats, Ints


class Distribution:
    """Draws regions in proportion to weights, or uniformly where all are zero."""

    def __init__(self, weights: Floats) -> None:
        self._cumulative = np.cumsum(weights if weights.any() else np.ones(len(weights)))

    def draw(self, random: np.random.Generator) -> int:
        """Draw one region."""
        point = (1.0 - random.random()) * self._cumulative[-1]
        return int(self._cumulative.searchsorted(point))

    def at(self, uniforms: Floats) -> Ints:
        """Turn uniform random numbers, from 0 up to 1, into regions."""
        regions: Ints = self._cumulative.searchsorted((1.0 - uniforms) * self._cumulative[-1])
        return regions
