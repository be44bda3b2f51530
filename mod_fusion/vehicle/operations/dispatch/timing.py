"""The auction's intervals, which follow from `step_seconds` and `deadline`."""

from mod_fusion.settings.vehicle import VehicleSettings

RELAY_SLOTS = 12
"""The number of time slots from which a vehicle draws when to relay a call."""


class Timing:
    """The auction's intervals and timeouts in seconds. None needs two clocks to agree."""

    def __init__(self, settings: VehicleSettings) -> None:
        self.step = settings.step_seconds
        """The time between two rounds of a call's auction."""
        self.lease = 2.5 * settings.step_seconds
        """How long a vehicle keeps a call without word from its caller. One round may fail."""
        self.window = 0.4 * settings.deadline
        """How long a device waits for an answer from within its own range."""
        self.relay_slot = settings.deadline / 40

    def wait(self, hops: int) -> float:
        """The seconds that a caller's device waits for an answer through `hops` relays."""
        return self.window + hops * RELAY_SLOTS * self.relay_slot
