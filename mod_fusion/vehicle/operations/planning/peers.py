"""The interface by which the planner's machine tracks its peers, and announces its own walk."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from mod_fusion.arrays import Floats
from mod_fusion.protocol.messages import FleetHeader, Message, Ride
from mod_fusion.protocol.radio import Radio
from mod_fusion.vehicle.operations.planning.outlook import Outlook


class Peers(ABC):
    """Tracks where other vehicles have just been and are about to go. Times are in seconds."""

    coordinates: bool
    """Whether this vehicle announces its walks, and heeds those of others."""
    takes: tuple[type, ...]
    announcement: type
    gives: tuple[type, ...] = ()
    """The types of message that `reports` can return."""
    bundles: tuple[type, ...] = ()

    @abstractmethod
    def enter(self, now: float, region: int, picked_up: bool) -> None:
        """Note that this vehicle came vacant into a region."""

    @abstractmethod
    def hear(self, now: float, message: Any) -> None:
        """Take a radio message of a kind in `takes`."""

    @abstractmethod
    def announce(self, now: float, header: FleetHeader, walk: Sequence[int]) -> Message:
        """The message that tells peers of the regions that this vehicle has yet to enter."""

    @abstractmethod
    def since_swept(self, now: float) -> Floats:
        """(regions,): the steps since a vacant vehicle last found each region empty, or inf."""

    @abstractmethod
    def peer_walks(self, now: float) -> Mapping[int, Sequence[int]]:
        """What should remain of each peer's walk by now."""

    def ride(self, now: float, ride: Ride) -> None:  # noqa: B027
        """Note where and when this vehicle will be vacant again."""

    def note(self, now: float, message: Any) -> None:  # noqa: B027
        """Record the driver's status report, or an on-board message of a type in `takes`."""

    def reports(self, now: float, radio: Radio) -> list[Message]:
        """The other messages that go with an announcement."""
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
