"""Keeps a vehicle on its peers' time while its own clock is wrong."""

from bisect import bisect_right
from collections.abc import Mapping

from mod_fusion.protocol.messages import Sweeps
from mod_fusion.protocol.ticks import PERIOD, is_date

TOLERANCE = 4
"""The ticks by which two clocks may differ, and still count as agreeing."""
POLL_TICKS = 5
"""The ticks for which a vehicle collects peers' clock readings before it corrects its own."""
LEAP_SECONDS = 86_400.0
"""The seconds by which a clock may jump forward at once before it is suspected of being wrong."""


class FleetClock:
    """Elects an offset in ticks for a vehicle's clock, so that it keeps most of its peers' time.

    A vehicle that borrows its time in this way says so, and has no vote. Otherwise a wrong time
    could outlive every clock that had shown it.
    """

    def __init__(self, vehicle: int, step_seconds: float) -> None:
        self.offset = 0
        self.is_in_doubt = False
        """Whether the clock has jumped and is not yet checked against peers, so cannot be used."""
        self.is_polling = False
        self.borrowers: dict[int, int] = {}
        """For each peer that says it corrects its clock, the local tick when it last said so."""
        self._vehicle = vehicle
        self._step_seconds = step_seconds
        self._leads: dict[int, int] = {}
        """For each peer heard in this poll, by how many ticks it is ahead of this one's clock."""
        self._ticks_polled = 0
        self._has_own_vote = True

    def leap(self, ticks: int, is_running: bool) -> None:
        """Note that this vehicle's clock is `ticks` past its last reading or its saved state."""
        self._leads, self._ticks_polled, self.borrowers = {}, 0, {}
        if self.offset and abs(ticks - self.offset) <= TOLERANCE + 1:
            self.offset, self.is_polling = 0, False  # it has been put right
        elif ticks * self._step_seconds > LEAP_SECONDS or ticks < -2 * PERIOD:
            self.offset, self.is_in_doubt, self.is_polling = 0, True, True
            self._has_own_vote = not is_running

    def poll(self, own_tick: int, beacons: Mapping[int, Sweeps]) -> None:
        """Take one tick's beacons, by sender. Every few ticks this decides on the offset."""
        self._leads |= {sender: beacon.tick - own_tick for sender, beacon in beacons.items()}
        self._leads.pop(self._vehicle, None)
        self._ticks_polled += 1
        self.is_polling = True
        if self._ticks_polled >= POLL_TICKS:
            if self._leads:
                self.offset = self._elected(own_tick)
            self._leads, self._ticks_polled, self._has_own_vote = {}, 0, True
            self.is_in_doubt, self.is_polling = False, bool(self.offset)

    def current_borrowers(self, own_tick: int) -> set[int]:
        """The peers that have lately said that their own clocks are wrong."""
        lately = range(own_tick - 2 * POLL_TICKS, own_tick + 1)
        self.borrowers = {peer: tick for peer, tick in self.borrowers.items() if tick in lately}
        return set(self.borrowers)

    def _elected(self, own_tick: int) -> int:
        """The offset of the largest group of clocks that agree. The own clock wins a tie."""
        borrowers, has_date = self.current_borrowers(own_tick), self._is_date(own_tick)
        leads = sorted(
            lead
            for peer, lead in self._leads.items()
            if peer not in borrowers and (not has_date or self._is_date(own_tick + lead))
        )
        if not (leads or has_date) and self._is_date(own_tick + self.offset):
            return self.offset  # a borrowed date is better than none
        others = [lead for lead in leads if abs(lead) > TOLERANCE]
        groups = (
            others[at : bisect_right(others, low + TOLERANCE)] for at, low in enumerate(others)
        )
        group = max(groups, key=len, default=[])
        if not group:
            return 0
        offset = group[len(group) // 2] + 1  # a beacon is up to a tick old when it is read
        is_kept = abs(offset - self.offset) <= 2
        own_vote = (
            self._has_own_vote and not is_kept and has_date == self._is_date(own_tick + offset)
        )
        if len(group) <= len(leads) - len(others) + own_vote:
            return 0
        return self.offset if is_kept else offset

    def _is_date(self, tick: int) -> bool:
        return is_date(tick * self._step_seconds)
