"""An ablation with no Gaussian process: the fleet's counts, and the mean everywhere else."""

import numpy as np

from mod_fusion.arrays import Ints
from mod_fusion.gp.methods.base import Marginals, Method
from mod_fusion.gp.summary import NO_MATRIX, Joint


class Counts(Method):
    """Treats regions as independent, so an unobserved one keeps the prior's mean and variance."""

    def joint(self, regions: Ints) -> Joint:
        mean, variance = self._block(regions)
        return Joint(regions, mean, np.diag(variance), NO_MATRIX)

    def _block(self, regions: Ints) -> Marginals:
        variance = self.prior.model.signal_variance + self.prior.noise
        return Marginals(self.prior.mean[regions], np.full(len(regions), variance))
