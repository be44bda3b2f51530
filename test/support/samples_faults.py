"""Samples of the messages that a healthy fleet never sends."""

import numpy as np

from mod_fusion.protocol.messages import FleetHeader
from mod_fusion.protocol.messages.rates import (
    ClockCorrection,
    LatestExposure,
    PastPage,
    RelayedItineraries,
    Stall,
    StrikeOrder,
    Strikes,
)

SAMPLES = [
    PastPage(FleetHeader(1, 2, 3, 4, 5, (6,)), 7, 0, True, (1.5,), (2.5,)),
    Strikes(FleetHeader(1, 2, 3, 4, 5, ()), (7, 9), (1, 2), (1e12, 480.0)),
    ClockCorrection(FleetHeader(1, 2, 3, 4, 5, ()), -600.0),
    RelayedItineraries(FleetHeader(1, 2, 3, 4, 5, ()), 100, (7, 9), (0, 3), (0, 12), (-1, 4)),
    StrikeOrder(7, True),
    Stall(1, 2),
    LatestExposure(1, 2.0, np.ones(3), np.ones(3)),
]
