"""One call from a terminal: a caller node, and a client of its action, in this process."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.action import ActionClient

from mod_fusion.action import CallRide
from mod_fusion.errors import RunError
from mod_fusion.nodes.caller import ACTION, NO_VEHICLE, PARTING_SECONDS, Caller
from mod_fusion.nodes.ros.runtime import Runtime
from mod_fusion.settings.nodes import NodeSettings

DISCOVERY_SECONDS = 20.0
"""Wall seconds to look for a vehicle that takes calls."""
SETTLING_SECONDS = 0.5
"""Wall seconds from the first vehicle found to the call, in which DDS finds the others."""


def call_from_terminal(runtime: Runtime, settings: NodeSettings, goal: Any) -> None:
    """Print how a `CallRide` goal goes. Raises `RunError` unless it is served or cancelled."""
    node = runtime.node("caller")
    caller = Caller(node, settings)
    caller.order_of(goal)  # so that a bad place is refused before any wait
    client = ActionClient(node, CallRide, ACTION)

    def spin_until(condition: Callable[[], object], seconds: float = float("inf")) -> bool:
        give_up = time.monotonic() + seconds
        while not condition() and time.monotonic() < give_up:
            caller.spin_once(runtime)
        return bool(condition())

    def has_found_the_fleet() -> bool:
        return runtime.stopping or bool(caller.vehicles_found and client.server_is_ready())

    if not spin_until(has_found_the_fleet, DISCOVERY_SECONDS):
        raise RunError(
            "found no vehicle that takes calls: check ROS_DOMAIN_ID, --fleet-namespace and the "
            "network, and that the vehicles run with booking app and dispatch auction"
        )
    if spin_until(lambda: runtime.stopping, SETTLING_SECONDS):
        return
    acceptance = client.send_goal_async(goal, _print_feedback)
    if not spin_until(acceptance.done, DISCOVERY_SECONDS):
        raise RunError("the caller node did not take the goal")
    ending = acceptance.result().get_result_async()
    spin_until(lambda: ending.done() or runtime.stopping)
    if not ending.done():
        acceptance.result().cancel_goal_async()
        spin_until(ending.done, PARTING_SECONDS)
    caller.part(runtime)
    _print_result(ending.result().result if ending.done() else None)


def _print_feedback(message: Any) -> None:
    feedback = message.feedback
    if feedback.vehicle == NO_VEHICLE:
        print("Looking for a vehicle.", flush=True)
    else:
        print(
            f"Vehicle {feedback.vehicle} arrives in {feedback.seconds_to_arrive:.0f} s.", flush=True
        )


def _print_result(result: Any) -> None:
    if result is None:
        print("Cancelled. The vehicle did not answer, and will stop when its lease runs out.")
    elif result.outcome == CallRide.Result.SERVED:
        print(f"Boarded vehicle {result.vehicle}.")
    elif result.outcome == CallRide.Result.CANCELLED:
        print("Cancelled.")
    else:
        raise RunError(f"refused: {result.reason}")
