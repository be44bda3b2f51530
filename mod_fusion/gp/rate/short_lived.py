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
"""The prior count of the whole city's factor."""
CROWD_COUNT = 3.0
"""The prior count of a neighbourhood's factor."""
CROWD_METRES = 250.0
"""The deviation of the Gaussian that makes a neighbourhood, along the roads."""
_VARIANCE_A_ROUND = 0.4
"""The squared cells along one axis by which a round of smoothing spreads a value on a grid."""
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
        """(regions,): what to multiply each rate by, given the pickups that it led to expect."""
        level = (pickups.sum() + LEVEL_COUNT) / (expected.sum() + LEVEL_COUNT)
        met, usual = (
            self._regions * self._smooth(counts, self._rounds) + CROWD_COUNT
            for counts in (pickups, level * expected)
        )
        factors: Floats = level * met / usual
        return factors
