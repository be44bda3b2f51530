"""Users and crowds that somebody puts into a running simulation, with rviz's own tools."""

import heapq
import math
import time
from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped
from rclpy.node import Node

from mod_fusion.city.roads import RoadMap
from mod_fusion.nodes.ros.convert import FRAME
from mod_fusion.nodes.ros.qos import qos
from mod_fusion.sim.worlds.base import World

CROWD_AT_ONCE, CROWD_LATER = 10, 20
"""How many users of a clicked crowd appear at once, and how many over `CROWD_SECONDS`."""
CROWD_SECONDS = 600.0
CROWD_METRES = 200.0
MAX_COMING = 3000
"""The number of clicked users still waiting to appear at which further clicks are refused."""
RING_SECONDS = 3.0
"""Wall seconds for which a ring shows that a click was taken."""


class Clicks:
    """Adds a user for each rviz click on `clicked_point`, and a crowd for `clicked_crowd`."""

    def __init__(self, node: Node, roads: RoadMap) -> None:
        self.added = 0
        """How many users clicks have added to the world."""
        self.is_open = True
        self._node, self._roads = node, roads
        self._random = np.random.default_rng()
        self._coming: list[tuple[float, int]] = []
        """A heap of the run's second and the region at which each user appears."""
        self._now = 0.0
        self._rings: deque[tuple[float, tuple[float, float]]] = deque(maxlen=32)
        node.create_subscription(PointStamped, "clicked_point", self._hear_user, qos(32))
        node.create_subscription(PoseStamped, "clicked_crowd", self._hear_crowd, qos(32))

    def recent(self) -> list[tuple[float, float]]:
        """The places of the last few seconds' clicks."""
        return [place for until, place in self._rings if time.monotonic() < until]

    def play(self, world: World) -> None:
        """Add the users whose time has come. Call this between two steps."""
        self._now = world.step * world.settings.step_seconds
        while self._coming and self._coming[0][0] <= self._now:
            world.add_user(heapq.heappop(self._coming)[1])
            self.added += 1

    def _hear_user(self, click: PointStamped) -> None:
        if (region := self._take(click.header.frame_id, click.point)) is not None:
            heapq.heappush(self._coming, (self._now, region))

    def _hear_crowd(self, click: PoseStamped) -> None:
        if (centre := self._take(click.header.frame_id, click.pose.position)) is None:
            return
        places = self._roads.positions
        nearby = np.flatnonzero(np.hypot(*(places - places[centre]).T) <= CROWD_METRES)
        delays = [0.0] * CROWD_AT_ONCE + np.linspace(0, CROWD_SECONDS, CROWD_LATER).tolist()
        for delay in delays:
            heapq.heappush(self._coming, (self._now + delay, int(self._random.choice(nearby))))

    def _take(self, frame: str, point: Any) -> int | None:
        """The region of a click. None, with a line in the log, for one that is refused."""
        if not self.is_open:
            reason = "the run is over"
        elif frame.strip("/") not in (FRAME, ""):
            reason = f"it is not in the frame {FRAME}"
        elif not (math.hypot(point.x, point.y) < 1e9 and self._roads.is_near(point.x, point.y)):
            reason = "it is far from the roads"
        elif len(self._coming) >= MAX_COMING:
            reason = f"{MAX_COMING} users of earlier clicks are still to come"
        else:
            region = self._roads.nearest_region(point.x, point.y)
            self._rings.append((time.monotonic() + RING_SECONDS, self._roads.centre(region)))
            return region
        self._node.get_logger().warning(f"a click was ignored: {reason}", throttle_duration_sec=1)
        return None
