"""Decides where a robot drives: to a caller, to a destination, on an errand, or cruising."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from mod_fusion.nodes.nav2_adapter.goals import Goal, Verdict
from mod_fusion.protocol.messages import (
    Assignment,
    AssignmentReply,
    Errand,
    OnboardMessage,
    Pickup,
    Progress,
    Purpose,
    Ride,
    Status,
)

MAX_CALLS = 8
"""The most calls that a robot holds at once. It refuses any more."""
_REMEMBERED_CALLS = 256


class AcceptedCall(NamedTuple):
    """A call that the robot has accepted, with the poses at which it stops."""

    number: int
    pickup: Goal
    destination: Goal
    has_boarded: bool = False


class Pilot:
    """Chooses one robot's goal. A pause comes first, then calls, then an errand, then cruising.

    Args:
        vehicle: The vehicle's id.
        kerb: Gives the pose at which to stop for a place, which may be off the street.
        metres_per_second: The usual speed, for telling peers when a ride will end.
        boarding_seconds: How long the robot stands at a pickup and at a drop-off.
    """

    def __init__(
        self,
        vehicle: int,
        kerb: Callable[[float, float], Goal],
        metres_per_second: float,
        boarding_seconds: float,
    ) -> None:
        self.calls: list[AcceptedCall] = []
        """The call being served, and then those that wait."""
        self.outbox: list[OnboardMessage] = []
        """Messages for the vehicle, in its own frame. The caller empties the list."""
        self.is_hailed = False
        """Whether another node has a user on board, and so gives Nav2 its goals."""
        self.error = ""
        """An error that names a place the robot must reach and cannot. Empty if there is none."""
        self._vehicle = vehicle
        self._kerb = kerb
        self._speed = metres_per_second
        self._boarding_seconds = boarding_seconds
        self._is_paused: bool | None = None
        """Whether the vehicle is paused; None until it says, so that no robot moves off early."""
        self._target: Goal | None = None
        self._errand: Errand | None = None
        self._errand_goal: Goal | None = None
        """The goal of the present errand; None once the robot is there."""
        self._failed: Goal | None = None
        """The last goal that Nav2 ended, if it failed."""
        self._leaves_at: float | None = None
        """When the stop at a pickup or a drop-off ends."""
        self._ended: deque[tuple[int, Progress]] = deque(maxlen=_REMEMBERED_CALLS)

    @property
    def status(self) -> Status:
        if self.is_hailed:
            return Status.CARRYING
        if self.calls:
            return Status.CARRYING if self.calls[0].has_boarded else Status.FETCHING
        if self._is_charging:
            return Status.CHARGING
        return Status.PARKED if self._errand else Status.VACANT

    @property
    def goal(self) -> Goal | None:
        """Where Nav2 should be driving now. None means that the robot should stand."""
        if self._is_paused is not False or self.is_hailed or self._leaves_at is not None:
            return None
        if self.calls:
            call = self.calls[0]
            return call.destination if call.has_boarded else call.pickup
        return self._errand_goal if self._errand else self._target

    @property
    def activity(self) -> str:
        """Why the robot drives or stands, in a word or two."""
        if self._is_paused is not False:
            return "paused" if self._is_paused else "waiting for the vehicle"
        if self.is_hailed:
            return "occupied"
        if self._leaves_at is not None:
            return "dropping off" if self.calls[0].has_boarded else "boarding"
        if self._errand_goal and not self.calls:
            return "driving to charge" if self._is_charging else "driving to park"
        if self.status is Status.VACANT:
            return "cruising" if self._target else "waiting"
        return self.status.name.lower()

    @property
    def _is_charging(self) -> bool:
        return self._errand is not None and self._errand.purpose == Purpose.CHARGE

    def cruise(self, target: Goal | None) -> None:
        """Take the vehicle's next cruising goal, or None to wait."""
        self._target = target

    def pause(self, is_paused: bool) -> None:
        """Stand or go on. Calls are kept until they are withdrawn, since a refusal is for good."""
        self._is_paused = is_paused

    def assign(self, assignment: Assignment) -> None:
        """Accept, refuse or withdraw a call. A repeated assignment gets the same reply again."""
        number = assignment.call
        held = next((call for call in self.calls if call.number == number), None)
        if held and assignment.withdrawn and not held.has_boarded:
            self._drop(held)
        elif held:
            self._reply(number, Progress.BOARDED if held.has_boarded else Progress.ACCEPTED)
        elif (ending := dict(self._ended).get(number)) is not None:
            self._reply(number, ending)
        elif assignment.withdrawn:
            return
        elif self._is_paused is not False or self._is_charging or len(self.calls) >= MAX_CALLS:
            self._reply(number, Progress.REFUSED)
        else:
            pickup = self._kerb(assignment.pickup_x, assignment.pickup_y)
            destination = self._kerb(assignment.destination_x, assignment.destination_y)
            self.calls.append(AcceptedCall(number, pickup, destination))
            self._errand = self._errand_goal = None
            self._reply(number, Progress.ACCEPTED)

    def send_on(self, errand: Errand) -> None:
        """Start a parking or charging errand in place of the last one, or end it for `NONE`."""
        if errand == self._errand:
            return
        self._errand = None if errand.purpose == Purpose.NONE else errand
        self._errand_goal = self._kerb(errand.x, errand.y) if self._errand else None
        if not self.calls:
            self.error = ""

    def read_battery(self, charge: float) -> None:
        """End a charging errand once the robot is at the charger and the battery is full enough."""
        errand = self._errand
        if errand and self._is_charging and not self._errand_goal and charge >= errand.charge:
            self._errand = None

    def conclude(self, now: float, verdict: Verdict) -> bool:
        """Act on the end of a goal. Returns whether the vehicle should avoid that place."""
        goal, failure = verdict
        if goal != self.goal:
            return False
        is_first_failure = bool(failure) and goal != self._failed
        self._failed = goal if failure else None
        # Nav2's planner fails now and then on an open street, so what matters gets a second try.
        if is_first_failure and (self.calls or self._errand):
            return False
        self.error = ""
        if self.calls and not failure:
            self._leaves_at = now + self._boarding_seconds
        elif self.calls and self.calls[0].has_boarded:
            self.error = f"cannot reach the destination of call {self.calls[0].number}: {failure}"
        elif self.calls:
            self._end(self.calls[0], Progress.REFUSED)
        elif self._is_charging and failure:
            self.error = f"cannot reach the charger: {failure}"
        elif self._errand:
            self._errand_goal = None  # a robot that cannot get there parks where it is
        else:
            self._target = None
            return bool(failure)
        return False

    def step(self, now: float) -> None:
        """Finish a boarding or a drop-off once the robot has stood for `boarding_seconds`."""
        if self._leaves_at is None or now < self._leaves_at:
            return
        call, self._leaves_at = self.calls[0], None
        if call.has_boarded:
            self._end(call, Progress.DROPPED_OFF)
            return
        self.calls[0] = call._replace(has_boarded=True)
        seconds = math.dist(call.pickup[:2], call.destination[:2]) / self._speed
        self._reply(call.number, Progress.BOARDED)
        self.outbox += [
            Pickup(self._vehicle, call.pickup.x, call.pickup.y, False),
            Ride(self._vehicle, *call.destination[:2], seconds + self._boarding_seconds),
        ]

    def _drop(self, call: AcceptedCall) -> None:
        if call is self.calls[0]:
            self._leaves_at, self.error = None, ""
        self.calls.remove(call)

    def _end(self, call: AcceptedCall, progress: Progress) -> None:
        self._drop(call)
        self._ended.append((call.number, progress))
        self._reply(call.number, progress)

    def _reply(self, number: int, progress: Progress) -> None:
        self.outbox.append(AssignmentReply(self._vehicle, number, progress))
