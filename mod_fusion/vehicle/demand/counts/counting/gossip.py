"""Turns pickup events and neighbours' counters into counts: the observations y_s."""

import math
from collections.abc import Sequence
from typing import ClassVar

from mod_fusion.gp.methods import METHODS
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.messages import (
    MAX_VEHICLE_ID,
    Count,
    Gossip,
    Message,
    Pickup,
    PickupCounters,
    PickupReceipt,
    Pose,
    Usage,
)
from mod_fusion.protocol.stateful import Entries, Entry, StatefulMachine, is_whole
from mod_fusion.vehicle.demand.counts.counting.counters import Counters
from mod_fusion.vehicle.demand.counts.counting.fleet_counters import FleetCounters, PickupCounter
from mod_fusion.vehicle.demand.counts.counting.replication import Replication, counters_in
from mod_fusion.vehicle.demand.intake import (
    DEMAND_REPORTS,
    IMPOSSIBLE,
    MAX_BACKLOG,
    RIDE_SECONDS,
    SEATS,
    DemandReport,
    PickupIntake,
    ReportedUser,
)
from mod_fusion.vehicle.demand.receipts import Receipts

TRIES = 6
"""How many broadcasts about a region may go unanswered before a vehicle stops waiting.

All of them are sent within half a deadline.
"""
REMEMBERED_REGIONS = 256
"""The most regions for which a vehicle keeps the counters heard in gossip, other taxis' too."""


def most_in_a_counter(fleet_model: FleetModel) -> float:
    """The most pickups that one vehicle can report of one region and slot, with a backlog."""
    settings = fleet_model.settings
    if not settings.slot_seconds:
        return fleet_model.max_count
    a_second = max(SEATS / RIDE_SECONDS, 1.0 / settings.step_seconds)
    return min(MAX_BACKLOG + a_second * settings.slot_seconds, fleet_model.max_count)


class GossipMachine(StatefulMachine):
    """The paper's push-pull gossip: a vehicle broadcasts, and whoever knows more replies.

    A push is about the region that the vehicle is in. Every vehicle also keeps the fleet's own
    counters of all regions, so that a count does not depend on who is there to reply.
    """

    role = state_name = "gossip"
    region_columns: ClassVar = {"own_counter": (0,), "peer_counter": (0,)}
    takes = (Pose, *DEMAND_REPORTS, Gossip, PickupCounters)
    gives = (Gossip, PickupCounters, Count, PickupReceipt, Usage)

    def __init__(self, fleet_model: FleetModel, vehicle: int, boot: int = 1) -> None:
        super().__init__(fleet_model, vehicle, boot)
        self.fleet = FleetCounters(vehicle)
        self._replication = Replication(self.settings, self.fleet, self.radio, vehicle)
        self._intake = PickupIntake(fleet_model, self.rejected)
        self._most_pickups = most_in_a_counter(fleet_model)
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
        return self.fleet.revision + self._intake.revision

    def entries(self) -> Entries:
        """The rows to save. A counter is (region, slot, pickups), and a peer's adds its origin."""
        own, peers = list[Entry](), list[Entry]()
        for region, slot, origin, pickups in self.fleet:
            if origin == self.vehicle:
                own.append((region, slot, pickups))
            else:
                peers.append((region, slot, pickups, origin))
        return {
            "own_counter": own,
            "peer_counter": peers,
            "receipt": self._intake.receipts.entries(),
        }

    def is_entry(self, kind: str, entry: Entry) -> bool:
        if kind == "receipt":
            return Receipts.is_entry(entry)
        return (
            len(entry) == {"own_counter": 3, "peer_counter": 4}.get(kind)
            and is_whole(entry[0], len(self.fleet_model.roads) - 1)
            and is_whole(entry[1], 2**53)
            and 0 <= entry[2] <= self.fleet_model.max_count
            and all(is_whole(origin, MAX_VEHICLE_ID) for origin in entry[3:])
        )

    def figures(self, now: float) -> dict[str, object]:
        return super().figures(now) | self._intake.figures()

    def faults(self, now: float) -> list[str]:
        return self._intake.faults(now)

    def restore(self, entries: Entries, now: float) -> str:
        self._intake.receipts.restore(entries.get("receipt", ()))
        own = [(*entry, self.vehicle) for entry in entries.get("own_counter", ())]
        for region, slot, pickups, origin in (*own, *entries.get("peer_counter", ())):
            # Two regions of an earlier build of the city may have become one.
            earlier = self.fleet.pickups(region, slot, origin)
            self.fleet.put(PickupCounter(region, slot, origin, earlier + pickups))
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
                    for counter in counters_in(message) if message.regions else ():
                        self._learn(counter, is_late=bool(message.header.recipients))
                    if message.slots and max(message.slots) > self.settings.slot(now) + 1:
                        self.rejected["clock differs"] += 1
                    outbox += self._replication.answer(now, message)
            elif isinstance(message, Pose):
                self._intake.repeats.see(now, message)
                self._move(now, self.fleet_model.roads.region_at(message.x, message.y))
            elif isinstance(message, DEMAND_REPORTS):
                outbox += self._take_report(now, message)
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

    def _take_report(self, now: float, report: DemandReport) -> list[Message]:
        if isinstance(report, Pickup) and report.counted:
            return []
        user, receipts = self._intake.take(now, report)
        return self._count_user(now, user) + receipts if user and not user.is_repeat else receipts

    def _count_user(self, now: float, user: ReportedUser) -> list[Message]:
        region, slot = user.region, self.settings.slot(user.seconds)
        pickups = self.fleet.pickups(region, slot, self.vehicle) + 1.0
        if pickups > self._most_pickups:
            self._intake.refuse(now, IMPOSSIBLE)
            return []
        counter = PickupCounter(region, slot, self.vehicle, pickups)
        if region == self._region and self._settled:
            self._tries, self._push_at = TRIES - 1, now
        return self._replication.send([counter]) if self._learn(counter, is_late=False) else []

    def _learn(self, counter: PickupCounter, is_late: bool) -> bool:
        """Merge one of the fleet's counters, and return whether the stored value rose.

        Vehicles with pickups in its region then recount that region. So does a vehicle that hears
        the counter late, since it may have published a count without it, and the origin may have
        left.
        """
        if counter.pickups > self._most_pickups:
            self.rejected[IMPOSSIBLE] += 1
            return False
        if not self.fleet.merge(counter):
            return False
        self._count_is_due |= counter.region == self._region
        if counter.region in self.fleet.own or (is_late and self._shares):
            self._to_recount.add(counter.region)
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
        for (slot, origin), pickups in list(theirs.items()):
            if 0 <= origin <= MAX_VEHICLE_ID:
                self._learn(PickupCounter(region, slot, origin, pickups), is_late=True)
                if pickups > self._most_pickups:
                    del theirs[slot, origin]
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
        """A region's counters as heard in gossip, merged with this vehicle's own."""
        counters = self._heard.pop(region, None) or Counters()
        self._heard[region] = counters
        if len(self._heard) > REMEMBERED_REGIONS:
            del self._heard[next(iter(self._heard))]
        own = {(slot, self.vehicle): n for slot, n in self.fleet.own.get(region, {}).items()}
        counters.merge(own, self.settings.slot(now))
        return counters

    def _counts(self, now: float) -> list[Message]:
        """The `Count` messages due for fusion. Without `trust_silence`, each needs a reply."""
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
