"""Takes in a vehicle's pickups for either demand model, and refuses those that cannot be true."""

import math
from collections import Counter, deque
from typing import NamedTuple

from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.messages import Message, NumberedPickup, Pickup, Pose
from mod_fusion.protocol.messages.calls import UnservedCall
from mod_fusion.vehicle.demand.receipts import Receipts, boarded_at

SEATS = 16
"""The most users who can board a vehicle at one stop."""
RIDE_SECONDS = 120.0
"""The least time in which a vehicle can take users somewhere and come back for more."""
MAX_BACKLOG = 512
"""The most undated pickups that a driver may deliver at once, as it does after a hold-up."""
BACKLOG_GAP_SECONDS = 0.5
"""Pickups that arrive less than this many seconds apart count as one delayed batch."""
FAULT_SECONDS = 600.0
"""How long the diagnostics go on showing that pickups were refused."""
IMPOSSIBLE = "more pickups than a vehicle can make"

DemandReport = Pickup | NumberedPickup | UnservedCall
DEMAND_REPORTS = (Pickup, NumberedPickup, UnservedCall)


class ReportedUser(NamedTuple):
    """One user whom the driver or the dispatch node has reported."""

    region: int
    seconds: float
    has_boarded: bool = True
    """False for a caller whom nobody served."""
    is_repeat: bool = False
    """Whether the report looks like a driver's duplicate, and so must not count."""


class PickupIntake:
    """Turns the reports of one vehicle's users into regions and times, and gives the receipts."""

    def __init__(self, fleet_model: FleetModel, rejected: Counter[str]) -> None:
        """Set up the intake. `rejected` is the machine's count of dropped messages, by reason."""
        self.receipts = Receipts()
        self.revision = 0
        """A number that rises with each numbered pickup that is admitted."""
        self.repeats = RepeatDetector(fleet_model)
        self._roads = fleet_model.roads
        self._rejected = rejected
        self._refused = 0
        self._last_refusal = (-math.inf, "")

    def take(self, now: float, report: DemandReport) -> tuple[ReportedUser | None, list[Message]]:
        """The user in a report, unless known already or off the map, and any receipt to send."""
        if isinstance(report, Pickup):
            user = self._placed(now, report, now)
            if user and self.repeats.is_repeat(now, user.region):
                self.refuse(now, IMPOSSIBLE)
                user = user._replace(is_repeat=True)
            return user, []
        if isinstance(report, UnservedCall):
            return self._placed(now, report, max(now - report.age, 0.0)), []
        user, skipped = None, self.receipts.skipped
        if self.receipts.admit(report):
            self.revision += 1
            user = self._placed(now, report, boarded_at(report, now))
        if self.receipts.skipped > skipped:
            self.refuse(now, "numbered pickups that never came", self.receipts.skipped - skipped)
        return user, [self.receipts.receipt(report)]

    def refuse(self, now: float, reason: str, pickups: int = 1) -> None:
        """Record for the diagnostics that some pickups will not count."""
        self._rejected[reason] += pickups
        self._refused += pickups
        self._last_refusal = (now, reason)

    def faults(self, now: float) -> list[str]:
        """Why pickups were lately refused, if any were."""
        refused_at, reason = self._last_refusal
        return [f"refusing pickups: {reason}"] if 0 <= now - refused_at < FAULT_SECONDS else []

    def figures(self) -> dict[str, object]:
        """The intake's part of the diagnostics."""
        return {"refused_pickups": self._refused}

    def _placed(self, now: float, report: DemandReport, seconds: float) -> ReportedUser | None:
        if not self._roads.is_near(report.x, report.y):
            self.refuse(now, "pickup far from the roads")
            return None
        region = self._roads.nearest_region(report.x, report.y)
        return ReportedUser(region, seconds, has_boarded=not isinstance(report, UnservedCall))


class RepeatDetector:
    """Notices a driver that goes on publishing `pickup` when nobody can be boarding.

    That is more boardings at one stop than there are seats, or two full loads within the time of
    one ride. From then on all are repeats, until the driver has been quiet for that time.
    """

    def __init__(self, fleet_model: FleetModel) -> None:
        step = fleet_model.settings.step_seconds
        self._roads = fleet_model.roads
        self._backlog_gap = min(BACKLOG_GAP_SECONDS, step / 2)
        self._two_loads_seconds = min(RIDE_SECONDS, SEATS * step)
        self._boardings: deque[float] = deque(maxlen=2 * SEATS + 1)
        self._last_at = -math.inf
        self._stop: int | None = None
        """The region of the last pickup, until the vehicle has left it and come back."""
        self._has_left = False
        self._at_stop = 0
        self._in_backlog = 0
        self._is_repeating = False

    def see(self, now: float, pose: Pose) -> None:
        """Track poses after a pickup. Leaving its region and returning begins a new stop."""
        if self._stop is not None and now - self._last_at <= RIDE_SECONDS:
            if self._roads.region_at(pose.x, pose.y) != self._stop:
                self._has_left = True
            elif self._has_left:
                self._stop = None

    def is_repeat(self, now: float, region: int) -> bool:
        """Record a pickup, and say whether it exceeds what a vehicle can physically board."""
        gap, self._last_at = abs(now - self._last_at), now
        if gap > RIDE_SECONDS:
            self._stop, self._is_repeating = None, False
        if region != self._stop:
            self._stop, self._has_left, self._at_stop = region, False, 0
        if gap < self._backlog_gap:
            self._in_backlog += 1
        else:
            self._in_backlog, self._at_stop = 1, self._at_stop + 1
            self._boardings.append(now)
        has_two_loads = len(self._boardings) > 2 * SEATS
        self._is_repeating |= (
            self._at_stop > SEATS
            or self._in_backlog > MAX_BACKLOG
            or (has_two_loads and 0 <= now - self._boardings[0] < self._two_loads_seconds)
        )
        return self._is_repeating
