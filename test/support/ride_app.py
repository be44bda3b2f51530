"""An app that calls through a caller node in /kiosk, with no fleet. It prints each result."""

import math

import rclpy
from rclpy.action import ActionClient

from mod_fusion.action import CallRide


def wait(future):
    rclpy.spin_until_future_complete(node, future)
    return future.result()


def call(**fields):
    goal = {"pickup_x": 500.0, "pickup_y": 60.0, "destination_y": 60.0, "patience": 9e3} | fields
    return wait(client.send_goal_async(CallRide.Goal(**goal)))


def print_result(handle):
    result = wait(handle.get_result_async()).result
    print(result.outcome, result.reason, flush=True)


rclpy.init()
node = rclpy.create_node("app", namespace="/kiosk")
client = ActionClient(node, CallRide, "call_ride")
client.wait_for_server()
for wrong in ({"pickup_x": math.nan}, {"degrees": True}, {"patience": -1.0}, {"patience": 1.0}):
    print_result(call(**wrong))
open_calls = [call() for _ in range(5)]
print_result(call())
for each in open_calls:
    wait(each.cancel_goal_async())
    print_result(each)
