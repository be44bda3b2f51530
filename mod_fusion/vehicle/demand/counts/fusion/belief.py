"""Puts vehicles' beliefs together into the map that one of them would get by asking."""

from collections.abc import Mapping

import numpy as np

from mod_fusion.arrays import Ints
from mod_fusion.protocol.messages import Belief
from mod_fusion.vehicle.demand.counts.fusion.prediction import DemandMap


def fleet_map(asker: Belief, beliefs: Mapping[int, Belief]) -> tuple[DemandMap, Ints]:
    """The map and each region's owner, by Definition 4 over the partners that `asker` hears.

    On a perfect network every asker gets the same map. On a poor one it gets only what it could
    really learn: its own counts, and its neighbours' predictions.
    """
    observed = asker.holder >= 0
    owner = np.where(observed, asker.holder, asker.vehicle)
    best = DemandMap(
        observed, asker.log_mean.copy(), asker.log_variance.copy(), asker.demand.copy()
    )
    for partner in asker.partners:
        other = beliefs.get(partner)
        if other is not None:
            wins = (other.log_variance < best.log_variance) & (other.holder < 0)
            best.log_mean[wins] = other.log_mean[wins]
            best.log_variance[wins] = other.log_variance[wins]
            best.demand[wins] = other.demand[wins]
            owner[wins] = partner
    return best, owner
