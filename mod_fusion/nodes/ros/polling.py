"""Subscriptions whose messages stay with DDS until they are wanted.

An executor would wake the process for each one, which costs more than the machines do.
"""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from mod_fusion.nodes.ros.qos import BURST_DEPTH
from mod_fusion.protocol.messages import Message


class Reader:
    """A subscription that is polled by hand, and so removed from its node's executor."""

    def __init__(self, node: Node, subscription: Any, take: Callable[[Any], None]) -> None:
        node._subscriptions.remove(subscription)  # rclpy has no public way
        self._subscription = subscription
        self._take = take

    def take_one(self) -> bool:
        """Hand on the oldest message that DDS holds, if it holds any."""
        subscription = self._subscription
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken:
            self._take(taken[0])
        return bool(taken)


class Feed:
    """A topic of broadcasts, read once for all the nodes of a process that take it."""

    def __init__(
        self, node: Node, subscription: Any, screen: Callable[[bytes], Message | None]
    ) -> None:
        self.inboxes: list[list[Message]] = []
        self._screen = screen
        self._reader = Reader(node, subscription, self._hand_out)

    def read(self) -> None:
        """Copy waiting messages to each inbox, at most `BURST_DEPTH` so a flood cannot block."""
        for _ in range(BURST_DEPTH):
            if not self._reader.take_one():
                return

    def _hand_out(self, serialized: bytes) -> None:
        if message := self._screen(serialized):
            for inbox in self.inboxes:
                inbox.append(message)


Feeds = dict[tuple[str, int], Feed]
"""The feeds of one process, by topic and by the hash of the model that validates the messages."""
