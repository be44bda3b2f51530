"""The messages by which a caller's device finds a vehicle, with no dispatcher between them."""

import hashlib
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from mod_fusion.city.roads import RoadMap
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.limits import MAX_BOOT
from mod_fusion.protocol.messages.base import MAX_VEHICLE_ID, OnboardMessage, RadioMessage
from mod_fusion.protocol.validation import (
    Validator,
    require,
    require_positions,
    require_seconds,
    require_within,
)
from mod_fusion.protocol.wire import Bool, Float64, Int32, Int32s, UInt8, UInt32, UInt64

CALLERS = MAX_VEHICLE_ID + 1
"""The radio address that all callers' devices share."""
MAX_ID = MAX_BOOT
"""The largest id of a call or a caller. A state file holds no larger number."""
MAX_HOPS = 3
"""The most relays between a caller and a vehicle."""
MAX_HEARD = 32
"""The most vehicles that a `Call` may list as already heard from."""
MAX_WORTH = 1800.0
"""The most extra waiting, in seconds, that a caller may claim if it loses its chosen vehicle."""


class Standing(IntEnum):
    """A vehicle's state with respect to one call. The numbers are those of `Bid.msg`."""

    OFFERED = 0
    COMING = 1
    UNABLE = 2
    BOARDED = 3
    COUNTED = 4


class Order(IntEnum):
    """What a caller's device asks of a vehicle. The numbers are those of `Award.msg`."""

    HOLD = 0
    RELEASE = 1
    COUNT = 2


def _check_route(route: tuple[int, ...], *others: int) -> None:
    """Reject a relay route that is too long, or repeats a vehicle of its own or of `others`."""
    vehicles = (*route, *others)
    require(len(route) <= MAX_HOPS and len(set(vehicles)) == len(vehicles), "wrong size")
    require_within(vehicles, 0, MAX_VEHICLE_ID, "absurd id")


@lru_cache(1)
def map_hash(roads: RoadMap) -> int:
    """A hash of a map, equal between maps whose regions lie in the same places to the metre."""
    places = roads.positions.round().astype("<i8").tobytes()
    return int.from_bytes(hashlib.sha256(places).digest()[:8], "little")


@dataclass(slots=True)
class AuctionMessage(RadioMessage):
    """A message of the auction. Its `model` is the `map_hash`, so a device needs only the map."""

    @staticmethod
    def model_of(fleet_model: FleetModel) -> int:
        return map_hash(fleet_model.roads)


@dataclass(slots=True)
class Call(AuctionMessage):
    """Asks the vehicles near a user how soon they could come."""

    topic = "fleet/calls"
    from_outsiders = True
    bursts = True

    call: UInt64
    caller: UInt64
    number: UInt32
    pickup: Int32
    destination: Int32
    limit: Float64
    patience: Float64
    unserved: Bool
    hops: UInt8
    route: Int32s
    heard: Int32s

    def check_body(self, validator: Validator) -> None:
        # A call that only some vehicles heard would escape the others' limit on its caller.
        require(not self.header.recipients, "wrong size")
        require(max(self.call, self.caller) <= MAX_ID, "absurd id")
        validator.regions((self.pickup, self.destination))
        require_seconds(self.limit, self.patience)
        require(self.hops + len(self.route) <= MAX_HOPS, "wrong size")
        require(len(self.heard) <= MAX_HEARD, "wrong size")
        _check_route(self.route)


@dataclass(slots=True)
class Bid(AuctionMessage):
    """A vehicle's `Standing` towards a call, with its time to arrive and its price."""

    topic = "fleet/bids"
    may_broadcast = False
    bursts = True

    call: UInt64
    vehicle: Int32
    term: UInt32
    standing: UInt8
    stamp: Float64
    seconds: Float64
    cost: Float64
    price: Float64
    route: Int32s

    def check_body(self, validator: Validator) -> None:
        require(self.standing < len(Standing), "unknown standing")
        require_seconds(self.stamp, self.seconds, self.cost, self.price)
        _check_route(self.route, self.vehicle)


@dataclass(slots=True)
class Award(AuctionMessage):
    """The `Order` of a caller's device to the one vehicle that it has chosen."""

    topic = "fleet/awards"
    may_broadcast = False
    from_outsiders = True
    bursts = True

    call: UInt64
    caller: UInt64
    vehicle: Int32
    term: UInt32
    order: UInt8
    stamp: Float64
    lease: Float64
    worth: Float64
    age: Float64
    pickup_x: Float64
    pickup_y: Float64
    destination_x: Float64
    destination_y: Float64
    route: Int32s

    def check_body(self, validator: Validator) -> None:
        require(self.order < len(Order), "unknown order")
        require(max(self.call, self.caller) <= MAX_ID, "absurd id")
        require_seconds(self.stamp, self.lease, self.age)
        require_within((self.worth,), 0.0, MAX_WORTH, "absurd value")
        require_positions(self.pickup_x, self.pickup_y, self.destination_x, self.destination_y)
        _check_route(self.route, self.vehicle)


@dataclass(slots=True)
class UnservedCall(OnboardMessage):
    """A call that nobody served. One vehicle of the fleet counts it as demand."""

    topic = "unserved_call"
    bursts = True

    x: Float64
    y: Float64
    age: Float64

    def check(self, validator: Validator) -> None:
        require_positions(self.x, self.y)
        require_seconds(self.age)


@dataclass(slots=True)
class Readiness(OnboardMessage):
    """Whether the vehicle may take a call. It is false while the vehicle is paused or lost."""

    topic = "ready"
    ros_type = "std_msgs/Bool"

    ready: Bool
