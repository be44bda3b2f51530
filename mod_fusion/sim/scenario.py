"""A checked simulation, and the machines that it is made of."""

from dataclasses import dataclass

from mod_fusion.city.city import City
from mod_fusion.city.folder import load_city
from mod_fusion.city.walks import check_horizon
from mod_fusion.errors import InputError
from mod_fusion.sim.demand import TrueDemand, told_demand
from mod_fusion.sim.settings import SimSettings
from mod_fusion.vehicle.atlas import Atlas
from mod_fusion.vehicle.fusion import FusionMachine
from mod_fusion.vehicle.gossip import GossipMachine
from mod_fusion.vehicle.machine import Machine
from mod_fusion.vehicle.planners import find_planner
from mod_fusion.vehicle.planning import PlannerMachine

VEHICLE_ROLES = ("gossip", "fusion", "planner")


@dataclass(frozen=True)
class Scenario:
    """A city with settings that fit it."""

    city: City
    settings: SimSettings
    atlas: Atlas

    @classmethod
    def of(cls, settings: SimSettings, city: City | None = None) -> "Scenario":
        """Load the city, unless given, and refuse at once what could not run on it."""
        city = city or load_city(settings.city)
        settings = settings.fitted_to(city)
        if find_planner(settings.planner).needs_joint:
            check_horizon(city.roads, settings.horizon)
        atlas = Atlas.of(city, settings)
        peak = TrueDemand(city, settings).peak
        if peak > atlas.max_count:
            raise InputError(
                f"{settings.city}: demand: {peak:g} pickups in one region is absurd under the "
                f"city's model, whose limit is {atlas.max_count:g}"
            )
        return cls(city, settings, atlas)

    def machine(
        self, role: str, vehicle: int, boot: int = 1, now: float = 0.0, live: bool = False
    ) -> Machine:
        """One of a vehicle's three machines."""
        if role == "gossip":
            return GossipMachine(self.atlas, vehicle, boot)
        if role == "fusion":
            return FusionMachine(self.atlas, vehicle, boot, now, live)
        return PlannerMachine(self.atlas, vehicle, boot, told_demand(self.city, self.settings))
