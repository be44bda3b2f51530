"""One agent's observations of a field, and the prediction that all agents' terms give."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.errors import InputError
from mod_fusion.gp.field.model import FieldModel, last_regions
from mod_fusion.gp.forecast import MAX_BLOCK
from mod_fusion.gp.local import LocalData
from mod_fusion.gp.summary import NO_MATRIX, GlobalSummary, Joint, Share

BATCH = 2048
"""Points predicted at a time, which bounds the memory that a long list takes."""
MAX_JOINT = 5000
"""The most points in a joint prediction, whose covariance is then 200 MB."""


class PointTerms(NamedTuple):
    """The part of a prediction at some points that depends on one agent's data alone."""

    gamma: Floats
    """(points, support): each point's gamma."""
    mean: Floats
    variance: Floats
    covariance: Floats
    """(points, points), or empty if only marginals were asked for."""


class FieldData:
    """The observations of one agent. An input may repeat, and has its own noise each time."""

    def __init__(self, model: FieldModel) -> None:
        self._model = model
        self._points: Floats = np.empty((0, model.dimensions))
        self._local = LocalData(model.prior())

    def __len__(self) -> int:
        return len(self._points)

    def add(self, points: Floats, values: Floats) -> None:
        """Take further observations. After an error, none of them was taken."""
        if len(self) + len(points) > MAX_BLOCK:
            raise InputError(
                f"X: one agent would hold {len(self) + len(points):,} observations, and the limit "
                f"is {MAX_BLOCK:,}: spread them over more agents"
            )
        if not len(points):
            return
        local = self._local.under(self._model.prior(self._points, points))
        try:
            local.add(last_regions(local.prior, len(points)), values)
        except np.linalg.LinAlgError:
            raise InputError("noise_variance: is too small for inputs this close") from None
        self._local, self._points = local, np.concatenate([self._points, points])

    def summary(self) -> Floats:
        """The local summary [[B_k, a_k], [a_kᵀ, ·]], of shape (support + 1, support + 1)."""
        return self._local.rows.T @ self._local.rows

    def terms(self, points: Floats, joint: bool = False) -> PointTerms:
        """This agent's terms at some points, with their covariance if `joint`."""
        if joint and len(points) > MAX_JOINT:
            raise InputError(f"X: a covariance is limited to {MAX_JOINT:,} points")
        if not joint and len(points) > BATCH:
            parts = map(self.terms, batches(points))
            return PointTerms(*map(np.concatenate, zip(*parts, strict=True)))
        local = self._local.under(self._model.prior(self._points, points))
        regions = last_regions(local.prior, len(points))
        terms = local.terms(regions)
        covariance = local.covariance(regions, terms.explained) if joint else NO_MATRIX
        return PointTerms(terms.gamma, terms.mean, terms.variance, covariance)


def batches(points: Floats) -> list[Floats]:
    """The points in runs of at most `BATCH`."""
    return np.split(points, range(BATCH, len(points), BATCH))


def assign(summary: GlobalSummary, offers: Iterable[PointTerms]) -> tuple[Floats, Floats, Ints]:
    """Each point's mean, variance and owner: the first offer of least variance (Definition 4)."""
    predictions = (summary.marginals(terms.gamma, terms.mean, terms.variance) for terms in offers)
    best_mean, best_variance = next(predictions)
    owners = np.zeros(len(best_mean), dtype=np.int64)
    for place, (mean, variance) in enumerate(predictions, start=1):
        wins = variance < best_variance
        best_mean[wins], best_variance[wins], owners[wins] = mean[wins], variance[wins], place
    return best_mean, best_variance, owners


def share_of(terms: PointTerms, places: Ints) -> Share:
    """What an agent contributes as the owner of some of the points of its joint terms."""
    covariance = terms.covariance[np.ix_(places, places)]
    return Share(places, terms.gamma[places], terms.mean[places], covariance)


def join(
    model: FieldModel, summary: GlobalSummary, points: Floats, shares: Sequence[Share]
) -> Joint:
    """The joint prediction of Theorem 1A. Its regions are the indices of `points`."""
    prior = model.prior(points)
    joint = summary.join(prior, last_regions(prior, len(points)), shares)
    joint.regions = np.arange(len(points))
    return joint
