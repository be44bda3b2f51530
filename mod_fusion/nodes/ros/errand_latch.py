"""Keeps the latched `errand` topic true for a driver that starts late, or outlives its vehicle."""

from collections.abc import Sequence

from mod_fusion.protocol.messages import Errand, Message, Purpose, Walk


class ErrandLatch:
    """Publishes the end of an errand in the cases where the planner itself does not.

    The planner does not end an errand that the driver has ended itself, by charging or by taking
    a user, nor one from before its own restart. A driver that heard it again would obey it again.
    """

    def __init__(self) -> None:
        self.purpose: Purpose | None = None
        """The last errand's purpose. None while a driver may hold one from an earlier run."""

    def amend(self, outbox: Sequence[Message]) -> list[Message]:
        """The planner's messages, with an `Errand` of `NONE` before a walk that ends an errand."""
        amended: list[Message] = []
        for message in outbox:
            if isinstance(message, Errand):
                self.purpose = Purpose(message.purpose)
            elif isinstance(message, Walk) and self._is_ended_by(message):
                self.purpose = Purpose.NONE
                amended.append(Errand(message.vehicle, Purpose.NONE, 0.0, 0.0, 0.0, ""))
            amended.append(message)
        return amended

    def _is_ended_by(self, walk: Walk) -> bool:
        if self.purpose is Purpose.NONE or len(walk.regions) == 1:  # the latter is a pause
            return False
        return self.purpose is not Purpose.PARK or walk.regions[0] != walk.regions[1]
