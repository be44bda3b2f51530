"""Hails, assignments, boarding and rides, second by second on SUMO's streets."""

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Any

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.worlds.sumo.cruise import Cruise
from mod_fusion.sim.worlds.sumo.exchange import (
    Alighted,
    Boarded,
    Event,
    GaveUp,
    Hailed,
    NewUser,
)
from mod_fusion.sim.worlds.sumo.routes import Approach, LaneRouter
from mod_fusion.sim.worlds.sumo.streets import LanePlace, SumoStreets
from mod_fusion.sim.worlds.sumo.taxi import Taxi
from mod_fusion.sim.worlds.sumo.users import Person

HAIL_SECONDS = 180.0
"""The longest drive to a user, in seconds, for which a taxi can be hailed.

It allows going around a long block, but not coming down from a bridge.
"""
USUAL_SECONDS = 1800.0
"""The prior weight, in seconds of riding, that shrinks `pace` towards 1 (no traffic)."""


@dataclass(eq=False, slots=True)
class Driver:
    """A taxi, and what it is doing."""

    vehicle: int
    taxi: Taxi
    cruise: Cruise
    region: int
    """The last region that the taxi entered."""
    user: Person | None = None
    """The user whom the taxi is fetching or carrying."""
    next_user: Person | None = None
    """The caller whom the taxi will fetch once its ride is over."""
    sets_out_at: float = 0.0
    """When the taxi is given its call. Until then it keeps its old route."""
    is_resting: bool = False
    """Whether the taxi takes no hails, as it is off duty or soon will be."""
    boarded_at: float = 0.0
    boarded_metres: float = 0.0
    ride_seconds: float = 0.0
    """The seconds that the current ride would take with no traffic."""

    @property
    def is_carrying(self) -> bool:
        return self.user is not None and self.user.is_aboard

    @property
    def caller(self) -> Person | None:
        """The app user who is assigned to this taxi and has not boarded yet, if any."""
        if self.is_carrying:
            return self.next_user
        return self.user if self.user and self.user.by_app else None


class SumoService:
    """Brings users and taxis together, by rules that are the same for every policy."""

    def __init__(
        self, sumo: Any, streets: SumoStreets, settings: SimSettings, counts: Counter[str]
    ) -> None:
        self.events: list[Event] = []
        self.loaded_metres = 0.0
        """The metres driven in the rides that have ended."""
        self.hailing: dict[int, list[Person]] = {}
        """The users who wait for a passing taxi, by region, oldest first."""
        self._sumo, self._streets, self._settings, self._counts = sumo, streets, settings, counts
        self._router = LaneRouter(streets)
        self._waiting: dict[int, Person] = {}
        """The users who have not boarded, by number."""
        self._fetched_by: dict[Person, Driver] = {}
        """The taxi that has been sent to each waiting user who has one."""
        self._deadlines: list[tuple[float, int]] = []
        """A heap of the times at which users give up, each with the user's number."""
        self._starts: list[tuple[LanePlace, float] | None] = []
        """Cached between steps: where each taxi would set out to a caller, and in how long."""
        self._actual_seconds = self._usual_seconds = USUAL_SECONDS

    @property
    def pace(self) -> float:
        """The ratio of rides' actual durations so far to their durations with no traffic."""
        return self._actual_seconds / self._usual_seconds

    def appear(self, call: NewUser) -> None:
        """Put a user on the kerb."""
        person = Person.add(self._sumo, self._streets, self._settings, call)
        self._waiting[person.number] = person
        heappush(self._deadlines, (person.gives_up_at, person.number))
        if not person.by_app:
            self.hailing.setdefault(person.region, []).append(person)
        self._counts["requests_moved"] += (
            not {call.origin, call.destination} <= self._streets.crossed
        )

    def give_up(self, now: float) -> None:
        """Remove the users whose patience has run out, even if a taxi is on its way."""
        while self._deadlines and self._deadlines[0][0] <= now:
            if (person := self._waiting.pop(heappop(self._deadlines)[1], None)) is None:
                continue
            if person in self._fetched_by:
                self._counts["missed_pickups"] += 1
                self._recall(person)
            elif not person.by_app:
                self._stop_hailing(person)
            self._remove(person)
            self.events.append(GaveUp(person.number, now))

    def hail(self, now: float, driver: Driver) -> None:
        """Let a vacant taxi take its region's longest-waiting user whom it can reach in time."""
        if driver.is_resting:
            return
        start = driver.taxi.braking_path()[1]
        for person in self.hailing[driver.region]:
            seconds = self._approach(person, HAIL_SECONDS).seconds(start)
            if seconds <= HAIL_SECONDS and now + self.pace * seconds <= person.gives_up_at:
                self._stop_hailing(person)
                self._hire(driver, person)
                self.events.append(Hailed(driver.vehicle, person.number, now))
                return

    def seconds_to(self, now: float, number: int, drivers: list[Driver]) -> Floats:
        """(vehicles,): how soon each taxi could board a caller, or infinity if not in time."""
        if (person := self._waiting.get(number)) is None:
            return np.full(len(drivers), math.inf)
        self._starts = self._starts or [self._start(driver) for driver in drivers]
        approach = self._approach(person, 2 * (person.gives_up_at - now))
        usual = [
            math.inf if start is None else start[1] + approach.seconds(start[0])
            for start in self._starts
        ]
        seconds = self.pace * np.array(usual)
        return np.where(now + seconds <= person.gives_up_at, seconds, math.inf)

    def follow(self, assignments: Mapping[int, int], drivers: list[Driver]) -> None:
        """Make the taxis' app calls match `assignments`, which maps vehicles to call numbers."""
        self._starts = []
        for driver in drivers:
            if (caller := driver.caller) and caller.number != assignments.get(driver.vehicle):
                self._recall(caller)
        for vehicle, number in assignments.items():
            driver, person = drivers[vehicle], self._waiting[number]
            if driver.is_carrying:
                self._fetched_by[person], driver.next_user = driver, person
            elif driver.user is not person:
                self._hire(driver, person)

    def steer(self, driver: Driver) -> None:
        """Route a taxi to its user, to its user's destination, or along its walk."""
        if driver.user is None:
            driver.cruise.steer()
            return
        left, start = driver.taxi.braking_path()
        approach = self._approach(driver.user, math.inf)
        if not approach.reaches(start):
            approach = driver.user.approach = self._router.to(approach.kerb)
        driver.taxi.drive(left, approach.route(start))

    def at_kerb(self, now: float, driver: Driver, person: Person) -> None:
        """See whether SUMO has let the user of a parked taxi in, or out."""
        is_in = person.name in self._sumo.vehicle.getPersonIDList(driver.taxi.name)
        if is_in and not person.is_aboard:
            del self._waiting[person.number], self._fetched_by[person]
            person.is_aboard, person.approach = True, self._router.to(person.destination)
            driver.ride_seconds = person.approach.seconds(driver.taxi.place)
            driver.boarded_at, driver.boarded_metres = now, driver.taxi.odometer()
            driver.taxi.needs_route = True
            self.events.append(Boarded(driver.vehicle, now, self.pace * driver.ride_seconds))
        elif person.is_aboard and not is_in:
            self._actual_seconds += now - driver.boarded_at
            self._usual_seconds += driver.ride_seconds
            self._end_ride(now, driver)

    def lose(self, now: float, driver: Driver) -> None:
        """Handle a taxi that SUMO removed and that has been replaced. Any ride in it ends there."""
        self._counts["lost_taxis"] += 1
        if (person := driver.user) and person.is_aboard:
            self._counts["broken_rides"] += 1
            self._remove(person)
            self._end_ride(now, driver)
        elif person:
            self._sumo.vehicle.setLine(driver.taxi.name, person.line)

    def _start(self, driver: Driver) -> tuple[LanePlace, float] | None:
        """Where a taxi would set out to a caller, and the free-flow seconds until it can.

        None for a taxi that is on its way to a hail.
        """
        user, place = driver.user, driver.taxi.braking_path()[1]
        if user and user.is_aboard:
            return user.destination, self._approach(user, math.inf).seconds(place)
        return None if user and not user.by_app else (place, 0.0)

    def _approach(self, person: Person, within: float) -> Approach:
        if person.approach is None:
            person.approach = self._router.to(person.origin, max(within, 0.0))
        return person.approach

    def _hire(self, driver: Driver, person: Person) -> None:
        self._fetched_by[person], driver.user = driver, person
        self._sumo.vehicle.setLine(driver.taxi.name, person.line)
        driver.cruise.drop()
        driver.taxi.needs_route = True

    def _recall(self, person: Person) -> None:
        """Cancel the assignment of a user who has not boarded, and free the taxi."""
        driver = self._fetched_by.pop(person)
        if driver.next_user is person:
            driver.next_user = None
        else:
            # Otherwise the user would still board it, if it parked at that kerb.
            self._sumo.vehicle.setLine(driver.taxi.name, "")
            self._release(driver)

    def _end_ride(self, now: float, driver: Driver) -> None:
        self.loaded_metres += driver.taxi.odometer() - driver.boarded_metres
        self._release(driver)
        self.events.append(Alighted(driver.vehicle, now))
        if person := driver.next_user:
            driver.next_user = None
            self._hire(driver, person)

    def _release(self, driver: Driver) -> None:
        driver.user, driver.taxi.needs_route = None, True

    def _stop_hailing(self, person: Person) -> None:
        if queue := self.hailing.get(person.region):
            queue.remove(person)
            if not queue:
                del self.hailing[person.region]

    def _remove(self, person: Person) -> None:
        # A scenario's own rules may have removed the person already.
        with suppress(self._sumo.TraCIException):
            self._sumo.person.remove(person.name)
