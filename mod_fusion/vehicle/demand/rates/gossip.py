"""Records a vehicle's sweeps and pickups, spreads them, and sums the fleet's for fusion."""

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.limits import MAX_BEACON_PICKUPS, MAX_SWEEPS
from mod_fusion.protocol.messages import (
    Broadcasts,
    Exposure,
    FleetHeader,
    Message,
    NumberedPickup,
    Occupancy,
    Pickup,
    PickupReceipt,
    Pose,
    SweepPage,
    Sweeps,
    Usage,
)
from mod_fusion.protocol.stateful import StatefulMachine
from mod_fusion.protocol.ticks import PERIOD, pickup_key, tick_at
from mod_fusion.vehicle.demand.rates import saving
from mod_fusion.vehicle.demand.rates.evidence import Evidence
from mod_fusion.vehicle.demand.rates.reading import read_evidence
from mod_fusion.vehicle.demand.rates.repair import Disputes, Repair, find_disputes
from mod_fusion.vehicle.demand.receipts import Receipts, boarded_at
from mod_fusion.vehicle.sharing import Shared, Unread

REPEATS = 4
"""Beacons that carry each sweep and pickup, and the most ticks between two beacons."""
TALLY_TICKS = 10
"""Between two tallies for fusion."""
MAX_SERIAL = 255
DWELL_TICKS = 4
"""After this long in one region, a real vehicle that is still vacant is not taking a user on."""


class Sighting(NamedTuple):
    """One of this vehicle's own sweeps or pickups, while it is being sent."""

    beacon: int
    """How many beacons were due before it."""
    region: int
    tick: int
    serial: int = 0


class Heard(NamedTuple):
    """The outcome of reading some messages."""

    evidence: Evidence
    disputes: Disputes
    beacons: dict[int, Sweeps]
    """The last of each sender."""


class Reader:
    """The pure steps of gossip, which all vehicles of a process share."""

    def __init__(self, fleet_model: FleetModel) -> None:
        self.fleet_model = fleet_model
        self.nothing = Evidence.empty(len(fleet_model.roads))
        self.hear = Shared(self._hear)
        self.recent = Shared(Evidence.recent)

    def _hear(self, evidence: Evidence, bundles: Sequence[Broadcasts], tick: int) -> Heard:
        messages = [message for bundle in bundles for message in bundle.messages]
        beacons = [message for message in messages if isinstance(message, Sweeps)]
        pages = [message for message in messages if isinstance(message, SweepPage)]
        evidence = evidence.aged(tick, self.fleet_model.settings.step_seconds)
        evidence = evidence.union(read_evidence(self.fleet_model, beacons, pages, tick), tick)
        disputes = find_disputes(self.fleet_model, evidence, beacons, pages, tick)
        return Heard(evidence, disputes, {beacon.header.sender: beacon for beacon in beacons})


class SweepGossip(StatefulMachine):
    """Once a tick it reads what it has heard, and broadcasts. It waits for no reply."""

    role = "gossip"
    state_name = "sweeps"
    takes = (Occupancy, Pose, Pickup, NumberedPickup, Sweeps, SweepPage)
    bundles = (Sweeps, SweepPage)
    gives = (Sweeps, SweepPage, Exposure, PickupReceipt, Usage)

    def __init__(
        self, reader: Reader, vehicle: int, boot: int, now: float, live: bool, communicates: bool
    ) -> None:
        """`live` vehicles take their turns at different moments of a tick, to spare the radio."""
        super().__init__(reader.fleet_model, vehicle, boot)
        self.evidence = reader.nothing
        self._reader = reader
        self._communicates = communicates
        self._repair = Repair(self.fleet_model, vehicle, self.radio)
        self._receipts = Receipts()
        self._unread = Unread()
        self._sweeps: deque[Sighting] = deque(maxlen=MAX_SWEEPS)
        self._pickups: deque[Sighting] = deque()
        self._beacons = 0
        self._last_beacon: Sweeps | None = None
        self._peers_heard: deque[int] = deque([0], maxlen=REPEATS)
        self._occupied = False
        self._live = live
        self._open_sweep: Sighting | None = None
        self._revision = 0
        self._tick = tick_at(now, self.settings)
        self._tallied: int | None = None
        self._phase = self.settings.step_seconds * (0.618034 * vehicle % 0.9 if live else -1e-3)
        self._due = self.wake_at = now

    @property
    def revision(self) -> int:
        return self._revision

    def entries(self) -> list[list[Any]]:
        evidence = self._with(self._beacon(FleetHeader(0, 0, 0, self.vehicle, 0, ())))
        return saving.to_entries(evidence, self.settings.step_seconds) + self._receipts.entries()

    def is_entry(self, entry: list[Any]) -> bool:
        return Receipts.is_entry(entry) or saving.is_entry(entry, len(self.fleet_model.roads))

    def restore(self, entries: list[list[Any]], now: float) -> str:
        self._receipts.restore(entries)
        own = [entry for entry in entries if not Receipts.is_entry(entry)]
        if own:
            size, step = len(self.fleet_model.roads), self.settings.step_seconds
            self.evidence = saving.from_entries(own, size, step)
        latest = max(self.evidence.periods, default=0) - 1
        is_ahead = latest * PERIOD * self.settings.step_seconds > now
        return "the clock is behind the saved state" if is_ahead else ""

    def figures(self, now: float) -> dict[str, object]:
        periods = self.evidence.periods.values()
        return super().figures(now) | {
            "peers_heard": max(self._peers_heard),
            "recent_pickups": sum(len(period.pickups) for period in periods),
            "disputed_pages": len(self._repair.disputed),
        }

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        outbox: list[Message] = []
        self._tick = tick_at(now, self.settings)
        for message in inbox:
            if isinstance(message, Pose):
                self._look(message)
            elif isinstance(message, Broadcasts | Sweeps | SweepPage):
                self._listen(message)
            elif isinstance(message, Occupancy):
                self._occupied = message.occupied
                self._open_sweep = None if self._occupied else self._open_sweep
            elif isinstance(message, Pickup):
                self._pick_up(message, now)
            elif isinstance(message, NumberedPickup):
                if self._receipts.admit(message):
                    self._pick_up(message, boarded_at(message, now))
                outbox.append(self._receipts.receipt(message))
        if now >= self._due:
            self._due = (self._tick + 1) * self.settings.step_seconds + self._phase
            # A pose usually comes first, and spares a waking.
            self.wake_at = self._due + self.settings.deadline / 2
            self._read()
            outbox += self._tally() + self._broadcast()
        return outbox

    def _listen(self, message: Broadcasts | Sweeps | SweepPage) -> None:
        if isinstance(message, Sweeps):
            if message.header.sender == self.vehicle and message.header.boot != self.boot:
                self.rejected["duplicate id"] += 1
            if abs(message.tick - self._tick) > PERIOD:
                self.rejected["clock differs"] += 1
                return
        if self._communicates:
            self._unread.add(message)
            if self._unread.is_full:
                self._read()

    def _look(self, pose: Pose) -> None:
        is_app = self.settings.booking == "app"
        if self._occupied and not is_app:
            return
        region = self.fleet_model.roads.region_at(pose.x, pose.y)
        sweep = None if region is None else Sighting(self._beacons, region, self._tick)
        if self._live and not is_app:
            sweep = self._finished(sweep)
        if sweep and is_app:
            # Calls come from anywhere, so the latest pose says all: the fleet is in service.
            self._sweeps.clear()
        if sweep and sweep not in self._sweeps:
            self._sweeps.append(sweep)

    def _finished(self, sweep: Sighting | None) -> Sighting | None:
        """A real vehicle is vacant in a region before a user boards, so its sweep counts later."""
        last = self._open_sweep
        if last and sweep and last.region == sweep.region and sweep.tick < last.tick + DWELL_TICKS:
            return None
        self._open_sweep = sweep
        return last and last._replace(beacon=self._beacons)

    def _pick_up(self, pickup: Pickup | NumberedPickup, seconds: float) -> None:
        self._revision += 1
        self._open_sweep = None
        roads = self.fleet_model.roads
        if not roads.is_near(pickup.x, pickup.y):
            self.rejected["pickup far from the roads"] += 1
            return
        if len(self._pickups) == MAX_BEACON_PICKUPS:  # repair will carry what no beacon can
            self.evidence = self._with(self._beacon(FleetHeader(0, 0, 0, self.vehicle, 0, ())))
            self._pickups.clear()
        region = roads.nearest_region(pickup.x, pickup.y)
        tick = max(tick_at(seconds, self.settings), self.evidence.first_period(self._tick) * PERIOD)
        self._pickups.append(Sighting(self._beacons, region, tick, self._serial(region, tick)))

    def _serial(self, region: int, tick: int) -> int:
        """The first that this vehicle has not used there and then, in any boot."""
        used = {seen.serial for seen in self._pickups if (seen.region, seen.tick) == (region, tick)}
        period = self.evidence.periods.get(tick // PERIOD)
        for serial in range(MAX_SERIAL):
            key = pickup_key(region, tick, serial, self.vehicle)
            if serial not in used and not (period and key in period.pickups):
                return serial
        return MAX_SERIAL

    def _read(self) -> None:
        heard = self._reader.hear(self.evidence, self._unread.take(), self._tick)
        self.evidence = heard.evidence
        self._repair.note(heard.disputes)
        self._peers_heard.append(len(heard.beacons) - (self.vehicle in heard.beacons))
        own, self._last_beacon = self._last_beacon, None
        if own and heard.beacons.get(self.vehicle) != own:
            self.evidence = self._with(own)

    def _with(self, beacon: Sweeps) -> Evidence:
        news = read_evidence(self.fleet_model, [beacon], (), self._tick)
        return self.evidence.union(news, self._tick)

    def _tally(self) -> list[Message]:
        if self._tallied == self._tick // TALLY_TICKS:
            return []
        self._tallied, step = self._tick // TALLY_TICKS, self.settings.step_seconds
        self._revision += 1
        recent = self._reader.recent(self.evidence, self._tick, step)
        return [Exposure(self.vehicle, self._tick * step, *recent, *self.evidence.past)]

    def _broadcast(self) -> list[Message]:
        self._beacons += 1
        for sightings in (self._sweeps, self._pickups):
            while sightings and sightings[0].beacon < self._beacons - REPEATS:
                sightings.popleft()
        outbox: list[Message] = []
        has_news = self._pickups or (self._sweeps and self.settings.booking == "hail")
        if has_news or (self._tick + self.vehicle) % REPEATS == 0:
            beacon = self._last_beacon = self._beacon(self.radio.header())
            beacon.page, beacon.digest = self._repair.advert(self.evidence, self._tick)
            outbox.append(beacon)
        return (
            [*outbox, *self._repair.send(self.evidence, self._tick)] if self._communicates else []
        )

    def _beacon(self, header: FleetHeader) -> Sweeps:
        tick, pickups = self._tick, self._pickups
        sweeps = [sweep for sweep in self._sweeps if 0 <= tick - sweep.tick <= 255]
        return Sweeps(
            header,
            tick,
            0,
            0,
            tuple([sweep.region for sweep in sweeps]),
            tuple([tick - sweep.tick for sweep in sweeps]),
            tuple([pickup.region for pickup in pickups]),
            tuple([max(tick - pickup.tick, 0) for pickup in pickups]),
            tuple([pickup.serial for pickup in pickups]),
        )
