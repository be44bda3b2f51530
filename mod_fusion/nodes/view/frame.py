"""Makes the frame `map` exist in TF, without which rviz's Global Status is a warning."""

from contextlib import suppress

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node

from mod_fusion.nodes.ros.convert import FRAME
from mod_fusion.nodes.ros.qos import qos


def announce_frame(node: Node) -> None:
    """Publish a static transform from `map` to an unused child frame, so that `map` is in TF."""
    # tf2_msgs is installed wherever rviz is. A security policy may still forbid the topic.
    with suppress(ImportError, RuntimeError):
        from tf2_msgs.msg import TFMessage

        leaf = TransformStamped(child_frame_id="mod_fusion_view")
        leaf.header.frame_id = FRAME
        publisher = node.create_publisher(TFMessage, "/tf_static", qos(1, latched=True))
        publisher.publish(TFMessage(transforms=[leaf]))
