"""The rate model's result, as Python users get it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mod_fusion.arrays import Floats
from mod_fusion.errors import InputError
from mod_fusion.gp.rate.laplace import RateMap


@dataclass(frozen=True, eq=False)
class RateForecast:
    """Each region's request rate, with log-normal uncertainty. Arrays are of shape (regions,)."""

    rate: Floats
    """The expected requests an hour."""
    log_mean: Floats
    """The mean of the rate's logarithm."""
    log_variance: Floats

    @classmethod
    def of(cls, rates: RateMap) -> "RateForecast":
        return cls(rates.rate, rates.log_mean, rates.log_variance)

    def interval(self, level: float = 0.9) -> tuple[Floats, Floats]:
        """The lower and upper rates between which each true one lies with this probability."""
        if not 0 < level < 1:
            raise InputError(f"level: {level} is not between 0 and 1")
        margin = ndtri(0.5 + level / 2) * np.sqrt(self.log_variance)
        return np.exp(self.log_mean - margin), np.exp(self.log_mean + margin)
