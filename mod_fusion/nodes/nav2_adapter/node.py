"""The Nav2 adapter's node: the vehicle's topics on one side, and Nav2's action on the other."""

import contextlib
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import Bool

from mod_fusion.errors import InputError
from mod_fusion.nodes.launching.equipment import Equipment, equip
from mod_fusion.nodes.nav2_adapter.client import Nav2Client
from mod_fusion.nodes.nav2_adapter.goals import Goal, GoalKeeper, GoalOutcome
from mod_fusion.nodes.nav2_adapter.kerbs import nearest_kerb
from mod_fusion.nodes.nav2_adapter.pilot import Pilot
from mod_fusion.nodes.nav2_adapter.saved_calls import load_calls, save_calls
from mod_fusion.nodes.ros.convert import from_ros, to_ros
from mod_fusion.nodes.ros.frames import DriverFrame, yaw_of
from mod_fusion.nodes.ros.live import state_path
from mod_fusion.nodes.ros.names import READY, TARGET, UNREACHABLE, namespaces, own_name
from mod_fusion.nodes.ros.parameters import read_parameters
from mod_fusion.nodes.ros.qos import qos
from mod_fusion.nodes.ros.runtime import Runtime
from mod_fusion.nodes.ros.topics import TOPICS
from mod_fusion.protocol import messages as m
from mod_fusion.protocol.validation import RejectedError, Validator

CANCEL_SECONDS = 2.0
"""How long the adapter waits, as it exits, for Nav2 to stop the robot."""


class Adapter:
    """Connects a `Pilot` and a `GoalKeeper` to ROS."""

    def __init__(self, node: Node, equipment: Equipment) -> None:
        city, vehicle, settings = equipment
        self._node = node
        self._settings = settings
        self._roads = city.roads
        self._frame = DriverFrame(city, settings)
        self._validator = Validator(vehicle.fleet_model)
        own = namespaces(node, settings.vehicle_id, settings.fleet_namespace).own
        self._name = partial(own_name, node, own)

        cell = max(city.roads.grid.cell_width, city.roads.grid.cell_height)
        self._pilot = pilot = Pilot(
            settings.vehicle_id,
            partial(nearest_kerb, city.streets, self._frame.placement),
            cell / settings.step_seconds,
            settings.boarding_seconds,
        )
        self.client = Nav2Client(
            node,
            self._name("navigate_to_pose"),
            self._as_pose,
            lambda ticket, recoveries: self._keeper.hear(time.monotonic(), ticket, recoveries),
            self._conclude,
        )
        self._keeper: GoalKeeper = GoalKeeper(self.client)
        self._path = state_path(settings, "nav2")
        self._save_fault = ""
        self._restore()
        self._saved = pilot.calls.copy()
        self._status: m.Status | None = None
        self._health = DiagnosticStatus.OK, ""
        self._next_report = 0.0

        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", qos(4))
        self._unreachable = node.create_publisher(PoseStamped, self._name(UNREACHABLE), qos(4))
        self._publishers: dict[type, Any] = {
            kind: node.create_publisher(TOPICS[kind].ros_type, self._name(kind.topic), qos(32))
            for kind in (m.StatusReport, m.AssignmentReply, m.Pickup, m.Ride)
        }
        latched = qos(1, latched=True)
        node.create_subscription(Path, self._name(TARGET), self._take_target, latched)
        node.create_subscription(
            Bool, self._name(READY), lambda ready: pilot.pause(not ready.data), latched
        )
        self._subscribe(m.Assignment, pilot.assign, qos(32))
        self._subscribe(m.Errand, pilot.send_on, latched)
        any_driver = qos(8, reliable=False)
        self._subscribe(m.Battery, lambda battery: pilot.read_battery(battery.charge), any_driver)
        self._subscribe(m.Occupancy, self._take_occupancy, any_driver)

    def poll(self) -> None:
        """Bring Nav2, the saved calls and the vehicle up to date with the pilot."""
        pilot, now = self._pilot, time.monotonic()
        pilot.step(self._ros_seconds())
        self._keeper.want(now, pilot.goal)
        is_due = now >= self._next_report
        if pilot.calls != self._saved or (is_due and self._save_fault):
            self._save()
        # The status is repeated, for a vehicle that has restarted.
        if pilot.status is not self._status or is_due:
            self._status = pilot.status
            pilot.outbox.insert(0, m.StatusReport(self._settings.vehicle_id, pilot.status))
        for message in pilot.outbox:
            self._publishers[type(message)].publish(to_ros(message, self._roads, Time))
        pilot.outbox.clear()
        if is_due:
            self._next_report = now + self._settings.diagnostics_period
            self._report()

    def stop(self) -> None:
        """Cancel the goal, since Nav2 would drive on without the adapter."""
        self._keeper.want(time.monotonic(), None)

    def _subscribe(self, kind: Any, take: Callable[[Any], None], quality: Any) -> None:
        def screen(ros_message: Any) -> None:
            message = from_ros(kind, ros_message, self._settings.vehicle_id, self._roads)
            try:
                self._validator.check(self._frame.to_map(message))
            except RejectedError as reason:
                text = f"rejected a message on {kind.topic}: {reason}"
                self._node.get_logger().warning(text, throttle_duration_sec=60.0)
            else:
                take(message)

        self._node.create_subscription(
            TOPICS[kind].ros_type, self._name(kind.topic), screen, quality
        )

    def _take_target(self, target: Path) -> None:
        poses = [stamped.pose for stamped in target.poses]
        goals = [Goal(pose.position.x, pose.position.y, yaw_of(pose)) for pose in poses]
        self._pilot.cruise(goals[0] if goals else None)

    def _take_occupancy(self, occupancy: m.Occupancy) -> None:
        self._pilot.is_hailed = occupancy.occupied and (
            self._pilot.is_hailed or not self._pilot.calls
        )

    def _conclude(self, ticket: int, outcome: GoalOutcome, error_code: int) -> None:
        verdict = self._keeper.end(time.monotonic(), ticket, outcome, error_code)
        if verdict is None:
            return
        if verdict.failure:
            x, y, _ = verdict.goal
            text = f"cannot reach ({x:.1f}, {y:.1f}): {verdict.failure}"
            self._node.get_logger().warning(text, throttle_duration_sec=1.0)
        if self._pilot.conclude(self._ros_seconds(), verdict):
            self._unreachable.publish(self._as_pose(verdict.goal))

    def _ros_seconds(self) -> float:
        return float(self._node.get_clock().now().nanoseconds) * 1e-9

    def _as_pose(self, goal: Goal) -> PoseStamped:
        pose = PoseStamped()  # with no stamp, Nav2 takes the latest transform
        pose.header.frame_id = self._frame.name
        pose.pose.position.x, pose.pose.position.y = goal.x, goal.y
        turn = pose.pose.orientation
        turn.z, turn.w = math.sin(goal.yaw / 2), math.cos(goal.yaw / 2)
        return pose

    def _restore(self) -> None:
        try:
            self._pilot.calls = load_calls(self._path)
        except InputError as error:
            aside = self._path.with_name(f"{self._path.name}.damaged-{time.time_ns()}")
            self._node.get_logger().warning(f"{error}, so its calls are lost")
            with contextlib.suppress(OSError):
                self._path.replace(aside)

    def _save(self) -> None:
        self._saved, self._save_fault = self._pilot.calls.copy(), ""
        try:
            save_calls(self._path, self._saved)
        except OSError as error:
            self._save_fault = f"calls not saved: {self._path}: {error.strerror}"

    def _report(self) -> None:
        pilot = self._pilot
        warnings = [self._keeper.trouble, self._save_fault]
        if not self._node.count_publishers(self._node.resolve_topic_name(self._name(TARGET))):
            warnings.append("no vehicle with nav2:=true in this namespace")
        level, text = DiagnosticStatus.OK, pilot.activity
        if pilot.error:
            level, text = DiagnosticStatus.ERROR, pilot.error
        elif any(warnings):
            level, text = DiagnosticStatus.WARN, "; ".join(filter(None, warnings))
        if (level, text) != self._health:
            self._health = level, text
            if level == DiagnosticStatus.OK:
                self._node.get_logger().info(text)
            else:
                self._node.get_logger().warning(text)
        figures = {"activity": pilot.activity, "goals": self._keeper.sent}
        status = DiagnosticStatus(
            level=level,
            name=self._node.get_fully_qualified_name(),
            message=text,
            hardware_id=f"vehicle_{self._settings.vehicle_id}",
            values=[KeyValue(key=key, value=str(value)) for key, value in figures.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(array)


def run_adapter(runtime: Runtime) -> None:
    """Drive Nav2 until the process is told to stop, and then stop the robot."""
    node = runtime.node("nav2_adapter")
    adapter = Adapter(node, equip(read_parameters(node)))
    while not runtime.stopping:
        runtime.spin_once()
        adapter.poll()
    adapter.stop()
    deadline = time.monotonic() + CANCEL_SECONDS
    while adapter.client.is_cancelling and time.monotonic() < deadline:
        runtime.spin_once()
