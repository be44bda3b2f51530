"""GP-DDF: prediction from the global summary alone, equal to PITC."""

from mod_fusion.arrays import Ints
from mod_fusion.gp.methods.base import Marginals, Method
from mod_fusion.gp.summary import NO_MATRIX, Joint


class GPDDF(Method):
    """GP-DDF, whose mean is μ + φ_s·A⁻¹a, and whose covariance is R_ss' + φ_s·A⁻¹φ_s'."""

    summarises = True

    def joint(self, regions: Ints) -> Joint:
        summary, prior = self.knowledge.summary(), self.prior
        phi = prior.phi[regions]
        whitened = summary.whiten(phi)
        covariance = prior.residual(regions, regions) + whitened @ whitened.T
        covariance.flat[:: len(regions) + 1] += prior.noise
        return Joint(regions, prior.mean[regions] + phi @ summary.weights, covariance, NO_MATRIX)

    def _block(self, regions: Ints) -> Marginals:
        summary, prior = self.knowledge.summary(), self.prior
        phi = prior.phi[regions]
        variance = prior.residual_variance[regions] + prior.noise + summary.variance(phi)
        return Marginals(prior.mean[regions] + phi @ summary.weights, variance)
