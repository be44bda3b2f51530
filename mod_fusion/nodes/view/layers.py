"""The topics under `view/`: latched, throttled, and drawn only while somebody subscribes."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.serialization import serialize_message
from visualization_msgs.msg import MarkerArray

from mod_fusion.nodes.ros.qos import qos

TICK = 0.2
"""Wall seconds between two looks at the subscribers, and between two messages of a layer."""
MAP_PERIOD = 1.0
"""Wall seconds between two messages of a layer that covers the whole city."""
REPEAT_PERIOD = 4.0
"""Wall seconds after which a layer is sent again: rviz's Reset does not ask for latched ones."""
BUSY_SHARE = 0.05
"""The most of a processor core that drawing one layer may take.

A slow layer is drawn less often.
"""
STATUSES = "statuses"
"""The topic on which a simulation tells the monitor each vehicle's status, in the order of ids."""

_NEVER_SHOWN = object()


class ViewLayer:
    """One topic under `view/`."""

    def __init__(
        self,
        node: Node,
        name: str,
        draw: Callable[[], Any],
        version: Callable[[], object] = lambda: None,
        period: float = 0.0,
        kind: type = MarkerArray,
    ) -> None:
        """Open the layer's topic.

        `draw` is called again only when `version` returns a new value.
        """
        self._publisher = node.create_publisher(kind, f"view/{name}", qos(1, latched=True))
        self._draw, self._version, self._period = draw, version, period
        self._shown: object = _NEVER_SHOWN
        self._serialized = b""
        self._draw_due = self._repeat_due = 0.0

    @property
    def is_watched(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def refresh(self) -> None:
        """Publish to any subscriber, if there is news and time for it, or a repeat is due."""
        if not self.is_watched:
            return
        now, version = time.monotonic(), self._version()
        if version != self._shown and now >= self._draw_due:
            before = time.thread_time()
            self._serialized, self._shown = serialize_message(self._draw()), version
            self._draw_due = now + max(self._period, (time.thread_time() - before) / BUSY_SHARE)
        elif now < self._repeat_due:
            return
        self._publisher.publish(self._serialized)
        self._repeat_due = now + REPEAT_PERIOD


def every_tick(node: Node, action: Callable[[], None]) -> None:
    """Call `action` every `TICK` wall seconds, even while simulated time stands still."""
    node.create_timer(TICK, action, clock=Clock(clock_type=ClockType.STEADY_TIME))
