"""Limits on the pickups that one vehicle can make in a period, for senders and receivers alike.

The verdict depends on the set of pickups alone. So vehicles that hold the same set agree on it, and
none needs to drop a pickup that a peer of an earlier release would send again.
"""

import numpy as np

from mod_fusion.arrays import Ints
from mod_fusion.protocol.ticks import PERIOD, TICK_SHIFT, Serial, serial_of
from mod_fusion.vehicle.demand.intake import RIDE_SECONDS, SEATS

RETURNS = 12
"""The most ticks of a period in which one vehicle may board users in the same region.

Long steps raise this limit.
"""
BEYOND_SUSPICION = min(RETURNS, SEATS)
"""The number of pickups by one vehicle in a period that is always possible, so needs no check."""


def most_a_period(step_seconds: float) -> int:
    """The most boardings of one vehicle in a period, and also the most other users it reports."""
    return max(PERIOD, int(SEATS * PERIOD * step_seconds / (2 * RIDE_SECONDS)))


def is_possible(keys: Ints, step_seconds: float) -> bool:
    """Whether one vehicle can have reported all of these pickups of one period."""
    serials = serial_of(keys)
    if (serials == Serial.RETRACTION).any():
        return False
    if len(keys) <= BEYOND_SUSPICION:
        return True
    boardings = keys[serials < Serial.UNSWEPT]
    if max(len(boardings), len(keys) - len(boardings)) > most_a_period(step_seconds):
        return False
    regions, ticks = np.divmod(boardings >> TICK_SHIFT, PERIOD)
    rides_a_tick = step_seconds / RIDE_SECONDS
    if np.bincount(ticks).max(initial=0) > SEATS * max(rides_a_tick, 1.0):
        return False
    stops = np.unique(regions * PERIOD + ticks) // PERIOD
    return bool(np.bincount(stops).max(initial=0) <= max(RETURNS, PERIOD * rides_a_tick))
