"""The routes to a city's chargers, and the range that a vehicle needs to reach them."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.chargers import Charger
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.routes import WeightedRoutes
from mod_fusion.city.travel import TravelTimes
from mod_fusion.errors import InputError

DETOUR = 1.15
"""The safety factor on a trip's km, since its route may change with the hour."""
RESERVE_SHARE = 0.03
"""The share of a full battery that is kept in reserve, on top of the km of two steps."""


class ChargingMap:
    """The km from each region to each charger, by the shortest road whatever the hour.

    Args:
        roads: The map.
        chargers: At least one.
        range_km: What a full battery lasts. It is refused if some region is out of its reach.
        step_km: The most that a vehicle drives between two looks at its battery.
    """

    def __init__(
        self, roads: RoadMap, chargers: Sequence[Charger], range_km: float, step_km: float
    ) -> None:
        self.chargers, self.range_km = chargers, range_km
        ends = roads.positions[roads.edges]
        edge_km = np.maximum(np.hypot(*(ends[:, 0] - ends[:, 1]).T) / 1000.0, 1e-9)
        self._shortest = routes = WeightedRoutes(roads, edge_km)
        km = np.array([routes.steps_to(charger.region) for charger in chargers], dtype=np.float64)
        self.km: Floats = np.where(km < routes.unreachable, km, np.inf)
        """(chargers, regions): the km from each region to each charger."""
        self.nearest_km: Floats = self.km.min(axis=0)
        """(regions,): the km to the nearest charger."""
        self.reserve_km = RESERVE_SHARE * range_km + 2.0 * max(step_km, edge_km.max(initial=0.0))
        region = int(self.nearest_km.argmax())
        if math.isinf(self.nearest_km[region]):
            raise InputError(f"chargers: no road leads from region {region} to any of them")
        if self.nearest_km[region] + self.reserve_km >= range_km:
            raise InputError(
                f"range_km: {range_km:g} is too short to reach a charger: region {region} is "
                f"{self.nearest_km[region]:.1f} km from the nearest, and a vehicle keeps "
                f"{self.reserve_km:.1f} km in reserve"
            )

    def path(self, start: int, charger: int) -> list[int]:
        """The regions to enter on the way to the charger with this index."""
        return self._shortest.path(start, self.chargers[charger].region)

    def km_needed(
        self, travel: TravelTimes, now: float, stops: Sequence[int], further_km: float = 0.0
    ) -> float:
        """The range that it takes to drive through some regions, and then to a charger.

        Args:
            travel: Gives the routes between the stops.
            now: The time on the vehicle's clock.
            stops: The vehicle's region, then a pickup and a destination, for example.
            further_km: Driving that the map does not show, such as outside the city.
        """
        legs = pairwise(stops)
        km = sum(travel.metres(start, end, now) for start, end in legs) / 1000.0
        return DETOUR * km + further_km + self.nearest_km.item(stops[-1]) + self.reserve_km
