"""Keeps and spreads strikes: an operator's orders to disregard a vehicle's evidence."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from mod_fusion.protocol.limits import MAX_SECONDS
from mod_fusion.protocol.messages import MAX_VEHICLE_ID, Message
from mod_fusion.protocol.messages.rates import MAX_STRIKES, StrikeOrder, Strikes
from mod_fusion.protocol.radio import Radio
from mod_fusion.protocol.stateful import Entry, is_whole
from mod_fusion.protocol.ticks import PERIOD

UNTIL_LIFTED = MAX_SECONDS


class Strike(NamedTuple):
    """The latest order to disregard one vehicle, or to stop that.

    A later order compares greater.
    """

    version: int
    until: float
    """The vehicle's evidence up to this time, in seconds, does not count."""


class StrikeList:
    """One vehicle's list of strikes. It is sent once a period, unless a peer has just sent it."""

    def __init__(self, radio: Radio, rejected: Counter[str]) -> None:
        self.strikes: dict[int, Strike] = {}
        self._radio = radio
        self._rejected = rejected
        self._sent_in: int | None = None
        """The period in which this list was last sent or heard whole."""

    @property
    def until(self) -> dict[int, float]:
        """For each struck vehicle, the time up to which its evidence does not count."""
        return {vehicle: strike.until for vehicle, strike in self.strikes.items()}

    def obey(self, order: StrikeOrder, period_end: float) -> bool:
        """Take an operator's order, and say whether it changed anything."""
        held = self.strikes.get(order.vehicle, Strike(0, 0.0))
        if order.lift != (held.until == UNTIL_LIFTED):
            return False
        until = period_end if order.lift else UNTIL_LIFTED
        return self._merge(order.vehicle, Strike(min(held.version + 1, 2**31), until))

    def hear(self, message: Strikes, tick: int) -> bool:
        """Take a peer's list, and say whether it changed anything."""
        theirs = dict(
            zip(message.vehicles, map(Strike, message.versions, message.until), strict=True)
        )
        changes = [self._merge(vehicle, strike) for vehicle, strike in theirs.items()]
        if not any(changes):
            self._sent_in = tick // PERIOD if theirs == self.strikes else None
        return any(changes)

    def send(self, tick: int) -> list[Message]:
        """The `Strikes` broadcast, if one is due in this period. Call it once a tick."""
        if self._sent_in == tick // PERIOD:
            return []
        self._sent_in = tick // PERIOD
        vehicles, versions, until = zip(*self.entries(), strict=True)
        return [Strikes(self._radio.header(), vehicles, versions, until)]

    def entries(self) -> list[Entry]:
        """The rows to save: vehicle, version and time."""
        return [(vehicle, *strike) for vehicle, strike in sorted(self.strikes.items())]

    @staticmethod
    def is_entry(entry: Entry) -> bool:
        """Whether a loaded row of finite numbers is a valid saved strike."""
        return (
            len(entry) == 3
            and is_whole(entry[0], MAX_VEHICLE_ID)
            and is_whole(entry[1], 2**31)
            and 0 <= entry[2] <= MAX_SECONDS
        )

    def restore(self, entries: Sequence[Entry]) -> None:
        """Load the strikes that `entries` saved."""
        for vehicle, version, until in entries:
            self._merge(vehicle, Strike(version, float(until)))

    def _merge(self, vehicle: int, strike: Strike) -> bool:
        if strike <= self.strikes.get(vehicle, Strike(0, MAX_SECONDS)):
            return False
        strikes = self.strikes | {vehicle: strike}
        if len(strikes) > MAX_STRIKES:
            first_lifted = min(strikes, key=lambda k: (strikes[k].until, k != vehicle))
            if first_lifted == vehicle:
                self._rejected[f"more than {MAX_STRIKES} struck vehicles"] += 1
                return False
            del strikes[first_lifted]
        self.strikes, self._sent_in = strikes, None
        return True
