"""The seam through which a planner's machine learns of its peers, and tells them of itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from mod_fusion.arrays import Floats
from mod_fusion.protocol.messages import FleetHeader, Message, Ride
from mod_fusion.vehicle.operations.planning.outlook import Outlook


class Peers(ABC):
    """Where the fleet has just been and is about to go. Times are in seconds."""

    coordinates: bool
    """Whether this vehicle announces its walks, and heeds those of others."""
    takes: tuple[type, ...]
    announcement: type
    gives: tuple[type, ...] = ()
    """The kinds of message in `reports`."""
    bundles: tuple[type, ...] = ()

    @abstractmethod
    def enter(self, now: float, region: int, picked_up: bool) -> None:
        """Note that this vehicle came vacant into a region."""

    @abstractmethod
    def hear(self, now: float, message: Any) -> None:
        """Take a radio message of a kind in `takes`."""

    @abstractmethod
    def announce(self, now: float, header: FleetHeader, walk: Sequence[int]) -> Message:
        """What tells peers of the regions that this vehicle has yet to enter."""

    @abstractmethod
    def since_swept(self, now: float) -> Floats:
        """(regions,): steps since each was swept, or infinity."""

    @abstractmethod
    def peer_walks(self, now: float) -> Mapping[int, Sequence[int]]:
        """What should remain of each peer's walk by now."""

    def ride(self, now: float, ride: Ride) -> None:  # noqa: B027
        """Note where and when this vehicle will be vacant again."""

    def note(self, now: float, message: Any) -> None:  # noqa: B027
        """Take the driver's word on its status, or an on-board message of a kind in `takes`."""

    def reports(self, now: float) -> list[Message]:
        """The on-board messages that go with an announcement."""
        return []

    def faults(self, now: float) -> list[str]:
        """Lasting faults of this vehicle or its peers, for the diagnostics."""
        return []

    def is_due(self, now: float) -> bool:
        """Whether to announce now, although no new walk was planned."""
        return False

    def outlook(self, now: float) -> Outlook | None:
        """The peers in the form that the adaptive planner reads, if they send what it needs."""
        return None
