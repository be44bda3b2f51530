"""Where and when a vehicle could set off for a caller, from what its driver reports."""

import math
from collections.abc import Callable
from typing import NamedTuple

from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.messages import NOWHERE, Occupancy, Pose, Status, StatusReport

EMPTY_WEIGHT = 0.3
"""What the fleet loses by each second of empty driving, in seconds of other users' waiting."""


class Quote(NamedTuple):
    """What it would take for this vehicle to fetch one user."""

    seconds: float
    """The seconds until the vehicle would reach the user."""
    cost: float
    """The seconds until arrival, plus what the fleet would lose by this vehicle's going."""


class _Ride(NamedTuple):
    start: int
    charge: float | None
    """The battery's charge at the start of the ride, from 0 to 1, if known."""
    end: int
    ends_at: float


class Availability:
    """Tracks a vehicle's position, status, ride and battery, to quote how soon it can fetch a user.

    A driver that reports only `occupied` does not say whether it fetches or carries a user. So the
    bidder sets `is_fetching` when the vehicle is taken by one of its own assignments.
    """

    def __init__(self, fleet_model: FleetModel) -> None:
        self.status = Status.VACANT
        self.is_ready = True
        """Whether the vehicle may take a call. It is false while the vehicle is paused or lost."""
        self.is_fetching = False
        self.charge: float | None = None
        self.region = NOWHERE
        self.moved_at = -math.inf
        """When the vehicle entered its region."""
        self._roads = fleet_model.roads
        self._step = fleet_model.settings.step_seconds
        self._travel = fleet_model.geography.travel
        self._charging_map = fleet_model.geography.charging_map
        self._posed_at = -math.inf
        self._ride: _Ride | None = None

    @property
    def is_on_duty(self) -> bool:
        """Whether the vehicle serves users at all, now or after its ride."""
        return self.is_ready and self.status not in (Status.CHARGING, Status.OFF_DUTY)

    @property
    def has_ride(self) -> bool:
        """Whether a user is on board whose ride has a known end."""
        return self._ride is not None

    def take_pose(self, now: float, pose: Pose) -> None:
        region, self._posed_at = self._roads.nearest_region(pose.x, pose.y), now
        if region != self.region:
            self.region, self.moved_at = region, now
        if self._ride and now >= self._ride.ends_at and region == self._ride.end:
            self._ride = None

    def take_status(self, report: Occupancy | StatusReport) -> None:
        before, self.status = self.status, self.status.after(report)
        if before.is_taken and not self.status.is_taken:
            self._ride = None
        if isinstance(report, StatusReport) and self.status == Status.CARRYING:
            self.is_fetching = False

    def begin_ride(self, now: float, destination: int, seconds: float | None = None) -> None:
        """Note that a user has boarded. Without `seconds`, the ride's length is estimated."""
        if seconds is None:
            seconds = (
                self._travel.seconds(self.region, destination, now) + self._travel.stop_seconds
            )
        ride = _Ride(self.region, self.charge, destination, now + seconds)
        self._ride = ride if math.isfinite(seconds) else None
        self.is_fetching = False

    def end_ride(self) -> None:
        self._ride = None

    def has_charge_for(self, now: float, pickup: int, destination: int) -> bool:
        """Whether the battery lasts for any ride under way, this one, and the way to a charger."""
        if self._charging_map is None:
            return True
        charge, stops = self.charge, [self.region, pickup, destination]
        if ride := self._ride:
            stops.insert(1, ride.end)
            if ride.charge is not None and ride.start != NOWHERE:
                charge, stops[0] = ride.charge, ride.start
        needed = self._charging_map.km_needed(self._travel, now, stops)
        return charge is not None and charge * self._charging_map.range_km >= needed

    def departure(self, now: float) -> tuple[int, float] | None:
        """The region where the vehicle is next free, and the seconds until then, if known."""
        if self.region == NOWHERE or not self.is_on_duty:
            return None
        if self._ride and (self.status.is_taken or now < self._ride.ends_at):
            # In whole steps, which leaves the user time to get out.
            steps = math.ceil((self._ride.ends_at - self._posed_at) / self._step - 1e-6)
            return self._ride.end, max(steps, 1) * self._step
        return (self.region, 0.0) if self.status.is_available or self.is_fetching else None

    def reach_test(self, now: float) -> Callable[[int, float], bool] | None:
        """A quick filter of (pickup, cost) that is false only if the quote must exceed that cost.

        Most calls are from far away, and so need no quote. Returns None if the vehicle has no
        `departure`.
        """
        if (departure := self.departure(now)) is None:
            return None
        (start, delay), tree = departure, self._travel.routes(now).tree
        step_cost = (1 + EMPTY_WEIGHT) * self._step - 1e-6  # a little less, for rounding
        return lambda pickup, cost: bool(delay + step_cost * tree(pickup).steps.item(start) <= cost)

    def quote(self, now: float, departure: tuple[int, float], pickup: int) -> Quote:
        """The time and cost of reaching a pickup region, starting from a result of `departure`."""
        start, delay = departure
        driving = self._travel.seconds(start, pickup, now)
        return Quote(delay + driving, delay + (1 + EMPTY_WEIGHT) * driving)
