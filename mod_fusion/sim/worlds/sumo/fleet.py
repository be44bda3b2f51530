"""Plays one step of the world as many steps of SUMO, and watches every taxi through them."""

import time
from collections import Counter, deque
from random import Random
from typing import Any

from mod_fusion.protocol.messages import NOWHERE
from mod_fusion.sim.worlds.sumo.cruise import Cruise
from mod_fusion.sim.worlds.sumo.exchange import (
    COUNTS,
    ArrivalTimes,
    Enquiry,
    Moved,
    NewUser,
    Report,
    Setup,
    Step,
)
from mod_fusion.sim.worlds.sumo.service import Driver, SumoService
from mod_fusion.sim.worlds.sumo.streets import LanePlace, SumoStreets
from mod_fusion.sim.worlds.sumo.taxi import Taxi

STUCK_SECONDS = 240.0
"""A taxi that stands still for this many seconds counts as stuck.

It is longer than any signal holds a taxi, and shorter than SUMO waits before a teleport.
"""
_ROUNDING = 1e-6


class SumoFleet:
    """All the taxis and users in SUMO."""

    def __init__(self, sumo: Any, streets: SumoStreets, setup: Setup) -> None:
        self.sumo_seconds = 0.0
        """Processor time spent in SUMO's own steps, if SUMO runs in this process."""
        self._sumo, self._has_scenario = sumo, bool(setup.settings.sumo_config)
        self._traffic_until: float | None = None
        self._begin: float = sumo.simulation.getTime()
        self._now = 0.0
        self._counts = Counter(dict.fromkeys(COUNTS, 0))
        self._counts["regions_without_lanes"] = len(setup.roads) - len(streets.crossed)
        self._service = SumoService(sumo, streets, setup.settings, self._counts)
        self._users: deque[NewUser] = deque()
        self._drivers: list[Driver] = []
        draws = Random(setup.settings.seed)
        for vehicle, region in enumerate(setup.regions):
            taxi = Taxi(sumo, streets, vehicle, streets.kerb(region, draws.random()))
            cruise = Cruise(taxi, streets, self._counts)
            self._drivers.append(Driver(vehicle, taxi, cruise, taxi.stretch.region))
        self._named = {driver.taxi.name: driver for driver in self._drivers}
        self._still_since: dict[Driver, tuple[LanePlace, float]] = {}

    def play(self, step: Step) -> Report:
        """Apply a step's new walks, users and assignments, and run SUMO to the step's end."""
        service = self._service
        self._users += step.users
        self._appear()
        service.follow(step.assignments, self._drivers)
        for driver in self._drivers:
            driver.sets_out_at = step.departures.get(driver.vehicle, 0.0)
            was_resting, driver.is_resting = driver.is_resting, driver.vehicle in step.resting
            if driver.user is not None:
                continue
            if driver.is_resting and not was_resting:
                driver.cruise.follow(driver.region, ())
            elif driver.vehicle in step.walks and not driver.is_resting:
                driver.cruise.follow(driver.region, step.walks[driver.vehicle])
            driver.cruise.begin_step()
        before = self._now
        while self._now < step.until - _ROUNDING:
            self._tick()
        if self._has_scenario:
            self._note_traffic(self._now - before)
        return self.report()

    def estimate(self, enquiry: Enquiry) -> ArrivalTimes:
        """How soon each taxi could board a caller, as the last step ended."""
        return ArrivalTimes(self._service.seconds_to(self._now, enquiry.number, self._drivers))

    def report(self) -> Report:
        """The events since the last report, which end with where every taxi is."""
        service, empty_metres = self._service, -self._service.loaded_metres
        events, service.events = service.events, []
        for driver in self._drivers:
            empty_metres += driver.boarded_metres if driver.is_carrying else driver.taxi.odometer()
            events.append(Moved(driver.vehicle, *driver.taxi.place.point))
            self._watch(driver)
        return Report(events, empty_metres, dict(self._counts), self._begin, self._traffic_until)

    def _note_traffic(self, seconds: float) -> None:
        """Note whether the scenario has a vehicle of its own on the streets, as a step ends."""
        vehicle = self._sumo.vehicle
        has_more = vehicle.getIDCount() > len(self._named)
        if has_more or any(name not in self._named for name in vehicle.getIDList()):
            self._traffic_until = self._now
        else:
            self._counts["seconds_without_traffic"] += round(seconds)

    def _tick(self) -> None:
        service, simulation, before = self._service, self._sumo.simulation, self._now
        for driver in self._drivers:
            if driver.taxi.needs_route and driver.taxi.is_inserted and before >= driver.sets_out_at:
                service.steer(driver)
        started = time.process_time()
        self._sumo.simulationStep()
        self.sumo_seconds += time.process_time() - started
        self._now = now = simulation.getTime() - self._begin

        for name in simulation.getStartingTeleportIDList():
            self._counts["teleports"] += name in self._named
        parking = simulation.getStopStartingVehiclesIDList()
        for driver in self._drivers:
            taxi = driver.taxi
            if not taxi.is_parked:
                self._track(driver)
                if parking and taxi.name in parking:
                    taxi.park()
            if taxi.is_parked and driver.user is not None:
                # SUMO dates a boarding by the step that follows, and an arrival by this one.
                service.at_kerb(before if driver.user.is_aboard else now, driver, driver.user)
        self._appear()
        service.give_up(now)
        if service.hailing:
            for driver in self._drivers:
                if driver.user is None and driver.region in service.hailing:
                    service.hail(now, driver)
                    if driver.user is not None:
                        service.events.append(Moved(driver.vehicle, *driver.taxi.place.point))

    def _appear(self) -> None:
        while self._users and self._users[0].time <= self._now + _ROUNDING:
            self._service.appear(self._users.popleft())

    def _track(self, driver: Driver) -> None:
        service, taxi = self._service, driver.taxi
        cell, times_lost = taxi.stretch.region, taxi.times_lost
        entered = taxi.track()
        if taxi.times_lost > times_lost:
            service.lose(self._now, driver)
            entered = [taxi.stretch]
        for stretch in entered:
            if stretch.region == cell:
                continue
            cell = stretch.region
            if driver.user is None:
                driver.cruise.enter(cell)
            if cell not in (NOWHERE, driver.region):
                driver.region = cell
                if driver.user is None and cell in service.hailing:
                    service.hail(self._now, driver)
                service.events.append(Moved(driver.vehicle, *stretch.middle.point))

    def _watch(self, driver: Driver) -> None:
        """Count a taxi as stuck, once, if it has somewhere to go and stands still for too long."""
        taxi = driver.taxi
        place, since = self._still_since.get(driver, (None, 0.0))
        if place != taxi.place or (taxi.is_parked and driver.user is None):
            self._still_since[driver] = taxi.place, self._now
        elif self._now - since >= STUCK_SECONDS:
            self._counts["stuck_taxis"] += 1
            self._still_since[driver] = taxi.place, float("inf")
