"""What gossip, fusion, the planner and the simulated city have in common."""

import math
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import ClassVar

from mod_fusion.vehicle import wire
from mod_fusion.vehicle.atlas import Atlas
from mod_fusion.vehicle.messages import (
    Message,
    RadioMessage,
    Summaries,
    SummaryRequest,
    Survey,
    Usage,
)
from mod_fusion.vehicle.radio import Radio

ROLES = ("gossip", "fusion", "planner", "city")


class Machine(ABC):
    """A state machine. It reads no clock for its decisions and does no input or output.

    Its host calls `step` when messages arrive, and when the time reaches `wake_at`.
    """

    role: ClassVar[str]
    takes: tuple[type, ...]
    gives: ClassVar[tuple[type, ...]]

    def __init__(self, atlas: Atlas, vehicle: int, boot: int) -> None:
        self.atlas = atlas
        self.settings = atlas.settings
        self.vehicle = vehicle
        self.boot = boot
        self.radio = Radio(atlas, vehicle, boot, ROLES.index(self.role))
        self.wake_at = math.inf
        self.rejected: Counter[str] = Counter()
        """Messages dropped, by reason."""
        self.seconds = 0.0
        self.bytes_sent = 0
        self.summary_bytes = 0
        self.plans = 0
        self.indefinite_plans = 0
        self.missed_deadlines = 0

    def step(self, now: float, inbox: Sequence[Message] = ()) -> list[Message]:
        """Take messages at a time in seconds, and return those to send."""
        started = time.thread_time()
        if not self.radio.is_perfect:
            inbox = self.radio.receive(inbox)
        outbox = self._react(now, inbox)
        self.seconds += time.thread_time() - started
        for message in outbox:
            if isinstance(message, RadioMessage):
                size = wire.size(message)
                self.bytes_sent += size
                if isinstance(message, Summaries | SummaryRequest):
                    self.summary_bytes += size
        return outbox

    def answer(self, now: float, survey: Survey) -> list[Message]:
        """Report to an observer. This changes nothing, and counts as neither time nor bytes."""
        totals = (self.bytes_sent, self.summary_bytes, self.plans, self.indefinite_plans)
        return [
            Usage(
                self.vehicle, survey.step, self.role, self.seconds, *totals, self.missed_deadlines
            )
        ]

    @abstractmethod
    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        """Handle the inbox and whatever is due, and set `wake_at`."""
