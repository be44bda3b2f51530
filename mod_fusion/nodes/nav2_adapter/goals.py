"""Keeps Nav2's one active goal equal to the goal that is wanted."""

import math
from enum import Enum, auto
from typing import NamedTuple, Protocol

RETRY_SECONDS = 2.0
"""The seconds before a goal that Nav2 did not carry out is sent again."""
SILENCE_SECONDS = 15.0
"""The seconds without feedback after which Nav2 is taken to have lost the goal."""
RECOVERY_SECONDS = 8.0
"""How long each of Nav2's recoveries is reported, which covers the longest of its default ones."""
REPLANNING_SECONDS = 5.0
"""The seconds after a goal is replaced or cancelled in which its result may reach the next goal."""

_ROBOT_FAULTS = {
    101: "its controller is not configured",
    102: "its controller has no transform",
    201: "its planner is not configured",
    202: "its planner has no transform",
    203: "the robot is outside its map",
    205: "the robot stands in an obstacle",
}
"""Nav2's error codes that mean a fault of the robot, and not an unreachable goal."""
_GOAL_FAULTS = {
    103: "there is no path",  # a planner that fails under way leaves the controller an empty one
    104: "its controller found no way on",
    105: "the robot made no progress",
    106: "its controller found no way on",
    204: "the goal is outside its map",
    206: "the goal is in an obstacle",
    207: "its planner ran out of time",
    208: "there is no path",
}


class Goal(NamedTuple):
    """A pose to drive to, in metres and radians in the vehicle's frame."""

    x: float
    y: float
    yaw: float = 0.0


class GoalOutcome(Enum):
    """How Nav2 ended a goal."""

    SUCCEEDED = auto()
    ABORTED = auto()
    CANCELED = auto()
    REJECTED = auto()


class Verdict(NamedTuple):
    """The result of a goal. `failure` is empty if the robot arrived, and otherwise says why not."""

    goal: Goal
    failure: str = ""


class Navigator(Protocol):
    """Nav2's action server. It answers through `GoalKeeper.hear` and `GoalKeeper.end`."""

    def is_ready(self) -> bool: ...

    def send(self, ticket: int, goal: Goal) -> None:
        """Drive to a goal, in place of any other and without stopping."""

    def cancel(self) -> None:
        """Stop driving to the last goal, even if Nav2 has yet to accept it."""


class GoalKeeper:
    """Sends, replaces, cancels and retries goals. Each sending has a ticket number of its own."""

    def __init__(self, navigator: Navigator) -> None:
        self.trouble = ""
        """Why Nav2 is not driving to the wanted goal, if the goal is not to blame."""
        self.sent = 0
        """The number of goals sent, which is also the last ticket."""
        self._navigator = navigator
        self._active: Goal | None = None
        self._heard_at = -math.inf
        self._replaced_at = -math.inf
        """When a goal was last replaced or cancelled, unless Nav2 has ended one since."""
        self._failed: Goal | None = None
        self._retry_at = -math.inf
        self._recoveries = 0
        self._shown_until = -math.inf
        """The time until which feedback cannot clear `trouble`, as a failing goal gives it too."""

    def want(self, now: float, goal: Goal | None) -> None:
        """Have Nav2 drive to a goal, or stop for None. Call it often, since it also retries."""
        if self._active and now - self._heard_at > SILENCE_SECONDS:
            self._stop(now)
            self.trouble = "Nav2 has stopped answering"
        if not self._navigator.is_ready():
            self.trouble = "no navigate_to_pose action: is Nav2 running in this namespace?"
        elif goal is None:
            self.trouble = ""
        elif goal != self._active and (goal != self._failed or now >= self._retry_at):
            if self._active:
                self._replaced_at = now
            self._active, self._heard_at = goal, now
            self.sent += 1
            self._navigator.send(self.sent, goal)
        if goal != self._active:
            self._stop(now)

    def hear(self, now: float, ticket: int, recoveries: int = 0) -> None:
        """Record Nav2's feedback on a goal, with the number of recoveries that it has tried."""
        if ticket != self.sent or self._active is None:
            return
        self._heard_at = now
        if recoveries > self._recoveries:
            self.trouble = "Nav2 is stuck, and is trying its recoveries"
            self._shown_until = now + RECOVERY_SECONDS
        elif now > self._shown_until:
            self.trouble = ""
        self._recoveries = recoveries

    def end(
        self, now: float, ticket: int, outcome: GoalOutcome, error_code: int = 0
    ) -> Verdict | None:
        """Handle Nav2's result. Returns None unless it shows the goal reached or unreachable."""
        # Nav2 reports a goal that we have replaced as aborted.
        if ticket != self.sent or self._active is None:
            return None
        goal, self._active = self._active, None
        self.trouble = ""
        is_recent, self._replaced_at = now - self._replaced_at <= REPLANNING_SECONDS, -math.inf
        # Nav2 credits the end of an old path to the new goal, and as it cancels a goal it aborts
        # the next with no error code. In both cases the new goal is sent once more.
        if is_recent and outcome in (GoalOutcome.SUCCEEDED, GoalOutcome.ABORTED) and not error_code:
            return None
        if outcome is GoalOutcome.SUCCEEDED:
            return Verdict(goal)
        self._failed, self._retry_at = goal, now + RETRY_SECONDS
        self._shown_until = now + 2 * RETRY_SECONDS
        if outcome is GoalOutcome.REJECTED:
            self.trouble = "Nav2 rejects goals: is it active, and does nothing else drive it?"
        elif outcome is GoalOutcome.CANCELED:
            self.trouble = "another node cancelled the goal: use the pause service to stop"
        elif error_code in _ROBOT_FAULTS:
            self.trouble = f"Nav2 cannot drive: {_ROBOT_FAULTS[error_code]}"
        else:
            failure = _GOAL_FAULTS.get(error_code, f"error code {error_code}")
            self.trouble = f"Nav2 gave up a goal: {failure}"
            return Verdict(goal, failure)
        return None

    def _stop(self, now: float) -> None:
        if self._active:
            self._active, self._replaced_at = None, now
            self._navigator.cancel()
