"""An ablation with no forecast: every region looks alike, whatever was seen."""

import numpy as np

from mod_fusion.arrays import Ints
from mod_fusion.gp.methods.base import Marginals
from mod_fusion.gp.methods.counts import Counts


class FlatMean(Counts):
    """Predicts the city's average prior mean everywhere. Vehicles still announce their walks."""

    observes = False

    def _block(self, regions: Ints) -> Marginals:
        mean = np.full(len(regions), self.prior.mean.mean())
        return Marginals(mean, super()._block(regions).variance)
