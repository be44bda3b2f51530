"""Faulty vehicles for a simulation. Each runs the ordinary software on failing hardware.

A "further" vehicle is an extra one, added to the fleet only to disturb it. It stands at a place
drawn from the city's supply, follows no walk and takes no user.
"""

import cmath
import math
from collections.abc import Iterator, Sequence

import numpy as np

from mod_fusion.city.city import City
from mod_fusion.city.distribution import Distribution
from mod_fusion.protocol.machine import Machine
from mod_fusion.protocol.messages import (
    Broadcasts,
    Errand,
    Message,
    Pickup,
    Pose,
    RadioMessage,
    Survey,
    Walk,
)
from mod_fusion.settings.faults import parse_faults
from mod_fusion.settings.sim import SimSettings
from mod_fusion.vehicle.jitter import JitterFilter

FAULT_STREAM = 230
NOISE_METRES = 25.0
STRAY_METRES = 300.0
STRAY_SHARE = 0.01
CLOCK_ERRORS = (1_000_000, 20, -20, 11)
"""The errors, in steps, given to `wrong-clock` vehicles in turn. The first is about a year."""
MOST_SECONDS = 60
"""A fault that acts each second is played for at most this many seconds of a step."""


def further_poses(city: City, settings: SimSettings) -> list[Message]:
    """The fixed pose of each extra faulty vehicle. All `never-moves` vehicles share one depot."""
    supply, poses = Distribution(city.supply), list[Message]()
    for vehicle, kind in enumerate(parse_faults(settings.faults).further, settings.vehicles):
        place = 0 if kind == "never-moves" else vehicle
        draw = np.random.default_rng([settings.seed, FAULT_STREAM, place]).random(1)
        poses.append(Pose(vehicle, *city.roads.centre(int(supply.at(draw)[0]))))
    return poses


def with_fault(machine: Machine, settings: SimSettings) -> Machine:
    """Wrap a state machine in the fault that the settings give its vehicle, if any."""
    faults = parse_faults(settings.faults)
    if settings.vehicles <= machine.vehicle < settings.all_vehicles:
        return _FURTHER_VEHICLES[faults.further[machine.vehicle - settings.vehicles]](machine)
    if machine.vehicle < faults.without_radio:
        return NoRadio(machine)
    return machine


class FaultyMachine(Machine):
    """Wraps a vehicle's state machine, and alters the messages that go in and out of it."""

    def __init__(self, inner: Machine) -> None:
        self.role = inner.role  # type: ignore[misc]
        super().__init__(inner.fleet_model, inner.vehicle, inner.boot)
        self.inner = inner
        self.takes, self.gives, self.bundles = inner.takes, inner.gives, inner.bundles
        self.radio, self.rejected, self.wake_at = inner.radio, inner.rejected, inner.wake_at

    def step(self, now: float, inbox: Sequence[Message] = ()) -> list[Message]:
        return self._react(now, inbox)  # the inner machine loses messages and counts costs itself

    def overhear(self, now: float, bundle: Broadcasts) -> None:
        self.inner.overhear(now, bundle)

    def answer(self, now: float, survey: Survey) -> list[Message]:
        return self.inner.answer(now, survey)

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        outbox = self.inner.step(now, inbox)
        self.wake_at = self.inner.wake_at
        return outbox


class NoRadio(FaultyMachine):
    """A vehicle of the fleet with a dead radio: it neither receives nor sends radio messages."""

    def __init__(self, inner: Machine) -> None:
        super().__init__(inner)
        self.takes = tuple(kind for kind in inner.takes if not issubclass(kind, RadioMessage))

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        return [sent for sent in super()._react(now, inbox) if not isinstance(sent, RadioMessage)]


class NeverMoves(FaultyMachine):
    """An extra vehicle that ignores its planner and stays put. The run's metrics leave it out."""

    def answer(self, now: float, survey: Survey) -> list[Message]:
        return []

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        outbox = super()._react(now, inbox)
        return [sent for sent in outbox if not isinstance(sent, Walk | Errand)]

    def _seconds_before(self, now: float) -> Iterator[float]:
        """Each whole second of the step that ends now, but for `now` itself."""
        seconds = min(math.ceil(self.settings.step_seconds), MOST_SECONDS)
        return (now - ago for ago in range(seconds - 1, 0, -1) if ago <= now)


class RepeatsPickups(NeverMoves):
    """An extra vehicle whose driver wrongly publishes `pickup` every second."""

    _last_step_at = 0.0

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        pose = next((message for message in inbox if isinstance(message, Pose)), None)
        outbox: list[Message] = []
        if pose and Pickup in self.takes:
            pickup = Pickup(self.vehicle, pose.x, pose.y, False)
            for second in self._seconds_before(now):
                outbox += super()._react(max(second, self._last_step_at), [pickup])
            inbox = [*inbox, pickup]
        self._last_step_at = now
        return outbox + super()._react(now, inbox)


class StrayFixes(NeverMoves):
    """An extra vehicle that gets a noisy position fix each second, some of them far off.

    The fixes pass through the jitter filter that a real node uses.
    """

    def __init__(self, inner: Machine) -> None:
        super().__init__(inner)
        self._filter = JitterFilter(self.fleet_model)
        self._random = np.random.default_rng([self.settings.seed, FAULT_STREAM, self.vehicle, 1])

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        believed: list[Message] = []
        for message in inbox:
            believed += self._believed(now, message) if isinstance(message, Pose) else [message]
        return super()._react(now, believed)

    def _believed(self, now: float, truth: Pose) -> list[Pose]:
        """The last pose that the filter lets through in each cell, during one step."""
        poses: dict[int | None, Pose] = {}
        for second in (*self._seconds_before(now), now):
            error = complex(*self._random.normal(0.0, NOISE_METRES, 2))
            if self._random.random() < STRAY_SHARE:
                error = cmath.rect(STRAY_METRES, math.tau * self._random.random())
            fix = Pose(self.vehicle, truth.x + error.real, truth.y + error.imag)
            pose = self._filter.steady(second, fix)
            region = self.fleet_model.roads.region_at(pose.x, pose.y)
            poses.pop(region, None)
            poses[region] = pose
        return list(poses.values())


class WrongClock(NeverMoves):
    """An extra vehicle whose clock is wrong by some steps, or by about a year."""

    def __init__(self, inner: Machine) -> None:
        super().__init__(inner)
        steps = CLOCK_ERRORS[self.vehicle % len(CLOCK_ERRORS)]
        self._error = steps * self.settings.step_seconds

    def overhear(self, now: float, bundle: Broadcasts) -> None:
        super().overhear(max(now + self._error, 0.0), bundle)

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        own_time = max(now + self._error, 0.0)
        if now >= self.wake_at and self.wake_at + self._error > 0:
            own_time = max(own_time, self.inner.wake_at)  # rounding must not put off a waking
        outbox = super()._react(own_time, inbox)
        self.wake_at -= self._error
        return outbox


_FURTHER_VEHICLES: dict[str, type[NeverMoves]] = {
    "repeats-pickups": RepeatsPickups,
    "never-moves": NeverMoves,
    "stray-fixes": StrayFixes,
    "wrong-clock": WrongClock,
}
