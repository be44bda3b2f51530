"""The log-Gaussian entropy of many walks at once (equation 21 of the paper)."""

import math

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.gp.summary import Joint

BATCH = 8192
"""How many walks are scored at once: few enough for their factors to stay in the CPU cache."""


def walk_entropies(walks: Ints, joint: Joint) -> tuple[Floats, bool]:
    """Score each of the (walks, horizon) walks on those of its distinct regions that `joint` has.

    Theorem 1A's covariance can be indefinite. If it is on any walk, all are scored without R_ss'
    between owners, and the second result is True. `joint.regions` must ascend.
    """
    if not len(joint.regions):
        return np.zeros(len(walks)), False
    scores = _scores(walks, joint, joint.covariance)
    if np.isfinite(scores).all() or not joint.between_owners.size:
        return scores, False
    return _scores(walks, joint, joint.covariance - joint.between_owners), True


def _scores(walks: Ints, joint: Joint, covariance: Floats) -> Floats:
    # A step that adds nothing points at one extra region: independent, of variance 1, worth 0.
    size = len(joint.regions)
    padded = np.zeros((size + 1, size + 1))
    padded[:size, :size] = covariance
    variance = np.append(covariance.diagonal(), 1.0)
    worth = np.append(joint.mean + 0.5 * math.log(2.0 * math.pi * math.e), 0.0)
    place_of = np.full(max(walks.max(), joint.regions[-1]) + 1, size)
    place_of[joint.regions] = np.arange(size)

    scores = np.empty(len(walks))
    with np.errstate(invalid="ignore", divide="ignore"):
        for start in range(0, len(walks), BATCH):
            places = place_of[walks[start : start + BATCH].T.copy()]
            for step in range(1, len(places)):
                places[step, (places[:step] == places[step]).any(axis=0)] = size
            half_log_determinant = _half_log_determinants(places, padded, variance)
            scores[start : start + BATCH] = worth[places].sum(axis=0) + half_log_determinant
    return scores


def _half_log_determinants(places: Ints, covariance: Floats, variance: Floats) -> Floats:
    """Half the log determinant of each walk's covariance, or NaN where that is indefinite.

    It is one Cholesky factorisation, whose every entry is a vector over walks.
    """
    pivots = variance[places]
    columns: list[Floats] = []
    for step in range(len(places) - 1):
        column = covariance.take(places[step + 1 :] + places[step] * len(covariance))
        for earlier, done in enumerate(columns):
            column -= done[step - earlier :] * done[step - earlier - 1]
        column /= np.sqrt(pivots[step])
        pivots[step + 1 :] -= column * column
        columns.append(column)
    result: Floats = 0.5 * np.log(pivots).sum(axis=0)
    return result
