"""A few vehicles with drivers and disks, on a radio that can fail in every way."""

import heapq
import itertools
import json
import random
from dataclasses import dataclass, field

from mod_fusion.protocol import messages as m
from mod_fusion.protocol.validation import Validator


@dataclass
class Car:
    """What outlives a vehicle's process: its clock, its driver and its disk."""

    offset: float
    region: int
    journal: int
    numbered: int = 0
    unreceipted: list = field(default_factory=list)
    disk: dict = field(default_factory=dict)
    machines: dict = field(default_factory=dict)
    """By role. Empty while the process is down."""


class SmallFleet:
    """Hosts machines as the live nodes do: saves, then publishes. `apart` ids hear no others."""

    def __init__(self, scenario, now=0.0, seed=0, roles=("gossip", "fusion")):
        self.roles = roles
        self.scenario, self.settings, self.now = scenario, scenario.settings, now
        self.cars, self.apart, self.loss, self.delay = {}, set(), 0.0, 0.0
        self.on_count = lambda count: None
        self.sent = []
        self._random, self._serial = random.Random(seed), itertools.count(1)
        self._events, self._check = [], Validator(scenario.fleet_model).check
        self._next_pose = now

    def join(self, vehicle, region, offset=0.0):
        self.cars[vehicle] = Car(offset, region, journal=next(self._serial))
        self.start(vehicle)

    def start(self, vehicle):
        car, boot = self.cars[vehicle], next(self._serial)
        for role in self.roles:
            machine = self.scenario.machine(role, vehicle, boot, self.clock(vehicle), live=True)
            entries = json.loads(car.disk.get(role, (None, "{}"))[1])
            assert all(machine.is_entry(kind, row) for kind in entries for row in entries[kind])
            machine.restore(entries, self.clock(vehicle))
            car.machines[role] = machine

    def stop(self, vehicle):
        self.cars[vehicle].machines = {}

    def clock(self, vehicle):
        return self.now + self.cars[vehicle].offset

    def move(self, vehicle, region):
        self.cars[vehicle].region = region
        self.tell(vehicle, m.Pose(vehicle, *self.scenario.city.roads.centre(region)))

    def pick_up(self, vehicle, times=1):
        car = self.cars[vehicle]
        place = self.scenario.city.roads.centre(car.region)
        for _ in range(times):
            car.numbered += 1
            pickup = m.NumberedPickup(
                vehicle, car.journal, car.numbered, self.clock(vehicle), *place
            )
            car.unreceipted.append(pickup)
            self.tell(vehicle, pickup)

    def counts(self, region):
        """What each running vehicle believes of a region; None where it is unobserved."""
        beliefs = (
            car.machines["fusion"].belief(self.clock(vehicle))
            for vehicle, car in self.cars.items()
            if car.machines
        )
        return [b.demand[region] if b.holder[region] >= 0 else None for b in beliefs]

    def tell(self, vehicle, message):
        self._check(message)
        for role, machine in list(self.cars[vehicle].machines.items()):
            if type(message) in machine.takes:
                self._step(vehicle, role, [message])

    def run(self, seconds):
        end = self.now + seconds
        while True:
            wakes = [
                (machine.wake_at - car.offset + 1e-6, vehicle, role)
                for vehicle, car in self.cars.items()
                for role, machine in car.machines.items()
            ]
            wake = min(wakes, default=(end + 1,))
            arrival = self._events[0][0] if self._events else end + 1
            self.now = max(self.now, min(wake[0], arrival, self._next_pose, end))
            if arrival <= self.now:
                *_, vehicle, message = heapq.heappop(self._events)
                if vehicle in self.cars:
                    self.tell(vehicle, message)
            elif wake[0] <= self.now:
                self._step(*wake[1:], [])
            elif self._next_pose <= self.now:
                self._next_pose += self.settings.step_seconds
                self._drive()
            else:
                return

    def _drive(self):
        for vehicle, car in self.cars.items():
            self.move(vehicle, car.region)
            for pickup in list(car.unreceipted):
                self.tell(vehicle, pickup)

    def _step(self, vehicle, role, inbox):
        car = self.cars[vehicle]
        machine = car.machines[role]
        outbox = machine.step(self.clock(vehicle), inbox)
        version = (machine.boot, machine.revision)
        if car.disk.get(role, (None,))[0] != version:
            car.disk[role] = (version, json.dumps(machine.entries()))
        for message in outbox:
            if isinstance(message, m.RadioMessage):
                self._transmit(vehicle, message)
            elif isinstance(message, m.Count):
                self.on_count(message)
                self._post(0.0, vehicle, message)  # a crash can come before it arrives
            elif isinstance(message, m.PickupReceipt) and self._random.random() >= self.loss:
                car.unreceipted = [p for p in car.unreceipted if p.number > message.number]

    def _transmit(self, sender, message):
        self.sent.append(message)
        for peer in message.header.recipients or self.cars:
            if (peer in self.apart) == (sender in self.apart):
                for _ in range(self._random.choice([1, 1, 2]) if self.delay else 1):
                    if self._random.random() >= self.loss:
                        self._post(self.delay * self._random.random() ** 3, peer, message)

    def _post(self, delay, vehicle, message):
        heapq.heappush(self._events, (self.now + delay, next(self._serial), vehicle, message))
