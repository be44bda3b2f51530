"""The four fusion methods, as one vehicle runs them, behind one interface."""

from abc import ABC, abstractmethod
from typing import ClassVar, Protocol

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.gp.exact import ExactGP
from mod_fusion.gp.local import LocalData, LocalTerms
from mod_fusion.gp.summary import NO_MATRIX, GlobalSummary, Joint, Share

BLOCK = 512
"""Regions predicted at a time, which bounds the memory that a large map takes."""


class Evidence(Protocol):
    """What one vehicle knows. Each method reads only the part that it needs."""

    @property
    def own(self) -> LocalData:
        """Its own observations."""

    def summary(self) -> GlobalSummary:
        """The global summary."""

    def observations(self) -> tuple[Ints, Floats]:
        """Every region known to be observed, and its log-measurement."""


class Method(ABC):
    """Predicts log-measurements from one vehicle's evidence."""

    communicates: ClassVar[bool] = True
    """Whether vehicles hear from each other at all."""
    summarises: ClassVar[bool] = False
    """Whether they exchange local summaries."""
    has_owners: ClassVar[bool] = False
    """Whether each region is predicted by the vehicle that knows it best."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.prior = evidence.own.prior

    @abstractmethod
    def joint(self, regions: Ints) -> Joint:
        """The joint prediction of a few regions."""

    @abstractmethod
    def _block(self, regions: Ints) -> tuple[Floats, Floats]:
        """Means and variances of at most `BLOCK` regions."""

    def marginals(self, regions: Ints) -> tuple[Floats, Floats]:
        """Means and variances of any number of regions."""
        mean, variance = np.empty(len(regions)), np.empty(len(regions))
        for start in range(0, len(regions), BLOCK):
            block = slice(start, start + BLOCK)
            mean[block], variance[block] = self._block(regions[block])
        return mean, variance

    def sketch(self, regions: Ints) -> tuple[Floats, Floats]:
        """`marginals`, or a cheaper form that is good enough to steer by from afar."""
        return self.marginals(regions)


class GPDDF(Method):
    """Prediction from the global summary alone, equal to PITC."""

    summarises = True

    def joint(self, regions: Ints) -> Joint:
        summary, prior = self.evidence.summary(), self.prior
        phi = prior.phi[regions]
        whitened = summary.whiten(phi)
        covariance = prior.residual(regions, regions) + whitened @ whitened.T
        covariance.flat[:: len(regions) + 1] += prior.noise
        return Joint(regions, prior.mean[regions] + phi @ summary.weights, covariance, NO_MATRIX)

    def _block(self, regions: Ints) -> tuple[Floats, Floats]:
        summary, prior = self.evidence.summary(), self.prior
        phi = prior.phi[regions]
        variance = prior.residual_variance[regions] + prior.noise + summary.variance(phi)
        return prior.mean[regions] + phi @ summary.weights, variance


class GPDDFPlus(Method):
    """GP-DDF+_k of Definition 3: the global summary, sharpened by this vehicle's own data."""

    summarises = True
    has_owners = True

    def share(self, regions: Ints, places: Ints) -> Share:
        """This vehicle's share of a joint prediction, as the owner of `regions[places]`."""
        own, owned = self.evidence.own, regions[places]
        terms = own.terms(owned)
        return Share(places, terms.gamma, terms.mean, own.covariance(owned, terms.explained))

    def bid(self, regions: Ints) -> Floats:
        """The variances by which owners are chosen."""
        return self._block(regions)[1]

    def joint(self, regions: Ints) -> Joint:
        share = self.share(regions, np.arange(len(regions)))
        return self.evidence.summary().join(self.prior, regions, [share])

    def marginals(self, regions: Ints) -> tuple[Floats, Floats]:
        if not self.evidence.own.keep_map:
            return super().marginals(regions)
        mean, variance = self._from_terms(self.evidence.own.map_terms())
        return mean[regions], variance[regions]

    def sketch(self, regions: Ints) -> tuple[Floats, Floats]:
        return GPDDF(self.evidence).marginals(regions)

    def _block(self, regions: Ints) -> tuple[Floats, Floats]:
        return self._from_terms(self.evidence.own.terms(regions))

    def _from_terms(self, terms: LocalTerms) -> tuple[Floats, Floats]:
        summary = self.evidence.summary()
        mean = terms.mean + terms.gamma @ summary.weights
        return mean, terms.variance + summary.variance(terms.gamma)


class FGP(Method):
    """The exact Gaussian process on every observation of the fleet."""

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._process = ExactGP(self.prior)

    def joint(self, regions: Ints) -> Joint:
        self._process.condition(*self.evidence.observations())
        return self._process.joint(regions)

    def marginals(self, regions: Ints) -> tuple[Floats, Floats]:
        self._process.condition(*self.evidence.observations())
        if not self.evidence.own.keep_map:
            return super().marginals(regions)
        mean, variance = self._process.map_marginals()
        return mean[regions], variance[regions]

    def _block(self, regions: Ints) -> tuple[Floats, Floats]:
        return self._process.marginals(regions)


class Local(FGP):
    """The exact Gaussian process on what one vehicle saw, with no communication."""

    communicates = False


METHODS: dict[str, type[Method]] = {
    "gp-ddf+": GPDDFPlus,
    "gp-ddf": GPDDF,
    "fgp": FGP,
    "local": Local,
}
