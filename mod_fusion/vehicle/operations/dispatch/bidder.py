"""The dispatch machine: it bids for calls, and hands those that it wins to the driver."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.limits import MAX_METRES
from mod_fusion.protocol.messages import (
    NOWHERE,
    Assignment,
    AssignmentReply,
    Battery,
    Message,
    Occupancy,
    Pose,
    Progress,
    Ride,
    StatusReport,
    Usage,
)
from mod_fusion.protocol.messages.calls import (
    CALLERS,
    MAX_ID,
    MAX_WORTH,
    Award,
    Bid,
    Call,
    Order,
    Readiness,
    Standing,
    UnservedCall,
)
from mod_fusion.protocol.stateful import Entries, Entry, StatefulMachine, is_whole
from mod_fusion.vehicle.operations.dispatch.availability import Availability, Quote
from mod_fusion.vehicle.operations.dispatch.headers import auction_header
from mod_fusion.vehicle.operations.dispatch.known_calls import KnownCall, KnownCalls
from mod_fusion.vehicle.operations.dispatch.relay import CallRelay
from mod_fusion.vehicle.operations.dispatch.timing import Timing
from mod_fusion.vehicle.operations.dispatch.turning import Turning

RELAY_STREAM = 110
STALLED_STEPS = 6
"""Steps in one region after which a vehicle lets its call go, unless `stall_seconds` is longer."""
REST_STEPS = 8
"""Steps for which a vehicle makes no bid after it has failed a caller."""
NOTICES = 4
"""How many times a vehicle tells a caller that it has dropped the call."""
RECENT_CALLS = 8
"""How many recent assignments, and how many recent boardings, a vehicle remembers."""

_NO_QUOTE = Quote(0.0, 0.0)


@dataclass(slots=True)
class _Hold:
    """The one call whose user this vehicle is to fetch next."""

    known: KnownCall
    assignment: Assignment
    worth: float
    since: float
    until: float
    """When the vehicle drops the call, unless its caller renews the lease."""
    ask_at: float
    """When to give the driver the assignment again; infinite once it has accepted."""

    @property
    def is_accepted(self) -> bool:
        return self.ask_at == math.inf


class Bidder(StatefulMachine):
    """A vehicle's dispatch machine, which bids for app calls and gives those won to the driver.

    It holds at most one call besides a ride under way, and only while the caller renews the lease.
    """

    role = "dispatch"
    state_name = "dispatch"
    takes = (
        *(Occupancy, StatusReport, Readiness, Battery, Pose, Ride, AssignmentReply),
        *(Call, Bid, Award),
    )
    gives = (Assignment, UnservedCall, Call, Bid, Award, Usage)

    def __init__(
        self, fleet_model: FleetModel, vehicle: int, boot: int = 1, live: bool = False
    ) -> None:
        """Set up bidding. A `live` bidder repeats assignments, in case its driver has restarted."""
        super().__init__(fleet_model, vehicle, boot)
        settings = self.settings
        random = np.random.default_rng([settings.seed, vehicle, RELAY_STREAM])
        self._live = live
        self._timing = Timing(settings)
        self._stall = max(settings.stall_seconds, STALLED_STEPS * settings.step_seconds)
        self._availability = Availability(fleet_model)
        self._turning = Turning(fleet_model)
        self._known = KnownCalls(self._timing)
        self._header = partial(auction_header, self.radio, fleet_model.roads)
        self._relay = CallRelay(vehicle, self._header, self._timing, random)
        self._hold: _Hold | None = None
        self._assigned: deque[KnownCall] = deque(maxlen=RECENT_CALLS)
        self._boarded: deque[int] = deque(maxlen=RECENT_CALLS)
        self._withdrawal: Assignment | None = None
        self._notices: list[tuple[float, KnownCall]] = []
        self._rest_until = -math.inf
        self._rest_cause = ""
        self._revision = 0
        self._outbox: list[Message] = []

    def figures(self, now: float) -> dict[str, object]:
        return super().figures(now) | {"call": self._hold.known.call if self._hold else "none"}

    def faults(self, now: float) -> list[str]:
        return [f"not bidding: {self._rest_cause}"] if now < self._rest_until else []

    @property
    def revision(self) -> int:
        return self._revision

    def entries(self) -> Entries:
        held = []
        if hold := self._hold:
            known, given = hold.known, hold.assignment
            places = given.pickup_x, given.pickup_y, given.destination_x, given.destination_y
            held = [(known.call, known.caller, known.term, hold.worth, hold.until, *places)]
        return {"assignment": held, "boarded": [(call,) for call in self._boarded]}

    def is_entry(self, kind: str, entry: Entry) -> bool:
        if kind == "boarded":
            return len(entry) == 1 and is_whole(entry[0], MAX_ID)
        return (
            (kind, len(entry)) == ("assignment", 9)
            and all(map(is_whole, entry[:3], (MAX_ID, MAX_ID, 2**32 - 1)))
            and 0 <= entry[3] <= MAX_WORTH
            and all(abs(metres) <= MAX_METRES for metres in entry[5:])
        )

    def restore(self, entries: Entries, now: float) -> str:
        self._boarded.extend(call for (call,) in entries.get("boarded", ()))
        for call, caller, term, worth, saved_until, *saved_places in entries.get("assignment", ()):
            places = [float(metres) for metres in saved_places]
            region_at = self.fleet_model.roads.nearest_region
            known = KnownCall(call, caller, region_at(*places[:2]), region_at(*places[2:]), now)
            known.term, self._known.by_id[call] = term, known
            assignment = Assignment(self.vehicle, call, False, *places)
            until = min(saved_until, now + self._timing.lease)  # in case the clock went back
            self._hold = _Hold(known, assignment, float(worth), now, until, ask_at=now)
            self._assigned.append(known)
            self._availability.is_fetching, self.wake_at = True, min(now, until)
        return ""

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        self._outbox = outbox = []
        calls, awards = [], []
        for message in inbox:
            if isinstance(message, Call):
                calls.append(message)
            elif isinstance(message, Pose):
                self._availability.take_pose(now, message)
            elif isinstance(message, Award) and message.vehicle == self.vehicle:
                awards.append(message)
            elif isinstance(message, Award | Bid):
                if (known := self._known.by_id.get(message.call)) and self._known.is_live(
                    now, known
                ):
                    outbox += self._relay.forward(message)
            else:
                self._take_report(now, message)
        if self._hold:
            self._tend(now, self._hold)
        for award in awards:
            self._obey(now, award)
        if calls:
            self._answer(now, calls)
        self._send_due(now)
        return outbox

    def _take_report(self, now: float, report: Message) -> None:
        availability = self._availability
        if isinstance(report, Occupancy | StatusReport):
            availability.take_status(report)
            if self._hold is None and not availability.status.is_taken:
                availability.is_fetching = False
            elif self._live and availability.is_fetching and self._withdrawal:
                self._outbox.append(self._withdrawal)
        elif isinstance(report, Ride):
            destination = self.fleet_model.roads.nearest_region(report.x, report.y)
            availability.begin_ride(now, destination, report.seconds)
        elif isinstance(report, Readiness):
            availability.is_ready = report.ready
        elif isinstance(report, Battery):
            availability.charge = report.charge
        elif isinstance(report, AssignmentReply):
            self._take_reply(now, report)

    def _take_reply(self, now: float, reply: AssignmentReply) -> None:
        if reply.progress == Progress.DROPPED_OFF:
            self._availability.end_ride()
            return
        known = next((each for each in reversed(self._assigned) if each.call == reply.call), None)
        if known is None:  # an operator's own assignment
            return
        hold = self._hold if self._hold and self._hold.known is known else None
        if reply.progress == Progress.BOARDED:
            self._board(now, known)
        elif reply.progress == Progress.REFUSED:
            known.is_refused = True
            if hold:
                self._let_go(now, hold)
        elif hold and not hold.is_accepted:
            hold.ask_at = math.inf
            self._tell(now, known)

    def _board(self, now: float, known: KnownCall) -> None:
        """Record that a call's user has boarded, even if the call had just been withdrawn."""
        if self._hold and self._hold.known is known:
            self._hold, self._revision = None, self._revision + 1
        if known.call not in self._boarded:
            self._boarded.append(known.call)
            self._revision += 1
            self._availability.is_fetching = False
            known.route = ()  # the caller's device is on board, or at the kerb
            if not self._availability.has_ride:
                self._availability.begin_ride(now, known.destination)
            self._tell(now, known)

    def _tend(self, now: float, hold: _Hold) -> None:
        """Let the held call go if it cannot be served, and else keep its driver informed."""
        availability, step = self._availability, self._timing.step
        is_bound_elsewhere = availability.has_ride or availability.region == hold.known.pickup
        stood = 0.0 if is_bound_elsewhere else now - max(availability.moved_at, hold.since)
        if now >= hold.until or not availability.is_on_duty:
            self._let_go(now, hold)
        elif stood > self._stall or (now >= hold.ask_at and now >= hold.since + step):
            self._rest_until = now + REST_STEPS * step
            self._rest_cause = (
                "the vehicle stalled on its way to a caller"
                if hold.is_accepted
                else "the driver did not answer an assignment"
            )
            self._let_go(now, hold)
        elif now >= hold.ask_at:
            hold.ask_at = now + self.settings.deadline
            self._outbox.append(hold.assignment)

    def _let_go(self, now: float, hold: _Hold, notices: int = NOTICES) -> None:
        self._hold, self._revision = None, self._revision + 1
        self._withdrawal = replace(hold.assignment, withdrawn=True)
        self._outbox.append(self._withdrawal)
        self._notices += [(now + n * self._timing.window, hold.known) for n in range(notices)]

    def _obey(self, now: float, award: Award) -> None:
        known, hold = self._known.by_id.get(award.call), self._hold
        if known is None or known.caller != award.caller:
            return
        is_held = hold is not None and hold.known is known
        # A caller that has stopped announcing its call no longer counts against its limit.
        if award.order != Order.RELEASE and not self._known.is_live(now, known):
            return
        is_new, known.term = award.term > known.term, max(award.term, known.term)
        known.route = award.route
        until = award.stamp + min(award.lease, self._timing.lease)
        is_fresh = known.since <= award.stamp <= now < until
        if hold and is_held and award.term == known.term:
            if is_new or award.order != Order.HOLD:
                self._let_go(now, hold, notices=0)
            elif award.stamp <= now:
                self._renew(hold, award.worth, until)
        elif is_new and is_fresh and award.order == Order.HOLD:
            self._try_to_hold(now, known, award, until)
        elif is_new and is_fresh and award.order == Order.COUNT and not known.is_counted:
            known.is_counted = True
            self._outbox.append(
                UnservedCall(self.vehicle, award.pickup_x, award.pickup_y, award.age)
            )
        self._tell(now, known)

    def _renew(self, hold: _Hold, worth: float, until: float) -> None:
        hold.worth = worth
        if until > hold.until:
            hold.until, self._revision = until, self._revision + 1
            if self._live:
                self._outbox.append(hold.assignment)

    def _try_to_hold(self, now: float, known: KnownCall, award: Award, until: float) -> None:
        pickup = self.fleet_model.roads.nearest_region(award.pickup_x, award.pickup_y)
        is_outbid = self._hold is not None and award.worth <= self._hold.worth
        if pickup != known.pickup or is_outbid or self._quote(now, known) is None:
            return
        if not known.may_hold_anew(now, self._timing.step):
            self.rejected["a call is awarded too often"] += 1
            return
        if self._hold:
            self._let_go(now, self._hold)
        places = award.pickup_x, award.pickup_y, award.destination_x, award.destination_y
        assignment = Assignment(self.vehicle, known.call, False, *places)
        self._hold = _Hold(known, assignment, award.worth, now, until, now + self.settings.deadline)
        self._assigned.append(known)
        self._turning.begin(now)
        self._availability.is_fetching, self._withdrawal = True, None
        self._revision += 1
        self._outbox.append(assignment)

    def _answer(self, now: float, calls: Sequence[Call]) -> None:
        """Bid for the calls that are near enough. This runs in every vehicle for every call."""
        hold, may_reach = self._hold, self._availability.reach_test(now)
        price, quiet = hold.worth if hold else 0.0, self._timing.window / 4
        self._known.prune(now, hold.known if hold else None)
        for call in calls:
            if self.vehicle in call.route:  # its own copy, come back: no answer could go that way
                continue
            known = self._known.admit(now, call)
            if known is None:
                self.rejected["a caller has too many calls"] += 1
                if hold and hold.known.caller == call.caller:
                    self._let_go(now, hold, notices=0)
                    hold, price = None, 0.0
                continue
            if call.number <= known.number or now < known.heard_at + quiet:
                self._relay.overhear(call)
                continue
            known.number, known.heard_at, known.route = call.number, now, call.route
            if call.hops:
                self._relay.schedule(now, call)
            if self.vehicle in call.heard:
                continue
            if call.unserved:
                self._offer_to_count(now, known, call.limit)
            elif (hold and hold.known is known) or call.call in self._boarded:
                self._tell(now, known)
            elif may_reach and may_reach(known.pickup, call.limit - price):
                quote = self._quote(now, known)
                if quote and quote.cost + price <= call.limit and quote.seconds <= call.patience:
                    self._bid(now, known, Standing.OFFERED, quote, price)

    def _offer_to_count(self, now: float, known: KnownCall, limit: float) -> None:
        """Offer to count an unserved call as demand. Any near vehicle may, whatever its status."""
        roads, here = self.fleet_model.roads, self._availability.region
        if known.call in self._boarded:
            self._tell(now, known)
        elif here != NOWHERE:
            metres = math.dist(roads.centre(here), roads.centre(known.pickup))
            seconds = (
                metres / max(roads.grid.cell_width, roads.grid.cell_height) * self._timing.step
            )
            if seconds <= limit:
                self._bid(now, known, Standing.OFFERED, Quote(seconds, seconds))

    def _quote(self, now: float, known: KnownCall) -> Quote | None:
        """The time and cost of serving a call not yet held, or None if the vehicle cannot."""
        departure = self._availability.departure(now)
        if departure is None or known.is_refused or known.call in self._boarded:
            return None
        if now < self._rest_until:
            return None
        quote = self._availability.quote(now, departure, known.pickup)
        if math.isinf(quote.seconds):
            return None
        has_charge = self._availability.has_charge_for(now, known.pickup, known.destination)
        return quote if has_charge else None

    def _tell(self, now: float, known: KnownCall) -> None:
        """Tell a caller this vehicle's `Standing`.

        For a held call, the driver must accept first.
        """
        hold, availability = self._hold, self._availability
        if known.call in self._boarded:
            self._bid(now, known, Standing.BOARDED)
        elif known.is_counted:
            self._bid(now, known, Standing.COUNTED)
        elif hold and hold.known is known:
            if hold.is_accepted and availability.region != NOWHERE:
                departure = availability.departure(now) or (availability.region, 0.0)
                quote = availability.quote(now, departure, known.pickup)
                if math.isinf(quote.seconds):  # it has strayed to where no road leads back
                    self._let_go(now, hold)
                    return
                if not availability.has_ride:
                    quote = self._turning.held_quote(now, availability.region, known.pickup, quote)
                self._bid(now, known, Standing.COMING, quote)
        elif offered := self._quote(now, known):
            self._bid(now, known, Standing.OFFERED, offered, hold.worth if hold else 0.0)
        else:
            self._bid(now, known, Standing.UNABLE)

    def _bid(
        self,
        now: float,
        known: KnownCall,
        standing: Standing,
        quote: Quote = _NO_QUOTE,
        price: float = 0.0,
    ) -> None:
        route = known.route
        header = self._header(route[-1] if route else CALLERS)
        self._outbox.append(
            Bid(header, known.call, self.vehicle, known.term, standing, now, *quote, price, route)
        )

    def _send_due(self, now: float) -> None:
        """Send the notices and the relayed calls that are due, and set `wake_at`."""
        self.wake_at = self._relay.wake_at
        if now >= self.wake_at:
            self._outbox += self._relay.due_calls(now)
            self.wake_at = self._relay.wake_at
        if self._notices:
            notices, self._notices = self._notices, []
            for due, known in notices:
                if now >= due:
                    self._tell(now, known)
                else:
                    self._notices.append((due, known))
            self.wake_at = min([self.wake_at, *(due for due, _ in self._notices)])
        if self._hold:
            self.wake_at = min(self.wake_at, self._hold.until, self._hold.ask_at)
