"""The action client through which the adapter drives Nav2."""

from collections.abc import Callable
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionClient
from rclpy.node import Node

from mod_fusion.nodes.nav2_adapter.goals import Goal, GoalOutcome

_OUTCOMES = {
    GoalStatus.STATUS_SUCCEEDED: GoalOutcome.SUCCEEDED,
    GoalStatus.STATUS_CANCELED: GoalOutcome.CANCELED,
}


class Nav2Client:
    """Sends goals to `navigate_to_pose`, and cancels only its own.

    Args:
        node: The adapter's node.
        action: The action's name.
        as_pose: Turns a goal into its message.
        on_feedback: Is called with the goal's ticket, and the recoveries that Nav2 has tried.
        on_result: Is called with the ticket, the outcome and Nav2's error code.
    """

    def __init__(
        self,
        node: Node,
        action: str,
        as_pose: Callable[[Goal], PoseStamped],
        on_feedback: Callable[[int, int], None],
        on_result: Callable[[int, GoalOutcome, int], None],
    ) -> None:
        self.is_cancelling = False
        """Whether Nav2 has yet to confirm that the last goal is cancelled."""
        self._client = ActionClient(node, NavigateToPose, action)
        self._as_pose = as_pose
        self._on_feedback = on_feedback
        self._on_result = on_result
        self._acceptance: Any = None
        """The future of Nav2's answer to the last goal."""

    def is_ready(self) -> bool:
        return bool(self._client.server_is_ready())

    def send(self, ticket: int, goal: Goal) -> None:
        def hear(message: Any) -> None:
            self._on_feedback(ticket, message.feedback.number_of_recoveries)

        request = NavigateToPose.Goal(pose=self._as_pose(goal))
        self._acceptance = self._client.send_goal_async(request, feedback_callback=hear)
        self._acceptance.add_done_callback(partial(self._await_result, ticket))

    def cancel(self) -> None:
        self.is_cancelling = True
        self._acceptance.add_done_callback(self._cancel_once_accepted)

    def _await_result(self, ticket: int, acceptance: Any) -> None:
        handle = acceptance.result()
        if handle.accepted:
            handle.get_result_async().add_done_callback(partial(self._finish, ticket))
        else:
            self._on_result(ticket, GoalOutcome.REJECTED, 0)

    def _finish(self, ticket: int, future: Any) -> None:
        reply = future.result()
        outcome = _OUTCOMES.get(reply.status, GoalOutcome.ABORTED)
        self._on_result(ticket, outcome, reply.result.error_code)

    def _cancel_once_accepted(self, acceptance: Any) -> None:
        handle = acceptance.result()
        if handle.accepted:
            handle.cancel_goal_async().add_done_callback(self._note_cancelled)
        else:
            self.is_cancelling = False

    def _note_cancelled(self, _: Any) -> None:
        self.is_cancelling = False
