"""Mends what the radio lost, at a bounded cost in bytes.

Each beacon carries the digest of one page that should no longer change. Whoever holds that page
differently comes to broadcast it, unless it first hears a neighbour do so. This also serves a late
joiner, heals a partition, and carries news beyond the radio's range.

A few vehicles cannot compare all of a city's pages before those leave the window. So every second
digest is of a whole period's pickups, and a difference there puts each page with any in dispute.

A page holds pickups and exposure, not a local summary of them: its 64 regions take a few hundred
bytes, while a summary's size is the square of the support set's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mod_fusion.protocol import wire
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.limits import MAX_PAGE_PICKUPS
from mod_fusion.protocol.messages import SweepPage, Sweeps
from mod_fusion.protocol.radio import Radio
from mod_fusion.protocol.ticks import PAGE_REGIONS, PAGES_A_PERIOD, PERIOD, Page, reach
from mod_fusion.vehicle.demand.rates.evidence import Evidence

BYTES_A_TICK = 56
"""The bytes that a vehicle may spend on repair in a tick, on average."""
SETTLING_TICKS = 8
"""The extra ticks to wait for repeated beacons before a period's digests are compared."""
REPAIR_STREAM = 101


class Disputes(NamedTuple):
    """The numbers of the pages that some messages put in dispute, or took out of it."""

    opened: frozenset[int]
    """The numbers of the pages of which a neighbour's copy differs."""
    settled: frozenset[int]
    """The numbers of the pages that a neighbour has just broadcast, identical to the local copy."""


def settled_periods(fleet_model: FleetModel, evidence: Evidence, tick: int) -> range:
    """The periods of evidence too old for beacons to report, which only repair can change."""
    return range(evidence.first_period(tick), (tick - _settling_ticks(fleet_model)) // PERIOD)


def find_disputes(
    fleet_model: FleetModel,
    evidence: Evidence,
    beacons: Sequence[Sweeps],
    pages: Sequence[SweepPage],
    tick: int,
) -> Disputes:
    """Find the pages on which neighbours differ from `evidence`, which already holds their news."""
    periods = settled_periods(fleet_model, evidence, tick)
    opened: set[int] = set()
    settled: set[int] = set()
    for number, digest in {(beacon.page, beacon.digest) for beacon in beacons}:
        page = Page.numbered(number)
        if page.period in periods:
            places = _differing(fleet_model, evidence, page, digest)
            opened.update(Page(page.period, place).number for place in places)
    for message in pages:
        page = Page.numbered(message.page)
        if page.period in periods:
            is_whole = (message.exposed, message.pickups) == _contents(evidence, page)
            (settled if is_whole else opened).add(message.page)
    return Disputes(frozenset(opened), frozenset(settled))


class Repair:
    """Tracks the pages on which a vehicle and its peers differ, and sends them on a byte budget."""

    def __init__(self, fleet_model: FleetModel, vehicle: int, radio: Radio) -> None:
        self.disputed: set[int] = set()
        self._fleet_model = fleet_model
        self._settling_ticks = _settling_ticks(fleet_model)
        self._pages = _pages(fleet_model)
        self._radio = radio
        self._random = np.random.default_rng([fleet_model.settings.seed, vehicle, REPAIR_STREAM])
        self._turn = int(self._random.integers(2**20))
        self._allowance = 0

    def note(self, disputes: Disputes) -> None:
        """Take up the disputes that one tick's messages opened, and drop those they settled."""
        if disputes.opened or disputes.settled:
            self.disputed |= disputes.opened
            self.disputed -= disputes.settled

    def advert(self, evidence: Evidence, tick: int) -> tuple[int, int]:
        """The number and digest of the next page to advertise in a beacon.

        The digest is 0 until some period is old enough to compare.
        """
        first, end = evidence.first_period(tick), (tick - self._settling_ticks) // PERIOD
        if end <= first:
            return tick // PERIOD * PAGES_A_PERIOD, 0
        self._turn += 1
        rounds, offset = divmod(self._turn // 2, end - first)
        held, first_page = evidence.periods.get(first + offset), (first + offset) * PAGES_A_PERIOD
        if held and self._turn % 2:
            return first_page, held.pickups_digest
        place = rounds % self._pages
        return first_page + place, held.digests[place] if held else 0

    def send(self, evidence: Evidence, tick: int) -> list[SweepPage]:
        """Broadcast one disputed page, if the byte budget permits. Call it once a tick."""
        self._allowance = min(self._allowance + BYTES_A_TICK, BYTES_A_TICK)
        if self._allowance <= 0 or not self.disputed:
            return []
        periods = settled_periods(self._fleet_model, evidence, tick)
        ends = Page(periods.start, 0).number, Page(periods.stop, 0).number
        numbers = sorted(number for number in self.disputed if ends[0] <= number < ends[1])
        self.disputed = set(numbers)
        if not numbers:
            return []
        # At random, so that neighbours with the same disputes mend different ones.
        number = numbers[self._random.integers(len(numbers))]
        self.disputed.remove(number)
        message = SweepPage(
            self._radio.header(), number, *_contents(evidence, Page.numbered(number))
        )
        self._allowance -= wire.size(message)
        return [message]


def _settling_ticks(fleet_model: FleetModel) -> int:
    return reach(fleet_model.settings) + SETTLING_TICKS


def _pages(fleet_model: FleetModel) -> int:
    return -(-len(fleet_model.roads) // PAGE_REGIONS)


def _differing(
    fleet_model: FleetModel, evidence: Evidence, page: Page, digest: int
) -> Sequence[int]:
    """The indices of the period's pages that may differ at a neighbour with this digest."""
    held = evidence.periods.get(page.period)
    if digest % 2:
        return () if digest == _digest(evidence, page) else (page.place,)
    if held is None or digest == held.pickups_digest:
        return ()
    return held.places_with_pickups if digest else range(_pages(fleet_model))


def _digest(evidence: Evidence, page: Page) -> int:
    period = evidence.periods.get(page.period)
    return period.digests[page.place] if period else 0


def _contents(evidence: Evidence, page: Page) -> tuple[tuple[int, ...], tuple[int, ...]]:
    if page.period not in evidence.periods:
        return (), ()
    exposed, pickups = evidence.periods[page.period].page(page)
    masks = tuple(exposed.tolist()) if exposed.any() else ()
    return masks, tuple(pickups[:MAX_PAGE_PICKUPS].tolist())
