"""Notices when a real-time simulation is too fast for its computer."""

from collections.abc import Callable, Sequence

from mod_fusion.protocol.messages import Message, Survey, Usage
from mod_fusion.sim.worlds.base import World


class LagDetector:
    """An observer of the city's machine, which warns once, at the first sign of lag."""

    def __init__(self, world: Callable[[], World], warn: Callable[[str], None]) -> None:
        self._world, self._warn = world, warn
        self._has_warned = False
        self._step = 0
        self._surveyed_at = 0.0
        self._unanswered: set[int] = set()
        """The vehicles that have not yet answered the survey made at `_surveyed_at`."""

    def observe(self, now: float, messages: Sequence[Message]) -> None:
        """Check the city's messages at one moment for a sign that the fleet is lagging."""
        if not self._has_warned and (sign := self._sign_of_lag(now, messages)):
            self._has_warned = True
            self._warn(
                f"fell behind real time at step {self._world().step} ({sign}), so the results "
                "may be far worse than the fleet's own; use pace in place of speed"
            )

    def _sign_of_lag(self, now: float, messages: Sequence[Message]) -> str:
        world = self._world()
        step_seconds = world.settings.step_seconds
        if world.step > self._step:
            self._step = world.step
            if now - world.start > (world.step + 1) * step_seconds:
                return "the city was a whole step late"
        if self._unanswered and now - self._surveyed_at > step_seconds:
            return f"vehicle {min(self._unanswered)} took more than a step to answer"
        for message in messages:
            # The first survey can be sent before DDS has matched its topic.
            if isinstance(message, Survey) and message.step and not self._unanswered:
                self._surveyed_at, self._unanswered = now, set(range(world.settings.vehicles))
            elif isinstance(message, Usage):
                self._unanswered.discard(message.vehicle)
                # Only the planner's count shows lag: fusion also misses deadlines on a poor radio.
                if message.role == "planner" and message.missed_deadlines:
                    return f"vehicle {message.vehicle} had no forecast in time to plan"
        return ""
