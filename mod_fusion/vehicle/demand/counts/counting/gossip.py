"""Turns pickup events and neighbours' counters into counts: the observations y_s."""

import math
from collections.abc import Sequence
from typing import Any

from mod_fusion.gp.methods import METHODS
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.messages import (
    MAX_VEHICLE_ID,
    Count,
    Gossip,
    Message,
    NumberedPickup,
    Pickup,
    PickupCounters,
    PickupReceipt,
    Pose,
    Usage,
)
from mod_fusion.protocol.stateful import StatefulMachine, is_whole
from mod_fusion.vehicle.demand.counts.counting.counters import Counters
from mod_fusion.vehicle.demand.counts.counting.fleet_counters import FleetCounters, Tally
from mod_fusion.vehicle.demand.counts.counting.replication import Replication, tallies_of
from mod_fusion.vehicle.demand.receipts import Receipts, boarded_at

TRIES = 6
"""Pushes, within half a deadline, before a region's network counts as silent."""
REMEMBERED_REGIONS = 256
"""Regions for which the counters heard in gossip, other taxis' among them, are kept."""


class GossipMachine(StatefulMachine):
    """Push-pull gossip: a vehicle broadcasts what it has, and whoever knows more replies.

    That is about the region that it is in. The fleet's own counters are also kept by every vehicle,
    for all regions, so that a count does not depend on who is there to reply.
    """

    role = state_name = "gossip"
    takes = (Pose, Pickup, NumberedPickup, Gossip, PickupCounters)
    gives = (Gossip, PickupCounters, Count, PickupReceipt, Usage)

    def __init__(self, fleet_model: FleetModel, vehicle: int, boot: int = 1) -> None:
        super().__init__(fleet_model, vehicle, boot)
        self.fleet = FleetCounters(vehicle)
        self._replication = Replication(self.settings, self.fleet, self.radio, vehicle)
        self._receipts = Receipts()
        self._admitted = 0
        self._shares = METHODS[self.settings.fusion].communicates
        self._heard: dict[int, Counters] = {}
        self._region: int | None = None
        self._push_at = math.inf
        self._next_round = 0.0
        self._tries = 0
        self._settled = False
        self._count_is_due = False
        self._to_recount: set[int] = set()
        """Regions, wherever the vehicle is, whose count on the fleet's map may be too low."""

    @property
    def pickups(self) -> dict[int, dict[int, float]]:
        """This vehicle's own counters, by region and slot."""
        return self.fleet.own

    @property
    def revision(self) -> int:
        return self.fleet.revision + self._admitted

    def entries(self) -> list[list[Any]]:
        """[region, slot, pickups], with the origin after it if that is a peer; and the receipts."""
        return [
            [region, slot, pickups, *([] if origin == self.vehicle else [origin])]
            for region, slot, origin, pickups in self.fleet
        ] + self._receipts.entries()

    def is_entry(self, entry: list[Any]) -> bool:
        return Receipts.is_entry(entry) or (
            len(entry) in (3, 4)
            and is_whole(entry[0], len(self.fleet_model.roads) - 1)
            and is_whole(entry[1], 2**53)
            and 0 <= entry[2] <= self.fleet_model.max_count
            and all(is_whole(origin, MAX_VEHICLE_ID) for origin in entry[3:])
        )

    def restore(self, entries: list[list[Any]], now: float) -> str:
        self._receipts.restore(entries)
        for region, slot, pickups, *peer in (entry for entry in entries if len(entry) > 2):
            self.fleet.put(Tally(region, slot, peer[0] if peer else self.vehicle, float(pickups)))
        # The crash may have come before fusion had the last count.
        self._to_recount.update(self.pickups)
        if self.fleet.by_region:
            self.wake_at = now + self.settings.deadline / 2
        return ""

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        self.fleet.advance(self.settings.slot(now))
        outbox: list[Message] = []
        for message in inbox:
            if isinstance(message, Gossip):
                if message.region == self._region or message.region in self.fleet.own:
                    outbox += self._hear(now, message)
            elif isinstance(message, PickupCounters):
                if message.header.sender != self.vehicle:
                    for tally in tallies_of(message) if message.regions else ():
                        self._learn(tally, is_late=bool(message.header.recipients))
                    outbox += self._replication.answer(now, message)
            elif isinstance(message, Pose):
                self._move(now, self.fleet_model.roads.region_at(message.x, message.y))
            elif isinstance(message, Pickup) and not message.counted:
                outbox += self._pick_up(now, message, now)
            elif isinstance(message, NumberedPickup):
                if self._receipts.admit(message):
                    self._admitted += 1
                    outbox += self._pick_up(now, message, boarded_at(message, now))
                outbox.append(self._receipts.receipt(message))
        if self._region is None:
            self._push_at = math.inf
        elif now >= self._push_at:
            outbox += self._push(now, self._region)
        outbox += self._counts(now) + self._replication.tick(now)
        self.wake_at = min(self._push_at, self._replication.wake_at)
        return outbox

    def _move(self, now: float, region: int | None) -> None:
        # On a coarse clock a round can outlast a step, and starting it again would never end it.
        if region != self._region or (now >= self._next_round and self._push_at == math.inf):
            self._region, self._tries, self._settled, self._count_is_due = region, 0, False, True
            self._next_round = now + 0.9 * self.settings.step_seconds
            self._push_at = now

    def _pick_up(self, now: float, pickup: Pickup | NumberedPickup, time: float) -> list[Message]:
        roads = self.fleet_model.roads
        if not roads.is_near(pickup.x, pickup.y):
            self.rejected["pickup far from the roads"] += 1
            return []
        region, slot = roads.nearest_region(pickup.x, pickup.y), self.settings.slot(time)
        pickups = self.fleet.pickups(region, slot, self.vehicle) + 1.0
        tally = Tally(region, slot, self.vehicle, min(pickups, self.fleet_model.max_count))
        if region == self._region and self._settled:
            self._tries, self._push_at = TRIES - 1, now
        return self._replication.send([tally]) if self._learn(tally, is_late=False) else []

    def _learn(self, tally: Tally, is_late: bool) -> bool:
        """Merge one of the fleet's counters. Returns whether it was news.

        The vehicles with pickups in its region count that again. So does one that gets the news
        late, since it may have published a count without it, and the origin may have left.
        """
        if not self.fleet.merge(tally):
            return False
        self._count_is_due |= tally.region == self._region
        if tally.region in self.fleet.own or (is_late and self._shares):
            self._to_recount.add(tally.region)
        return True

    def _push(self, now: float, region: int) -> list[Message]:
        if self._tries == TRIES:
            self._settled = self._settled or self.settings.trust_silence
            self._push_at = math.inf
            return []
        self._tries += 1
        self._push_at = now + self.settings.deadline / (2 * TRIES + 4)
        return [Gossip(self.radio.header(), region, *self._counters(now, region).columns())]

    def _hear(self, now: float, gossip: Gossip) -> list[Message]:
        header, region = gossip.header, gossip.region
        if header.sender == self.vehicle:
            return []
        theirs = dict(zip(zip(gossip.slots, gossip.origins), gossip.counts))  # noqa: B905
        for (slot, origin), pickups in theirs.items():
            if 0 <= origin <= MAX_VEHICLE_ID:
                self._learn(Tally(region, slot, origin, pickups), is_late=True)
        counters = self._counters(now, region)
        if counters.merge(theirs, self.settings.slot(now)):
            self._count_is_due |= region == self._region
        if header.recipients:
            if region == self._region:
                self._settled, self._push_at = True, math.inf
            return []
        if any(count > theirs.get(key, 0.0) for key, count in counters.counts.items()) and (
            self._settled or region in self.fleet.own
        ):
            return [Gossip(self.radio.header(header.sender), region, *counters.columns())]
        return []

    def _counters(self, now: float, region: int) -> Counters:
        """What gossip has told of a region, with this vehicle's own counters."""
        counters = self._heard.pop(region, None) or Counters()
        self._heard[region] = counters
        if len(self._heard) > REMEMBERED_REGIONS:
            del self._heard[next(iter(self._heard))]
        own = {(slot, self.vehicle): n for slot, n in self.fleet.own.get(region, {}).items()}
        counters.merge(own, self.settings.slot(now))
        return counters

    def _counts(self, now: float) -> list[Message]:
        """The counts that are due. Unless silence is trusted, each needs a reply in its region."""
        counts: list[Message] = []
        here = self._region
        if here is not None and self._count_is_due and self._settled:
            self._count_is_due = False
            self._to_recount.discard(here)
            counts.append(self._count(now, here))
        if self._to_recount:
            elsewhere = sorted(self._to_recount - {here}) if self.settings.trust_silence else []
            self._to_recount &= {here}
            counts += [c for region in elsewhere if (c := self._count(now, region)).count]
        return counts

    def _count(self, now: float, region: int) -> Count:
        settings, counters = self.settings, Counters()
        slot = settings.slot(now)
        counters.merge(self._counters(now, region).counts, slot)
        counters.merge(self.fleet.by_region.get(region, {}), slot)
        count = counters.total(slot)
        if settings.trailing_counts and settings.slot_seconds:
            count += counters.total(slot - 1) * (slot + 1 - now / settings.slot_seconds)
        return Count(self.vehicle, region, min(count, self.fleet_model.max_count))
