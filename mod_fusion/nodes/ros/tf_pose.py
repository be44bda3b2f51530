"""A vehicle's pose from its robot's transforms, for `pose_source:=tf`."""

import time
from collections.abc import Callable

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.time import Time
from tf2_msgs.msg import TFMessage
from tf2_ros import Buffer, TransformException

from mod_fusion.nodes.ros.endpoints import Endpoints
from mod_fusion.nodes.ros.frames import POSE_SOURCES
from mod_fusion.nodes.ros.qos import qos
from mod_fusion.settings.nodes import NodeSettings

POSE_PERIOD = 0.1
"""The least wall seconds between two poses."""
_DEPTH = 100


class TfPose:
    """Publishes the latest transform from `map_frame` to `base_frame` as a pose.

    Transforms are many, so one node of the vehicle reads them for all. It opens the topics itself,
    because tf2's listener takes `/tf`, which on a fleet's domain is every robot's.
    """

    def __init__(
        self, node: Node, endpoints: Endpoints, name: Callable[[str], str], settings: NodeSettings
    ) -> None:
        """Subscribe to the transforms. `name` gives the full name of a topic of the vehicle."""
        self.fault = f"nothing is heard on {node.resolve_topic_name(name('tf'))}"
        """The likely cause to report if poses stop coming, or never start."""
        self._frames = settings.map_frame.lstrip("/"), settings.base_frame.lstrip("/")
        self._buffer = Buffer()
        self._stamp = None
        self._next_pose = 0.0
        self._poses = endpoints.publisher(PoseStamped, name(POSE_SOURCES["tf"].topic), qos(1))
        endpoints.subscribe(TFMessage, name("tf"), self._take, qos(_DEPTH, reliable=False), False)
        latched = qos(_DEPTH, latched=True)
        endpoints.subscribe(TFMessage, name("tf_static"), self._take_static, latched, False)

    def forget(self) -> None:
        """Drop the moving transforms. After the clock goes back they would outrank new ones."""
        self._buffer.clear()

    def _take_static(self, message: TFMessage) -> None:
        for transform in message.transforms:
            self._buffer.set_transform_static(transform, "tf_static")

    def _take(self, message: TFMessage) -> None:
        for transform in message.transforms:
            self._buffer.set_transform(transform, "tf")
        if time.monotonic() >= self._next_pose:
            self._next_pose = time.monotonic() + POSE_PERIOD
            self._publish()

    def _publish(self) -> None:
        try:
            found = self._buffer.lookup_transform_core(*self._frames, Time())
        except TransformException:
            self.fault = "no transform from {} to {}: check map_frame and base_frame".format(
                *self._frames
            )
            return
        self.fault = "the transform from {} to {} has stopped".format(*self._frames)
        # A chain with one dead link gives its last pose for ever, which must not look fresh.
        if found.header.stamp == self._stamp:
            return
        self._stamp = found.header.stamp
        pose, shift = PoseStamped(header=found.header), found.transform.translation
        pose.pose.position.x, pose.pose.position.y = shift.x, shift.y
        pose.pose.orientation = found.transform.rotation
        self._poses.publish(pose)
