"""Fetches peers' long-term sums for a new or long absent vehicle.

Repair covers only recent periods. The vehicle asks one peer at a time, some pages at a time, and
keeps the larger of two sums, so a repeated page adds nothing. It goes on until all that it missed
has left the window of recent periods, and so is in those sums.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mod_fusion.arrays import Bools, Floats
from mod_fusion.protocol.messages import Message
from mod_fusion.protocol.messages.rates import MAX_PAST_HOURS, MAX_PAST_PAGES, PastPage
from mod_fusion.protocol.radio import Radio
from mod_fusion.protocol.ticks import PAGE_REGIONS, PERIOD, Page
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.demand.rates.evidence import WINDOW, Evidence
from mod_fusion.vehicle.demand.rates.past import Past, Tally

ROUND_TICKS = 4 * PERIOD
"""The ticks between two rounds of requests for all pages of the long-term sums."""
RETRY_TICKS = 8
"""The ticks to wait for a peer's reply before asking another. An older release never replies."""
MARGIN = 1e-3
"""The share by which one sum must exceed another to count as larger."""


class CatchUp:
    """One vehicle's requests for peers' long-term sums, and its replies to their requests."""

    def __init__(self, settings: VehicleSettings, radio: Radio, vehicle: int) -> None:
        self.is_behind = False
        self._settings = settings
        self._radio = radio
        self._vehicle = vehicle
        self._missed_until = 0
        self._ask_at = 0
        self._place = 0
        """The first of the pages that are being asked for."""
        self._peer: int | None = None
        self._requests = 0
        self._has_gained = False
        self._answered_at = -1

    def begin(self, tick: int) -> None:
        """Note that the vehicle may have missed anything before this tick."""
        self.is_behind, self._missed_until, self._place = True, tick, 0
        self._ask_at = max(tick, WINDOW * PERIOD)  # before that, no fleet has a past

    def ask(self, evidence: Evidence, tick: int, peers: Collection[int]) -> list[Message]:
        """The next request, if one is due and a peer is there. Call it once a tick."""
        if tick < self._ask_at:
            return []
        others = sorted(set(peers) - {self._vehicle} - evidence.struck.keys())
        if not others:
            return []
        self._requests += 1
        self._peer = others[(self._vehicle + self._requests) % len(others)]
        self._ask_at, self._has_gained = tick + RETRY_TICKS, False
        period, past = self._aligned(evidence, tick)
        totals = (tuple(_totals(values, self._place).tolist()) for values in past.tally)
        return [PastPage(self._radio.header(self._peer), period, self._place, True, *totals)]

    def answer(self, request: PastPage, evidence: Evidence, tick: int) -> list[Message]:
        """Reply with each requested page whose sums are larger here, then an empty end marker.

        Only one request is answered in a tick.
        """
        period, past = self._aligned(evidence, tick)
        if request.period != period or self._answered_at == tick:
            return []
        self._answered_at, asker, replies = tick, request.header.sender, list[Message]()
        held = zip(*(_totals(values, request.place) for values in past.tally), strict=True)
        theirs = zip(request.pickups, request.hours, strict=True)
        for place, (own, other) in enumerate(zip(held, theirs, strict=False), request.place):
            if _exceeds(np.array(own), np.array(other)).any():
                regions = Page(0, place).regions
                pickups = tuple(past.tally.pickups[regions].tolist())
                hours = tuple(np.minimum(past.tally.hours[regions], MAX_PAST_HOURS).tolist())
                replies.append(
                    PastPage(self._radio.header(asker), period, place, False, pickups, hours)
                )
        return [*replies, PastPage(self._radio.header(asker), period, request.place, False, (), ())]

    def take(self, page: PastPage, evidence: Evidence, tick: int) -> Evidence:
        """The evidence with a reply merged in. A page that was not asked for is ignored."""
        period, past = self._aligned(evidence, tick)
        is_asked_for = self._place <= page.place < self._place + MAX_PAST_PAGES
        if page.header.sender != self._peer or page.period != period or not is_asked_for:
            return evidence
        if not page.hours:
            self._end_request(tick, len(past.tally.hours))
            return evidence
        regions = Page(0, page.place).regions
        pickups, hours = past.tally.pickups.copy(), past.tally.hours.copy()
        has_more_hours = _exceeds(np.array(page.hours), hours[regions])
        has_more_pickups = _exceeds(np.array(page.pickups), pickups[regions])
        if evidence.struck:  # the same hours with more pickups may hold the struck ones
            has_more_pickups &= has_more_hours
        if not (has_more_hours | has_more_pickups).any():
            return evidence
        self._has_gained = True
        pickups[regions] = np.where(has_more_pickups, page.pickups, pickups[regions])
        hours[regions] = np.where(has_more_hours, page.hours, hours[regions])
        aged = evidence.aged(tick, self._settings)
        return replace(aged, past=replace(past, tally=Tally(pickups, hours)))

    def _end_request(self, tick: int, regions: int) -> None:
        """Finish a request. If it brought news, repeat it, since other pages may have been lost."""
        self._peer, self._ask_at = None, tick
        if not self._has_gained:
            self._place += MAX_PAST_PAGES
        if self._place * PAGE_REGIONS >= regions:
            last_round_at = self._missed_until + (WINDOW + 1) * PERIOD
            self._place, self._ask_at = 0, min(tick + ROUND_TICKS, last_round_at)
            self.is_behind = tick < last_round_at

    def _aligned(self, evidence: Evidence, tick: int) -> tuple[int, Past]:
        """The window's first period, and the long-term sums faded to that period's start.

        Fading to a common time makes different vehicles' sums comparable.
        """
        period = max(tick // PERIOD - WINDOW + 1, 0)
        past = evidence.aged(tick, self._settings).past
        return period, past.faded_to(period * PERIOD * self._settings.step_seconds)


def _totals(values: Floats, place: int) -> Floats:
    """The sum of each page that one request covers."""
    covered = values[place * PAGE_REGIONS : (place + MAX_PAST_PAGES) * PAGE_REGIONS]
    totals: Floats = np.add.reduceat(covered, np.arange(0, len(covered), PAGE_REGIONS))
    return totals


def _exceeds(values: Floats, others: Floats) -> Bools:
    return values > others * (1.0 + MARGIN) + 1e-9
