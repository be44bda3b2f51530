"""A fleet that was put through every fault ends with the counts of what really happened.

For a long run: TRUE_COUNTS_EXAMPLES=1000 pytest test/system/test_true_counts.py
"""

import os
from collections import Counter
from typing import NamedTuple

import pytest
from grids import grid_city, scenario
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule
from small_fleet import SmallFleet

from mod_fusion.protocol import messages as m
from mod_fusion.protocol.messages.rates import StrikeOrder
from mod_fusion.protocol.ticks import PERIOD, REGION_SHIFT
from mod_fusion.vehicle.demand.rates.evidence import WINDOW
from mod_fusion.vehicle.demand.rates.plausibility import BEYOND_SUSPICION

STEP, SLOT, SKEW, DELAY = 30.0, 900.0, 5.0, 6.0
REGIONS, IDS = (0, 1, 16), range(4)
FAULTY, FAULTY_REGION = 9, 30
"""The id and the place of a further vehicle, none of whose pickups is true."""
DATE, YEAR = 1_800_000 * PERIOD * STEP, 365 * 86_400.0
COMMON = {"step_seconds": STEP, "max_age": 16 * STEP, "memory_slots": 3, "trust_silence": True}
SCENARIOS = [
    scenario(grid_city(5, 4), preset=preset, **COMMON, **timing)
    for preset, timing in [
        ("service", {"slot_seconds": SLOT, "trailing_counts": True}),
        ("service", {"slot_seconds": SLOT}),
        ("paper", {}),
    ]
]
ADAPTIVE = [
    scenario(grid_city(9, 8), preset="adaptive", step_seconds=STEP, patience=6, booking=booking)
    for booking in ("hail", "app")
]
EXAMPLES = int(os.environ.get("TRUE_COUNTS_EXAMPLES", "0"))

vehicles, regions = st.sampled_from(IDS), st.sampled_from(REGIONS)
offsets = st.sampled_from([0.0, -SKEW, SKEW])


class Boarding(NamedTuple):
    region: int
    time: float
    """By the clock of the vehicle that made it."""
    vehicle: int | None
    """None once that vehicle has left."""


class Faults(RuleBasedStateMachine):
    """All that can befall a fleet. The record is a list of pickups, apart from the vehicles."""

    healing_steps = 6
    most_in_a_period = 100
    """The most true pickups that the rules give one vehicle."""

    def assemble(self, fleet, clocks):
        self.fleet, self.record, self.skewed = fleet, [], any(clocks)
        for vehicle, offset in enumerate(clocks):
            fleet.join(vehicle, REGIONS[vehicle % 2], offset)

    def present(self, vehicle):
        return self.sound()[vehicle % len(self.sound())]

    def sound(self):
        return sorted(self.fleet.cars.keys() - {FAULTY})

    @rule(vehicle=vehicles, region=regions, times=st.integers(1, 3), then=st.none() | regions)
    def pick_up(self, vehicle, region, times, then):
        vehicle = self.present(vehicle)
        since = self.fleet.now - PERIOD * STEP - SKEW
        made = sum(b.vehicle in (vehicle, None) and b.time > since for b in self.record)
        times = min(times, self.most_in_a_period - made)
        self.record += [Boarding(region, self.fleet.clock(vehicle), vehicle)] * times
        self.fleet.move(vehicle, region)
        self.fleet.pick_up(vehicle, times)
        self.fleet.move(vehicle, region if then is None else then)

    @rule(first=vehicles, region=regions, seconds=st.sampled_from([2.0, 4 * STEP]))
    def all_pick_up_while_one_is_cut_off(self, first, region, seconds):
        """The other rules seldom come together like this in a short run."""
        self.fleet.apart = {self.present(first)}
        for turn in range(len(self.fleet.cars)):
            self.pick_up(first + turn, region, 3 - turn % 3, then=REGIONS[-1] + 1)
            self.fleet.run(seconds)

    @rule(vehicle=vehicles, region=regions)
    def move(self, vehicle, region):
        self.fleet.move(self.present(vehicle), region)
        self.fleet.run(2.0)

    @rule(seconds=st.sampled_from([0.3, 2.0, STEP, 4 * STEP, 20 * STEP]))
    def wait(self, seconds):
        self.fleet.run(seconds)

    @rule(loss=st.sampled_from([0.0, 0.3, 0.7]), delay=st.sampled_from([0.0, DELAY]))
    def lose_repeat_and_reorder(self, loss, delay):
        self.fleet.loss, self.fleet.delay = loss, delay

    @rule(apart=st.sets(vehicles, max_size=2))
    def partition(self, apart):
        self.fleet.apart = apart

    @rule(vehicle=vehicles, stays_down=st.booleans())
    def crash(self, vehicle, stays_down):
        self.fleet.stop(self.present(vehicle))
        self.fleet.run(0.0)
        if not stays_down:
            self.fleet.start(self.present(vehicle))

    @precondition(lambda self: len(self.sound()) > 1)
    @rule(vehicle=vehicles)
    def depart(self, vehicle):
        """What nobody else has heard leaves with it, so it leaves from a connected fleet."""
        vehicle = self.present(vehicle)
        self.heal()
        del self.fleet.cars[vehicle]
        self.record = [b._replace(vehicle=None) if b.vehicle == vehicle else b for b in self.record]

    @precondition(lambda self: len(self.sound()) < len(IDS))
    @rule(region=regions, offset=offsets)
    def join(self, region, offset):
        """A new id starts at once. One that is used again must first hear its old counters."""
        self.fleet.join(min(set(IDS) - set(self.fleet.cars)), region, offset)
        self.skewed |= bool(offset)
        if any(boarding.vehicle is None for boarding in self.record):
            self.heal()

    def heal(self):
        fleet = self.fleet
        fleet.apart, fleet.loss, fleet.delay = set(), 0.0, 0.0
        for vehicle, car in fleet.cars.items():
            if not car.machines:
                fleet.start(vehicle)
        fleet.run(self.healing_steps * STEP)
        assert not any(car.unreceipted for car in fleet.cars.values())

    def teardown(self):
        if hasattr(self, "fleet"):
            self.heal_and_compare(0)


class TrueCounts(Faults):
    """The `paper` and `service` presets."""

    @initialize(
        town=st.sampled_from(SCENARIOS),
        start=st.sampled_from([100.0, 800.0]),
        seed=st.integers(0, 999),
        clocks=st.lists(offsets, min_size=2, max_size=4),
    )
    def begin(self, town, start, seed, clocks):
        self.settings = town.settings
        self.assemble(SmallFleet(town, 5 * SLOT + start, seed), clocks)
        self.fleet.on_count = self.no_count_is_too_high

    def truth(self, region, time):
        slots = [boarding.time // SLOT for boarding in self.record if boarding.region == region]
        if not self.settings.slot_seconds:
            return len(slots)
        slot, passed = divmod(time / SLOT, 1)
        earlier = slots.count(slot - 1) * (1 - passed) if self.settings.trailing_counts else 0
        return slots.count(slot) + earlier

    def no_count_is_too_high(self, count):
        assert count.count <= self.truth(count.region, self.fleet.clock(count.vehicle)) + 1e-9

    @rule(visitor=vehicles)
    def heal_and_compare(self, visitor):
        fleet, visitor = self.fleet, self.present(visitor)
        self.heal()
        while not 2 * STEP < fleet.now % SLOT < SLOT - 2 * STEP:
            fleet.run(STEP)
        slot = self.settings.slot
        made = [(region, slot(time)) for region, time, _ in self.record]
        for car in fleet.cars.values():
            held = Counter()
            for tally in car.machines["gossip"].fleet:
                held[tally.region, tally.slot] += tally.pickups
            assert held == Counter(key for key in made if key[1] >= slot(fleet.now) - 1)
        # A trailing count fades between visits, and a skewed clock blurs the start of a slot.
        if not self.settings.slot_seconds or not (self.settings.trailing_counts or self.skewed):
            for region, time, vehicle in self.record:
                is_current = time // SLOT == fleet.now // SLOT or not self.settings.slot_seconds
                if vehicle is not None and is_current:
                    self.compare(region)
        for region in REGIONS:
            fleet.move(visitor, REGIONS[-1] + 1)
            fleet.move(visitor, region)
            fleet.run(3.0)
            self.compare(region)

    def compare(self, region):
        now = self.fleet.now
        fade = self.truth(region, now - 2 * SKEW) - self.truth(region, now)
        expected = pytest.approx(self.truth(region, now), abs=fade + 1e-9)
        assert self.fleet.counts(region) == [expected] * len(self.fleet.cars)


class TrueSweeps(Faults):
    """The `adaptive` preset, whose repair waits for a period to settle and is slow by design."""

    healing_steps = 9 * PERIOD
    most_in_a_period = BEYOND_SUSPICION

    @initialize(
        town=st.sampled_from(ADAPTIVE),
        start=st.sampled_from([0.0, 29.5, 1000.2]),
        seed=st.integers(0, 999),
        clocks=st.lists(offsets, min_size=2, max_size=4),
    )
    def begin(self, town, start, seed, clocks):
        self.assemble(SmallFleet(town, DATE + start * STEP, seed, roles=("gossip",)), clocks)

    def faulty(self):
        """The place of the further vehicle, which joins the fleet when it is first needed."""
        if FAULTY not in self.fleet.cars:
            self.fleet.join(FAULTY, FAULTY_REGION)
        return self.fleet.scenario.city.roads.centre(FAULTY_REGION)

    @rule(seconds=st.sampled_from([20, 90]), crashes=st.booleans())
    def repeat_pickups(self, seconds, crashes):
        pickup = m.Pickup(FAULTY, *self.faulty(), False)
        for second in range(seconds):
            if crashes and second == 17:
                self.fleet.start(FAULTY)
            self.fleet.tell(FAULTY, pickup)
            self.fleet.run(1.0)

    @rule(hearer=vehicles)
    def invent_a_pickup_and_be_struck(self, hearer):
        self.faulty()
        self.fleet.pick_up(FAULTY)
        hearer = self.present(hearer)
        if not self.fleet.cars[hearer].machines:
            self.fleet.start(hearer)
        self.fleet.tell(hearer, StrikeOrder(FAULTY, False))

    @rule(
        vehicle=vehicles,
        error=st.sampled_from([-DATE, -20 * STEP, 20 * STEP, YEAR]),
        steps=st.sampled_from([2, 12]),
    )
    def set_a_clock_wrong_and_right_again(self, vehicle, error, steps):
        """A host starts its machines afresh when the clock goes back, and not otherwise."""
        vehicle = self.present(vehicle)
        car = self.fleet.cars[vehicle]
        if car.unreceipted:  # the record could not tell which time these would be given
            return
        for jump in (error, -error):
            car.offset += jump
            if jump < 0:
                self.fleet.start(vehicle)
            self.fleet.run(steps * STEP)

    def heal_and_compare(self, _):
        self.heal()
        present = int(self.fleet.now / STEP / PERIOD)
        truth = Counter((int(time / STEP / PERIOD), region) for region, time, _ in self.record)
        held = [self.fleet.cars[vehicle].machines["gossip"].evidence for vehicle in self.sound()]
        for number in range(present - WINDOW + 2, present - 1):
            periods = [evidence.periods[number] for evidence in held if number in evidence.periods]
            expected = {region: n for (at, region), n in truth.items() if at == number}
            assert len(periods) == len(held) or not (periods or expected)
            for evidence, period in zip(held, periods, strict=False):
                ignored = evidence.suspects_near(number, STEP) | evidence.struck.keys()
                assert Counter((period.counted(ignored) >> REGION_SHIFT).tolist()) == expected
                assert period.exposed.tolist() == periods[0].exposed.tolist()
        for car in self.fleet.cars.values():
            assert not [f for f in car.machines["gossip"].faults(self.fleet.now) if "clock" in f]


TestTrueCounts, TestTrueSweeps = TrueCounts.TestCase, TrueSweeps.TestCase
TestTrueCounts.settings = settings(max_examples=EXAMPLES or 20, stateful_step_count=25)
# A run of these is too slow to shrink.
TestTrueSweeps.settings = settings(
    max_examples=EXAMPLES or 4, stateful_step_count=20, phases=[Phase.generate]
)


@pytest.mark.parametrize("booking", ["hail", "app"])
def test_two_adaptive_vehicles_that_were_apart_learn_each_others_pickups_in_a_large_city(booking):
    city = scenario(
        grid_city(2, 1000, support=(0,)), preset="adaptive", patience=8, booking=booking
    )
    fleet = SmallFleet(city, 1e6, roles=("gossip",))
    fleet.join(0, 0)
    fleet.join(1, 1)
    fleet.apart = {0}
    for vehicle, region in [(0, 700), (1, 300), (1, 1900), (0, 1300)]:
        fleet.move(vehicle, region)
        fleet.pick_up(vehicle)
        fleet.run(75.0)
    fleet.apart = set()
    fleet.run(2700.0)
    for car in fleet.cars.values():
        periods = car.machines["gossip"].evidence.periods.values()
        pickups = sum(period.tally(STEP).pickups for period in periods)
        assert (pickups.nonzero()[0].tolist(), pickups.sum()) == ([300, 700, 1300, 1900], 4)


def test_a_vehicle_that_missed_app_calls_learns_their_exposure_in_all_of_a_large_city():
    city = scenario(grid_city(2, 1000, support=(0,)), preset="adaptive", patience=8, booking="app")
    step = city.settings.step_seconds
    fleet = SmallFleet(city, 1000 * PERIOD * step, roles=("gossip",))
    fleet.join(0, 0)
    fleet.run(PERIOD * step)
    fleet.join(1, 1)
    fleet.run(4 * PERIOD * step)
    missed = fleet.cars[1].machines["gossip"].evidence.periods[1000]
    assert missed.tally(step).hours == pytest.approx(PERIOD * step / 3600)
