"""Announces a vehicle's walk to its peers only while it can follow it, for both demand models."""

from abc import abstractmethod
from collections.abc import Sequence

from mod_fusion.protocol.messages import (
    NOWHERE,
    FleetHeader,
    Message,
    Occupancy,
    Status,
    StatusReport,
)
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.peers import Peers

STALL_SECONDS = 360.0
"""The least time without leaving a region for a vehicle to count as stalled.

No traffic light or queue holds a vehicle for this long.
"""
STALL_STEPS = 12
"""The least number of steps without leaving a region for a vehicle to count as stalled."""


class AnnouncingPeers(Peers):
    """Keeps a vehicle that could take no user out of its peers' plans.

    Such a vehicle is charging or off duty, or has *stalled*: it has long been told to drive, and
    has not left its region. It sweeps nothing and announces no walk. A parked vehicle does both.
    """

    def __init__(self, settings: VehicleSettings) -> None:
        self._settings = settings
        self._region = NOWHERE
        self._status = Status.VACANT
        self._is_in_service = True
        self._stall_limit = max(
            STALL_SECONDS, STALL_STEPS * settings.step_seconds, 2 * settings.stall_seconds
        )
        self._stood_seconds = 0.0
        """The seconds for which the vehicle has stayed in its region while told to drive on."""
        self._told_to_leave_at: float | None = None

    @property
    def is_stalled(self) -> bool:
        """Whether the vehicle has long been told to drive, but has not left its region."""
        return self._stood_seconds >= self._stall_limit

    def note(self, now: float, message: Message) -> None:
        if isinstance(message, Occupancy | StatusReport):
            self._status = self._status.after(message)
            self._is_in_service = self._status.is_available or self._status.is_taken

    def enter(self, now: float, region: int, picked_up: bool) -> None:
        if picked_up or region != self._region:
            self._region, self._stood_seconds, self._told_to_leave_at = region, 0.0, None
        if self._is_in_service and not self.is_stalled:
            self._record_visit(now, region, picked_up)

    def announce(self, now: float, header: FleetHeader, walk: Sequence[int]) -> Message:
        if self._told_to_leave_at is not None:
            # One gap counts only so far, since it may be a jump of the clock.
            gap = min(now - self._told_to_leave_at, 0.75 * self._stall_limit)
            self._stood_seconds += max(gap, 0.0)
        self._told_to_leave_at = now if walk and walk[0] != self._region else None
        is_credible = self._is_in_service and not self.is_stalled
        return self._announcement(now, header, walk if is_credible else ())

    def faults(self, now: float) -> list[str]:
        if self.is_stalled and self._status.is_available:
            return ["the vehicle follows no walk, so its peers do not count on it"]
        return []

    @abstractmethod
    def _record_visit(self, now: float, region: int, picked_up: bool) -> None:
        """Add a region to this vehicle's trail.

        It is called only while the vehicle is in service.
        """

    @abstractmethod
    def _announcement(self, now: float, header: FleetHeader, walk: Sequence[int]) -> Message:
        """The demand model's message for a walk, which is empty if peers should count on none."""


def sent_order(header: FleetHeader) -> tuple[int, int]:
    """A sort key that puts one sender's messages in the order in which they were sent."""
    return header.boot, header.sequence
