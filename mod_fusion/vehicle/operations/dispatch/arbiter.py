"""The auction of one call, as its caller's device holds it.

The bidding is Bertsekas's auction for the assignment problem. A caller takes the vehicle with the
least cost plus price, and tells it its `worth`: how much worse the second choice would be. That is
the price which another caller must beat. So a scarce vehicle goes where it spares the most waiting.

A device chooses another vehicle only when the last has let the call go or its lease has run out.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import NamedTuple

from mod_fusion.city.roads import RoadMap
from mod_fusion.protocol.messages import FleetHeader, Message
from mod_fusion.protocol.messages.calls import (
    MAX_HEARD,
    MAX_HOPS,
    MAX_WORTH,
    Award,
    Bid,
    Call,
    Order,
    Standing,
)
from mod_fusion.protocol.radio import Radio
from mod_fusion.vehicle.operations.dispatch.availability import EMPTY_WEIGHT
from mod_fusion.vehicle.operations.dispatch.headers import auction_header
from mod_fusion.vehicle.operations.dispatch.timing import Timing

FIRST_LIMIT = 45.0
"""The first cost limit, in seconds, under which a caller asks for bids.

The limit doubles until two vehicles bid.
"""
MARGIN = 15.0
"""Seconds by which a bid must be better to take a call over, and by which prices rise."""
LOSS_COST = 240.0
"""Seconds of waiting that a lost ride counts as, besides the wait until its user gives up.

With more, an overloaded fleet serves slightly more callers, but keeps nearly all of them waiting.
"""
WITNESS_LIMIT = 3600.0
"""The cost limit in seconds when a caller seeks a vehicle to count its unserved call as demand."""
REPEATS = (2, 3)
"""How often a call's broadcast is repeated: (in its first round, after packet loss is seen)."""
QUICK_TRIES = 10
"""How many times an award is sent at intervals of `Timing.window`, before it slows fivefold."""
LOST_AFTER_TRIES = 4
"""Unanswered awards after which the route to the vehicle counts as broken."""
CHOICES_A_ROUND = 12
GRACE_STEPS = 3
"""The steps for which the chosen vehicle may come no nearer before its cost is raised."""
CLOCK_TOLERANCE = 1.02
"""The factor by which a caller's clock may run faster than a vehicle's."""


class CallOutcome(IntEnum):
    """How a call ends. The numbers are those of `CallRide.action`."""

    SERVED = 0
    CANCELLED = 1
    REFUSED = 2


class RideOrder(NamedTuple):
    """What a user asks for. Places are in metres in the city's `map`."""

    call: int
    caller: int
    pickup: tuple[float, float]
    destination: tuple[float, float]
    patience: float
    """Seconds that the user will wait."""


class _Offer(NamedTuple):
    bid: Bid
    heard_at: float


@dataclass(slots=True)
class _Choice:
    """The vehicle to which a call is awarded, and the state of that award."""

    offer: _Offer
    """The chosen vehicle's last bid in this term, or else the bid that it was chosen for."""
    route: tuple[int, ...]
    term: int
    order: Order
    worth: float
    send_at: float
    """When the award is next due; infinite once it has been answered."""
    nearest: float
    """The least time to arrive, in seconds, that the chosen vehicle has reported."""
    nearer_at: float
    tries: int = 0
    free_at: float = math.inf
    """The time by which the chosen vehicle's lease on the call has certainly expired."""
    renewed_at: float = -math.inf

    @property
    def vehicle(self) -> int:
        return self.offer.bid.vehicle

    def send(self, now: float, order: Order) -> None:
        self.order, self.send_at, self.tries = order, now, 0


class Arbiter:
    """The auctioneer of one call, which runs on the caller's device and chooses its vehicle.

    The device calls `act` after `hear`, and at `wake_at`.
    """

    def __init__(
        self,
        ride: RideOrder,
        now: float,
        roads: RoadMap,
        radio: Radio,
        timing: Timing,
        hop_seconds: float,
    ) -> None:
        """Open a call's auction. `hop_seconds` is the time to drive across one radio range."""
        self.ride = ride
        self.pickup = roads.nearest_region(*ride.pickup)
        self.outcome: CallOutcome | None = None
        self.served_by: int | None = None
        self.has_had_a_bid = False
        self.is_done = False
        """Whether the call has an outcome, and nothing is left to send."""
        self.wake_at = now
        self._destination = roads.nearest_region(*ride.destination)
        self._next_header = partial(auction_header, radio, roads)
        self._timing = timing
        self._hop_seconds = hop_seconds
        self._began = now
        self._ending: CallOutcome | None = None
        """The call's outcome, which is reported only once no vehicle holds the call."""
        self._witness_until = math.inf

        self._offers: dict[int, _Offer] = {}
        """This round's bids, by vehicle."""
        self._delays: dict[int, float] = {}
        """Every vehicle that was ever chosen, with the seconds by which it then fell behind."""
        self._choice: _Choice | None = None
        self._term = 0
        self._choices_left = 0
        self._must_choose = False

        self._number = 0
        self._limit = self._next_limit = FIRST_LIMIT
        self._round_began = self._listen_until = -math.inf
        self._next_round = now
        self._repeats = 0
        self._is_repeating = False
        self._is_lossy = False

    @property
    def coming(self) -> Bid | None:
        """The last bid of the vehicle whose driver is on the way, if there is one."""
        choice = self._choice
        if choice and choice.order == Order.HOLD and choice.offer.bid.standing == Standing.COMING:
            return choice.offer.bid
        return None

    def cancel(self, now: float) -> None:
        """End the call, unless the user turns out to have boarded."""
        if self._ending is None:
            self._ending, self.wake_at = CallOutcome.CANCELLED, now

    def begin_round_at(self, now: float) -> None:
        """Have the next round begin now, as a simulation does when its world has moved."""
        self._next_round = self.wake_at = now

    def hear(self, now: float, bid: Bid) -> None:
        """Record a vehicle's bid for this call."""
        self.has_had_a_bid, self.wake_at = True, now
        choice = self._choice
        if bid.standing == Standing.BOARDED:
            if bid.vehicle in self._delays:
                self._board(bid.vehicle)
            return
        if choice and bid.vehicle == choice.vehicle:
            choice.route = bid.route
            if bid.term != choice.term:
                return
            if bid.standing == Standing.COMING:
                self._confirm(now, choice, bid)
                return
            self._drop_choice(now, choice)
        elif self._is_repeating and bid.vehicle not in self._offers:
            self._note_loss()
        if bid.standing == Standing.OFFERED:
            self._offers[bid.vehicle] = _Offer(bid, now)
        else:
            self._offers.pop(bid.vehicle, None)

    def act(self, now: float) -> list[Message]:
        """Return the call's broadcasts and awards that are due now, and set `wake_at`."""
        if self._choice and now >= self._choice.free_at:
            self._drop_choice(now, self._choice)
        self._end_if_due(now)
        outbox: list[Message] = []
        is_searching = self._is_searching()
        if (
            is_searching
            and now < self._next_round
            and (self._must_choose or now >= self._listen_until)
        ):
            self._choose(now)
        if is_searching and now >= self._listen_until:
            outbox += self._search(now)
        self.wake_at = math.inf
        if is_searching:
            self.wake_at = self._listen_until if now < self._listen_until else self._next_round
        if choice := self._choice:
            if now >= choice.send_at:
                outbox.append(self._award(now, choice))
            self.wake_at = min(self.wake_at, choice.send_at, choice.free_at)
        else:
            self.wake_at = min(self.wake_at, self._witness_until)
        if self._ending is None and now < self._began + self.ride.patience:
            self.wake_at = min(self.wake_at, self._began + self.ride.patience)
        return outbox

    def _board(self, vehicle: int) -> None:
        if self.outcome is None:
            self.outcome = self._ending = CallOutcome.SERVED
            self.served_by = vehicle
        if self._choice is None or self._choice.vehicle == vehicle:
            self._choice, self.is_done = None, True

    def _confirm(self, now: float, choice: _Choice, bid: Bid) -> None:
        if bid.stamp >= choice.offer.bid.stamp:
            choice.offer = _Offer(bid, now)
        if bid.seconds < choice.nearest:
            choice.nearest, choice.nearer_at = bid.seconds, now
        if choice.order == Order.HOLD and choice.tries:
            choice.send_at, choice.tries = math.inf, 0

    def _drop_choice(self, now: float, choice: _Choice) -> None:
        self._delays[choice.vehicle] += self._overdue(now, choice)
        self._choice, self._must_choose = None, True
        if self.outcome is not None:  # it was the witness, or a second vehicle for a served call
            self.is_done = True

    def _overdue(self, now: float, choice: _Choice) -> float:
        return max(now - choice.nearer_at - GRACE_STEPS * self._timing.step, 0.0)

    def _note_loss(self) -> None:
        if not self._is_lossy:
            self._is_lossy, self._repeats = True, REPEATS[1]

    def _patience_left(self, now: float) -> float:
        return max(self._began + self.ride.patience - now, 0.0)

    def _end_if_due(self, now: float) -> None:
        choice = self._choice
        is_on_its_way = choice and self.coming and not self._overdue(now, choice)
        if self._ending is None and not (self._patience_left(now) or is_on_its_way):
            self._ending = CallOutcome.REFUSED
        if self._ending is None:
            return
        if choice:
            if choice.order == Order.HOLD:
                choice.send(now, Order.RELEASE)
        elif self.outcome is None:
            self.outcome, self._witness_until = self._ending, now + self._timing.lease
            self._offers, self._next_limit, self._next_round = {}, 2 * FIRST_LIMIT, now
        elif now >= self._witness_until:
            self.is_done = True

    def _is_searching(self) -> bool:
        """Whether a vehicle is sought: to serve the call or, once it has failed, to count it."""
        if self.outcome is None:
            return self._ending is None
        return not self.is_done and self._choice is None

    def _ceiling(self, now: float) -> float:
        """The highest bid that the caller would accept, which is its cost of getting no vehicle."""
        if self.outcome is not None:
            return WITNESS_LIMIT
        return (1 + EMPTY_WEIGHT) * self._patience_left(now) + LOSS_COST

    def _ranked(self, now: float) -> list[tuple[float, int]]:
        """The cost plus price of each acceptable bid, with its vehicle, best first."""
        ceiling, delays = self._ceiling(now), self._delays
        patience = self._patience_left(now) if self.outcome is None else math.inf
        totals = [
            (bid.cost + bid.price + delays.get(vehicle, 0.0), vehicle)
            for vehicle, (bid, _) in self._offers.items()
            if bid.seconds <= patience and bid.cost + bid.price <= ceiling and bid.price < MAX_WORTH
        ]
        return sorted(totals)

    def _choose(self, now: float) -> None:
        """Award the call, renew the award, or take it back for a better bid."""
        self._must_choose = False
        ranked, choice = self._ranked(now), self._choice
        if choice is None:
            if not ranked or not self._choices_left:
                return
            choice = self._choice = self._new_choice(now, ranked.pop(0)[1])
        if choice.order != Order.HOLD:
            return
        cost = choice.offer.bid.cost + self._delays[choice.vehicle] + self._overdue(now, choice)
        if ranked and ranked[0][0] + MARGIN < cost and self._choices_left:
            choice.send(now, Order.RELEASE)
            return
        # A vehicle that has not bid would cost more than the limit.
        second = ranked[0][0] if ranked else self._limit
        self._next_limit = max(second, FIRST_LIMIT)
        worth = min(max(second - cost, 0.0) + MARGIN, MAX_WORTH)
        if choice.offer.bid.standing == Standing.OFFERED:
            worth = min(max(worth, choice.offer.bid.price + MARGIN), MAX_WORTH)
        if choice.renewed_at < self._round_began or abs(worth - choice.worth) > MARGIN:
            choice.worth, choice.renewed_at = worth, now
            choice.send_at = min(choice.send_at, now)

    def _new_choice(self, now: float, vehicle: int) -> _Choice:
        offer = self._offers.pop(vehicle)
        self._term, self._choices_left = self._term + 1, self._choices_left - 1
        self._delays.setdefault(vehicle, 0.0)
        order = Order.HOLD if self.outcome is None else Order.COUNT
        return _Choice(offer, offer.bid.route, self._term, order, 0.0, now, offer.bid.seconds, now)

    def _search(self, now: float) -> list[Message]:
        """Begin a round, widen it or repeat its announcement, if any of these is due."""
        ceiling, choice = self._ceiling(now), self._choice
        self._is_repeating = False
        if now >= self._next_round:
            self._begin_round(now, ceiling)
            return [self._announce(now)]
        if choice and choice.order == Order.COUNT:
            return []
        if self._limit < ceiling and len(self._ranked(now)) + (choice is not None) < 2:
            self._limit = self._next_limit = min(2 * self._limit, ceiling)
        elif self._repeats:
            self._repeats, self._is_repeating = self._repeats - 1, True
        else:
            return []
        return [self._announce(now)]

    def _begin_round(self, now: float, ceiling: float) -> None:
        # A little over a step, so that in a simulation the world's own step always comes first.
        self._round_began, self._next_round = now, now + 1.01 * self._timing.step
        self._offers, self._choices_left = {}, CHOICES_A_ROUND
        self._limit = min(self._next_limit, ceiling)
        self._repeats = REPEATS[1] if self._is_lossy else 0 if self._number else REPEATS[0]

    def _announce(self, now: float) -> Call:
        heard, choice = list(self._offers), self._choice
        hops = int(self._limit / self._hop_seconds)
        if choice and choice.offer.heard_at >= self._round_began:
            heard.insert(0, choice.vehicle)
        if choice and math.isfinite(self._hop_seconds):
            hops = MAX_HOPS if choice.tries >= LOST_AFTER_TRIES else max(hops, len(choice.route))
        hops = min(hops, MAX_HOPS)
        self._number += 1
        self._listen_until = now + self._timing.wait(hops)
        return Call(
            self._header(),
            self.ride.call,
            self.ride.caller,
            self._number,
            self.pickup,
            self._destination,
            self._limit,
            self._patience_left(now),
            self.outcome is not None,
            hops,
            (),
            tuple(heard[:MAX_HEARD]),
        )

    def _award(self, now: float, choice: _Choice) -> Award:
        timing, (bid, heard_at), ride = self._timing, choice.offer, self.ride
        if choice.tries:
            self._note_loss()
        choice.tries += 1
        choice.send_at = now + timing.window * (1 if choice.tries < QUICK_TRIES else 5)
        if choice.tries == LOST_AFTER_TRIES:  # a fresh announcement finds a fresh route
            self._repeats = max(self._repeats, 1)
        if choice.order != Order.RELEASE or choice.free_at == math.inf:
            # The lease runs from the bid's stamp, which was made before the bid was heard.
            choice.free_at = heard_at + CLOCK_TOLERANCE * timing.lease
        return Award(
            self._header(choice.route[0] if choice.route else choice.vehicle),
            ride.call,
            ride.caller,
            choice.vehicle,
            choice.term,
            choice.order,
            bid.stamp,
            timing.lease,
            choice.worth,
            now - self._began,
            *ride.pickup,
            *ride.destination,
            choice.route,
        )

    def _header(self, *recipients: int) -> FleetHeader:
        header = self._next_header(*recipients)
        header.region = self.pickup
        return header
