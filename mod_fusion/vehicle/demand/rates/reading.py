"""Turns the beacons and pages that a vehicle has heard into evidence: exposure and pickups."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Ints
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.messages import Broadcasts, SweepPage, Sweeps
from mod_fusion.protocol.ticks import PERIOD, Page, Serial, pickup_key, reach
from mod_fusion.vehicle.demand.rates.clock import TOLERANCE
from mod_fusion.vehicle.demand.rates.evidence import IN_SERVICE_TICKS, WINDOW, Evidence, Period
from mod_fusion.vehicle.demand.rates.repair import Disputes, find_disputes
from mod_fusion.vehicle.jitter import TOP_SPEED

USUAL_SWEEPS = 8
"""The most sweeps that a beacon may hold without being checked against the top speed."""


class Swept(NamedTuple):
    """For each sweep: its region, and the first and last tick whose users it would have found."""

    regions: Ints
    first: Ints
    last: Ints


class Hearing(NamedTuple):
    """The outcome of reading one tick's messages."""

    evidence: Evidence
    disputes: Disputes
    beacons: dict[int, Sweeps]
    """The last beacon of each sender."""
    out_of_step: list[int]
    """The senders whose clocks differ from the reader's."""
    rejected: list[str]
    """The reason for each beacon that was rejected."""


def hear(
    fleet_model: FleetModel, evidence: Evidence, bundles: Sequence[Broadcasts], tick: int
) -> Hearing:
    """Merge some beacons and pages into the evidence, and note what they show of their senders."""
    messages = [message for bundle in bundles for message in bundle.messages]
    latest = latest_beacons(bundles)
    now = tick * fleet_model.settings.step_seconds
    if struck := {vehicle for vehicle, until in evidence.struck.items() if until > now}:
        messages = [message for message in messages if message.header.sender not in struck]
    beacons, pages, rejected = [], [], []
    for message in messages:
        if isinstance(message, SweepPage):
            pages.append(message)
        elif isinstance(message, Sweeps):
            if abs(message.tick - tick) > PERIOD:
                rejected.append("clock differs")
            elif len(message.regions) > USUAL_SWEEPS and not can_be_driven(fleet_model, message):
                rejected.append("sweeps that no vehicle can drive")
            else:
                beacons.append(message)
    evidence = evidence.aged(tick, fleet_model.settings)
    evidence = evidence.union(read_evidence(fleet_model, beacons, pages, tick), tick)
    disputes = find_disputes(fleet_model, evidence, beacons, pages, tick)
    out_of_step = [k for k, beacon in latest.items() if abs(beacon.tick - tick) > TOLERANCE]
    return Hearing(evidence, disputes, latest, out_of_step, rejected)


def latest_beacons(bundles: Sequence[Broadcasts]) -> dict[int, Sweeps]:
    """The last beacon of each sender."""
    messages = (message for bundle in bundles for message in bundle.messages)
    return {message.header.sender: message for message in messages if isinstance(message, Sweeps)}


def can_be_driven(fleet_model: FleetModel, beacon: Sweeps) -> bool:
    """Whether a vehicle can have passed through all of a beacon's regions in its span of time."""
    roads, ticks = fleet_model.roads, max(beacon.ages) - min(beacon.ages) + 1
    places = roads.positions[list(beacon.regions)]
    # A way may cut the corner of each cell, far from its centre.
    slack = math.hypot(roads.grid.cell_width, roads.grid.cell_height)
    metres = np.maximum(np.hypot(*np.diff(places, axis=0).T) - slack, 0.0).sum()
    return bool(metres <= TOP_SPEED * (ticks + 1) * fleet_model.settings.step_seconds)


def swept(beacons: Sequence[Sweeps], ticks: int) -> Swept:
    """The regions and spans of ticks that some beacons expose.

    Each sweep covers `ticks` ticks. A street pickup exposes only the older half of that span: on
    average its user came halfway through, and any who came later are still waiting.
    """
    regions = [region for beacon in beacons for region in beacon.regions]
    made = [beacon.tick - age for beacon in beacons for age in beacon.ages]
    empty = len(made)
    for beacon in beacons:
        if beacon.pickup_regions:
            for region, age, serial in _pickups(beacon):
                if serial < Serial.CALLED:
                    regions.append(region)
                    made.append(beacon.tick - age)
    last = np.array(made, dtype=np.int64)
    first = last - ticks + 1
    last[empty:] -= ticks // 2
    return Swept(np.array(regions, dtype=np.int64), first, last)


def read_evidence(
    fleet_model: FleetModel, beacons: Sequence[Sweeps], pages: Sequence[SweepPage], tick: int
) -> dict[int, Period]:
    """The evidence in some beacons and pages, by period. Periods far from `tick` are left out."""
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
        low, high = ((at - period * PERIOD).clip(0, PERIOD) for at in (first, last + 1))
        masks = ((1 << high) - (1 << low)).astype(np.uint32)
        if is_app and masks.any():
            exposed[period] |= np.bitwise_or.reduce(masks)
        elif masks.any():
            np.bitwise_or.at(exposed[period], regions, masks)

    for beacon in beacons:
        for region, age, serial in _pickups(beacon) if beacon.pickup_regions else ():
            at = beacon.tick - age
            if at > tick - (WINDOW + 1) * PERIOD:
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


def _pickups(beacon: Sweeps) -> Iterator[tuple[int, int, int]]:
    """The region, age and serial of each pickup."""
    return zip(beacon.pickup_regions, beacon.pickup_ages, beacon.pickup_serials, strict=True)
