"""The regions that a vehicle's driver could not reach, and that it keeps away from for a while."""

from dataclasses import replace

from mod_fusion.protocol.messages import Message, Prediction

AVOID_SECONDS = 600.0
"""How long a region is avoided before the vehicle may try it again."""


class AvoidedRegions:
    """Remembers each unreachable region for `AVOID_SECONDS`."""

    def __init__(self) -> None:
        self._failed_at: dict[int, float] = {}

    def add(self, now: float, region: int) -> None:
        self._failed_at[region] = now

    def at(self, now: float) -> set[int]:
        """The regions to avoid now. A clock that goes back clears them."""
        failures = self._failed_at.items()
        self._failed_at = {r: time for r, time in failures if 0 <= now - time < AVOID_SECONDS}
        return set(self._failed_at)

    def discount(self, now: float, message: Message) -> Message:
        """The message with a forecast's demand set to 0 in avoided regions.

        Others pass unchanged.
        """
        if not (isinstance(message, Prediction) and len(message.map_demand) and self.at(now)):
            return message
        demand = message.map_demand.copy()
        demand[list(self._failed_at)] = 0.0
        return replace(message, map_demand=demand)
