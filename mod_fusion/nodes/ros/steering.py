"""The planner's node on a real vehicle: its route and goal, and the operator's services."""

import math
import os
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, cast

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import Bool

from mod_fusion.files.atomic import write_atomically
from mod_fusion.nodes.launching.equipment import Equipment, advice
from mod_fusion.nodes.launching.processes import copies_namespace, vehicle_namespace
from mod_fusion.nodes.ros.controls import RefusedError, serve
from mod_fusion.nodes.ros.convert import FRAME, to_ros
from mod_fusion.nodes.ros.errand_latch import ErrandLatch
from mod_fusion.nodes.ros.live import Station, state_path
from mod_fusion.nodes.ros.names import READY
from mod_fusion.nodes.ros.nav2_link import Nav2Link
from mod_fusion.nodes.ros.polling import Feeds
from mod_fusion.nodes.ros.qos import qos
from mod_fusion.nodes.ros.topics import TOPICS, topic_name
from mod_fusion.protocol.messages import (
    Errand,
    Message,
    Occupancy,
    Pose,
    Purpose,
    Status,
    StatusReport,
    Walk,
)
from mod_fusion.vehicle.operations.avoiding import AvoidedRegions
from mod_fusion.vehicle.operations.course import Course
from mod_fusion.vehicle.operations.planning.machine import PlannerMachine

if TYPE_CHECKING:
    from mod_fusion.nodes.ros.tf_pose import TfPose

LOST_METRES = 1000.0
"""The distance from the nearest region beyond which a vehicle counts as lost.

It has then left its city, or has its frame wrong.
"""
COPY_PERIOD = 0.2
"""The least wall seconds between two copies of the pose for a monitor."""
SILENT_STEPS = 1.25
"""The steps without a pose after which a vehicle is taken to stand at its last one."""
_OWN_TOPICS = "give each robot topics of its own"
_UNDISCOVERED = "_NODE_NAME_UNKNOWN_"


class PlannerStation(Station):
    """Hosts the planner, and gives each of its walks as a route and a series of goals too."""

    def __init__(self, node: Node, role: str, equipment: Equipment, feeds: Feeds) -> None:
        super().__init__(node, role, equipment, feeds)
        ports, latched = self.ports, qos(1, latched=True)
        self._course = Course(equipment.city)
        self._routes = ports.endpoints.publisher(Path, ports.own_name("route"), latched)
        # Nav2 itself takes `goal_pose`, and would then drive past its adapter.
        self._nav2 = Nav2Link(ports, self._avoid) if self._settings.nav2 else None
        self._goals = (
            self._nav2.targets
            if self._nav2
            else ports.endpoints.publisher(PoseStamped, ports.own_name("goal_pose"), latched)
        )
        self._readiness = None
        """The `ready` publisher, which tells any dispatch node or Nav2 adapter of a pause."""
        if self._settings.bids or self._nav2:
            self._readiness = ports.endpoints.publisher(Bool, ports.own_name(READY), latched)
        self._status = Status.VACANT
        self._errands = ErrandLatch() if Errand in self._planner.gives else None
        self._tf = self._open_tf()
        self._avoided = AvoidedRegions()
        self._route = Path()
        self._detours: set[int] = set()
        self._goal: int | None = None
        """The index in the route of the pose that was last sent as the goal."""
        self._followers = 0
        self._copies = self._open_copies()
        self._copy(StatusReport(self._settings.vehicle_id, self._status))
        self._next_copy = 0.0
        self._repeated_at = -math.inf
        """When the planner was last given the pose of a silent driver again."""
        self._metres_lost = 0.0
        self._missed_deadlines = 0
        # A vehicle that was told to stand must not drive off because it was started again.
        self._pause_file = state_path(self._settings, "paused").with_suffix("")
        # Unlike pathlib's, this does not raise for a folder that cannot be read.
        self._paused = os.path.isfile(self._pause_file)  # noqa: PTH113
        self._tell_readiness()
        self._hold()
        for warning in advice(self._settings, equipment.city):
            node.get_logger().warning(warning)
        for name in ("pause", "resume", "replan"):
            serve(node, ports.own_name(name), getattr(self, f"_{name}"))

    @property
    def _planner(self) -> PlannerMachine:
        return cast(PlannerMachine, self.ports.machine)

    @property
    def _is_lost(self) -> bool:
        """Whether the vehicle is far from the city, with no user to account for that."""
        return bool(self._metres_lost) and not self._status.is_taken

    def poll(self) -> float:
        # AMCL, for one, is silent at rest. Waits and stalls must end all the same.
        pose, step = self._jitter.pose, self._settings.step_seconds
        is_silent = self._now - self._posed_at > SILENT_STEPS * step
        if pose and is_silent and not 0 <= self._now - self._repeated_at < step / 4:
            self._repeated_at = self._now
            if self._posed_at > -math.inf and not self._metres_lost:
                self._send(self._planner.step(self._now, [pose]))
        return super().poll()

    def tend(self) -> None:
        super().tend()
        self._tell_readiness()
        # Nav2 and Autoware take no latched message, so one that starts late is told again.
        before, self._followers = self._followers, self._goals.get_subscription_count()
        if self._followers > before:
            self._goal = None
            self._aim()

    def report(self, warnings: Sequence[str] = (), error: str = "") -> None:
        if self._planner.missed_deadlines > self._missed_deadlines:
            self._missed_deadlines = self._planner.missed_deadlines
            self.diagnostics.warn("no prediction in time: walking at random")
        if self._is_lost:
            error = (
                f"the pose is {self._metres_lost / 1000:.0f} km from the city, so no walk is "
                "planned: check city, pose_source, frame_origin and utm_zone"
            )
        lasting = [*warnings, *["paused"] * self._paused]
        if avoided := sorted(self._avoided.at(self._now)):
            lasting.append(f"avoiding regions that Nav2 could not reach: {str(avoided[:16])[1:-1]}")
        if self._nav2 and not self._followers:
            lasting.append("no Nav2 adapter")
        is_sent_to_charge = self._errands and self._errands.purpose is Purpose.CHARGE
        if is_sent_to_charge and not self._node.count_subscribers(self.ports.resolved_name(Errand)):
            lasting.append("sent to charge, but no driver listens on errand")
        super().report(lasting, self._second_publisher() or error)

    def _second_publisher(self) -> str:
        """An error if another node also publishes this vehicle's pose or goal, or else empty."""
        node = self._node
        poses, goals = self.ports.resolved_name(Pose), self._goals.topic_name
        posers, givers = (_publishers(node, topic) for topic in (poses, goals))
        # DDS lists this node's own last run for a while after a crash.
        own = node.get_fully_qualified_name()
        if len([name for name in posers if name != own]) + (own in posers) > 1:
            return f"{poses} has more than one publisher ({', '.join(posers[:4])}): {_OWN_TOPICS}"
        if others := [name for name in givers if name != own]:
            return f"{goals} is also published by {', '.join(others[:4])}: {_OWN_TOPICS}"
        return ""

    def _trouble(self) -> str:
        trouble = super()._trouble()
        return (
            f"no pose: {self._tf.fault}" if self._tf and trouble.startswith("no pose") else trouble
        )

    def _pause(self) -> str:
        if not self._paused:
            self._paused = True
            self._tell_readiness()
            self._send(self._planner.pause(self._now))
        return "paused" + self._keep(lambda: write_atomically(self._pause_file, ""))

    def _resume(self) -> str:
        was_paused, self._paused = self._paused, False
        self._tell_readiness()
        if was_paused and self._catch_up() and not self._metres_lost:
            self._send(self._planner.replan(self._now))
        return "resumed" + self._keep(lambda: self._pause_file.unlink(missing_ok=True))

    def _replan(self) -> str:
        obstacles = {
            "paused": self._paused,
            "occupied": self._status.is_taken,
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

    def _tell_readiness(self) -> None:
        if self._readiness:
            self._readiness.publish(Bool(data=not (self._paused or self._is_lost)))

    def _avoid(self, target: PoseStamped) -> None:
        """Keep away from the region of a goal that Nav2 gave up, and plan again."""
        if self._goal is None or not self._catch_up():
            return
        if target.pose.position == self._route.poses[self._goal].pose.position:
            self._avoided.add(self._now, self._course.aimed_region)
            if not (self._paused or self._metres_lost):
                self._send(self._planner.replan(self._now))

    def _deliver(self, message: Message) -> None:
        if isinstance(message, Occupancy | StatusReport):
            before, self._status = self._status, self._status.after(message)
            if self._status is not before:
                self._copy(StatusReport(message.vehicle, self._status))
        super()._deliver(message)

    def _hear(self, messages: Sequence[Message]) -> None:
        super()._hear([self._avoided.discount(self._now, message) for message in messages])

    def _hold(self) -> None:
        if self._paused or self._metres_lost:
            self._planner.pause(self._now)

    def _reboot(self, now: float) -> None:
        if self._tf and self._now:
            self._tf.forget()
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
        if self._nav2:  # Nav2 finds its own way to each goal, round whatever it meets
            self._planner.detours = range(len(roads))
        if time.monotonic() >= self._next_copy:
            self._next_copy = time.monotonic() + COPY_PERIOD
            self._copy(pose)
        if is_lost:
            self._hold()
            self._aim()
            return
        super()._take_pose(pose)
        is_stuck = self._course.has_fallen_short(self._planner.regions_ahead)
        if (was_lost or is_stuck) and not self._paused:
            self._send(self._planner.replan(self._now))

    def _send(self, outbox: Sequence[Message]) -> None:
        super()._send(self._errands.amend(outbox) if self._errands else outbox)
        for walk in outbox:
            if isinstance(walk, Walk):
                route = self._course.start(walk.regions, self._avoided.at(self._now))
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
        may_cruise = self._status is Status.VACANT and not (self._paused or self._metres_lost)
        if self._nav2:
            if may_cruise and ahead:
                self._goal = self._course.goal(ahead)
            if not may_cruise or (ahead and self._course.is_waiting):
                self._goal = None
            # Between two walks the last goal stands, so that the robot does not stop.
            if not may_cruise or ahead:
                self._nav2.aim(None if self._goal is None else self._route.poses[self._goal])
        elif (ahead or is_stop) and (goal := self._course.goal(ahead)) != self._goal:
            self._goal, pose = goal, self._route.poses[goal]
            pose.header.stamp = self.ports.stamp()
            self._goals.publish(pose)

    def _open_tf(self) -> "TfPose | None":
        if self._settings.pose_source != "tf":
            return None
        # Imported here because tf2 is optional.
        from mod_fusion.nodes.ros.tf_pose import TfPose

        return TfPose(self._node, self.ports.endpoints, self.ports.own_name, self._settings)

    def _open_copies(self) -> dict[type, Any]:
        """Publishers that repeat the pose, walk and status where a monitor can read them.

        There are none if the vehicle's own topics already have the usual names, types and frame.
        """
        ports, vehicle = self.ports, self._settings.vehicle_id
        fleet, kinds = ports.namespaces.fleet, (Pose, Walk, StatusReport)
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


def _publishers(node: Node, topic: str) -> list[str]:
    """The full name of the node of each publisher on a topic, once ROS knows it."""
    return sorted(
        f"{offer.node_namespace.rstrip('/')}/{offer.node_name}"
        for offer in node.get_publishers_info_by_topic(topic)
        if offer.node_name != _UNDISCOVERED
    )
