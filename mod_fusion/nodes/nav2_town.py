"""The users of the Nav2 example: places its robots, and then calls a ride now and then."""

import math
import random
import sys
import time
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rclpy.action import ActionClient
from rclpy.node import Node

from mod_fusion.action import CallRide
from mod_fusion.nodes.nav2_adapter.town import MARKET, STARTS, STATION, example_town
from mod_fusion.nodes.ros.qos import qos
from mod_fusion.nodes.ros.runtime import Runtime, run_process

STATION_SHARE = 0.6
"""The share of calls that come from the station. The rest come from anywhere."""


def _place_robots(runtime: Runtime, node: Node) -> None:
    """Give each loopback simulator its initial pose, until its vehicle shows that it has it."""
    waiting = {}
    for number, (x, y) in enumerate(STARTS):
        start = PoseWithCovarianceStamped()
        start.header.frame_id = "map"
        start.pose.pose.position.x, start.pose.pose.position.y = x, y
        publisher = node.create_publisher(type(start), f"robot{number}/initialpose", qos(1))
        waiting[number] = partial(publisher.publish, start)
        node.create_subscription(
            PoseStamped, f"robot{number}/tf_pose", lambda _, k=number: waiting.pop(k, None), qos(1)
        )
    while waiting and not runtime.stopping:
        for place in waiting.values():
            place()
        _spin_for(runtime, 1.0)


def _spin_for(runtime: Runtime, seconds: float) -> None:
    until = time.monotonic() + seconds
    while time.monotonic() < until and not runtime.stopping:
        runtime.spin_once()


def _call(node: Node, client: Any, number: int, ride: Any) -> None:
    """Place one call, and log how it ends."""
    began, log = time.monotonic(), node.get_logger()

    def tell_result(future: Any) -> None:
        result, seconds = future.result().result, time.monotonic() - began
        if result.outcome == CallRide.Result.SERVED:
            log.info(f"call {number}: boarded robot{result.vehicle} after {seconds:.0f} s")
        else:
            log.warning(f"call {number}: not served after {seconds:.0f} s: {result.reason}")

    def await_result(future: Any) -> None:
        if future.result().accepted:
            future.result().get_result_async().add_done_callback(tell_result)
        else:
            log.warning(f"call {number}: not served, as too many calls are open")

    log.info(f"call {number}: from ({ride.pickup_x:.0f}, {ride.pickup_y:.0f})")
    client.send_goal_async(ride).add_done_callback(await_result)


def _run(runtime: Runtime) -> None:
    node = runtime.node("users")
    period = float(node.get_parameter_or("call_period").value or 0.0)
    client = ActionClient(node, CallRide, "call_ride")
    _place_robots(runtime, node)
    places = [(x, y) for x, y in example_town().roads.positions.tolist()]
    places.remove(MARKET)
    draws, number = random.Random(0), 0
    while not runtime.stopping:
        _spin_for(runtime, period if period > 0 else math.inf)
        if client.server_is_ready() and not runtime.stopping:
            pickup = STATION if draws.random() < STATION_SHARE else draws.choice(places)
            destination = draws.choice([place for place in places if place != pickup])
            ride = CallRide.Goal(pickup_x=pickup[0], pickup_y=pickup[1])
            ride.destination_x, ride.destination_y = destination
            number += 1
            _call(node, client, number, ride)


def main() -> None:
    sys.exit(run_process("nav2_town", _run))


if __name__ == "__main__":
    main()
