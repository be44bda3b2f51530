"""The caller node: a user's device, which serves the action `call_ride` by holding an auction."""

import math
import secrets
import struct
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.node import Node

from mod_fusion.action import CallRide
from mod_fusion.city.folder import load_city
from mod_fusion.errors import InputError
from mod_fusion.nodes.ros.convert import to_ros
from mod_fusion.nodes.ros.live import ros_seconds, uses_sim_time
from mod_fusion.nodes.ros.names import namespaces
from mod_fusion.nodes.ros.parameters import declare_parameters, read_parameters
from mod_fusion.nodes.ros.qos import live_qos
from mod_fusion.nodes.ros.runtime import Runtime, run_process
from mod_fusion.nodes.ros.serialized import read_radio
from mod_fusion.nodes.ros.topics import TOPICS, topic_name
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.limits import MAX_METRES
from mod_fusion.protocol.messages.calls import CALLERS, MAX_ID, Award, Bid, Call
from mod_fusion.protocol.radio import Radio
from mod_fusion.protocol.validation import RejectedError, Validator
from mod_fusion.settings.nodes import NodeSettings
from mod_fusion.vehicle.operations.dispatch.arbiter import Arbiter, CallOutcome, RideOrder
from mod_fusion.vehicle.operations.dispatch.device import CallerDevice
from mod_fusion.vehicle.operations.dispatch.known_calls import CALLS_A_CALLER

ACTION = "call_ride"
NO_VEHICLE = -1
USUAL_PATIENCE = 600.0
MAX_PATIENCE = 86_400.0
PARTING_SECONDS = 3.0
"""Wall seconds for which a caller node that is told to stop keeps running, to release vehicles."""
NO_ANSWER = (
    "no vehicle answered: none is free and near enough, or the fleet has another city, "
    "fleet_namespace or ROS_DOMAIN_ID, or it does not run with dispatch auction"
)
_PARAMETERS = (
    *("city", "step_seconds", "deadline", "radio_range", "loss"),
    *("fleet_namespace", "speed"),
)
_RETRY_DEADLINES = 4
"""The deadlines after which an unanswered new call is retried, as DDS may still be discovering."""


@dataclass
class _Goal:
    handle: Any
    arbiter: Arbiter
    began: float
    retry_at: float
    feedback: tuple[int, float] | None = None


class Caller:
    """Runs a `CallerDevice` on a node's topics, with one call for each goal of the action."""

    def __init__(self, node: Node, settings: NodeSettings) -> None:
        self._city = load_city(settings.city)
        self.settings = settings
        self._fleet_model = FleetModel.of(self._city, settings)
        self._node = node
        self._id = secrets.randbelow(MAX_ID)
        self._radio = Radio(self._fleet_model, CALLERS, 1, 0)
        self._device = CallerDevice(self._city.roads, settings, self._radio)
        self._validator = Validator(self._fleet_model)
        self._goals: list[_Goal] = []
        self._bids: list[Bid] = []
        # The wall clock may be set while a call is open, and a lease must not be cut short.
        self._clock: Callable[[], float] = lambda: time.monotonic() * settings.speed
        if uses_sim_time(node):
            self._clock = ros_seconds(node, settings.speed)

        fleet = namespaces(node, 0, settings.fleet_namespace).fleet
        self._publishers: dict[type, Any] = {
            kind: node.create_publisher(
                TOPICS[kind].ros_type, topic_name(kind, fleet, ""), live_qos(kind, True)
            )
            for kind in (Call, Award)
        }
        bids = topic_name(Bid, fleet, "")
        node.create_subscription(
            TOPICS[Bid].ros_type, bids, self._take_bid, live_qos(Bid, False), raw=True
        )
        self._server = ActionServer(
            node,
            CallRide,
            ACTION,
            lambda _: CallRide.Result(),  # never called: `_end` gives each goal its own
            handle_accepted_callback=self._begin,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    @property
    def vehicles_found(self) -> int:
        """How many listeners to calls DDS has discovered."""
        return int(self._publishers[Call].get_subscription_count())

    def spin_once(self, runtime: Runtime) -> None:
        """Wait for one event, and do what is then due."""
        runtime.spin_once((self._device.wake_at - self._clock()) / self.settings.speed)
        now = self._clock()
        for goal in self._goals:
            if goal.handle.is_cancel_requested:
                goal.arbiter.cancel(now)
            elif goal.retry_at <= now < goal.began + 2 * self.settings.step_seconds:
                goal.retry_at = now + _RETRY_DEADLINES * self.settings.deadline
                if not goal.arbiter.has_had_a_bid:
                    goal.arbiter.begin_round_at(now)
        bids, self._bids = self._bids, []
        stamp = self._node.get_clock().now().to_msg
        for message in self._device.step(now, bids):
            self._publishers[type(message)].publish(to_ros(message, self._city.roads, stamp))
        for goal in list(self._goals):
            self._report(goal)

    def part(self, runtime: Runtime) -> None:
        """Cancel all open calls before exit, and give the vehicles a moment to hear of it."""
        for arbiter in self._device.calls.values():
            arbiter.cancel(self._clock())
        until = time.monotonic() + PARTING_SECONDS
        while self._device.calls and time.monotonic() < until:
            self.spin_once(runtime)
        for _ in range(2 * CALLS_A_CALLER):  # lets the action server send its last results
            runtime.spin_once(0.01)

    def order_of(self, request: Any) -> RideOrder:
        """The ride that a goal asks for. Raises `InputError` if no fleet here could serve it."""
        if not 0 <= request.patience <= MAX_PATIENCE:
            raise InputError(f"patience: must be from 0 to {MAX_PATIENCE:g} seconds")
        return RideOrder(
            secrets.randbelow(MAX_ID),
            self._id,
            self._place("pickup", request.pickup_x, request.pickup_y, request.degrees),
            self._place(
                "destination", request.destination_x, request.destination_y, request.degrees
            ),
            request.patience or USUAL_PATIENCE,
        )

    def _place(self, name: str, x: float, y: float, degrees: bool) -> tuple[float, float]:
        given = f"{name}: {x:g},{y:g}"
        if degrees:
            if not (abs(x) <= 180 and abs(y) <= 90):
                raise InputError(f"{given} is not a longitude and a latitude")
            x, y = map(float, self._city.georeference.to_map(x, y))
        if not (abs(x) + abs(y) < MAX_METRES and self._city.roads.is_near(x, y)):
            hint = " (the longitude comes first)" if degrees else ""
            raise InputError(f"{given} is far from the roads of {self._city.name}{hint}")
        return x, y

    def _begin(self, handle: Any) -> None:
        now = self._clock()
        try:
            order = self.order_of(handle.request)
            if self._device.recent_calls(now) >= CALLS_A_CALLER:
                raise InputError(f"a caller may have {CALLS_A_CALLER} calls, open or just ended")
            if not now:
                raise InputError("waiting for /clock")
        except InputError as error:
            refusal = CallRide.Result(outcome=int(CallOutcome.REFUSED), vehicle=NO_VEHICLE)
            refusal.reason = str(error)
            _end(handle, refusal)
        else:
            retry_at = now + _RETRY_DEADLINES * self.settings.deadline
            self._goals.append(_Goal(handle, self._device.place(now, order), now, retry_at))

    def _report(self, goal: _Goal) -> None:
        """Give a goal its feedback if that has changed, or else its result."""
        arbiter, handle = goal.arbiter, goal.handle
        if arbiter.outcome is None:
            coming = arbiter.coming
            feedback = (coming.vehicle, coming.seconds) if coming else (NO_VEHICLE, math.nan)
            if feedback != goal.feedback:
                vehicle, seconds = goal.feedback = feedback
                handle.publish_feedback(
                    CallRide.Feedback(vehicle=vehicle, seconds_to_arrive=seconds)
                )
            return
        result = CallRide.Result(outcome=int(arbiter.outcome), vehicle=NO_VEHICLE)
        if arbiter.served_by is not None:
            result.vehicle = arbiter.served_by
        if arbiter.outcome == CallOutcome.REFUSED:
            result.reason = "no vehicle could come in time" if arbiter.has_had_a_bid else NO_ANSWER
        self._goals.remove(goal)
        _end(handle, result)

    def _take_bid(self, serialized: bytes) -> None:
        try:
            bid = read_radio(Bid, serialized)
            self._validator.check(bid)
        except (RejectedError, struct.error):
            return
        if isinstance(bid, Bid) and CALLERS in bid.header.recipients and self._radio.receive([bid]):
            self._bids.append(bid)


def _end(handle: Any, result: Any) -> None:
    """Give an action goal its result.

    It is executed only now, as rclpy polls a waiting callback.
    """

    def conclude(_: Any) -> Any:
        if result.outcome == CallOutcome.SERVED:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return result

    handle.execute(conclude)


def _run(runtime: Runtime) -> None:
    node = runtime.node("caller")
    caller = Caller(node, read_parameters(node))
    declare_parameters(node, caller.settings, _PARAMETERS)
    node.get_logger().info(f"taking calls on {node.resolve_topic_name(ACTION)}")
    while not runtime.stopping:
        caller.spin_once(runtime)
    caller.part(runtime)


def run_device(name: str, body: Callable[[Runtime], None], *ros_arguments: str) -> int:
    """Run a caller's process without publishing on `/rosout` or `/parameter_events`.

    Its security key then need not allow those topics.

    Other nodes obey `/parameter_events`: an rclcpp node takes `use_sim_time` from it.
    """
    sys.argv += ["--ros-args", "--disable-rosout-logs", *ros_arguments]
    sys.argv += ["-r", "/parameter_events:=~/parameter_events"]
    return run_process(name, body)


def main() -> None:
    sys.exit(run_device("caller", _run))


if __name__ == "__main__":
    main()
