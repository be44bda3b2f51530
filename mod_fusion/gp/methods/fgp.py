"""FGP: the full Gaussian process, which every vehicle computes on all the fleet's counts."""

from mod_fusion.arrays import Ints
from mod_fusion.gp.exact import ExactGP
from mod_fusion.gp.methods.base import Knowledge, Marginals, Method
from mod_fusion.gp.summary import Joint

MAX_KEPT_MAP = 4096
"""The most regions in a map for which caching L⁻¹ Σ_Ds of every region is worth the memory."""


class FGP(Method):
    """The full Gaussian process on all known counts: equations 1 and 2 of the paper."""

    def __init__(self, knowledge: Knowledge) -> None:
        super().__init__(knowledge)
        self._process = ExactGP(self.prior)

    def joint(self, regions: Ints) -> Joint:
        self._process.condition(*self.knowledge.observations())
        return self._process.joint(regions)

    def marginals(self, regions: Ints) -> Marginals:
        self._process.condition(*self.knowledge.observations())
        if not self.knowledge.own.keep_map or self.prior.size > MAX_KEPT_MAP:
            return super().marginals(regions)
        mean, variance = self._process.map_marginals()
        return Marginals(mean[regions], variance[regions])

    def _block(self, regions: Ints) -> Marginals:
        return Marginals(*self._process.marginals(regions))
