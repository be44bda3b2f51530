"""The base of worlds with requests: patience, hails and assignments, but not vehicle motion."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.blame import Blame
from mod_fusion.city.city import City
from mod_fusion.protocol.messages import Errand, Message, Pickup, Purpose, Ride, Status
from mod_fusion.protocol.radio import Radio
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.crowds import Crowds
from mod_fusion.sim.dispatch import find_dispatcher
from mod_fusion.sim.dispatch.base import Desk
from mod_fusion.sim.records import Request, Score, StatusChange, TaxiCounter
from mod_fusion.sim.service import ServiceLog
from mod_fusion.sim.trips import Trips
from mod_fusion.sim.worlds.base import Findings, RideEnd, World
from mod_fusion.sim.worlds.requests import ROUNDING, Arrivals
from mod_fusion.sim.worlds.roster import Roster
from mod_fusion.sim.worlds.sources import source_of
from mod_fusion.sim.worlds.taxis import FIRST_TAXI, OtherTaxis
from mod_fusion.vehicle.assembly import ToldDemand
from mod_fusion.vehicle.demand.counts.fusion.prediction import DemandMap

DISPATCH_STREAM = 205


class BookingWorld(World):
    """A world in which users request rides, wait, and are either served or give up.

    In each step vehicles move, requests appear, users give up, and vehicles are hired.

    A subclass supplies `steer`, `move`, `fetch` and `recall`. It keeps `regions` and
    `log.empty_metres` up to date, and calls `board` and `drop_off` as they happen. It calls
    `change_shift` at the start and after each move.
    """

    def __init__(
        self, city: City, settings: SimSettings, start: float = 0.0, trips: Trips | None = None
    ) -> None:
        super().__init__(city, settings, start, trips)
        self.hired: dict[int, Request] = {}
        """The request that each vehicle is fetching or carrying."""
        self.queued: dict[int, Request] = {}
        """The call that a vehicle will fetch once its present ride is over."""
        self.unhired: dict[int, Request] = {}
        """The users who wait with no vehicle, by number."""
        self.callers: dict[int, Request] = {}
        """The users of the app who have neither boarded nor left, by number, oldest first."""
        self.surplus = 0
        """How many vehicles should go off duty as soon as they are vacant."""
        self.stranded: set[int] = set()
        """The vehicles whose batteries have run flat."""
        self._roster = Roster(city, settings) if settings.shifts else None
        self._hailing: dict[int, deque[Request]] = {}
        self._source = source_of(city, settings, trips)
        arrivals = Arrivals(city, settings, self._source)
        self.regions = arrivals.starting_regions
        self._taxis = OtherTaxis(arrivals.others, len(city.roads))
        self._coming = iter(arrivals)
        self._next = next(self._coming, None)
        self._vacant_since = [0] * settings.vehicles
        self._ride_ends: dict[int, tuple[int, float]] = {}
        """For each vehicle on a ride: the region in which it will be vacant, and when."""
        self._supply: tuple[Ints, Floats] | None = None
        crowds = (
            None
            if trips is None
            else Crowds(city, self.calendar, self._source.trips(), settings.share)
        )
        self.log = ServiceLog(city, settings, arrivals.ours, self.calendar, crowds)
        self.demand = self._true_demand()
        self.desk = Desk(self)
        kind = find_dispatcher(settings.dispatch if settings.share_by_app else "nearest")
        self._blame_dispatcher = Blame("dispatch", settings.dispatch, kind)
        with self._blame_dispatcher:
            random = np.random.default_rng([settings.seed, DISPATCH_STREAM])
            self.dispatcher = kind(city.roads, settings, random)
        self.takes, self.gives = self.dispatcher.takes, self.dispatcher.gives
        full = settings.range_km or None
        self.log.statuses += [
            StatusChange(0.0, k, Status.VACANT, full) for k in range(settings.vehicles)
        ]

    @classmethod
    def told_demand(cls, city: City, settings: SimSettings, trips: Trips | None) -> ToldDemand:
        """A function from time to the fleet's true requests an hour in each region."""
        source = source_of(city, settings, trips)
        rate = lru_cache(1)(lambda period: settings.share * source.rate(period))
        return lambda now: rate(source.period(now))

    @classmethod
    def warnings(cls, city: City, settings: SimSettings, trips: Trips | None) -> list[str]:
        return Roster(city, settings).warnings if settings.shifts else []

    @abstractmethod
    def move(self) -> None:
        """Move the vehicles from the end of the last step to `now`."""

    @abstractmethod
    def fetch(self, vehicle: int, request: Request, time: float) -> None:
        """Send a vehicle, hired at `time`, to its user.

        A hailed vehicle is already in the region.
        """

    def recall(self, vehicle: int) -> None:
        """Stop a vehicle whose call was taken back."""

    def halt(self, vehicle: int) -> None:
        """Stop a vehicle that goes off duty."""

    def on_appearing(self, request: Request) -> None:
        """Note that a user has begun to wait."""

    def can_take(self, vehicle: int, request: Request) -> bool:
        """Whether a vehicle's shift and battery would let it finish this ride."""
        return not (self.surplus and vehicle in self._ride_ends and request.taken_by != vehicle)

    def advance(self) -> list[Message]:
        self.step += 1
        self._supply = None
        if (period := self._source.period(self.now)) != self.slot:
            self.slot = period
            self.demand = self._true_demand()
        self.play()
        self.log.end_step(len(self.statuses) - self.statuses.count(Status.OFF_DUTY))
        return self.take_news()

    def play(self) -> None:
        """Play the step's events, in order."""
        self.move()
        self.appear()
        for request in (*self.unhired.values(), *self.callers.values()):
            if request.left is None and self.is_late(request, self.now):
                self.give_up(request)
        if self._hailing:
            for vehicle, region in enumerate(self.regions):
                if region in self._hailing:
                    self.hail(vehicle, self.now)
        self.dispatch()

    def appear(self) -> None:
        """Let the users whose time has come begin to wait."""
        while (request := self._next) and request.appeared <= self.step:
            self._next = next(self._coming, None)
            self.admit(request)

    def add_user(self, region: int) -> None:
        """Add a user in a region now, bound for the destination of a random earlier request."""
        earlier, settings = self.log.requests, self.settings
        random = np.random.default_rng([settings.seed, DISPATCH_STREAM, len(earlier)])
        end = earlier[random.integers(len(earlier))].destination if earlier else self.regions[0]
        request = Request(
            region,
            self.step,
            number=-1,
            time=self.now,
            destination=end,
            duration=None,
            by_app=random.random() < settings.share_by_app,
            patience=settings.patience * settings.step_seconds or math.inf,
        )
        self.admit(request)

    def is_late(self, request: Request, time: float) -> bool:
        """Whether a user's patience has run out by this time."""
        return time - request.time > request.patience + ROUNDING * self.settings.step_seconds

    def give_up(self, request: Request) -> None:
        """Let a user who has not boarded leave. Any vehicle that was sent is vacant again."""
        self.withdraw(request)
        self._leave_queue(request)
        self.callers.pop(request.number, None)
        request.left = self.step

    def hail(self, vehicle: int, time: float) -> bool:
        """Let a vacant vehicle take the longest-waiting user who hails in its region, if any."""
        if self.statuses[vehicle].is_available:
            for request in self._hailing.get(self.regions[vehicle], ()):
                if not self.is_late(request, time) and self.can_take(vehicle, request):
                    self.hire(vehicle, request, time)
                    return True
        return False

    def dispatch(self) -> None:
        """Let the dispatcher assign the open app calls, if the run has any."""
        if self.settings.share_by_app:
            self._supply = None
            with self._blame_dispatcher:
                self.dispatcher.dispatch(self.desk)

    @property
    def wake_at(self) -> float:
        return self.dispatcher.wake_at

    def react(self, now: float, inbox: Sequence[Message], radio: Radio) -> list[Message]:
        self._supply = None
        return self.dispatcher.react(self.desk, now, inbox, radio)

    def seconds_to(self, request: Request) -> Floats:
        """(vehicles,): the seconds until each vehicle could pick up a caller.

        The time is infinite for a vehicle that cannot take the call, or would be too late.
        """
        if self._supply is None:
            self._supply = self._free_from()
        places, busy_seconds = self._supply
        routes, step = self.travel.routes(self.now), self.settings.step_seconds
        steps = routes.steps_to(request.region)[places].astype(np.float64)
        seconds: Floats = np.where(steps < routes.unreachable, busy_seconds + steps * step, np.inf)
        seconds[self.now + seconds - request.time > request.patience + ROUNDING * step] = np.inf
        return seconds

    def assign(self, vehicle: int, request: Request, time: float | None = None) -> bool:
        """Assign a call to a vehicle, replacing earlier assignments. Returns False if refused.

        A vehicle that is on a ride queues the call. `time` lies from now to the next step.
        """
        if request.taken_by == vehicle:
            return True
        status = self.statuses[vehicle]
        if request.left is not None or not (status.is_available or status.is_taken):
            return False
        present = (
            self.queued.get(vehicle) if vehicle in self._ride_ends else self.hired.get(vehicle)
        )
        if (present and not present.by_app) or not self.can_take(vehicle, request):
            return False
        self.withdraw(request)
        if present:
            self.withdraw(present)
        if vehicle in self._ride_ends:
            self._leave_queue(request)
            request.taken_by, self.queued[vehicle] = vehicle, request
        else:
            self.hire(vehicle, request, time)
        return True

    def withdraw(self, request: Request) -> None:
        """Cancel the assignment of a user who has not boarded, if the user has a vehicle."""
        if (vehicle := request.taken_by) is None or request.left is not None:
            return
        request.taken_by, self.unhired[request.number] = None, request
        if self.queued.get(vehicle) is request:
            del self.queued[vehicle]
        else:
            del self.hired[vehicle]
            self.set_status(vehicle, Status.VACANT)
            self.recall(vehicle)

    def hire(self, vehicle: int, request: Request, time: float | None = None) -> None:
        """Assign a waiting user to a vehicle that has no user, and send it to the pickup."""
        time = self.now if time is None else time
        self._leave_queue(request)
        request.taken_by, self.hired[vehicle] = vehicle, request
        self.set_status(vehicle, Status.FETCHING, time)
        self.fetch(vehicle, request, time)

    def board(self, vehicle: int, time: float, seconds: float) -> None:
        """Record that a vehicle's user boarded at `time`. The vehicle is vacant `seconds` later."""
        request = self.hired[vehicle]
        request.vehicle, request.left, request.picked_up = vehicle, self.step, time
        request.cruise = self.step - self._vacant_since[vehicle]
        self.callers.pop(request.number, None)
        self._ride_ends[vehicle] = (request.destination, time + seconds)
        self.set_status(vehicle, Status.CARRYING, time)
        x, y = self.centres[request.region]
        end_x, end_y = self.centres[request.destination]
        seconds_left = max(time + seconds - self.now, 0.0)
        self.news += [Pickup(vehicle, x, y, False), Ride(vehicle, end_x, end_y, seconds_left)]

    def drop_off(self, vehicle: int, time: float) -> None:
        """Note that a vehicle's ride ended at `time`. It is vacant, or fetches its queued call."""
        self.hired.pop(vehicle).dropped_off = time
        self.end_ride(vehicle, time)

    def end_ride(self, vehicle: int, time: float) -> None:
        """Free a vehicle whose user has left it, and which is in the city."""
        self._vacant_since[vehicle] = self.step
        del self._ride_ends[vehicle]
        self.set_status(vehicle, Status.VACANT, time)
        if request := self.queued.pop(vehicle, None):
            self.unhired[request.number] = request
            self.hire(vehicle, request)

    def cancel(self, vehicle: int) -> None:
        """Note that a hired vehicle has not come in time: its user gives up, and it is vacant."""
        self.give_up(self.hired[vehicle])

    def set_status(self, vehicle: int, status: Status, time: float | None = None) -> None:
        if status != self.statuses[vehicle]:
            super().set_status(vehicle, status)
            moment = self.now if time is None else time
            self.log.note_status(StatusChange(moment, vehicle, status, self.range_left(vehicle)))

    def change_shift(self) -> None:
        """Put vehicles on or off duty to match the shift table. No ride or charge is cut short."""
        if self._roster is None:
            return
        statuses, stranded = self.statuses, self.stranded
        on_duty = len(statuses) - statuses.count(Status.OFF_DUTY)
        self.surplus = max(surplus := on_duty - self._roster.wanted(self.now), 0)
        if not surplus:
            return
        fullest_first = sorted(range(len(statuses)), key=lambda k: -(self.range_left(k) or 0.0))
        resting = [k for k in fullest_first if statuses[k] == Status.OFF_DUTY and k not in stranded]
        for vehicle in resting[: max(-surplus, 0)]:
            self.set_status(vehicle, Status.VACANT)
        for vehicle in reversed(fullest_first):
            if self.surplus and statuses[vehicle].is_available:
                self.surplus -= 1
                self.halt(vehicle)
                self.set_status(vehicle, Status.OFF_DUTY)

    def run_errand(self, errand: Errand) -> None:
        if errand.purpose != Purpose.CHARGE and self.statuses[errand.vehicle].is_available:
            self.set_status(errand.vehicle, Status.PARKED if errand.purpose else Status.VACANT)

    def waiting_regions(self) -> list[int]:
        requests = (*self.unhired.values(), *self.hired.values(), *self.queued.values())
        return [request.region for request in requests if request.left is None]

    def ride_ends(self) -> list[RideEnd]:
        now, step = self.now, self.settings.step_seconds
        return [
            RideEnd(region, max(math.ceil((time - now) / step - ROUNDING), 1))
            for vehicle, (region, time) in self._ride_ends.items()
            if vehicle not in self.queued
        ]

    def taxi_counters(self, now: float, region: int) -> list[TaxiCounter]:
        """The other taxis' pickups in a region so far, in this time slot and the one before."""
        slot, length = self.settings.slot(now), self.settings.slot_seconds
        since, until = slot * length - self.start, now - self.start
        counters = [TaxiCounter(slot, FIRST_TAXI, self._taxis.pickups(region, since, until))]
        if slot:
            before = self._taxis.pickups(region, since - length, since)
            counters.append(TaxiCounter(slot - 1, FIRST_TAXI, before))
        return counters

    def score(self, believed: DemandMap) -> tuple[Score, Floats, Floats]:
        """Score the fleet's demand map by its shape alone, since methods differ in their units."""
        total = believed.demand.sum() or 1.0
        errors = np.square(believed.demand * (self.demand.sum() / total) - self.demand)
        unobserved = ~believed.observed
        rest = math.sqrt(errors[unobserved].mean()) if unobserved.any() else None
        score = Score(self.step, math.sqrt(errors.mean()), rest, None, int(believed.observed.sum()))
        truth = self.settings.share * self._source.rate(self.slot)
        rate = believed.demand
        if self.settings.demand_model != "rate":
            rate = rate * (truth.sum() / total)
        self.log.score_forecast(self.step, believed.demand, rate)
        return score, rate, truth

    def findings(self) -> Findings:
        log = self.log
        return Findings(
            log.requests,
            log.metrics() | {"stranded_vehicles": len(self.stranded)},
            hours=log.hours(),
            statuses=sorted(log.statuses, key=lambda change: change.time),
            chargers=self.chargers,
            crowds=log.crowds.all if log.crowds else (),
        )

    def _free_from(self) -> tuple[Ints, Floats]:
        """The region where each vehicle will next be free, and the seconds until then."""
        places, step = np.array(self.regions), self.settings.step_seconds
        is_working = [status.is_available or status.is_taken for status in self.statuses]
        seconds = np.where(is_working, 0.0, np.inf)
        for vehicle, (region, time) in self._ride_ends.items():
            places[vehicle] = region
            seconds[vehicle] += step * max(math.ceil((time - self.now) / step - ROUNDING), 1)
        return places, seconds

    def _true_demand(self) -> Floats:
        rate = self._source.rate(self.slot)
        demand: Floats = rate * (self.city.past_demand.sum() / (rate.sum() or 1.0))
        return demand

    def admit(self, request: Request) -> None:
        """Number a request, and let its user begin to wait."""
        request.number = len(self.log.requests)
        self.users.append(request)
        self.log.requests.append(request)
        self.unhired[request.number] = request
        if request.by_app:
            self.callers[request.number] = request
        else:
            self._hailing.setdefault(request.region, deque()).append(request)
        self.on_appearing(request)

    def _leave_queue(self, request: Request) -> None:
        del self.unhired[request.number]
        if request in (queue := self._hailing.get(request.region, deque())):
            queue.remove(request)
            if not queue:
                del self._hailing[request.region]
