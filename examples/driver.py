"""The least that a vehicle's hardware must do for mod_fusion. Put your own in place of the toy.

    python3 driver.py --ros-args -r __ns:=/vehicle_7 -p x:=2500.0 -p y:=6000.0

The toy hops to the next pose of its walk at each step, and finds a user at every fifth. Given an
assignment, it hops straight to the caller, and then to the destination. Sent to charge, it hops
straight to the charger.
"""

import contextlib
import math

import rclpy
from assignments import Assignments
from errands import ErrandFollower
from geometry_msgs.msg import Point, PoseStamped
from journal import PickupJournal
from nav_msgs.msg import Path
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from std_msgs.msg import Bool

from mod_fusion.msg import Ride

HOP_METRES = 150.0
"""How far the toy gets in a step, when it follows no walk."""


class Driver(Node):
    """Takes walks, assignments and errands, and gives poses, its status, pickups and rides."""

    def __init__(self) -> None:
        super().__init__("driver")
        x, y = (self.declare_parameter(name, 0.0).value for name in "xy")
        self.position = Point(x=x, y=y)  # metres from the south-west corner of the city's grid
        self.route: list[Point] = []
        self.destination: Point | None = None
        self.hops = 0
        self.started = self.get_clock().now()

        self.poses = self.create_publisher(PoseStamped, "pose", 10)
        self.occupancy = self.create_publisher(Bool, "occupied", 10)
        self.rides = self.create_publisher(Ride, "ride", 10)
        self.journal = PickupJournal(self)
        self.errands = ErrandFollower(self)
        self.assignments = Assignments(self, can_serve=lambda _: not self.errands.charger)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(Path, "walk", self.follow, latched)
        self.step_seconds = self.declare_parameter("step_seconds", 15.0).value
        self.create_timer(self.step_seconds, self.step)

    def follow(self, walk: Path) -> None:
        """A walk starts at the region that the vehicle is in, and replaces any earlier one."""
        if Time.from_msg(walk.header.stamp) >= self.started:  # an older one may start elsewhere
            self.route = [pose.pose.position for pose in walk.poses[1:]]

    def step(self) -> None:
        """Move, then tell. Occupancy goes with every pose, for a planner that has restarted."""
        boarded, before = False, self.position
        if self.destination or self.assignments.waiting:
            self.serve()
        elif charger := self.errands.charger:
            if self.hop_towards(*charger):
                self.errands.plug_in(self.step_seconds)
            self.route = []
        elif self.route:
            self.position, self.hops = self.route.pop(0), self.hops + 1
            boarded = self.hops % 5 == 0
        taken = boarded or bool(self.destination or self.assignments.waiting)
        self.occupancy.publish(Bool(data=taken))
        self.errands.drain(math.dist((before.x, before.y), (self.position.x, self.position.y)))
        self.errands.report(bool(self.assignments.waiting), boarded or bool(self.destination))
        if boarded:
            self.route, x, y = [], self.position.x, self.position.y
            self.journal.add(x, y)
            self.rides.publish(Ride(x=x, y=y, seconds=self.step_seconds))  # the toy goes nowhere

        pose = PoseStamped()
        pose.header.frame_id, pose.header.stamp = "map", self.get_clock().now().to_msg()
        pose.pose.position = self.position
        self.poses.publish(pose)

    def serve(self) -> None:
        """Carry the caller who is on board, or else fetch the one who waits."""
        self.route, call = [], self.assignments.waiting
        if self.destination:
            if self.hop_towards(self.destination.x, self.destination.y):
                self.destination = None
                self.assignments.drop_off()
        elif call and self.hop_towards(call.pickup_x, call.pickup_y):
            x, y = call.destination_x, call.destination_y
            self.destination = Point(x=x, y=y)
            hops = math.dist((call.pickup_x, call.pickup_y), (x, y)) / HOP_METRES
            self.journal.add(call.pickup_x, call.pickup_y)
            self.rides.publish(Ride(x=x, y=y, seconds=hops * self.step_seconds))
            self.assignments.board()

    def hop_towards(self, x: float, y: float) -> bool:
        """Returns whether the toy has arrived."""
        here = self.position
        share = HOP_METRES / max(math.dist((here.x, here.y), (x, y)), HOP_METRES)
        self.position = Point(x=here.x + share * (x - here.x), y=here.y + share * (y - here.y))
        return share == 1


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Driver())
