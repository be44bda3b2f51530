"""A caller's device, such as a phone or a kiosk. It reads no clock, and does no input or output."""

import math
from collections import deque
from collections.abc import Iterable

from mod_fusion.city.roads import RoadMap
from mod_fusion.protocol.messages import NOWHERE, Message
from mod_fusion.protocol.messages.calls import Bid
from mod_fusion.protocol.radio import Radio
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.dispatch.arbiter import Arbiter, RideOrder
from mod_fusion.vehicle.operations.dispatch.known_calls import CALLS_A_CALLER
from mod_fusion.vehicle.operations.dispatch.timing import Timing

UNKNOWN_HOP_SECONDS = 240.0
"""The driving time that a radio's range is taken to span, unless `radio_range` gives it."""


class CallerDevice:
    """Runs one `Arbiter` for each call made from a device. A simulation's callers share one."""

    def __init__(
        self, roads: RoadMap, settings: VehicleSettings, radio: Radio, reaches_all: bool = False
    ) -> None:
        """Set up a device. With `reaches_all`, a `radio_range` of 0 is unlimited, not unknown."""
        self.calls: dict[int, Arbiter] = {}
        """The calls that are not done, by id."""
        self._ends: deque[float] = deque(maxlen=CALLS_A_CALLER)
        self._roads = roads
        self._radio = radio
        self._timing = Timing(settings)
        self._range = settings.radio_range
        self._hop_seconds = math.inf if reaches_all else UNKNOWN_HOP_SECONDS
        if self._range:
            metres_a_step = math.hypot(roads.grid.cell_width, roads.grid.cell_height)
            self._hop_seconds = self._range / metres_a_step * settings.step_seconds

    @property
    def wake_at(self) -> float:
        """When `step` is next due."""
        return min([arbiter.wake_at for arbiter in self.calls.values()], default=math.inf)

    def place(self, now: float, ride: RideOrder) -> Arbiter:
        """Begin a call. Its arbiter tells how it goes, and can cancel it."""
        arbiter = Arbiter(ride, now, self._roads, self._radio, self._timing, self._hop_seconds)
        self.calls[ride.call] = arbiter
        return arbiter

    def recent_calls(self, now: float) -> int:
        """How many of this device's calls a vehicle may still count against it."""
        return len(self.calls) + sum(now < end + 1.1 * self._timing.lease for end in self._ends)

    def step(self, now: float, bids: Iterable[Bid] = ()) -> list[Message]:
        """Take bids at a time in seconds, and return the messages to send."""
        for bid in bids:
            arbiter = self.calls.get(bid.call)
            if arbiter and (not self._range or self._is_in_range(bid, arbiter.pickup)):
                arbiter.hear(now, bid)
        outbox: list[Message] = []
        for arbiter in [each for each in self.calls.values() if now >= each.wake_at]:
            outbox += arbiter.act(now)
            if arbiter.is_done:
                del self.calls[arbiter.ride.call]
                self._ends.append(now)
        return outbox

    def _is_in_range(self, bid: Bid, pickup: int) -> bool:
        sender, centre = bid.header.region, self._roads.centre
        return sender != NOWHERE and math.dist(centre(sender), centre(pickup)) <= self._range
