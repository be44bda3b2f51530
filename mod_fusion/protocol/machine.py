"""The base class of every state machine: gossip, fusion, planner, dispatch and the city."""

import math
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import ClassVar

from mod_fusion.protocol import wire
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.messages import (
    Belief,
    Broadcasts,
    Message,
    RadioMessage,
    Summaries,
    SummaryRequest,
    Survey,
    Usage,
)
from mod_fusion.protocol.radio import Radio
from mod_fusion.protocol.roles import ROLES

_SUMMARY_KINDS = (Summaries, SummaryRequest)


class Machine(ABC):
    """A state machine. It reads no clock for its decisions and does no input or output.

    Its host calls `step` when messages arrive, and when the time reaches `wake_at`.
    """

    role: ClassVar[str]
    takes: tuple[type, ...]
    gives: tuple[type, ...]
    bundles: tuple[type, ...] = ()
    """The message types in `takes` that this machine records but never answers.

    The host may deliver these in batches, through `overhear`.
    """

    def __init__(self, fleet_model: FleetModel, vehicle: int, boot: int) -> None:
        self.fleet_model = fleet_model
        self.settings = fleet_model.settings
        self.vehicle = vehicle
        self.boot = boot
        self.radio = Radio(fleet_model, vehicle, boot, ROLES.index(self.role))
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
                if isinstance(message, _SUMMARY_KINDS):
                    self.summary_bytes += size
        return outbox

    def overhear(self, now: float, bundle: Broadcasts) -> None:
        """Record a batch of broadcasts of a type in `bundles`, without changing `wake_at`."""
        raise NotImplementedError

    def answer(self, now: float, survey: Survey) -> list[Message]:
        """Answer a `Survey` with this machine's `Usage`, and its `Belief` if that is asked for.

        Answering changes no state, and adds nothing to the reported time or bytes.
        """
        totals = (self.bytes_sent, self.summary_bytes, self.plans, self.indefinite_plans)
        usage = Usage(
            self.vehicle, survey.step, self.role, self.seconds, *totals, self.missed_deadlines
        )
        belief = self.belief(now, survey.step) if self.vehicle in survey.mappers else None
        return [usage, belief] if belief else [usage]

    def figures(self, now: float) -> dict[str, object]:
        """What an operator sees of this machine in its diagnostics."""
        return {
            "boot": self.boot,
            "missed_deadlines": self.missed_deadlines,
            "bytes_sent": self.bytes_sent,
        }

    def faults(self, now: float) -> list[str]:
        """Lasting faults that this machine knows of, for its diagnostics."""
        return []

    def belief(self, now: float, step: int = -1) -> Belief | None:
        """This vehicle's prediction of every region, or None if this machine holds none."""
        return None

    @abstractmethod
    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        """Handle the inbox and whatever is due, and set `wake_at`."""
