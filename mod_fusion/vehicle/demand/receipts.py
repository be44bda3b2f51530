"""Counts each of a driver's numbered pickups once, across a restart of either side."""

from typing import Any

from mod_fusion.protocol.limits import MAX_BOOT, MAX_SEQUENCE
from mod_fusion.protocol.messages import NumberedPickup, PickupReceipt
from mod_fusion.protocol.stateful import is_whole

MAX_JOURNALS = 16
"""How many of the driver's latest series of numbers are remembered."""


class Receipts:
    """How far each of the driver's journals has been counted.

    A machine counts a pickup if `admit` says so, and answers every one with `receipt`. It saves
    `entries` in the same file as its counters, so that no crash can come between the two.
    """

    def __init__(self) -> None:
        self._counted: dict[int, int] = {}
        """The last number counted of each journal, the latest journal last."""
        self._after_gap: tuple[int, int] | None = None
        """The journal and the lowest number that was refused because earlier ones are missing."""

    def admit(self, pickup: NumberedPickup) -> bool:
        """Whether to count this pickup now. If so, `entries` has changed."""
        journal, number = pickup.journal, pickup.number
        expected = self._counted.get(journal, 0) + 1
        if number < expected:
            return False
        # A driver starts each round of repeats with its oldest pickup. If that is past the gap,
        # the gap's receipts were given before this vehicle lost its state, and it will not close.
        if number > expected and (journal, number) != self._after_gap:
            gap = self._after_gap
            if gap is None or gap[0] != journal or number < gap[1]:
                self._after_gap = (journal, number)
            return False
        self._after_gap = None
        self._counted.pop(journal, None)
        self._counted[journal] = number
        if len(self._counted) > MAX_JOURNALS:
            del self._counted[next(iter(self._counted))]
        return True

    def receipt(self, pickup: NumberedPickup) -> PickupReceipt:
        """The answer to a pickup, whether or not it was admitted."""
        return PickupReceipt(pickup.vehicle, pickup.journal, self._counted.get(pickup.journal, 0))

    def entries(self) -> list[list[Any]]:
        """What to save: [journal, last number counted]."""
        return [[journal, number] for journal, number in self._counted.items()]

    @staticmethod
    def is_entry(entry: list[Any]) -> bool:
        """Whether a saved entry is one of these. A machine's own must not have two numbers."""
        return len(entry) == 2 and is_whole(entry[0], MAX_BOOT) and is_whole(entry[1], MAX_SEQUENCE)

    def restore(self, entries: list[list[Any]]) -> None:
        """Take these entries back from among all of a machine's."""
        self._counted = {entry[0]: entry[1] for entry in entries if self.is_entry(entry)}


def boarded_at(pickup: NumberedPickup, now: float) -> float:
    """When the user boarded, in seconds: `now`, if the driver gave no time or a later one."""
    return min(pickup.time, now) or now
