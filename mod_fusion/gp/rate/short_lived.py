"""The short-lived term of the rate: what the last half hour shows beyond the slower fit.

The Gaussian process resolves districts and hours, and a crowd fills a few blocks for less than an
hour. So the rate is multiplied by two gamma-distributed factors of mean 1, one for the whole city
and one for each neighbourhood. The posterior mean of each is

    (pickups + prior count) / (expected pickups + prior count)
"""

import math

from mod_fusion.arrays import Floats
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.smoothing import Smoother

LEVEL_COUNT = 10.0
"""The pseudo-count that shrinks the whole city's short-lived factor towards 1."""
CROWD_COUNT = 2.0
"""The pseudo-count that shrinks a neighbourhood's short-lived factor towards 1."""
CROWD_METRES = 250.0
"""The standard deviation, along the roads, of the Gaussian that defines a neighbourhood."""
_VARIANCE_A_ROUND = 0.4
"""The variance, in squared cells along one axis, that one round of smoothing adds on a grid."""
_MOST_ROUNDS = 32


class ShortLivedTerm:
    """Corrects a map of rates by the latest pickups."""

    def __init__(self, roads: RoadMap) -> None:
        variance = CROWD_METRES**2 / (roads.grid.cell_width * roads.grid.cell_height)
        self._smooth = Smoother(roads)
        self._rounds = min(round(variance / _VARIANCE_A_ROUND), _MOST_ROUNDS)
        self._regions = max(math.tau * self._rounds * _VARIANCE_A_ROUND, 1.0)
        """How many regions a neighbourhood counts as."""

    def factors(self, pickups: Floats, expected: Floats) -> Floats:
        """(regions,): the factor for each rate, from the latest pickups and the number expected."""
        level = (pickups.sum() + LEVEL_COUNT) / (expected.sum() + LEVEL_COUNT)
        met, usual = (
            self._regions * self._smooth(counts, self._rounds) + CROWD_COUNT
            for counts in (pickups, level * expected)
        )
        factors: Floats = level * met / usual
        return factors
