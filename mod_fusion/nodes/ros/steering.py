"""The planner's node on a real vehicle: its route and goal, and the operator's services."""

import math
import os
import time
from collections.abc import Callable, Sequence
from typing import Any, cast

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node

from mod_fusion.files.atomic import write_atomically
from mod_fusion.nodes.launching.equipment import Equipment
from mod_fusion.nodes.launching.processes import copies_namespace, vehicle_namespace
from mod_fusion.nodes.ros.controls import RefusedError, serve
from mod_fusion.nodes.ros.convert import FRAME, to_ros
from mod_fusion.nodes.ros.live import Station, state_path
from mod_fusion.nodes.ros.polling import Feeds
from mod_fusion.nodes.ros.qos import qos
from mod_fusion.nodes.ros.topics import TOPICS, topic_name
from mod_fusion.protocol.messages import Message, Pose, Walk
from mod_fusion.vehicle.operations.course import Course
from mod_fusion.vehicle.operations.planning.machine import PlannerMachine

LOST_METRES = 1000.0
"""A vehicle this far from every region has left its city, or has its frame wrong."""
COPY_PERIOD = 0.2
"""The least wall seconds between two copies of the pose for a monitor."""


class PlannerStation(Station):
    """Gives each walk as a route and a series of goals too, unless paused or far from the city."""

    def __init__(self, node: Node, role: str, equipment: Equipment, feeds: Feeds) -> None:
        super().__init__(node, role, equipment, feeds)
        ports, latched = self.ports, qos(1, latched=True)
        self._course = Course(equipment.city)
        self._routes = ports.endpoints.publisher(Path, ports.own_name("route"), latched)
        self._goals = ports.endpoints.publisher(PoseStamped, ports.own_name("goal_pose"), latched)
        self._route = Path()
        self._detours: set[int] = set()
        self._goal: int | None = None
        """The pose of the route that was last sent as the goal."""
        self._followers = 0
        self._copies = self._open_copies()
        self._next_copy = 0.0
        self._metres_lost = 0.0
        self._missed_deadlines = 0
        # A vehicle that was told to stand must not drive off because it was started again.
        self._pause_file = state_path(self._settings, "paused").with_suffix("")
        # Unlike pathlib's, this does not raise for a folder that cannot be read.
        self._paused = os.path.isfile(self._pause_file)  # noqa: PTH113
        self._hold()
        for name in ("pause", "resume", "replan"):
            serve(node, ports.own_name(name), getattr(self, f"_{name}"))

    @property
    def _planner(self) -> PlannerMachine:
        return cast(PlannerMachine, self.ports.machine)

    def tend(self) -> None:
        super().tend()
        # Nav2 and Autoware take no latched message, so one that starts late is told again.
        before, self._followers = self._followers, self._goals.get_subscription_count()
        if self._followers > before:
            self._goal = None
            self._aim()

    def report(self, warnings: Sequence[str] = (), error: str = "") -> None:
        if self._planner.missed_deadlines > self._missed_deadlines:
            self._missed_deadlines = self._planner.missed_deadlines
            self.diagnostics.warn("no prediction in time: walking at random")
        if self._metres_lost and not any(told.occupied for told in self._occupancy):
            error = (
                f"the pose is {self._metres_lost / 1000:.0f} km from the city, so no walk is "
                "planned: check city, pose_source, frame_origin and utm_zone"
            )
        super().report([*warnings, *["paused"] * self._paused], error)

    def _pause(self) -> str:
        if not self._paused:
            self._paused = True
            self._send(self._planner.pause(self._now))
        return "paused" + self._keep(lambda: write_atomically(self._pause_file, ""))

    def _resume(self) -> str:
        was_paused, self._paused = self._paused, False
        if was_paused and self._catch_up() and not self._metres_lost:
            self._send(self._planner.replan(self._now))
        return "resumed" + self._keep(lambda: self._pause_file.unlink(missing_ok=True))

    def _replan(self) -> str:
        obstacles = {
            "paused": self._paused,
            "occupied": any(told.occupied for told in self._occupancy),
            "far from the city": self._metres_lost,
            "waiting for a pose": not self._catch_up() or self._jitter.pose is None,
        }
        for state in filter(obstacles.get, obstacles):
            raise RefusedError(f"the vehicle is {state}")
        self._send(self._planner.replan(self._now))
        return "planning"

    def _keep(self, change: Callable[[], None]) -> str:
        """Change the pause file. Returns what the operator should know if that fails."""
        try:
            self._pause_file.parent.mkdir(parents=True, exist_ok=True)
            change()
        except OSError as error:
            return f", until the next start: {self._pause_file}: {error.strerror}"
        return ""

    def _hold(self) -> None:
        if self._paused or self._metres_lost:
            self._planner.pause(self._now)

    def _reboot(self, now: float) -> None:
        super()._reboot(now)
        self._hold()

    def _take_pose(self, pose: Pose) -> None:
        roads, was_lost = self._planner.fleet_model.roads, self._metres_lost
        metres = math.dist((pose.x, pose.y), roads.centre(roads.nearest_region(pose.x, pose.y)))
        is_lost = metres > LOST_METRES and not roads.is_near(pose.x, pose.y)
        self._metres_lost = metres * is_lost
        self._course.move(pose.x, pose.y, self.ports.heading)
        # A driver that follows only the walk has left it as soon as it is anywhere else.
        is_followed = self._followers or self._routes.get_subscription_count()
        self._planner.detours = self._detours if is_followed else ()
        if time.monotonic() >= self._next_copy:
            self._next_copy = time.monotonic() + COPY_PERIOD
            self._copy(pose)
        if is_lost:
            self._hold()
            return
        super()._take_pose(pose)
        is_stuck = self._course.has_fallen_short(self._planner.regions_ahead)
        if (was_lost or is_stuck) and not self._paused:
            self._send(self._planner.replan(self._now))

    def _send(self, outbox: Sequence[Message]) -> None:
        super()._send(outbox)
        for walk in outbox:
            if isinstance(walk, Walk):
                route = self._course.start(walk.regions)
                self._route = self.ports.frame.path(
                    route.points, route.headings, self.ports.stamp()
                )
                self._detours = self._course.regions_crossed()
                self._routes.publish(self._route)
                self._copy(walk)
                self._goal = None
                self._aim(is_stop=len(walk.regions) == 1)
        self._aim()

    def _aim(self, is_stop: bool = False) -> None:
        """Send the goal, if it has changed. With no walk under way there is none."""
        ahead = self._planner.regions_ahead
        if (ahead or is_stop) and (goal := self._course.goal(ahead)) != self._goal:
            self._goal, pose = goal, self._route.poses[goal]
            pose.header.stamp = self.ports.stamp()
            self._goals.publish(pose)

    def _open_copies(self) -> dict[type, Any]:
        """Topics for a monitor, which could not find or read those of this vehicle's driver."""
        ports, vehicle = self.ports, self._settings.vehicle_id
        fleet, kinds = ports.namespaces.fleet, (Pose, Walk)
        usual = [topic_name(kind, fleet, vehicle_namespace(fleet, vehicle)) for kind in kinds]
        is_map = ports.frame.name == FRAME and ports.frame.placement.is_map
        is_usual = usual == [ports.resolved_name(kind) for kind in kinds]
        if is_map and is_usual and self._settings.pose_source == "pose":
            return {}
        return {
            kind: ports.endpoints.publisher(
                TOPICS[kind].ros_type,
                topic_name(kind, fleet, copies_namespace(fleet, vehicle)),
                qos(1, latched=True),
            )
            for kind in kinds
        }

    def _copy(self, message: Message) -> None:
        if publisher := self._copies.get(type(message)):
            publisher.publish(to_ros(message, self._planner.fleet_model.roads, self.ports.stamp))
