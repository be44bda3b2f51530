"""Hails, dispatch, boarding and rides, second by second on SUMO's streets."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.worlds.sumo.cruise import Cruise
from mod_fusion.sim.worlds.sumo.exchange import (
    Alighted,
    Boarded,
    Event,
    GaveUp,
    Hired,
    Missed,
    NewUser,
)
from mod_fusion.sim.worlds.sumo.routes import Approach, LaneRouter
from mod_fusion.sim.worlds.sumo.streets import SumoStreets
from mod_fusion.sim.worlds.sumo.taxi import Taxi
from mod_fusion.sim.worlds.sumo.users import Person

HAIL_SECONDS = 180.0
"""A hail is from no further than this: around a long block, but not down from a bridge."""
USUAL_SECONDS = 1800.0
"""The weight of the empty streets' pace, against the seconds of the rides completed."""


@dataclass(eq=False, slots=True)
class Driver:
    """A taxi, and what it is doing."""

    vehicle: int
    taxi: Taxi
    cruise: Cruise
    region: int
    """The last that it entered."""
    user: Person | None = None
    boarded_at: float = 0.0
    boarded_metres: float = 0.0
    ride_seconds: float = 0.0
    """The usual time of its user's ride."""


class SumoService:
    """Matches users with taxis by rules that are the same for every policy."""

    def __init__(
        self, sumo: Any, streets: SumoStreets, settings: SimSettings, counts: Counter[str]
    ) -> None:
        self.events: list[Event] = []
        self.loaded_metres = 0.0
        """Driven in the rides that have ended."""
        self.hailing: dict[int, list[Person]] = {}
        """Those who wait for a passing taxi, by region, oldest first."""
        self._sumo, self._streets, self._settings, self._counts = sumo, streets, settings, counts
        self._router = LaneRouter(streets)
        self._waiting: dict[Person, Driver | None] = {}
        """All who have not boarded, oldest first, and the taxi that is on its way to each."""
        self._actual_seconds = self._usual_seconds = USUAL_SECONDS

    @property
    def pace(self) -> float:
        """How much longer rides have taken than they would in empty streets."""
        return self._actual_seconds / self._usual_seconds

    def appear(self, call: NewUser) -> None:
        person = Person.add(self._sumo, self._streets, self._settings, call)
        self._waiting[person] = None
        if self._settings.booking == "hail":
            self.hailing.setdefault(person.region, []).append(person)
        self._counts["requests_moved"] += (
            not {call.origin, call.destination} <= self._streets.crossed
        )

    def give_up(self, now: float) -> None:
        """Patience runs out even while a taxi is on its way."""
        while self._waiting and (person := next(iter(self._waiting))).gives_up_at <= now:
            if driver := self._waiting.pop(person):
                self._counts["missed_pickups"] += 1
                self._release(driver)
            else:
                self._stop_hailing(person)
            self._remove(person)
            self.events.append(Missed(driver.vehicle) if driver else GaveUp(person.number))

    def hail(self, now: float, driver: Driver) -> None:
        """A vacant taxi takes the longest-waiting user of its region whom it can get to."""
        start = driver.taxi.braking_path()[1]
        for person in self.hailing[driver.region]:
            seconds = self._approach(person, HAIL_SECONDS).seconds(start)
            if seconds <= HAIL_SECONDS and now + self.pace * seconds <= person.gives_up_at:
                self._stop_hailing(person)
                self._hire(driver, person)
                return

    def dispatch(self, now: float, drivers: list[Driver]) -> None:
        """The oldest request gets the vacant taxi that is nearest in time, if that is in time."""
        calling = [person for person, driver in self._waiting.items() if driver is None]
        if not calling:
            return
        starts = {driver: driver.taxi.braking_path()[1] for driver in drivers if not driver.user}
        for person in calling:
            if not starts:
                return
            approach = self._approach(person, 2 * (person.gives_up_at - now))
            seconds = {driver: approach.seconds(start) for driver, start in starts.items()}
            nearest = min(seconds, key=seconds.__getitem__)
            if now + self.pace * seconds[nearest] <= person.gives_up_at:
                del starts[nearest]
                self._hire(nearest, person)

    def steer(self, driver: Driver) -> None:
        """Route a taxi to its user, to its user's destination, or along its walk."""
        if driver.user is None:
            driver.cruise.steer()
            return
        left, start = driver.taxi.braking_path()
        approach = driver.user.approach
        assert approach is not None
        if not approach.reaches(start):
            approach = driver.user.approach = self._router.to(approach.kerb)
        driver.taxi.drive(left, approach.route(start))

    def at_kerb(self, now: float, driver: Driver, person: Person) -> None:
        """See whether SUMO has let the user of a parked taxi in, or out."""
        is_in = person.name in self._sumo.vehicle.getPersonIDList(driver.taxi.name)
        if is_in and not person.is_aboard:
            del self._waiting[person]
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
        """SUMO removed a taxi, and another has taken its place. A ride ends there."""
        self._counts["lost_taxis"] += 1
        if (person := driver.user) and person.is_aboard:
            self._counts["broken_rides"] += 1
            self._remove(person)
            self._end_ride(now, driver)
        elif person:
            self._sumo.vehicle.setLine(driver.taxi.name, person.line)

    def _approach(self, person: Person, within: float) -> Approach:
        if person.approach is None:
            person.approach = self._router.to(person.origin, max(within, 0.0))
        return person.approach

    def _hire(self, driver: Driver, person: Person) -> None:
        self._waiting[person], driver.user = driver, person
        self._sumo.vehicle.setLine(driver.taxi.name, person.line)
        driver.cruise.drop()
        driver.taxi.needs_route = True
        self.events.append(Hired(driver.vehicle, person.number))

    def _end_ride(self, now: float, driver: Driver) -> None:
        self.loaded_metres += driver.taxi.odometer() - driver.boarded_metres
        self._release(driver)
        self.events.append(Alighted(driver.vehicle, now))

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
