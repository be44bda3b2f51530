"""The gossip machines of a few adaptive vehicles, stepped by hand."""

import json

from grids import scenario

from mod_fusion.protocol import messages as m
from mod_fusion.protocol.ticks import PERIOD
from mod_fusion.protocol.validation import Validator

STEP, START = 30.0, 1_800_000 * PERIOD
"""`START` is the tick of a day in 2024."""


class SweepFleet:
    """Gossip machines in step, with ticks counted from `START`."""

    def __init__(self, size=2, **settings):
        self.town = scenario(preset="adaptive", step_seconds=STEP, **{"patience": 20, **settings})
        self.tick, self.sent, self.deaf = 0, [], set()
        self.clock_errors = {}
        """The ticks by which some vehicles' clocks are ahead."""
        self.cars = [self.boot(k) for k in range(size)]
        self._check = Validator(self.town.fleet_model).check

    @property
    def now(self):
        return (START + self.tick) * STEP

    def clock(self, vehicle):
        return self.now + self.clock_errors.get(vehicle, 0) * STEP

    def boot(self, vehicle, entries=None, boot=1):
        car = self.town.machine("gossip", vehicle, boot, self.clock(vehicle))
        entries = json.loads(json.dumps(entries or {}))
        assert all(car.is_entry(kind, row) for kind in entries for row in entries[kind])
        car.restore(entries, self.clock(vehicle))
        return car

    def restart(self, vehicle):
        car = self.cars[vehicle]
        self.cars[vehicle] = self.boot(vehicle, car.entries(), car.boot + 1)

    def at(self, vehicle, region, pickups=0):
        place = self.town.city.roads.centre(region)
        taken = [m.Pickup(vehicle, *place, False)] * pickups
        return [m.Occupancy(vehicle, bool(pickups)), m.Pose(vehicle, *place), *taken]

    def step(self, *inboxes, repeats=1):
        """Play one tick, with an inbox for each of the first vehicles."""
        inboxes = [*inboxes, *[[]] * (len(self.cars) - len(inboxes))]
        while any(sent := list(map(self._play, self.cars, inboxes))):
            radio = [x for outbox in sent for x in outbox if isinstance(x, m.RadioMessage)]
            inboxes = [
                [x for x in radio if self._hears(car.vehicle, x)] * repeats for car in self.cars
            ]
        self.tick += 1

    def wait(self, ticks):
        for _ in range(ticks):
            self.step()

    def seen(self, vehicle, region):
        """The pickups and the exposed ticks of a region."""
        tallies = [period.tally(3600.0) for period in self.cars[vehicle].evidence.periods.values()]
        return sum(t.pickups[region] for t in tallies), sum(t.hours[region] for t in tallies)

    def learned(self, vehicle):
        """The pickups that count in a vehicle's forecast, recent and past, by region."""
        evidence = self.cars[vehicle].evidence
        recent = evidence.recent(START + self.tick, self.town.settings)
        pickups = recent.pickups + evidence.past.tally.pickups
        return {int(region): float(pickups[region]) for region in pickups.nonzero()[0]}

    def faults(self, vehicle):
        return self.cars[vehicle].faults(self.clock(vehicle))

    def figure(self, vehicle, name):
        return self.cars[vehicle].figures(self.clock(vehicle))[name]

    def _play(self, car, inbox):
        outbox = car.step(self.clock(car.vehicle), inbox)
        for message in outbox:
            self._check(message)
        self.sent += outbox
        return outbox

    def _hears(self, vehicle, message):
        return vehicle not in self.deaf and vehicle in (message.header.recipients or [vehicle])
