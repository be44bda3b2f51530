"""When a vacant vehicle should stand, because cruising for hails is not worth the km.

Sweeping a region f times in one user's patience finds about 1 − exp(−f) of its users. So one
more sweep finds w exp(−f) further users, where w is the number who come in that time. The fleet
should sweep each region until that is worth no more than the km, and the sum of those sweeps says
how many vehicles should cruise. The others stand where users are likely to come.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Bools, Floats
from mod_fusion.city.clock import HOUR
from mod_fusion.city.history import History
from mod_fusion.city.roads import RoadMap
from mod_fusion.protocol.ticks import reach
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.sharing import Shared

HAIL_SECONDS = 4500.0
"""The seconds of waiting that one more user served is worth, against `empty_km_weight`."""
STAND_STEPS = 8
"""The steps for which a vehicle keeps to parking or cruising before it chooses again."""
BUSY_SHARE = 0.7
"""A vehicle stands only in the busiest regions, which together hold this share of the demand."""
PARKING_STREAM = 102


class Cruisers(NamedTuple):
    """How many vehicles should cruise and where the others may park, given the request rates."""

    wanted: float
    """How many vehicles it pays to have cruising, if an edge takes one step."""
    is_busy: Bools
    """(regions,): where a vehicle may stand."""


class Parking:
    """One vehicle's choice between cruising and standing."""

    def __init__(self, roads: RoadMap, settings: VehicleSettings, vehicle: int) -> None:
        self._cruisers = _shared_cruisers(roads, settings)
        self._random = np.random.default_rng([settings.seed, vehicle, PARKING_STREAM])
        self._stand_seconds = STAND_STEPS * settings.step_seconds
        self._draw, self._drawn_at = 0.0, -math.inf

    def should_stand(
        self, now: float, region: int, rate: Floats, vacant: float, edge_steps: float
    ) -> bool:
        """Whether the vehicle should park in its present region instead of cruising.

        Args:
            now: The time on the vehicle's clock.
            region: Where it is.
            rate: The fleet's requests an hour, by region.
            vacant: How many vehicles are vacant.
            edge_steps: The steps that a usual edge takes at this hour.
        """
        if abs(now - self._drawn_at) > 0.9 * self._stand_seconds:
            self._draw, self._drawn_at = self._random.random(), now
        cruisers = self._cruisers(rate)
        return bool(cruisers.is_busy[region] and self._draw * vacant > edge_steps * cruisers.wanted)


def parks_for_hails(settings: VehicleSettings) -> bool:
    """Whether `Parking` decides. For app calls alone, a planner stands where it sees fit."""
    return settings.park and settings.share_by_app < 1


@lru_cache(2)
def past_rate(history: History, share: float, hour: int, weekday: int | None) -> Floats:
    """(regions,): a fleet's requests an hour by history, for a planner that learns no rates."""
    moment = (hour + 0.5) * HOUR, weekday
    total, shape = history.rate_at(*moment), history.demand_at(*moment)
    if total is None:
        total = float(history.demand.sum()) * HOUR / (history.seconds or HOUR)
    return share * total * shape / float(shape.sum() or 1.0)


@lru_cache(1)
def _shared_cruisers(roads: RoadMap, settings: VehicleSettings) -> Shared[[Floats], Cruisers]:
    patience = reach(settings)
    users_an_edge = max(settings.empty_km_weight * roads.grid.edge_km / HAIL_SECONDS, 1e-12)
    hailing_hours = (1.0 - settings.share_by_app) * patience * settings.step_seconds / HOUR

    def cruisers(rate: Floats) -> Cruisers:
        sweeps = np.log(np.maximum(rate * hailing_hours / users_an_edge, 1.0))
        descending = -np.sort(-rate)
        least = descending[descending.cumsum().searchsorted(BUSY_SHARE * rate.sum())]
        return Cruisers(float(sweeps.sum()) / patience, rate >= least)

    return Shared(cruisers)
