"""Carries itineraries beyond one radio's range, so that a vehicle sees gaps across the city.

Whatever the fleet's density, about one vehicle in each radio's range speaks in a tick.
"""

import math
from collections.abc import Mapping

from mod_fusion.city.roads import RoadMap
from mod_fusion.protocol.limits import MAX_RELAYED
from mod_fusion.protocol.messages import NOWHERE, FleetHeader, Itinerary
from mod_fusion.protocol.messages.rates import RelayedItineraries
from mod_fusion.vehicle.operations.planning.outlook import OVERDUE_TICKS, supplied_region

RELAYERS = 4
"""How many of the vehicles in one radio's range relay in a round of their announcements."""
_RELAYED_BOOT = 0
"""The boot number of an itinerary heard at second hand. Any heard directly supersedes it."""


def relay_period(latest: Mapping[int, Itinerary]) -> int:
    """With one in how many of its announcements a vehicle relays, given what it has heard."""
    neighbours = sum(each.header.boot != _RELAYED_BOOT for each in latest.values())
    return max(neighbours // RELAYERS, 1)


def relayed(
    header: FleetHeader, latest: Mapping[int, Itinerary], tick: int, roads: RoadMap
) -> RelayedItineraries:
    """The message that passes on the itineraries known, or in a large fleet the nearest."""
    rows = [
        (vehicle, age, each.vacant_in, supplied_region(each, age) if each.regions else NOWHERE)
        for vehicle, each in latest.items()
        if 0 <= (age := tick - each.tick) < OVERDUE_TICKS
    ]
    if len(rows) > MAX_RELAYED:
        # News of the vehicles just taken must go too, or peers would go on counting them.
        taken = sorted((row for row in rows if row[3] == NOWHERE), key=lambda row: row[1])
        here, others = roads.centre(header.region), [row for row in rows if row[3] != NOWHERE]
        others.sort(key=lambda row: math.dist(here, roads.centre(row[3])))
        rows = taken[: MAX_RELAYED // 3] + others
    columns = zip(*rows[:MAX_RELAYED], strict=True) if rows else [()] * 4
    return RelayedItineraries(header, tick, *columns)


def newer_itineraries(
    message: RelayedItineraries, latest: Mapping[int, Itinerary], tick: int
) -> dict[int, Itinerary]:
    """The relayed itineraries that are current at `tick` and newer than those in `latest`."""
    newer = {}
    for vehicle, age, vacant_in, region in zip(
        message.vehicles, message.ages, message.vacant_in, message.regions, strict=True
    ):
        sent, held = message.tick - age, latest.get(vehicle)
        if held and sent <= held.tick:
            # A vehicle may be taken in the tick in which it has announced a walk.
            is_taken_since = sent == held.tick and region == NOWHERE and held.regions
            if not (is_taken_since and held.header.boot == _RELAYED_BOOT):
                continue
        if 0 <= tick - sent <= OVERDUE_TICKS:
            header = FleetHeader(message.header.model, _RELAYED_BOOT, 0, vehicle, NOWHERE, ())
            regions = () if region == NOWHERE else (region,)
            newer[vehicle] = Itinerary(header, sent, vacant_in, regions)
    return newer
