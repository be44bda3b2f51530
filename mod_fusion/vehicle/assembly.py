"""Builds a vehicle's state machines from a city and the settings."""

from collections.abc import Callable

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.city.history import History
from mod_fusion.city.turns import Turns
from mod_fusion.city.walks import check_horizon
from mod_fusion.errors import InputError
from mod_fusion.protocol.machine import Machine
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.demand.counts.model import LogCounts
from mod_fusion.vehicle.demand.model import DemandModel
from mod_fusion.vehicle.demand.rates.model import Rates
from mod_fusion.vehicle.operations.dispatch.bidder import Bidder
from mod_fusion.vehicle.operations.planning.machine import PlannerMachine
from mod_fusion.vehicle.operations.planning.registry import find_planner

DEMAND_MODELS: dict[str, type[DemandModel]] = {"log-count": LogCounts, "rate": Rates}

ToldDemand = Callable[[float], Floats]
"""A function from a time in seconds to each region's pickups, used in place of the forecast."""


class Vehicle:
    """Builds the state machines of a fleet's vehicles, and holds the read-only data they share."""

    def __init__(
        self, city: City, settings: VehicleSettings, told_demand: ToldDemand | None = None
    ) -> None:
        """Check that the settings can run on this city, and load what they need.

        Only a simulation can give `told_demand`, the true demand.
        """
        planner = find_planner(settings.planner)
        if planner.needs_joint:
            check_horizon(city.roads, settings.horizon)
        self.demand_model = DEMAND_MODELS[settings.demand_model](city, settings)
        self.fleet_model = self.demand_model.fleet_model
        if planner.needs_rates and not self.fleet_model.has_rates:
            raise InputError(f"planner: {settings.planner} needs demand_model rate")
        if planner.needs_joint and not planner.needs_map and self.fleet_model.has_rates:
            raise InputError(f"planner: {settings.planner} needs demand_model log-count")
        needs_history = planner.needs_history or (settings.park and not planner.needs_rates)
        self.history = History.of(city, settings.plays_slots) if needs_history else None
        self.turns = Turns(city)
        self.told_demand = told_demand if planner.told == "truth" else None
        if planner.told == "history":
            past = city.past_demand
            self.told_demand = lambda _: past

    def machine(
        self, role: str, vehicle: int, boot: int = 1, now: float = 0.0, live: bool = False
    ) -> Machine:
        """Make the machine of one role for one vehicle. `live` means outside lockstep."""
        if role == "gossip":
            return self.demand_model.gossip(vehicle, boot, now, live)
        if role == "fusion":
            return self.demand_model.fusion(vehicle, boot, now, live)
        if role == "dispatch":
            return Bidder(self.fleet_model, vehicle, boot, live)
        peers = self.demand_model.peers(vehicle)
        return PlannerMachine(
            self.fleet_model, vehicle, boot, self.told_demand, self.history, peers, self.turns
        )
