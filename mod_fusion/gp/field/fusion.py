"""One agent's observations of a field, and the prediction that all agents' terms give."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.errors import InputError
from mod_fusion.gp.field.model import FieldModel, PointPrior, Whitened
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
    """(points, support): the gamma vector of each point, which couples it to the global summary."""
    mean: Floats
    variance: Floats
    covariance: Floats
    """(points, points): the agent's covariance term, or empty if only marginals were asked for."""


class FieldData:
    """The observations of one agent. An input may repeat, and has its own noise each time."""

    def __init__(self, model: FieldModel) -> None:
        self._model = model
        self._held = model.whiten(np.empty((0, model.dimensions)))
        self._local = LocalData(PointPrior(model, self._held))

    def __len__(self) -> int:
        return len(self._local)

    def add(self, points: Floats, values: Floats) -> None:
        """Add observations to the agent's data. If an error is raised, none is added."""
        if len(self) + len(points) > MAX_BLOCK:
            raise InputError(
                f"X: one agent would hold {len(self) + len(points):,} observations, and the limit "
                f"is {MAX_BLOCK:,}: spread them over more agents"
            )
        if not len(points):
            return
        held = self._held.followed_by(self._model.whiten(points))
        local = self._local.under(PointPrior(self._model, held))
        try:
            local.add(np.arange(len(self), local.prior.size), values)
        except np.linalg.LinAlgError:
            raise InputError("noise_variance: is too small for inputs this close") from None
        self._local, self._held = local, held

    def summary(self) -> Floats:
        """The local summary [[B_k, a_k], [a_kᵀ, ·]], of shape (support + 1, support + 1)."""
        return self._local.rows.T @ self._local.rows

    def terms(self, asked: Whitened, joint: bool = False) -> PointTerms:
        """This agent's terms at some points, with their covariance if `joint`."""
        local = self._local.under(PointPrior(self._model, self._held.followed_by(asked)))
        regions = np.arange(len(self), local.prior.size)
        terms = local.terms(regions)
        covariance = local.covariance(regions, terms.explained) if joint else NO_MATRIX
        return PointTerms(terms.gamma, terms.mean, terms.variance, covariance)

    def all_terms(self, points: Floats, joint: bool) -> PointTerms:
        """`terms` at a list of any length, or if `joint` at up to `MAX_JOINT` points."""
        if joint:
            check_joint_size(points)
            return self.terms(self._model.whiten(points), joint)
        parts = map(self.terms, batches(self._model, points))
        return PointTerms(*map(np.concatenate, zip(*parts, strict=True)))


def batches(model: FieldModel, points: Floats) -> Iterator[Whitened]:
    """The points, whitened in runs of at most `BATCH`."""
    return map(model.whiten, np.split(points, range(BATCH, len(points), BATCH)))


def check_joint_size(points: Floats) -> None:
    """Refuse more points than a joint prediction takes."""
    if len(points) > MAX_JOINT:
        raise InputError(f"X: a covariance is limited to {MAX_JOINT:,} points")


def assign(summary: GlobalSummary, offers: Iterable[PointTerms]) -> tuple[Floats, Floats, Ints]:
    """Each point's mean, variance and owner: the first agent of least variance (Definition 4)."""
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
    return summary.join(PointPrior(model, model.whiten(points)), np.arange(len(points)), shares)
