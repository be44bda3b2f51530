"""Counts each of a driver's numbered pickups once, across a restart of either side."""

from collections.abc import Sequence

from mod_fusion.protocol.limits import MAX_BOOT, MAX_SEQUENCE
from mod_fusion.protocol.messages import NumberedPickup, PickupReceipt
from mod_fusion.protocol.stateful import Entry, is_whole

MAX_JOURNALS = 16
"""How many journals are remembered. A journal is one series of a driver's pickup numbers."""


class Receipts:
    """The last pickup counted in each of the driver's journals, or series of pickup numbers.

    A machine counts a pickup if `admit` says so, and answers every one with `receipt`. It saves
    `entries` in the same file as its counters, so that no crash can come between the two.
    """

    def __init__(self) -> None:
        self.skipped = 0
        """How many numbers were given up, because the driver no longer sent them."""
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
        self.skipped += number - expected
        self._after_gap = None
        self._counted.pop(journal, None)
        self._counted[journal] = number
        if len(self._counted) > MAX_JOURNALS:
            del self._counted[next(iter(self._counted))]
        return True

    def receipt(self, pickup: NumberedPickup) -> PickupReceipt:
        """The receipt for a numbered pickup, which gives the last number counted in its journal."""
        return PickupReceipt(pickup.vehicle, pickup.journal, self._counted.get(pickup.journal, 0))

    def entries(self) -> list[Entry]:
        """The rows to save: each journal, and the last number of it that was counted."""
        return list(self._counted.items())

    @staticmethod
    def is_entry(entry: Entry) -> bool:
        """Whether a loaded row is a valid journal and pickup number."""
        return len(entry) == 2 and is_whole(entry[0], MAX_BOOT) and is_whole(entry[1], MAX_SEQUENCE)

    def restore(self, entries: Sequence[Entry]) -> None:
        """Load the journals' last counted numbers, as `entries` saved them."""
        self._counted = {entry[0]: entry[1] for entry in entries}


def boarded_at(pickup: NumberedPickup, now: float) -> float:
    """When the user boarded, in seconds: `now`, if the driver gave no time or a later one."""
    return min(pickup.time, now) or now
