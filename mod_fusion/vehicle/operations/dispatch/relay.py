"""Carries the auction's messages beyond one radio's range."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mod_fusion.protocol.messages import FleetHeader, Message
from mod_fusion.protocol.messages.calls import CALLERS, Award, Bid, Call
from mod_fusion.vehicle.operations.dispatch.timing import RELAY_SLOTS, Timing

ENOUGH_COPIES = 3
"""How many relayed copies of a call a vehicle must hear to cancel its own relay of it."""


@dataclass(slots=True)
class _Pending:
    call: Call
    due: float
    copies: int = 0


class CallRelay:
    """Floods a call, and passes bids and awards along the route that the call took.

    A vehicle relays in a random time slot, and each slot is half as likely as the next. So only a
    few speak first in a fleet of any density, and the others hear them and keep quiet.
    """

    def __init__(
        self,
        vehicle: int,
        header: Callable[..., FleetHeader],
        timing: Timing,
        random: np.random.Generator,
    ) -> None:
        """Set up relaying. `header` makes the header of a message to the given recipients."""
        self._vehicle = vehicle
        self._header = header
        self._slot = timing.relay_slot
        self._random = random
        self._pending: dict[int, _Pending] = {}

    @property
    def wake_at(self) -> float:
        """When the next call is due to be relayed."""
        return min([each.due for each in self._pending.values()]) if self._pending else math.inf

    def schedule(self, now: float, call: Call) -> None:
        """Plan to relay an announcement that is heard for the first time."""
        slot = max(RELAY_SLOTS - int(self._random.geometric(0.5)), 0)
        self._pending[call.call] = _Pending(call, now + slot * self._slot)

    def overhear(self, call: Call) -> None:
        """Count another copy of a call's broadcast. Enough copies cancel this vehicle's relay."""
        pending = self._pending.get(call.call)
        if pending and pending.call.number == call.number:
            pending.copies += 1
            if pending.copies >= ENOUGH_COPIES:
                del self._pending[call.call]

    def due_calls(self, now: float) -> list[Message]:
        """The relayed calls that are due to be broadcast now."""
        outbox: list[Message] = []
        for call in [each.call for each in self._pending.values() if now >= each.due]:
            del self._pending[call.call]
            route = (*call.route, self._vehicle)
            outbox.append(replace(call, header=self._header(), hops=call.hops - 1, route=route))
        return outbox

    def forward(self, message: Bid | Award) -> list[Message]:
        """Pass a bid one hop towards its caller, or an award one hop towards its vehicle."""
        if self._vehicle not in message.route:
            return []
        path = (CALLERS, *message.route, message.vehicle)
        onward = path[path.index(self._vehicle) + (1 if isinstance(message, Award) else -1)]
        return [replace(message, header=self._header(onward))]
