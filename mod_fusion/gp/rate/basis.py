"""The Gaussian process on the log rate, in the whitened form of its support sets."""

import math
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.roads import RoadMap
from mod_fusion.gp.model import Model
from mod_fusion.gp.prior import Prior
from mod_fusion.gp.support import select_support

KERNEL = "matern32"
FINE_SUPPORT = 128
COARSE_SUPPORT = 24
SUPPORT_SPACINGS = 1.3
"""A length scale, in distances between support regions: about the least that they resolve."""


class TermVariances(NamedTuple):
    """The prior variance of each term of the log rate."""

    level: float
    """The variance of the level that the whole city shares."""
    roads: float
    """The variance of the weight of each road feature."""
    coarse: float
    fine: float


class Basis:
    """log rate = prior mean + φ·w, for w ~ N(0, diag(variance of each column's term)).

    It follows from the roads alone. Two Matérn processes stand side by side, so that learning
    their variances also learns how smooth the demand is.
    """

    def __init__(self, roads: RoadMap) -> None:
        terms = [
            np.ones((len(roads), 1)),
            _standardised(roads),
            _process(roads, COARSE_SUPPORT),
            _process(roads, FINE_SUPPORT),
        ]
        self.phi: Floats = np.column_stack(terms)
        """(regions, columns)."""
        self.term: Ints = np.repeat(np.arange(len(terms)), [term.shape[1] for term in terms])
        """(columns,): the place of each column's term in `TermVariances`."""


def _standardised(roads: RoadMap) -> Floats:
    varying = [values for _, values in sorted(roads.features.items()) if np.ptp(values) > 0]
    # Clipped, since a rare feature would otherwise give its few regions an enormous prior.
    columns = [np.clip((values - values.mean()) / values.std(), -3, 3) for values in varying]
    return np.column_stack([np.empty((len(roads), 0)), *columns])


def _process(roads: RoadMap, support_size: int) -> Floats:
    """φ_s = L⁻¹ Σ_Us of a process of variance 1, as short as this many support regions allow."""
    regions_each = max(len(roads) / support_size, 1.0)
    spacing = math.sqrt(regions_each * roads.grid.cell_width * roads.grid.cell_height)
    scale = SUPPORT_SPACINGS * spacing
    support = select_support(KERNEL, roads.positions / scale, support_size)
    return Prior(Model(0.0, 1.0, 1.0, (scale, scale), support, KERNEL), roads.positions).phi
