"""The interface of dispatchers, which decide which vehicle takes an app call."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mod_fusion.arrays import Bools, Floats
from mod_fusion.city.roads import RoadMap
from mod_fusion.errors import InputError
from mod_fusion.protocol.messages import Message
from mod_fusion.protocol.radio import Radio
from mod_fusion.settings.sim import SimSettings

if TYPE_CHECKING:
    from mod_fusion.sim.worlds.booking import BookingWorld


class OpenCall(NamedTuple):
    """An app call whose user has not boarded yet."""

    number: int
    time: float
    """When the call was made, in seconds from the run's start."""
    region: int
    destination: int
    vehicle: int | None
    """The vehicle that is assigned to the call, if any."""


class Desk:
    """What a dispatcher sees of the fleet and its callers, and how it gives orders."""

    def __init__(self, world: "BookingWorld") -> None:
        self.world = world
        """Internal: the simulated world itself, for a dispatcher that plays callers' devices."""

    @property
    def now(self) -> float:
        """The current time, in seconds from the run's start."""
        return self.world.now

    def calls(self) -> list[OpenCall]:
        """The open calls, oldest first."""
        return [
            OpenCall(
                request.number, request.time, request.region, request.destination, request.taken_by
            )
            for request in self.world.callers.values()
        ]

    def vacant(self) -> Bools:
        """(vehicles,): whether each vehicle is on duty with no user and no call."""
        return np.array([status.is_available for status in self.world.statuses])

    def seconds_to(self, call: OpenCall) -> Floats:
        """(vehicles,): the seconds until each vehicle could pick up this caller.

        A vehicle is assumed to drop any other call, but to finish a ride under way. The time is
        infinite for a vehicle that is off duty or charging, lacks the range, or would arrive after
        the caller has given up.
        """
        return self.world.seconds_to(self.world.callers[call.number])

    def assign(self, vehicle: int, call: OpenCall) -> bool:
        """Assign a call to a vehicle, and return whether the vehicle took it.

        This replaces any earlier assignment of the call or of the vehicle.
        """
        if vehicle not in range(len(self.world.statuses)):
            raise InputError(
                f"dispatch: {self.world.settings.dispatch} named no vehicle: {vehicle}"
            )
        request = self.world.callers.get(call.number)
        return request is not None and self.world.assign(int(vehicle), request)

    def withdraw(self, call: OpenCall) -> None:
        """Take a call back from its vehicle, if it has one."""
        if request := self.world.callers.get(call.number):
            self.world.withdraw(request)


class Dispatcher(ABC):
    """Decides which vehicle takes each app call. A simulation has one."""

    takes: tuple[type, ...] = ()
    """Internal: the message types that the dispatcher receives from the fleet."""
    gives: tuple[type, ...] = ()
    """Internal: the message types that the dispatcher sends."""
    wake_at = float("inf")
    """Internal: when `react` should next be called, on the vehicles' clocks."""

    def __init__(self, roads: RoadMap, settings: SimSettings, random: np.random.Generator) -> None:
        """Subclasses must draw random numbers only from `random`, so that a seed repeats a run."""
        self.roads = roads
        self.settings = settings
        self.random = random

    @abstractmethod
    def dispatch(self, desk: Desk) -> None:
        """Assign open calls.

        Runs once a step, after vehicles have moved and users have appeared.
        """

    def react(
        self, desk: Desk, now: float, inbox: Sequence[Message], radio: Radio
    ) -> list[Message]:
        """Internal: take messages of the kinds in `takes` between steps, and send what is due."""
        return []
