"""The interface of a fusion method: what it reads, what it predicts, and what vehicles exchange."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.gp.local import LocalData
from mod_fusion.gp.summary import GlobalSummary, Joint, Share

BLOCK = 512
"""Regions predicted at a time, which bounds the memory that a large map takes."""


class Marginals(NamedTuple):
    """The mean and variance of each region's log-measurement, each of shape (regions,)."""

    mean: Floats
    variance: Floats


class Knowledge(Protocol):
    """What one vehicle knows. Each method reads only the part that it needs."""

    @property
    def own(self) -> LocalData:
        """The vehicle's own observations D_k."""

    def summary(self) -> GlobalSummary:
        """The sum of the local summaries that the vehicle holds."""

    def observations(self) -> tuple[Ints, Floats]:
        """Every region known to be observed, D, and its log-measurement z_D."""


class Owner(Protocol):
    """A vehicle's part in a prediction whose regions are assigned to vehicles (Definition 4)."""

    def bid(self, regions: Ints) -> Floats:
        """This vehicle's predictive variance at each region. The least variance owns a region."""

    def share(self, regions: Ints, places: Ints) -> Share:
        """What this vehicle contributes as the owner of `regions[places]`."""

    def join(self, regions: Ints, shares: Sequence[Share]) -> Joint:
        """The joint prediction from owners' shares, which cover each region once."""


class Method(ABC):
    """Predicts log-measurements from one vehicle's knowledge. Variances include the noise."""

    observes: ClassVar[bool] = True
    """Whether this method uses observed counts at all."""
    communicates: ClassVar[bool] = True
    """Whether vehicles exchange any data under this method."""
    summarises: ClassVar[bool] = False
    """Whether vehicles exchange local summaries."""
    has_owners: ClassVar[bool] = False
    """Whether each region is predicted by the vehicle that knows it best: see `as_owner`."""

    def __init__(self, knowledge: Knowledge) -> None:
        self.knowledge = knowledge
        self.prior = knowledge.own.prior

    @abstractmethod
    def joint(self, regions: Ints) -> Joint:
        """The joint prediction of a few distinct regions, with no help from peers."""

    @abstractmethod
    def _block(self, regions: Ints) -> Marginals:
        """The marginals of at most `BLOCK` regions."""

    def marginals(self, regions: Ints) -> Marginals:
        """The marginals of any number of regions."""
        mean, variance = np.empty(len(regions)), np.empty(len(regions))
        for start in range(0, len(regions), BLOCK):
            block = slice(start, start + BLOCK)
            mean[block], variance[block] = self._block(regions[block])
        return Marginals(mean, variance)

    def rough_marginals(self, regions: Ints) -> Marginals:
        """`marginals`, or a cheaper approximation that is good enough for distant regions."""
        return self.marginals(regions)

    def as_owner(self) -> Owner | None:
        """This vehicle's part in assigned predictions, if the method `has_owners`."""
        return None
