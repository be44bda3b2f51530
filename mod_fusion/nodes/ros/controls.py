"""Services for an operator, and those that pause and step a simulation."""

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from mod_fusion.nodes.ros.live import uses_sim_time
from mod_fusion.nodes.ros.runtime import Runtime
from mod_fusion.settings.nodes import NodeSettings

KEEP_ALIVE_PERIOD = 0.5


class RefusedError(Exception):
    """A service cannot do what was asked, for the reason given."""


def serve(node: Node, name: str, action: Callable[[], str]) -> None:
    """Offer a `std_srvs/Trigger` service. `action` returns the reply's text."""

    def reply(_: Any, response: Any) -> Any:
        try:
            response.success, response.message = True, action()
        except RefusedError as reason:
            response.success, response.message = False, str(reason)
        return response

    node.create_service(Trigger, name, reply)


class SimulationControls:
    """The city node's `~/pause`, `~/resume` and `~/step`."""

    def __init__(self, runtime: Runtime, settings: NodeSettings) -> None:
        node = runtime.nodes[0]
        self._runtime = runtime
        self._steps_left = math.inf
        """The steps that the run may still take before it stands still."""
        self._clock: Callable[[], float] = time.monotonic
        self._paused_at: float | None = None
        self._seconds_paused = 0.0
        self._on_wall_clock = not (settings.lockstep or uses_sim_time(node))
        self._has_slots = bool(settings.slot_seconds)
        self._starts_paused = settings.start_paused
        serve(node, "~/pause", lambda: self._allow(0, "paused"))
        serve(node, "~/resume", lambda: self._allow(math.inf, "resumed"))
        serve(node, "~/step", self._step)

    def stoppable(self, clock: Callable[[], float]) -> Callable[[], float]:
        """A clock of simulated seconds that stands still while the run does."""
        self._clock = clock
        return lambda: (
            (clock() if self._paused_at is None else self._paused_at) - self._seconds_paused
        )

    def after_step(self, keep_alive: Callable[[], None]) -> None:
        """Return once the run may go on. Until then `keep_alive` is called now and then."""
        self._set(0 if self._starts_paused else max(self._steps_left - 1, 0))
        self._starts_paused, due = False, 0.0
        while not (self._steps_left or self._runtime.stopping):
            if time.monotonic() >= due:
                due = time.monotonic() + KEEP_ALIVE_PERIOD
                keep_alive()
            self._runtime.spin_once()

    def _step(self) -> str:
        running = self._steps_left == math.inf
        return self._allow(1 if running else self._steps_left + 1, "stepping")

    def _allow(self, steps: float, reply: str) -> str:
        if self._on_wall_clock and steps < math.inf:
            if self._has_slots:
                raise RefusedError("the vehicles' time slots would run on: set use_sim_time")
            reply += "; the vehicles' clocks run on, unless use_sim_time is set"
        self._set(steps)
        return reply

    def _set(self, steps: float) -> None:
        self._steps_left = steps
        if steps and self._paused_at is not None:
            self._seconds_paused += self._clock() - self._paused_at
            self._paused_at = None
        elif not steps and self._paused_at is None:
            self._paused_at = self._clock()
