"""A vehicle that has only a GNSS receiver and a controller that drives to a goal.

    ros2 launch mod_fusion vehicle.launch.py vehicle_id:=7 pose_source:=fix
        frame_origin:=-73.985,40.758
    python3 gnss_driver.py --ros-args -r __ns:=/vehicle_7 -p origin:=[-73.985,40.758]

It knows no city, grid or region. Its frame is metres east and north of `origin`, where it starts.
The toy drives straight to each goal, and takes any user that it passes to where they want to go.
It also fetches the callers that it is assigned, and drives to a charger when it is told to.
"""

import contextlib
import csv
import math
from pathlib import Path

import rclpy
from assignments import Assignments
from errands import ErrandFollower
from geometry_msgs.msg import PoseStamped
from journal import PickupJournal
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Bool

from mod_fusion.msg import Ride

Place = tuple[float, float]

HAILING_METRES = 40.0
EQUATOR_METRES, ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669438


class GnssDriver(Node):
    """Takes goals, assignments and errands, and gives fixes, its status, pickups and rides."""

    def __init__(self) -> None:
        super().__init__("driver")
        self.origin = self.declare_parameter("origin", [-73.985, 40.758]).value
        self.metres_per_second = self.declare_parameter("metres_per_second", 8.0).value
        self.period = self.declare_parameter("period", 0.2).value
        self.users = self.read_users(self.declare_parameter("users", "").value)
        self.place: Place = (0.0, 0.0)
        self.goal: Place = self.place
        self.is_carrying = False

        self.fixes = self.create_publisher(NavSatFix, "fix", qos_profile_sensor_data)
        self.occupancy = self.create_publisher(Bool, "occupied", 10)
        self.rides = self.create_publisher(Ride, "ride", 10)
        self.journal = PickupJournal(self)
        self.errands = ErrandFollower(self)
        self.assignments = Assignments(self, can_serve=lambda _: not self.errands.charger)
        self.create_subscription(PoseStamped, "goal_pose", self.follow, 1)
        self.create_timer(self.period, self.drive)

    def follow(self, goal: PoseStamped) -> None:
        if not self.is_carrying:
            self.goal = goal.pose.position.x, goal.pose.position.y

    def drive(self) -> None:
        """Move, then tell. Occupancy goes with every fix, for a planner that has restarted."""
        call = None if self.is_carrying else self.assignments.waiting
        charger = None if self.is_carrying or call else self.errands.charger
        self.goal = charger or self.goal
        goal = (call.pickup_x, call.pickup_y) if call else self.goal
        (x, y), left = self.place, math.dist(self.place, goal)
        share = min(self.metres_per_second * self.period / max(left, 1e-9), 1.0)
        self.place = x + share * (goal[0] - x), y + share * (goal[1] - y)
        self.errands.drain(share * left)
        if charger and share == 1:
            self.errands.plug_in(self.period)
        hailing = [user for user in self.users if math.dist(user[0], self.place) < HAILING_METRES]
        is_hailed = bool(hailing) and not (self.is_carrying or call or charger)
        if self.is_carrying and share == 1:
            self.is_carrying = False
            self.assignments.drop_off()
        taken = is_hailed or self.is_carrying or self.assignments.waiting is not None
        self.occupancy.publish(Bool(data=taken))
        if is_hailed:
            self.users.remove(hailing[0])
            self.board(hailing[0][1])
        elif call and share == 1:
            self.board((call.destination_x, call.destination_y))
            self.assignments.board()
        self.errands.report(bool(self.assignments.waiting), self.is_carrying)

        fix = NavSatFix(status=NavSatStatus(status=NavSatStatus.STATUS_FIX))
        fix.header.frame_id, fix.header.stamp = "gps", self.get_clock().now().to_msg()
        fix.longitude, fix.latitude = self.to_degrees(self.place)
        self.fixes.publish(fix)

    def board(self, destination: Place) -> None:
        self.goal, self.is_carrying = destination, True
        self.journal.add(*self.place)
        seconds = math.dist(self.place, destination) / self.metres_per_second
        self.rides.publish(Ride(x=destination[0], y=destination[1], seconds=seconds))
        self.get_logger().info(f"a user boarded at {self.to_degrees(self.place)}")

    def read_users(self, file: str) -> list[tuple[Place, Place]]:
        """Rows of longitude and latitude, of where a user waits and then of where they go."""
        rows = csv.reader(Path(file).read_text().split()) if file else ()
        degrees = [[float(value) for value in row] for row in rows]
        return [(self.to_metres(*row[:2]), self.to_metres(*row[2:])) for row in degrees]

    def to_metres(self, longitude: float, latitude: float) -> Place:
        east, north = self.metres_per_degree()
        return (longitude - self.origin[0]) * east, (latitude - self.origin[1]) * north

    def to_degrees(self, place: Place) -> Place:
        east, north = self.metres_per_degree()
        return self.origin[0] + place[0] / east, self.origin[1] + place[1] / north

    def metres_per_degree(self) -> Place:
        """On the WGS 84 ellipsoid at the origin. Five kilometres away that is off by metres."""
        latitude = math.radians(self.origin[1])
        squeeze = 1 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
        across = math.radians(EQUATOR_METRES) / math.sqrt(squeeze)
        return across * math.cos(latitude), across * (1 - ECCENTRICITY_SQUARED) / squeeze


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(GnssDriver())
