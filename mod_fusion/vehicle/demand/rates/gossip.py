"""Records a vehicle's sweeps and pickups, spreads them, and sums the fleet's for fusion."""

import math
from collections import deque
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

from mod_fusion.city.relocation import Relocation
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.messages import (
    Broadcasts,
    Exposure,
    FleetHeader,
    Message,
    Occupancy,
    PickupReceipt,
    Pose,
    Status,
    StatusReport,
    SweepPage,
    Sweeps,
    Usage,
)
from mod_fusion.protocol.messages.rates import (
    ClockCorrection,
    LatestExposure,
    PastPage,
    Stall,
    StrikeOrder,
    Strikes,
)
from mod_fusion.protocol.stateful import Entries, Entry, StatefulMachine
from mod_fusion.protocol.ticks import PERIOD, Serial, tick_at
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.demand.intake import DEMAND_REPORTS, IMPOSSIBLE, PickupIntake, ReportedUser
from mod_fusion.vehicle.demand.rates import saving
from mod_fusion.vehicle.demand.rates.catch_up import CatchUp
from mod_fusion.vehicle.demand.rates.clock import TOLERANCE, FleetClock
from mod_fusion.vehicle.demand.rates.evidence import Evidence
from mod_fusion.vehicle.demand.rates.health import describe_faults
from mod_fusion.vehicle.demand.rates.past import Tally
from mod_fusion.vehicle.demand.rates.reading import Hearing, latest_beacons, read_evidence
from mod_fusion.vehicle.demand.rates.repair import Repair
from mod_fusion.vehicle.demand.rates.sightings import REPEATS, Sightings
from mod_fusion.vehicle.demand.rates.strikes import StrikeList
from mod_fusion.vehicle.demand.receipts import Receipts
from mod_fusion.vehicle.sharing import Unread

TALLY_TICKS = 10
"""The ticks between two `Exposure` messages to fusion. The state is also saved at each."""
LATEST_TICKS = 5
"""The ticks between two `LatestExposure` messages to fusion."""
ABSENT_TICKS = 4 * PERIOD
"""The ticks without hearing a peer after which a vehicle asks for peers' long-term sums."""


class GossipSteps(NamedTuple):
    """The pure functions that do gossip's heavy work, and the evidence that it starts from."""

    nothing: Evidence
    hear: Callable[[Evidence, Sequence[Broadcasts], int], Hearing]
    recent: Callable[[Evidence, int, VehicleSettings], Tally]
    latest: Callable[[Evidence, int, VehicleSettings], Tally]


class SweepGossip(StatefulMachine):
    """The rate model's gossip. Once a tick it reads what it has heard, and broadcasts."""

    role = "gossip"
    state_name = "sweeps"
    takes = (
        *(Occupancy, StatusReport, Pose, *DEMAND_REPORTS, Stall, StrikeOrder),
        *(Sweeps, SweepPage, PastPage, Strikes, ClockCorrection),
    )
    bundles = (Sweeps, SweepPage)
    gives = (
        *(Sweeps, SweepPage, PastPage, Strikes, ClockCorrection),
        *(Exposure, LatestExposure, PickupReceipt, Usage),
    )

    def __init__(
        self,
        fleet_model: FleetModel,
        steps: GossipSteps,
        vehicle: int,
        boot: int,
        now: float,
        live: bool,
        communicates: bool,
    ) -> None:
        """Set up gossip. `live` vehicles broadcast at staggered moments, to spare the radio."""
        super().__init__(fleet_model, vehicle, boot)
        settings = self.settings
        self.evidence = steps.nothing
        self.sightings = Sightings(settings, vehicle, defers_sweeps=live)
        self.clock = FleetClock(vehicle, settings.step_seconds)
        self._steps = steps
        self._communicates = communicates
        self._intake = PickupIntake(fleet_model, self.rejected)
        self._repair = Repair(fleet_model, vehicle, self.radio)
        self._catch_up = CatchUp(settings, self.radio, vehicle)
        self._strikes = StrikeList(self.radio, self.rejected)
        self._unread = Unread()
        self._last_beacon: Sweeps | None = None
        self._hearings: deque[tuple[int, Collection[int]]] = deque([(0, ())], maxlen=REPEATS)
        """For each of the last ticks: how many peers were heard, and which were out of step."""
        self._peers: Collection[int] = ()
        self._status = Status.VACANT
        self._is_looking = True
        """Whether the vehicle's poses count as exposure, given its present status."""
        self._taken_at = math.inf
        self._stalled_in: int | None = None
        self._revision = 0
        self._tick = self._own_tick = self._heard_at = tick_at(now, settings)
        self._tallied: int | None = None
        self._phase = settings.step_seconds * (0.618034 * vehicle % 0.9 if live else -1e-3)
        self._due = self.wake_at = now
        if self._tick:
            self._catch_up.begin(self._tick)

    @property
    def revision(self) -> int:
        return self._revision + self._intake.revision

    def entries(self) -> Entries:
        return saving.to_entries(self._with_own(), self.settings.step_seconds) | {
            "receipt": self._intake.receipts.entries(),
            "strike": self._strikes.entries(),
        }

    def is_entry(self, kind: str, entry: Entry) -> bool:
        if kind == "receipt":
            return Receipts.is_entry(entry)
        if kind == "strike":
            return StrikeList.is_entry(entry)
        return saving.is_entry(kind, entry, len(self.fleet_model.roads))

    def relocated(self, entries: Entries, relocation: Relocation) -> Entries:
        return saving.relocated(entries, relocation)

    def restore(self, entries: Entries, now: float) -> str:
        self._intake.receipts.restore(entries.get("receipt", ()))
        self._strikes.restore(entries.get("strike", ()))
        evidence = saving.from_entries(entries, len(self.fleet_model.roads), self.settings)
        self.evidence = evidence.with_strikes(self._strikes.until)
        if not evidence.periods:
            return ""
        saved_tick = max(evidence.periods) * PERIOD
        self.clock.leap(self._tick - saved_tick, is_running=False)
        is_ahead = (saved_tick - PERIOD) * self.settings.step_seconds > now
        return "the clock is behind the saved state" if is_ahead else ""

    def figures(self, now: float) -> dict[str, object]:
        step = self.settings.step_seconds
        return {
            **super().figures(now),
            **self._intake.figures(),
            "peers_heard": max(count for count, _ in self._hearings),
            "recent_pickups": self.evidence.counted_pickups(step),
            "past_pickups": f"{self.evidence.past.tally.pickups.sum():.1f}",
            "disputed_pages": len(self._repair.disputed),
            "struck_vehicles": " ".join(map(str, self._struck())),
            "clock_correction": f"{self.clock.offset * step:.0f}",
        }

    def faults(self, now: float) -> list[str]:
        step, struck = self.settings.step_seconds, self._struck()
        out_of_step = {peer for _, peers in self._hearings for peer in peers}
        return self._intake.faults(now) + describe_faults(
            self.vehicle,
            suspects=self.evidence.suspects_near(self._tick // PERIOD - 1, step) - set(struck),
            wrong_clocks=out_of_step | self.clock.current_borrowers(self._own_tick),
            correction_seconds=self.clock.offset * step,
            is_struck=self.vehicle in struck,
        )

    def overhear(self, now: float, bundle: Broadcasts) -> None:
        if self._communicates:
            self._unread.add(bundle)

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        outbox: list[Message] = []
        own_tick = tick_at(now, self.settings)
        if own_tick != self._own_tick:
            self._keep_time(now, own_tick)
        for message in inbox:
            if isinstance(message, Pose):
                self._look(now, message)
            elif isinstance(message, _BROADCASTS):
                self._listen(message)
            else:
                outbox += self._handle(now, message)
        if now >= self._due:
            self._due = (own_tick + 1) * self.settings.step_seconds + self._phase
            # A pose usually comes first, and spares a waking.
            self.wake_at = self._due + self.settings.deadline / 2
            self._read()
            if self._tallied != self._tick // TALLY_TICKS:
                outbox += [self._tally(), self._latest()]
            elif self._tick % LATEST_TICKS == 0:
                outbox.append(self._latest())
            if not self.clock.is_in_doubt:
                outbox += self._broadcast()
        return outbox

    def _handle(self, now: float, message: Any) -> list[Message]:
        """Act on any of the less frequent messages."""
        if isinstance(message, DEMAND_REPORTS):
            user, receipts = self._intake.take(now, message)
            if user:
                self._record(now, user)
            return receipts
        if isinstance(message, Occupancy | StatusReport):
            self._change_status(now, self._status.after(message))
        elif isinstance(message, Stall):
            self._stalled_in = message.region
        elif isinstance(message, StrikeOrder):
            period_end = (self._tick // PERIOD + 1) * PERIOD * self.settings.step_seconds
            self._apply_strikes(self._strikes.obey(message, period_end))
        elif self._communicates and message.header.sender != self.vehicle:
            return self._hear_peer(message)
        return []

    def _hear_peer(self, message: Strikes | ClockCorrection | PastPage) -> list[Message]:
        if isinstance(message, Strikes):
            self._apply_strikes(self._strikes.hear(message, self._tick))
        elif isinstance(message, ClockCorrection):
            self.clock.borrowers[message.header.sender] = self._own_tick
        elif self.clock.is_in_doubt:
            return []
        elif message.is_request:
            return self._catch_up.answer(message, self.evidence, self._tick)
        else:
            self.evidence = self._catch_up.take(message, self.evidence, self._tick)
        return []

    def _keep_time(self, now: float, own_tick: int) -> None:
        passed = own_tick - self._own_tick
        if not 0 < passed <= TOLERANCE:
            # What was seen before a jump must be filed under the time at which it was seen.
            self._read()
            self.evidence = self._with_own()
            self.clock.leap(passed, is_running=True)
            self._due = now
        self._own_tick, self._tick = own_tick, max(own_tick + self.clock.offset, 0)

    def _change_status(self, now: float, status: Status) -> None:
        if status.is_taken and not self._status.is_taken:
            self._taken_at = now
        self._status = status
        # For app calls, a vehicle that is taken still shows that the fleet is in service.
        takes_calls_only = self.settings.booking == "app"
        self._is_looking = status.is_available or (status.is_taken and takes_calls_only)
        if not self._is_looking:
            self.sightings.cancel_sweep()

    def _look(self, now: float, pose: Pose) -> None:
        self._intake.repeats.see(now, pose)
        if self._is_looking:
            region = self.fleet_model.roads.region_at(pose.x, pose.y)
            if region != self._stalled_in or region is None:
                self._stalled_in = None
                self.sightings.sweep(region, self._tick)

    def _record(self, now: float, user: ReportedUser) -> None:
        """Record a reported user. An impossible one is refused, and retracts recent pickups."""
        if user.has_boarded:
            self.sightings.cancel_sweep()
        if self.sightings.is_full:
            self.evidence = self._with_own()
            self.sightings.forget_pickups()
        sightings, evidence, region = self.sightings, self.evidence, user.region
        tick = min(tick_at(user.seconds, self.settings) + self.clock.offset, self._tick)
        oldest = evidence.first_period(self._tick) * PERIOD
        if user.is_repeat:
            is_added = False
        elif not user.has_boarded or tick < oldest:
            is_added = self._add_unswept(region, max(tick, oldest))
        elif sightings.is_retracted(evidence, tick):
            is_added = False
        else:
            is_added = sightings.add_pickup(evidence, region, tick, self._kind_of_boarding(now))
        self._revision += is_added
        if not (is_added or user.is_repeat):
            self._intake.refuse(now, IMPOSSIBLE)
        if not is_added and user.has_boarded and tick >= oldest:
            retracted = sightings.retract(evidence, region, tick)
            if retracted is not None:
                self._revision += 1
                self._intake.refuse(now, IMPOSSIBLE, retracted)

    def _add_unswept(self, region: int, earliest: int) -> bool:
        """Count a user without adding exposure, in the first period from `earliest` with room."""
        ticks = (earliest, *range((earliest // PERIOD + 1) * PERIOD, self._tick + 1, PERIOD))
        evidence = self.evidence
        add, is_retracted = self.sightings.add_pickup, self.sightings.is_retracted
        for tick in ticks:
            if not is_retracted(evidence, tick) and add(evidence, region, tick, Serial.UNSWEPT):
                return True
        return False

    def _kind_of_boarding(self, now: float) -> int:
        """The `Serial` kind of a boarding now: `CALLED` if the vehicle was fetching its user."""
        if self.settings.booking != "mixed" or not self._status.is_taken:
            return Serial.BOARDED
        was_fetching = now - self._taken_at > self.settings.step_seconds / 2
        return Serial.CALLED if was_fetching else Serial.BOARDED

    def _listen(self, message: Sweeps | SweepPage) -> None:
        if isinstance(message, Sweeps):
            header = message.header
            if header.sender == self.vehicle and header.boot != self.boot:
                self.rejected["duplicate id"] += 1
        if self._communicates and self._unread.add(message):
            self._read()

    def _read(self) -> None:
        if self.clock.is_in_doubt:
            self._poll(latest_beacons(self._unread.take()))
            return
        self.evidence, disputes, beacons, out_of_step, rejected = self._steps.hear(
            self.evidence, self._unread.take(), self._tick
        )
        self._repair.note(disputes)
        own, self._last_beacon, echo = self._last_beacon, None, beacons.get(self.vehicle)
        if own and echo is not own and echo != own:
            self.evidence = self._with(own)
        peers = len(beacons) - (echo is not None)
        self._hearings.append((peers, out_of_step))
        if peers:
            if self._tick - self._heard_at > ABSENT_TICKS:
                self._catch_up.begin(self._tick)
            self._heard_at, self._peers = self._tick, beacons
        if rejected:
            self.rejected.update(rejected)
        if self.clock.is_polling or 2 * len(out_of_step) > peers:
            self._poll(beacons)

    def _poll(self, beacons: dict[int, Sweeps]) -> None:
        before = self.clock.offset
        self.clock.poll(self._own_tick, beacons)
        if self.clock.offset != before:
            self.sightings.redate(self._tick, self.clock.offset - before)
            self._tick = self._heard_at = max(self._own_tick + self.clock.offset, 0)
            self._catch_up.begin(self._tick)

    def _apply_strikes(self, have_changed: bool) -> None:
        if have_changed:
            self.evidence = self.evidence.with_strikes(self._strikes.until)
            self._revision, self._tallied = self._revision + 1, None

    def _struck(self) -> list[int]:
        now = self._tick * self.settings.step_seconds
        return sorted(vehicle for vehicle, until in self.evidence.struck.items() if until > now)

    def _with_own(self) -> Evidence:
        """The evidence with all of this vehicle's sightings, sent or not."""
        header = FleetHeader(0, 0, 0, self.vehicle, 0, ())
        return self._with(self.sightings.beacon(header, self._tick))

    def _with(self, beacon: Sweeps) -> Evidence:
        news = read_evidence(self.fleet_model, [beacon], (), self._tick)
        return self.evidence.union(news, self._tick)

    def _tally(self) -> Exposure:
        self._tallied = self._tick // TALLY_TICKS
        self._revision += 1
        recent = self._steps.recent(self.evidence, self._tick, self.settings)
        seconds = self._tick * self.settings.step_seconds
        return Exposure(self.vehicle, seconds, *recent, *self.evidence.past.tally)

    def _latest(self) -> LatestExposure:
        latest = self._steps.latest(self.evidence, self._tick, self.settings)
        return LatestExposure(self.vehicle, self._tick * self.settings.step_seconds, *latest)

    def _broadcast(self) -> list[Message]:
        outbox: list[Message] = []
        evidence, tick = self.evidence, self._tick
        if self.sightings.advance() or (tick + self.vehicle) % REPEATS == 0:
            advert = self._repair.advert(evidence, tick)
            self._last_beacon = self.sightings.beacon(self.radio.header(), tick, *advert)
            outbox.append(self._last_beacon)
        if not self._communicates:
            return []
        outbox += self._repair.send(evidence, tick)
        if self._catch_up.is_behind and tick - self._heard_at <= REPEATS:
            outbox += self._catch_up.ask(evidence, tick, self._peers)
        if self._strikes.strikes:
            outbox += self._strikes.send(tick)
        if self.clock.offset:
            seconds = self.clock.offset * self.settings.step_seconds
            outbox.append(ClockCorrection(self.radio.header(), seconds))
        return outbox


_BROADCASTS = (Sweeps, SweepPage)
