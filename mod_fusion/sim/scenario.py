"""A validated simulation, from which its world and its vehicles' state machines are built."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from mod_fusion.city.city import City
from mod_fusion.city.folder import load_city
from mod_fusion.errors import InputError
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.machine import Machine
from mod_fusion.protocol.messages import Message
from mod_fusion.protocol.roles import VEHICLE_ROLES
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.central import find_controller
from mod_fusion.sim.central.base import Controller
from mod_fusion.sim.dispatch import find_dispatcher
from mod_fusion.sim.faults import with_fault
from mod_fusion.sim.service import scored_seconds
from mod_fusion.sim.trips import Trips
from mod_fusion.sim.worlds import find_world
from mod_fusion.sim.worlds.base import World
from mod_fusion.sim.worlds.demand import TrueDemand
from mod_fusion.sim.worlds.replay import (
    fitted_to_trips,
    load_trips,
    replay_warnings,
    within_window,
)
from mod_fusion.sim.worlds.sources import at_first_slot
from mod_fusion.vehicle.assembly import ToldDemand, Vehicle
from mod_fusion.vehicle.operations.planning.registry import find_planner


@dataclass(frozen=True)
class Scenario:
    """Everything that defines one simulation: a city, validated settings and any recorded trips."""

    city: City
    settings: SimSettings
    vehicle: Vehicle
    roles: tuple[str, ...]
    """The roles, such as "fusion" or "planner", that each vehicle runs in this simulation."""
    trips: Trips | None = None
    """The recorded trips of all taxis, if the run replays any."""
    controller: type[Controller] | None = None
    """The central controller that replaces the on-board planners, if `planner` names one."""

    @property
    def fleet_model(self) -> FleetModel:
        return self.vehicle.fleet_model

    @classmethod
    def of(
        cls, settings: SimSettings, city: City | None = None, trips: Trips | None = None
    ) -> "Scenario":
        """Build a scenario, loading the city and trips unless given. Refuses unusable settings."""
        city = city or load_city(settings.city)
        settings = settings.fitted_to(city)
        world = find_world(settings.world)
        if trips is None and settings.trips:
            trips = load_trips(city, settings)
        if trips is not None:
            trips = within_window(settings, trips)
            settings = fitted_to_trips(settings, trips)
        elif settings.has_requests:
            settings = at_first_slot(city, settings)
        settings = world.fitted(city, settings)
        if settings.has_requests:
            find_dispatcher(settings.dispatch if settings.share_by_app else "nearest")
        scenario = cls._assemble(settings, city, trips, world.told_demand(city, settings, trips))
        peak, limit = TrueDemand(city, settings).peak, scenario.fleet_model.max_count
        if peak > limit:
            raise InputError(
                f"{settings.city}: demand: {peak:g} pickups in one region is absurd under the "
                f"city's model, whose limit is {limit:g}"
            )
        return scenario

    @classmethod
    def for_vehicle(cls, settings: SimSettings) -> "Scenario":
        """A scenario for one vehicle's own process.

        It loads the trips and the true demand only if the planner is a baseline that is told them.
        """
        city = load_city(settings.city)

        @cache
        def told() -> ToldDemand:
            whole = cls.of(settings, city)
            return find_world(settings.world).told_demand(city, whole.settings, whole.trips)

        return cls._assemble(settings.fitted_to(city), city, None, lambda now: told()(now))  # noqa: PLW0108

    @classmethod
    def _assemble(
        cls, settings: SimSettings, city: City, trips: Trips | None, told: ToldDemand
    ) -> "Scenario":
        controller = find_controller(settings.planner)
        on_board = replace(settings, planner="stay") if controller else settings
        planner = find_planner(on_board.planner)
        # The paper's world always scores the map, whatever steers.
        fuses = planner.needs_joint or planner.needs_map or not settings.has_requests
        roles = (("gossip", "fusion") if fuses else ()) + (() if controller else ("planner",))
        roles += ("dispatch",) * (settings.bids and settings.has_requests)
        return cls(city, settings, Vehicle(city, on_board, told), roles, trips, controller)

    def warnings(self) -> list[str]:
        """Warnings about anything that could mislead a reader of this run's results."""
        settings, found = self.settings, []
        if self.trips is not None:
            found += replay_warnings(self.city, settings, self.trips)
        first, last = scored_seconds(settings, settings.steps)
        if settings.has_requests and first > last:
            found.append("no request is scored, since warmup and patience outlast the run's steps")
        has_rates = self.fleet_model.has_rates
        if settings.has_requests and settings.sensor == "taxis":
            if has_rates:
                found.append("sensor: the rate model learns from its own fleet's pickups only")
            elif settings.share == 1:
                found.append("sensor: there are no other taxis, since the fleet's share is 1")
        knows_past = self.controller or (settings.history if has_rates else self.vehicle.history)
        slots, first_slot = self.city.slots, settings.first_slot + settings.slot(first)
        plays_past = slots is None or first_slot % len(slots.demand) < slots.fitted
        if settings.has_requests and self.trips is None and knows_past and plays_past:
            found.append(
                "requests are drawn from the city's past, which this planner knows; "
                "replay later trips for a fair comparison"
            )
        found += find_world(settings.world).warnings(self.city, settings, self.trips)
        return found + settings.ignored(self.city)

    def world(self, start: float = 0.0) -> World:
        """A new world, whose step 0 is at `start` on the vehicles' clocks."""
        return find_world(self.settings.world)(self.city, self.settings, start, self.trips)

    def machine(
        self, role: str, vehicle: int, boot: int = 1, now: float = 0.0, live: bool = False
    ) -> Machine:
        """The state machine for one role of a vehicle.

        A role that the run does not need is idle.
        """
        takes_no_users = self.settings.vehicles <= vehicle < self.settings.all_vehicles
        if role not in self.roles or (role == "dispatch" and takes_no_users):
            return _IDLE[role](self.fleet_model, vehicle, boot)
        return with_fault(self.vehicle.machine(role, vehicle, boot, now, live), self.settings)


class _Idle(Machine):
    takes = gives = ()

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        return []


_IDLE: dict[str, type[_Idle]] = {
    role: type("Idle", (_Idle,), {"role": role}) for role in VEHICLE_ROLES
}
