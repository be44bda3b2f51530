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
"""The kernel's length scale in spacings of the support regions: about the least they resolve."""


class TermVariances(NamedTuple):
    """The prior variance of each term of the log rate."""

    level: float
    """The variance of the level that the whole city shares."""
    roads: float
    """The variance of the weight of each road feature."""
    coarse: float
    fine: float


class Basis:
    """The basis functions φ of the model log rate = prior mean + φ·w, made from the roads alone.

    The weights w are independent Gaussians, each with the variance of its column's term. There is a
    coarse and a fine Matérn process, so learning their variances also learns how smooth the demand
    is.
    """

    def __init__(self, roads: RoadMap) -> None:
        terms = [
            np.ones((len(roads), 1)),
            _standardised(roads),
            _process(roads, COARSE_SUPPORT),
            _process(roads, FINE_SUPPORT),
        ]
        self.phi: Floats = np.column_stack(terms)
        """(regions, columns): the value of each basis function in each region."""
        self.term: Ints = np.repeat(np.arange(len(terms)), [term.shape[1] for term in terms])
        """(columns,): the index in `TermVariances` of the term that each column belongs to."""


def _standardised(roads: RoadMap) -> Floats:
    varying = [values for _, values in sorted(roads.features.items()) if np.ptp(values) > 0]
    # Clipped, since a rare feature would otherwise give its few regions an enormous prior.
    columns = [np.clip((values - values.mean()) / values.std(), -3, 3) for values in varying]
    return np.column_stack([np.empty((len(roads), 0)), *columns])


def _process(roads: RoadMap, support_size: int) -> Floats:
    """The whitened features φ_s = L⁻¹ Σ_Us of a Matérn process of variance 1.

    Its length scale is as short as `support_size` support regions can resolve.
    """
    regions_each = max(len(roads) / support_size, 1.0)
    spacing = math.sqrt(regions_each * roads.grid.cell_width * roads.grid.cell_height)
    scale = SUPPORT_SPACINGS * spacing
    support = select_support(KERNEL, roads.positions / scale, support_size)
    return Prior(Model(0.0, 1.0, 1.0, (scale, scale), support, KERNEL), roads.positions).phi
