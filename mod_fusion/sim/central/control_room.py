"""Runs a controller against a world, and parks and charges its fleet by the baselines' rules."""

from collections.abc import Sequence

import numpy as np

from mod_fusion.blame import Blame
from mod_fusion.city.history import History
from mod_fusion.errors import InputError
from mod_fusion.protocol.messages import Errand, Message, Pickup, Pose, Purpose
from mod_fusion.sim.central.base import Controller, Fleet
from mod_fusion.sim.worlds.base import World
from mod_fusion.vehicle.operations.charging import ThresholdRule
from mod_fusion.vehicle.operations.parking import Parking, parks_for_hails, past_rate

CONTROLLER_STREAM = 204


class ControlRoom:
    """Runs a central controller: gives it the fleet's state, checks its walks, and applies them."""

    def __init__(self, kind: type[Controller], world: World) -> None:
        settings, roads = world.settings, world.city.roads
        self._world = world
        self._history = History.of(world.city, settings.plays_slots)
        self._pickups: list[tuple[int, int]] = []
        self._swept_at = np.full(len(roads), -np.inf)
        self._charging = ThresholdRule(world.geography, settings) if settings.range_km else None
        parks = settings.has_requests and parks_for_hails(settings)
        self._parking = [Parking(roads, settings, k) for k in range(settings.vehicles * parks)]
        self._blame = Blame("planner", settings.planner, kind)
        with self._blame:
            random = np.random.default_rng([settings.seed, CONTROLLER_STREAM])
            self._controller = kind(roads, settings, random)

    def steer(self, readings: Sequence[Message]) -> None:
        """Record the vehicles' readings from the last step, and run the controller if it is due."""
        world, settings = self._world, self._world.settings
        self._note(readings)
        self._send_to_chargers()
        if world.step % max(self._controller.period, 1):
            return
        vacant = {
            k: world.regions[k] for k, status in enumerate(world.statuses) if status.is_available
        }
        vacant = self._cruising(vacant)
        if not vacant:
            return
        fleet = Fleet(
            world.step,
            dict(vacant),
            world.ride_ends(),
            self._pickups,
            self._history,
            world.calendar.time_of_day(world.now),
            world.calendar.weekday(world.now),
            world.step - self._swept_at,
            world.travel.routes(world.now),
        )
        with self._blame:
            walks = {int(k): list(map(int, w)) for k, w in self._controller.plan(fleet).items()}
        for vehicle, regions in walks.items():
            if vehicle not in vacant:
                raise InputError(
                    f"planner: {settings.planner} steered {vehicle}: no vacant vehicle"
                )
            walk = [vacant[vehicle], *regions]
            if len(world.route_along(walk, walk[0])) < len(regions):
                raise InputError(f"planner: {settings.planner} left the roads with walk {walk}")
            world.steer(vehicle, walk)
            if settings.park and not self._parking:
                self._park(vehicle, stands=walk[1:2] in ([], walk[:1]))

    def _note(self, readings: Sequence[Message]) -> None:
        world, nearest_region = self._world, self._world.city.roads.nearest_region
        for reading in readings:
            if isinstance(reading, Pickup):
                self._pickups.append((world.step, nearest_region(reading.x, reading.y)))
            elif (
                self._controller.needs_sweeps
                and isinstance(reading, Pose)
                and world.statuses[reading.vehicle].is_available
            ):
                self._swept_at[nearest_region(reading.x, reading.y)] = world.step

    def _send_to_chargers(self) -> None:
        if (rule := self._charging) is None:
            return
        world = self._world
        for vehicle, status in enumerate(world.statuses):
            if status.is_available and (km := world.range_left(vehicle)) is not None:
                stop = rule.stop(world.now, world.regions[vehicle], km / rule.map.range_km, None)
                if stop:
                    world.run_errand(rule.errand(vehicle, stop))

    def _cruising(self, vacant: dict[int, int]) -> dict[int, int]:
        """Park the vacant vehicles for which cruising does not pay, and return the others."""
        if not self._parking:
            return vacant
        world, now, cruising = self._world, self._world.now, {}
        moment = world.calendar.hour(now), world.calendar.weekday(now)
        rate = past_rate(self._history, world.settings.share, *moment)
        edge_steps = world.travel.routes(now).usual_steps
        for vehicle, region in vacant.items():
            stands = self._parking[vehicle].should_stand(now, region, rate, len(vacant), edge_steps)
            self._park(vehicle, stands)
            if stands:
                world.steer(vehicle, [region])
            else:
                cruising[vehicle] = region
        return cruising

    def _park(self, vehicle: int, stands: bool) -> None:
        world, purpose = self._world, Purpose.PARK if stands else Purpose.NONE
        x, y = world.centres[world.regions[vehicle]]
        world.run_errand(Errand(vehicle, purpose, x, y, 0.0, ""))
