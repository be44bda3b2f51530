"""What a vehicle remembers of the calls that it hears, and its limits on each caller."""

import math
from dataclasses import dataclass

from mod_fusion.protocol.messages.calls import Call
from mod_fusion.vehicle.operations.dispatch.timing import Timing

CALLS_A_CALLER = 6
"""The most calls that one caller may have at once.

Each counts until one lease after it was last heard, so this also limits the rate of new calls.
"""
HOLDS_A_STEP = 16
"""How often in a step one call may be given to the driver anew."""
MAX_CALLS = 20_000
"""The most calls that a vehicle remembers. Beyond that, it forgets the older half."""


@dataclass(slots=True)
class KnownCall:
    """One call, as one vehicle knows it."""

    call: int
    caller: int
    pickup: int
    destination: int
    since: float
    """When this record began. An award that answers an earlier bid may be a stale copy."""
    heard_at: float = -math.inf
    number: int = -1
    """The sequence number of the latest broadcast of this call that was heard."""
    route: tuple[int, ...] = ()
    """The relays by which the caller was last heard."""
    term: int = 0
    """The latest term (award number) given to this vehicle. A term once dropped is not retaken."""
    is_refused: bool = False
    """Whether the driver has refused the call."""
    is_counted: bool = False
    """Whether this vehicle has counted the call as unserved demand."""
    holds: int = 0
    holds_since: float = -math.inf

    def may_hold_anew(self, now: float, step: float) -> bool:
        """Count one more assignment, unless the call has had its share for this step."""
        if now >= self.holds_since + step:
            self.holds, self.holds_since = 0, now
        self.holds += 1
        return self.holds <= HOLDS_A_STEP


class KnownCalls:
    """The calls that a vehicle has heard, with a limit on how many each caller may have.

    A caller over the limit is ignored altogether, until it has been silent for a lease. If each
    vehicle admitted the first few calls that it heard, a flood would win a different few in each.
    """

    def __init__(self, timing: Timing) -> None:
        self.by_id: dict[int, KnownCall] = {}
        self._lease = timing.lease
        self._by_caller: dict[int, list[KnownCall]] = {}
        self._barred_until: dict[int, float] = {}
        self._prune_at = -math.inf

    def admit(self, now: float, call: Call) -> KnownCall | None:
        """The record of a call, or None if its caller is barred or its id is another caller's."""
        known, caller = self.by_id.get(call.call), call.caller
        if known is not None:
            if known.caller != caller:
                return None
            if now < known.heard_at + self._lease:
                return known
        others = self._by_caller.get(caller)
        live = [other for other in others if self.is_live(now, other)] if others else []
        if len(live) >= CALLS_A_CALLER or now < self._barred_until.get(caller, -math.inf):
            self._barred_until[caller] = now + self._lease
            for other in live:
                other.heard_at = -math.inf
            return None
        if known is None:
            known = KnownCall(call.call, caller, call.pickup, call.destination, now)
            self.by_id[call.call] = known
        self._by_caller[caller] = [*live, known]
        return known

    def is_live(self, now: float, known: KnownCall) -> bool:
        """Whether the call is still being announced, and so counts against its caller."""
        return now < known.heard_at + self._lease

    def prune(self, now: float, keep: KnownCall | None) -> None:
        """Forget the calls that have not been heard for two leases, except `keep`."""
        if now < self._prune_at and len(self.by_id) + len(self._barred_until) <= MAX_CALLS:
            return
        self._prune_at = now + 4 * self._lease
        recent = [known for known in self.by_id.values() if known.heard_at > now - 2 * self._lease]
        if len(recent) > MAX_CALLS // 2:
            recent = sorted(recent, key=lambda known: known.heard_at)[-MAX_CALLS // 2 :]
        self.by_id = {known.call: known for known in recent}
        if keep:
            self.by_id[keep.call] = keep
        self._by_caller = {}
        for known in self.by_id.values():
            self._by_caller.setdefault(known.caller, []).append(known)
        barred = [item for item in self._barred_until.items() if now < item[1]]
        self._barred_until = dict(barred[-MAX_CALLS // 4 :])
