"""A driver's side of `assignment` and `assignment_reply`. Copy it into your own driver."""

from collections import deque
from collections.abc import Callable

from rclpy.node import Node

from mod_fusion.msg import Assignment, AssignmentReply


class Assignments:
    """Holds at most one call to fetch, which waits for the end of any ride under way."""

    def __init__(
        self, node: Node, can_serve: Callable[[Assignment], bool] = lambda _: True
    ) -> None:
        self.waiting: Assignment | None = None
        """The call whose user the driver should fetch, as soon as it has nobody on board."""
        self._can_serve = can_serve
        self._riding: int | None = None
        self._boarded: deque[int] = deque(maxlen=16)
        self._replies = node.create_publisher(AssignmentReply, "assignment_reply", 32)
        node.create_subscription(Assignment, "assignment", self._take, 32)

    def board(self) -> None:
        """Say that the user of `waiting` is on board."""
        if self.waiting:
            self._riding, self.waiting = self.waiting.call, None
            self._boarded.append(self._riding)
            self._reply(self._riding, AssignmentReply.BOARDED)

    def refuse(self) -> None:
        """Give `waiting` up, because the way is blocked or nobody is there."""
        if self.waiting:
            self._reply(self.waiting.call, AssignmentReply.REFUSED)
            self.waiting = None

    def drop_off(self) -> None:
        """Say that a ride is over. One that began with a hail has no call, and so is call 0."""
        self._reply(self._riding or 0, AssignmentReply.DROPPED_OFF)
        self._riding = None

    def _take(self, assignment: Assignment) -> None:
        """Every repeat is answered, since its sender may have restarted."""
        is_waiting = self.waiting is not None and self.waiting.call == assignment.call
        if assignment.call in self._boarded:
            self._reply(assignment.call, AssignmentReply.BOARDED)
        elif assignment.withdrawn:
            self.waiting = None if is_waiting else self.waiting
        elif is_waiting or (self.waiting is None and self._can_serve(assignment)):
            self.waiting = assignment
            self._reply(assignment.call, AssignmentReply.ACCEPTED)
        else:
            self._reply(assignment.call, AssignmentReply.REFUSED)

    def _reply(self, call: int, progress: int) -> None:
        self._replies.publish(AssignmentReply(call=call, progress=progress))
