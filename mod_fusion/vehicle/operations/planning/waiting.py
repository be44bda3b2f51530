"""The choice of where to wait for app calls."""

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.routes import FAR, Routes
from mod_fusion.protocol.ticks import reach
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.base import Situation
from mod_fusion.vehicle.operations.planning.cover import Cover
from mod_fusion.vehicle.operations.planning.outlook import Outlook
from mod_fusion.vehicle.operations.planning.surplus import FEW_VEHICLES, surplus, vehicle_share
from mod_fusion.vehicle.operations.planning.zones import USUAL_ZONES, DemandZones, Zoning

NEAR_STANDS = 20
"""How many of the nearest zone centres a plan considers as places to wait."""
ZONES_A_VEHICLE = 2
"""The number of zones wanted for each vacant vehicle. Zones are halved until there are enough."""
BALANCE_WEIGHT = 9.0
"""The steps of users' waiting that a rise of 1 in the rebalancing potential is worth."""
DISCOUNT = 0.62
"""The discount factor on a gain for each step that it lies ahead."""
MOVERS_A_ZONE = 0.3
"""How many vehicles per zone may choose a new stand at once. More would all fill the same gap."""


class Waiting:
    """Chooses one vehicle's stand, which is the region where it waits for app calls."""

    def __init__(self, roads: RoadMap, settings: VehicleSettings) -> None:
        self._routes, self._zoning = Routes.of(roads), Zoning.of(roads)
        self._horizon, self._patience = settings.horizon, reach(settings)
        self._step_cost = settings.empty_km_weight * roads.grid.edge_km / settings.step_seconds
        """The steps of waiting that one step of empty driving is worth."""
        self._way: list[int] = []
        """The last path planned, from where the vehicle then was to its stand."""

    def walk(self, situation: Situation, random: np.random.Generator) -> list[int]:
        """The path to the best stand, padded with waits to be longer than the horizon."""
        assert situation.outlook is not None
        here, vacant = situation.region, situation.outlook.fleet.supply.vacant
        routes, count = situation.routes or self._routes, zone_count(vacant, self._zoning)
        way = self._way[self._way.index(here) + 1 :] if here in self._way else []
        stand = way[-1] if way else here
        if here not in self._way or random.random() * vacant <= MOVERS_A_ZONE * count:
            zones = self._zoning.cut(situation.demand, count, routes)
            best = self._best_stand(here, stand, zones, routes, situation.outlook)
            if best != stand:
                stand, way = best, routes.path(here, best)
        self._way = [here, *way]
        return way + [stand] * (self._horizon + 1 - len(way))

    def _best_stand(
        self, here: int, bound_for: int, zones: DemandZones, routes: Routes, outlook: Outlook
    ) -> int:
        """The stand towards which a step gains most, of those that are as good as `bound_for`."""
        near = zones.steps[here].argsort(kind="stable")[:NEAR_STANDS]
        stands = np.concatenate([[here, bound_for], zones.centres[near]])
        left = 0 if bound_for == here else round(routes.steps_to(bound_for).item(here))
        steps = np.concatenate([[0, left], zones.steps[here, near]])
        worth = self._worth(stands, zones, outlook)
        net = worth - worth[0] - self._step_cost * np.maximum(steps, stands != here)
        # Gain and cost accrue step by step, until a call ends the drive.
        scores = net / np.maximum(steps, 1) * (1.0 - DISCOUNT ** np.maximum(steps, 1))
        # The way to a stand may first lead downhill. Without this, two stands could each be the
        # best from the way to the other, and the vehicle would shuttle between them for hours.
        scores[(net < net[1]) | (steps >= FAR)] = 0.0
        return int(stands[scores.argmax()]) if scores.max() > 1e-9 else here

    def _worth(self, stands: Ints, zones: DemandZones, outlook: Outlook) -> Floats:
        """(stands,): the steps of users' waiting that this vehicle would spare from each."""
        fleet, steps = outlook.fleet, zones.steps[stands]
        potential = steps @ surplus(zones, fleet)
        if (own := outlook.own_place) is not None:  # or it would flee from itself
            own_share = fleet.supply.shares[own] * vehicle_share(fleet)
            potential -= own_share * steps[:, zones.of_region[fleet.supply.regions[own]]]
        # A vehicle stays vacant for about as many calls as there are vacant vehicles. In a small
        # fleet, each second that it spares also frees a vehicle for the callers who would queue.
        calls = fleet.supply.vacant + min(max(len(fleet.supply.vehicles), 1), FEW_VEHICLES)
        spared = Cover.of(zones, fleet, self._patience).spared(steps, outlook)
        worth: Floats = calls * spared + BALANCE_WEIGHT * potential
        return worth


def zone_count(vacant: int, zoning: Zoning) -> int:
    """How many zones a fleet with this many vacant vehicles needs."""
    count = USUAL_ZONES
    while count < ZONES_A_VEHICLE * vacant:
        count *= 2
    return min(count, zoning.most_zones)
