"""From the messages that a vehicle heard to the evidence that they hold."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Ints
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.messages import SweepPage, Sweeps
from mod_fusion.protocol.ticks import PERIOD, Page, pickup_key, reach
from mod_fusion.vehicle.demand.rates.evidence import WINDOW, Period

IN_SERVICE_TICKS = 8
"""For app calls: how far back a vehicle's report shows that the fleet was taking calls."""


class Swept(NamedTuple):
    """For each sweep: its region, and the first and last tick whose users it would have found."""

    regions: Ints
    first: Ints
    last: Ints


def swept(beacons: Sequence[Sweeps], ticks: int) -> Swept:
    """The sweeps of some beacons, each of which looks back on so many ticks.

    A pickup counts for the older half of them: on average its user came halfway through, and any
    who came later are still waiting.
    """
    regions = [region for beacon in beacons for region in beacon.regions]
    made = [beacon.tick - age for beacon in beacons for age in beacon.ages]
    empty = len(made)
    regions += [region for beacon in beacons for region in beacon.pickup_regions]
    made += [beacon.tick - age for beacon in beacons for age in beacon.pickup_ages]
    last = np.array(made, dtype=np.int64)
    first = last - ticks + 1
    last[empty:] -= ticks // 2
    return Swept(np.array(regions, dtype=np.int64), first, last)


def read_evidence(
    fleet_model: FleetModel, beacons: Sequence[Sweeps], pages: Sequence[SweepPage], tick: int
) -> dict[int, Period]:
    """By period. `tick` is the present one: beacons from far before or after it are left out."""
    size = len(fleet_model.roads)
    exposed = defaultdict[int, np.ndarray](lambda: np.zeros(size, dtype=np.uint32))
    pickups: dict[int, list[int]] = defaultdict(list)
    beacons = [beacon for beacon in beacons if -WINDOW <= (beacon.tick - tick) // PERIOD <= 1]

    is_app = fleet_model.settings.booking == "app"
    # A sweep reveals who came within the users' patience, and a call comes from anywhere.
    regions, first, last = swept(
        beacons, IN_SERVICE_TICKS if is_app else reach(fleet_model.settings)
    )
    oldest = max(first.min(initial=tick), tick - WINDOW * PERIOD)
    for period in range(oldest // PERIOD, last.max(initial=0) // PERIOD + 1):
        low, high = (np.clip(at - period * PERIOD, 0, PERIOD) for at in (first, last + 1))
        masks = ((1 << high) - (1 << low)).astype(np.uint32)
        if is_app and masks.any():
            exposed[period] |= np.bitwise_or.reduce(masks)
        elif masks.any():
            np.bitwise_or.at(exposed[period], regions, masks)

    for beacon in beacons:
        made = zip(beacon.pickup_regions, beacon.pickup_ages, beacon.pickup_serials, strict=True)
        for region, age, serial in made:
            at = beacon.tick - age
            pickups[at // PERIOD].append(pickup_key(region, at, serial, beacon.header.sender))
    for message in pages:
        page = Page.numbered(message.page)
        if -WINDOW <= page.period - tick // PERIOD <= 0:
            if message.exposed and is_app:  # all regions are exposed alike, so one page mends all
                exposed[page.period] |= np.uint32(np.bitwise_or.reduce(message.exposed))
            elif message.exposed:
                exposed[page.period][page.regions] |= np.array(message.exposed, dtype=np.uint32)
            if message.pickups:
                pickups[page.period] += message.pickups
    return {
        period: Period(exposed[period], np.array(sorted(set(pickups[period])), dtype=np.int64))
        for period in sorted(exposed.keys() | pickups.keys())
    }
