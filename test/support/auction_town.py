"""Bidders, callers' devices and drivers on a bad radio, with the truth that none of them sees."""

import heapq
import itertools
import json
import math
import random
from collections import Counter
from dataclasses import dataclass

from grids import grid_city

from mod_fusion.protocol.messages import (
    Assignment,
    AssignmentReply,
    Occupancy,
    Pose,
    Progress,
    RadioMessage,
    Ride,
)
from mod_fusion.protocol.messages.calls import CALLERS, Bid, UnservedCall
from mod_fusion.protocol.radio import Radio
from mod_fusion.protocol.validation import Validator
from mod_fusion.protocol.wire import size
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.assembly import Vehicle
from mod_fusion.vehicle.operations.dispatch.arbiter import RideOrder
from mod_fusion.vehicle.operations.dispatch.device import CallerDevice

STEP = 10.0
LEASE = 2.5 * STEP


@dataclass
class Clock:
    offset: float = 1000.0
    rate: float = 1.0

    def read(self, time):
        return self.offset + self.rate * time

    def when(self, reading):
        return (reading - self.offset) / self.rate + 1e-6


class Host:
    """Whatever has a radio. Hosts on different `side`s of a partition do not hear each other."""

    def __init__(self, town):
        self.town, self.side, self.is_up, self.alarm = town, 0, True, None
        self.clock = town.new_clock()

    def wake(self, wake_at):
        self.alarm = alarm = object()
        if wake_at < math.inf:
            self.town.at(self.clock.when(wake_at), lambda: self.alarm is alarm and self.step())


class User(Host):
    """A user with a device of their own."""

    def __init__(self, town, pickup, destination, patience, caller=None):
        super().__init__(town)
        self.number = len(town.users)
        self.boarded = None
        self.counted = 0
        self.met_a_crash = False
        """Whether a dispatch node went down while its driver had this user's call."""
        self.device = CallerDevice(
            town.roads, town.model.settings, Radio(town.model, CALLERS, 1, 0)
        )
        # The odd millimetres tell whose call an UnservedCall is.
        x, y = town.roads.centre(pickup)
        ends = (x + self.number / 1000, y), town.roads.centre(destination)
        order = RideOrder(self.number, self.number if caller is None else caller, *ends, patience)
        self.arbiter = self.device.place(self.clock.read(town.time), order)

    def step(self, inbox=()):
        if self.is_up:
            for message in self.device.step(self.clock.read(self.town.time), inbox):
                self.town.transmit(self, message)
            self.wake(self.device.wake_at)

    def cancel(self):
        self.arbiter.cancel(self.clock.read(self.town.time))
        self.step()

    @property
    def coming(self):
        return self.arbiter.coming and self.arbiter.coming.vehicle


class Taxi(Host):
    """A bidder, and a driver that drives on when the bidder is down."""

    def __init__(self, town, number, region):
        super().__init__(town)
        self.number, self.region = number, region
        self.fetching = self.carrying = None
        self.is_stuck = self.is_mute = False
        self.refusals = 0.0
        self.saved = {}
        self.boot()

    def boot(self):
        self.bidder = self.town.vehicle.machine("dispatch", self.number, live=True)
        self.bidder.restore(self.saved, self.clock.read(self.town.time))
        self.is_up, self.revision = True, self.bidder.revision
        self.report()

    def crash(self):
        self.is_up = False
        for user in filter(None, (self.fetching, self.carrying)):
            user.met_a_crash = True

    def step(self, inbox=()):
        if not self.is_up:
            return
        outbox = self.bidder.step(self.clock.read(self.town.time), inbox)
        if self.bidder.revision != self.revision:
            self.revision = self.bidder.revision
            self.saved = json.loads(json.dumps(self.bidder.entries()))
            assert all(self.bidder.is_entry(k, row) for k in self.saved for row in self.saved[k])
        self.wake(self.bidder.wake_at)
        replies = []
        for message in outbox:
            self.town.validator.check(message)
            if isinstance(message, RadioMessage):
                self.town.transmit(self, message)
            elif isinstance(message, UnservedCall):
                self.town.users[round(message.x % 1 * 1000)].counted += 1
            elif isinstance(message, Assignment) and not self.is_mute:
                replies += self.take(message)
        if replies:
            self.step(replies)

    def take(self, assignment):
        user = self.town.users[assignment.call]
        if user.boarded is self:
            return [self.reply(user, Progress.BOARDED)]
        if assignment.withdrawn:
            self.fetching = None if self.fetching is user else self.fetching
            return []
        assert self.fetching in (None, user), "a vehicle holds two users"
        if self.fetching is None and self.town.random.random() < self.refusals:
            return [self.reply(user, Progress.REFUSED)]
        rivals = [t for t in self.town.taxis if t is not self and t.fetching is user and t.is_up]
        assert not rivals, "two vehicles fetch one user"
        self.fetching = user
        return [self.reply(user, Progress.ACCEPTED)]

    def reply(self, user, progress):
        return AssignmentReply(self.number, user.number, progress)

    def report(self, *news):
        occupied = Occupancy(self.number, bool(self.fetching or self.carrying))
        self.step([occupied, Pose(self.number, *self.town.roads.centre(self.region)), *news])

    def drive(self):
        news, town = [], self.town
        if (user := self.carrying or self.fetching) and not self.is_stuck:
            ride = user.arbiter.ride
            goal = town.roads.nearest_region(*(ride.destination if self.carrying else ride.pickup))
            self.region = (town.routes.path(self.region, goal) or [goal])[0]
            if self.region == goal:
                news = self.drop_off() if self.carrying else self.board(user)
        self.report(*news)

    def drop_off(self):
        user, self.carrying = self.carrying, None
        return [self.reply(user, Progress.DROPPED_OFF)]

    def board(self, user):
        self.fetching = None
        if user.boarded:
            assert user.met_a_crash, "a second vehicle came for a user who had boarded"
        if user.boarded or not user.is_up or user.arbiter.outcome is not None:
            return [self.reply(user, Progress.REFUSED)]
        user.boarded, self.carrying = self, user
        end = user.arbiter.ride.destination
        edges = len(self.town.routes.path(self.region, self.town.roads.nearest_region(*end)))
        return [self.reply(user, Progress.BOARDED), Ride(self.number, *end, STEP * max(edges, 1))]


class Town:
    """Plays events in true time. Vehicles start in `regions`, and stand still while vacant."""

    def __init__(self, regions, seed=0, city=None, skew=False, **settings):
        settings = VehicleSettings(booking="app", dispatch="auction", step_seconds=STEP, **settings)
        self.vehicle = Vehicle(city or grid_city(), settings)
        self.model = self.vehicle.fleet_model
        self.roads, self.validator = self.model.roads, Validator(self.model)
        self.routes = self.model.geography.travel.routes(0.0)
        self.random, self.skew = random.Random(seed), skew
        self.loss = self.repeats = self.late = 0.0
        """The shares of deliveries that are lost, made twice, and made up to a minute late."""
        self.time, self.bytes = 0.0, Counter()
        self._events, self._order = [], itertools.count()
        self.users, self.taxis = [], []
        for number, region in enumerate(regions):
            self.taxis.append(Taxi(self, number, region))
        self.at(STEP, self._move)

    def new_clock(self):
        if not self.skew:
            return Clock()
        return Clock(self.random.uniform(1, 2e6), self.random.uniform(0.991, 1.009))

    def call(self, pickup, destination, patience=200.0, caller=None):
        self.users.append(user := User(self, pickup, destination, patience, caller))
        user.step()
        return user

    def at(self, time, action):
        heapq.heappush(self._events, (max(time, self.time), next(self._order), action))

    def run(self, seconds):
        until = self.time + seconds
        while self._events[0][0] <= until:
            self.time, _, action = heapq.heappop(self._events)
            action()
        self.time = until

    def transmit(self, sender, message):
        self.validator.check(message)
        self.bytes[type(message).__name__] += size(message)
        to = message.header.recipients
        if to == (CALLERS,):
            hosts = [self.users[message.call]]
        else:
            hosts = [self.taxis[to[0]]] if to else self.taxis
        for host in hosts:
            if isinstance(message, Bid) and getattr(host, "boarded", None) is sender:
                self.at(self.time, lambda host=host: host.step([message]))  # it is in the vehicle
            elif host.side == sender.side:
                for _ in range(1 + (self.random.random() < self.repeats)):
                    self._deliver(host, message)

    def _deliver(self, host, message):
        draw = self.random.random
        if draw() >= self.loss:
            delay = 60 * draw() ** 2 if draw() < self.late else 0.005 * draw()
            self.at(self.time + delay, lambda: host.step([message]))

    def _move(self):
        self.at(self.time + STEP, self._move)
        for taxi in self.taxis:
            taxi.drive()
