"""GP-DDF+: the global summary, sharpened by the data of each region's owner. It equals PIC."""

from collections.abc import Sequence

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.gp.kept_map import LocalTerms
from mod_fusion.gp.methods.base import Marginals, Method, Owner
from mod_fusion.gp.methods.gp_ddf import GPDDF
from mod_fusion.gp.summary import Joint, Share


class GPDDFPlus(Method):
    """GP-DDF+ on one vehicle: Definition 3 alone, and Theorem 1A as an `Owner` among peers."""

    summarises = True
    has_owners = True

    def as_owner(self) -> Owner:
        return self

    def bid(self, regions: Ints) -> Floats:
        return self._block(regions).variance

    def share(self, regions: Ints, places: Ints) -> Share:
        own, owned = self.knowledge.own, regions[places]
        terms = own.terms(owned)
        return Share(places, terms.gamma, terms.mean, own.covariance(owned, terms.explained))

    def join(self, regions: Ints, shares: Sequence[Share]) -> Joint:
        return self.knowledge.summary().join(self.prior, regions, shares)

    def joint(self, regions: Ints) -> Joint:
        return self.join(regions, [self.share(regions, np.arange(len(regions)))])

    def marginals(self, regions: Ints) -> Marginals:
        if not self.knowledge.own.keeps_map:
            return super().marginals(regions)
        mean, variance = self._from_terms(self.knowledge.own.map_terms())
        return Marginals(mean[regions], variance[regions])

    def rough_marginals(self, regions: Ints) -> Marginals:
        return GPDDF(self.knowledge).marginals(regions)

    def _block(self, regions: Ints) -> Marginals:
        return self._from_terms(self.knowledge.own.terms(regions))

    def _from_terms(self, terms: LocalTerms) -> Marginals:
        summary = self.knowledge.summary()
        return Marginals(*summary.marginals(terms.gamma, terms.mean, terms.variance))
