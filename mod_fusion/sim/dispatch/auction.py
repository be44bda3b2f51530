"""Dispatch by auction among the vehicles. The simulator plays only callers' devices and drivers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mod_fusion.city.roads import RoadMap
from mod_fusion.protocol.messages import Assignment, AssignmentReply, Message, Progress
from mod_fusion.protocol.messages.calls import Award, Bid, Call
from mod_fusion.protocol.radio import Radio
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.dispatch.base import Desk, Dispatcher
from mod_fusion.sim.records import Request
from mod_fusion.sim.worlds.booking import BookingWorld
from mod_fusion.sim.worlds.requests import ROUNDING
from mod_fusion.vehicle.operations.dispatch.arbiter import RideOrder
from mod_fusion.vehicle.operations.dispatch.device import CallerDevice

ENDLESS_PATIENCE = 1e9
"""The seconds for which a device calls if its user never gives up."""


@dataclass(slots=True)
class _Accepted:
    """An assignment that a driver has accepted, and whose user has not boarded."""

    call: int
    request: Request
    behind: int | None
    """The request whose ride must end first, if there is one."""


class Auction(Dispatcher):
    """Simulates callers' devices and drivers, while the vehicles auction calls among themselves.

    It decides nothing: a vehicle gets a call only by an `Assignment` from its own dispatch node.

    A device knows its own user's ride and patience, and the bids that reach it. The id of its call
    is the request's number. Any other id is that of a real device, which has called a live run.
    """

    takes = (Bid, Assignment)
    gives = (Call, Award, AssignmentReply)

    def __init__(self, roads: RoadMap, settings: SimSettings, random: np.random.Generator) -> None:
        super().__init__(roads, settings, random)
        self._device: CallerDevice | None = None
        self._has_moved = False
        self._last_placed = -1
        self._accepted: dict[int, _Accepted] = {}
        self._guests: dict[int, Request] = {}
        """The requests made by real, not simulated, devices, by the id of their call."""

    def dispatch(self, desk: Desk) -> None:
        self._has_moved, self.wake_at = True, -math.inf

    def react(
        self, desk: Desk, now: float, inbox: Sequence[Message], radio: Radio
    ) -> list[Message]:
        world, outbox = desk.world, []
        if self._device is None:
            self._device = CallerDevice(self.roads, self.settings, radio, reaches_all=True)
        if self._has_moved:
            self._has_moved = False
            outbox += self._progress(world)
            self._update_calls(world, self._device, now)
        for message in inbox:
            if isinstance(message, Assignment):
                outbox += self._drive(world, message, now - world.start)
        outbox += self._device.step(now, [bid for bid in inbox if isinstance(bid, Bid)])
        self.wake_at = self._device.wake_at
        return outbox

    def _update_calls(self, world: BookingWorld, device: CallerDevice, now: float) -> None:
        """Cancel the calls of users who have given up, and place calls for new users."""
        for number, arbiter in device.calls.items():
            request = world.log.requests[number]
            if request.left is not None and request.picked_up is None:
                arbiter.cancel(now)
            arbiter.begin_round_at(now)
        for call, request in list(self._guests.items()):
            if request.taken_by is None:  # its device has cancelled, or is still looking
                del self._guests[call]
                if request.left is None:
                    world.give_up(request)
        centre, guests = self.roads.centre, {request.number for request in self._guests.values()}
        for number, request in world.callers.items():
            if number > self._last_placed and number not in guests:
                self._last_placed = number
                ends = centre(request.region), centre(request.destination)
                device.place(now, RideOrder(number, number, *ends, self._patience(world, request)))

    def _patience(self, world: BookingWorld, request: Request) -> float:
        seconds = min(request.time + request.patience - world.now, ENDLESS_PATIENCE)
        if self.settings.travel_times != "steps" or self.settings.world != "trips":
            return max(seconds, 0.0)
        # Vehicles then arrive only on a step, however late in the last one they were called.
        step = self.settings.step_seconds
        return (math.floor(seconds / step + ROUNDING) + 0.99) * step

    def _drive(self, world: BookingWorld, assignment: Assignment, time: float) -> list[Message]:
        """Accept, refuse or drop an assignment as its vehicle's driver would, and reply."""
        vehicle, number = assignment.vehicle, assignment.call
        if (request := self._request_of(world, assignment)) is None:
            return []
        if request.vehicle == vehicle:
            return [AssignmentReply(vehicle, number, Progress.BOARDED)]
        if assignment.withdrawn:
            if request.taken_by == vehicle:
                world.withdraw(request)
                self._accepted.pop(vehicle, None)
            return []
        if not world.assign(vehicle, request, max(time, world.now)) or request.taken_by != vehicle:
            return [AssignmentReply(vehicle, number, Progress.REFUSED)]
        if request.vehicle == vehicle:
            return [AssignmentReply(vehicle, number, Progress.BOARDED)]
        ride = world.hired.get(vehicle, request)
        self._accepted[vehicle] = _Accepted(
            number, request, None if ride is request else ride.number
        )
        return [AssignmentReply(vehicle, number, Progress.ACCEPTED)]

    def _request_of(self, world: BookingWorld, assignment: Assignment) -> Request | None:
        """The request behind an assignment's call.

        For a real device's call, the request is created when a vehicle is first assigned.
        """
        call, requests, region_at = assignment.call, world.log.requests, self.roads.nearest_region
        if call <= self._last_placed and requests[call].by_app:
            return requests[call]
        if call not in self._guests and not assignment.withdrawn:
            self._guests[call] = Request(
                region_at(assignment.pickup_x, assignment.pickup_y),
                world.step,
                number=-1,
                time=world.now,
                destination=region_at(assignment.destination_x, assignment.destination_y),
                duration=None,
                by_app=True,
            )
            world.admit(self._guests[call])
        return self._guests.get(call)

    def _progress(self, world: BookingWorld) -> list[Message]:
        """The drivers' replies on how their assignments progressed in the last step."""
        replies: list[Message] = []
        for vehicle, accepted in list(self._accepted.items()):
            request = accepted.request
            if request.vehicle == vehicle or request.taken_by != vehicle:
                progress = Progress.BOARDED if request.vehicle == vehicle else Progress.REFUSED
                replies.append(AssignmentReply(vehicle, accepted.call, progress))
                del self._accepted[vehicle]
            elif accepted.behind is not None and vehicle not in world.queued:
                replies.append(AssignmentReply(vehicle, accepted.behind, Progress.DROPPED_OFF))
                accepted.behind = None
        return replies
