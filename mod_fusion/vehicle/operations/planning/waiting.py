"""The choice of where to wait for app calls."""

import math

import numpy as np

from mod_fusion.city.roads import RoadMap
from mod_fusion.city.routes import Routes
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.balance import Balance
from mod_fusion.vehicle.operations.planning.base import Situation
from mod_fusion.vehicle.operations.planning.cover import Cover, cover_for

NEAR_STANDS = 24
"""How many of the nearest zone centres a plan considers as places to wait."""
BALANCE_WEIGHT = 0.18
"""The steps of users' waiting that a rise of 1 in the rebalancing potential is worth."""
DISCOUNT = 0.77
"""The discount factor on a gain for each edge that it lies ahead."""
MOVERS_A_ZONE = 0.18
"""How many vehicles per zone may choose a new stand at once. More would all fill the same gap."""


class Waiting:
    """Chooses one vehicle's stand, which is the region where it waits for app calls."""

    def __init__(self, roads: RoadMap, settings: VehicleSettings) -> None:
        self._roads, self._settings = roads, settings
        self._routes, self._balance = Routes.of(roads), Balance.of(roads)
        edge_km = math.sqrt(roads.grid.cell_width * roads.grid.cell_height) / 1000.0
        self._edge_cost = settings.empty_km_weight * edge_km / settings.step_seconds
        """The steps of waiting that one empty edge is worth."""
        self._way: list[int] = []
        """The last path planned, from where the vehicle then was to its stand."""
        if settings.travel_times == "steps":
            cover_for(roads, settings, 0)  # so that the first plan need not wait for it

    def walk(self, situation: Situation, random: np.random.Generator) -> list[int]:
        """The path to the best stand, padded with waits to be longer than the horizon."""
        assert situation.outlook is not None
        here, vacant = situation.region, situation.outlook.fleet.supply.vacant
        cover = cover_for(self._roads, self._settings, vacant, situation.routes)
        if here in self._way and random.random() * vacant > MOVERS_A_ZONE * len(cover.centres):
            stand = self._way[-1]
        else:
            stand = self._best_stand(situation, cover)
        if here in self._way and stand == self._way[-1]:
            way = self._way[self._way.index(here) + 1 :]
        else:
            way = (situation.routes or self._routes).path(here, stand)
        self._way = [here, *way]
        return way + [stand] * (self._settings.horizon + 1 - len(way))

    def _best_stand(self, situation: Situation, cover: Cover) -> int:
        here, outlook = situation.region, situation.outlook
        assert outlook is not None
        stands, edges = cover.nearest(here, NEAR_STANDS)
        stands, edges = np.concatenate([[here], stands]), np.maximum(edges, 1)
        potential = self._balance.potential(situation.demand, outlook.fleet.settled)
        worth = cover.spared(stands, situation.demand, outlook) + BALANCE_WEIGHT * potential[stands]
        # Gain and cost accrue edge by edge, until a call ends the drive.
        driven = (1.0 - DISCOUNT**edges) / (1.0 - DISCOUNT)
        scores = ((worth[1:] - worth[0]) / edges - self._edge_cost) * driven
        return int(stands[1 + scores.argmax()]) if scores.max(initial=0.0) > 1e-9 else here
