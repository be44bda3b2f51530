"""Requests, patience and dispatch: all of a world of requests but how its vehicles move."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Iterator
from functools import lru_cache
from itertools import takewhile

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.city.distribution import Distribution
from mod_fusion.city.routes import Routes
from mod_fusion.protocol.messages import Message, Pickup, Ride
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.records import Request, Score, TaxiCounter
from mod_fusion.sim.service import ServiceLog
from mod_fusion.sim.trips import Trips
from mod_fusion.sim.worlds.base import Findings, RideEnd, World
from mod_fusion.sim.worlds.sources import source_of
from mod_fusion.sim.worlds.taxis import FIRST_TAXI, OtherTaxis
from mod_fusion.vehicle.assembly import ToldDemand
from mod_fusion.vehicle.demand.counts.fusion.prediction import DemandMap

BOOKING_STREAM = 203
ROUNDING = 1e-9
"""In steps: a time this close to a step is at that step."""


class BookingWorld(World):
    """In each step vehicles move, requests appear, users give up, and vehicles are hired.

    A subclass supplies `steer`, `move` and `fetch`. It keeps `regions` and `log.empty_metres` up
    to date, and calls `board` and `drop_off` as they happen.
    """

    def __init__(
        self, city: City, settings: SimSettings, start: float = 0.0, trips: Trips | None = None
    ) -> None:
        super().__init__(city, settings, start, trips)
        self.routes = Routes.of(city.roads)
        self.hired: dict[int, Request] = {}
        """The request of each vehicle that is taken."""
        self.unhired: dict[int, Request] = {}
        """The users who wait with no vehicle, by number, oldest first."""
        self._source = source_of(city, settings, trips)
        # Apart, and one draw for each trip in order, so that later trips change no earlier one.
        places, shares, ends = (
            np.random.default_rng([settings.seed, BOOKING_STREAM, stream]) for stream in range(3)
        )
        supply, everyone = Distribution(city.supply), self._source.trips()
        self.regions = supply.at(places.random(settings.vehicles)).tolist()
        is_ours = shares.random(len(everyone)) < settings.share
        ours, drawn_ends = everyone.where(is_ours), supply.at(ends.random(len(everyone)))[is_ours]
        self._taxis = OtherTaxis(everyone.where(~is_ours), len(city.roads))
        self._coming = self._requests(ours, drawn_ends.tolist())
        self._next = next(self._coming, None)
        self._waiting: dict[int, deque[Request]] = {}
        self._vacant_since = [0] * settings.vehicles
        self._ride_ends: dict[int, tuple[int, float]] = {}
        self._reports: list[Message] = []
        self.log = ServiceLog(city, settings, ours)
        self.demand = self._true_demand()

    @classmethod
    def told_demand(cls, city: City, settings: SimSettings, trips: Trips | None) -> ToldDemand:
        """The requests an hour of the fleet's share."""
        source = source_of(city, settings, trips)
        rate = lru_cache(1)(lambda period: settings.share * source.rate(period))
        return lambda now: rate(source.period(now))

    @property
    def now(self) -> float:
        """Seconds from the run's start."""
        return self.step * self.settings.step_seconds

    @abstractmethod
    def move(self) -> None:
        """Bring the vehicles from the last step to `now`."""

    @abstractmethod
    def fetch(self, vehicle: int, request: Request) -> None:
        """Send a vehicle that was just hired to its user. A hailed one is in the region."""

    def on_appearing(self, request: Request) -> None:
        """A user has begun to wait."""

    def board(self, vehicle: int, time: float, seconds: float) -> None:
        """A hired vehicle's user boarded at `time`, for a ride that should last `seconds`."""
        request = self.hired[vehicle]
        request.vehicle, request.left, request.picked_up = vehicle, self.step, time
        request.cruise = self.step - self._vacant_since[vehicle]
        self._ride_ends[vehicle] = (request.destination, time + seconds)
        self._reports += [
            Pickup(vehicle, *self._centre(request.region), False),
            Ride(vehicle, *self._centre(request.destination), max(time + seconds - self.now, 0.0)),
        ]

    def drop_off(self, vehicle: int, time: float) -> None:
        """A vehicle's ride ended at `time`, and it is vacant."""
        self._release(vehicle).dropped_off = time
        self._vacant_since[vehicle] = self.step
        del self._ride_ends[vehicle]

    def cancel(self, vehicle: int) -> None:
        """A hired vehicle has not come in time: its user gives up, and it is vacant."""
        self._release(vehicle).left = self.step

    def steps_left(self, request: Request) -> float:
        """The further steps for which a user will wait; negative once patience has run out."""
        if not self.settings.patience:
            return math.inf
        waited = self.step - request.time / self.settings.step_seconds
        return math.floor(self.settings.patience - waited + ROUNDING)

    def advance(self) -> list[Message]:
        self.step += 1
        self._reports = []
        if (period := self._source.period(self.now)) != self.slot:
            self.slot = period
            self.demand = self._true_demand()
        self.play()
        self.log.end_step()
        return self._reports

    def play(self) -> None:
        """The step's events, in order."""
        self.move()
        self.appear()
        late = takewhile(lambda request: self.steps_left(request) < 0, self.unhired.values())
        for request in list(late):
            self.give_up(request)
        if self.unhired and len(self.hired) < len(self.regions):
            (self.dispatch if self.settings.booking == "app" else self.hail)()

    def waiting_regions(self) -> list[int]:
        requests = (*self.unhired.values(), *self.hired.values())
        return [request.region for request in requests if request.left is None]

    def ride_ends(self) -> list[RideEnd]:
        now, step = self.now, self.settings.step_seconds
        return [
            RideEnd(region, max(math.ceil((time - now) / step - ROUNDING), 1))
            for region, time in self._ride_ends.values()
        ]

    def taxi_counters(self, now: float, region: int) -> list[TaxiCounter]:
        """Only the pickups that have already happened."""
        slot, length = self.settings.slot(now), self.settings.slot_seconds
        since, until = slot * length - self.start, now - self.start
        counters = [TaxiCounter(slot, FIRST_TAXI, self._taxis.pickups(region, since, until))]
        if slot:
            before = self._taxis.pickups(region, since - length, since)
            counters.append(TaxiCounter(slot - 1, FIRST_TAXI, before))
        return counters

    def score(self, believed: DemandMap) -> tuple[Score, Floats]:
        """Methods count in different units, so only the shape of a forecast is judged."""
        self.log.score_forecast(self.step, believed.demand)
        demand = believed.demand * (self.demand.sum() / (believed.demand.sum() or 1.0))
        errors, unobserved = np.square(demand - self.demand), ~believed.observed
        rest = math.sqrt(errors[unobserved].mean()) if unobserved.any() else None
        observed = int(believed.observed.sum())
        return Score(self.step, math.sqrt(errors.mean()), rest, None, observed), demand

    def findings(self) -> Findings:
        return Findings(self.log.requests, self.log.metrics())

    def _centre(self, region: int) -> tuple[float, float]:
        x, y = self.centres[region]
        return x, y

    def _true_demand(self) -> Floats:
        rate = self._source.rate(self.slot)
        demand: Floats = rate * (self.city.past_demand.sum() / (rate.sum() or 1.0))
        return demand

    def _requests(self, trips: Trips, drawn_ends: list[int]) -> Iterator[Request]:
        columns = (trips.times, trips.origins, trips.destinations, trips.durations)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        for number, (time, origin, end, duration) in enumerate(rows):
            yield Request(
                origin,
                math.ceil(time / self.settings.step_seconds - ROUNDING),
                in_surge=self._source.in_surge(origin, time),
                number=number,
                time=time,
                destination=drawn_ends[number] if end < 0 else end,
                duration=None if end < 0 or math.isnan(duration) else duration,
                points=None if trips.points is None else trips.points[number].tolist(),
            )

    def appear(self) -> None:
        """The users whose time has come begin to wait."""
        while (request := self._next) and request.appeared <= self.step:
            self._next = next(self._coming, None)
            self.users.append(request)
            self.log.requests.append(request)
            self.unhired[request.number] = request
            self._waiting.setdefault(request.region, deque()).append(request)
            self.on_appearing(request)

    def give_up(self, request: Request) -> None:
        """A user who has no vehicle leaves."""
        self._leave_queue(request)
        request.left = self.step

    def hail(self) -> None:
        """Each vacant vehicle takes the longest-waiting user of its region."""
        waiting, occupied = self._waiting, self.occupied
        for vehicle, region in enumerate(self.regions):
            if region in waiting and not occupied[vehicle]:
                self.hire(vehicle, waiting[region][0])

    def dispatch(self) -> None:
        """Oldest first, each request gets the nearest vacant vehicle, if that can be in time."""
        vacant = np.flatnonzero(~np.array(self.occupied))
        places = np.array(self.regions)[vacant]
        # One search from all vehicles spares a search for each request that none could reach.
        least = self.routes.hops_from_nearest(places).data
        for request in list(self.unhired.values()):
            reach = min(self.steps_left(request), self.routes.unreachable - 1)
            if least[request.region] > reach:
                continue
            hops = self.routes.hops_to(request.region)[places]
            nearest = int(hops.argmin())
            if hops[nearest] <= reach:
                self.hire(int(vacant[nearest]), request)
                vacant, places = np.delete(vacant, nearest), np.delete(places, nearest)
                if not len(vacant):
                    break

    def hire(self, vehicle: int, request: Request) -> None:
        """Give a waiting user a vacant vehicle."""
        self._leave_queue(request)
        request.taken_by, self.hired[vehicle], self.occupied[vehicle] = vehicle, request, True
        self.fetch(vehicle, request)

    def _release(self, vehicle: int) -> Request:
        self.occupied[vehicle] = False
        return self.hired.pop(vehicle)

    def _leave_queue(self, request: Request) -> None:
        del self.unhired[request.number]
        queue = self._waiting[request.region]
        queue.remove(request)
        if not queue:
            del self._waiting[request.region]
