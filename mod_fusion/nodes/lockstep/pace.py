"""Slows a lockstep run for watching. Only the wall clock is involved, so no result changes."""

import time
from collections.abc import Callable

from mod_fusion.settings.sim import SimSettings

LONGEST_NAP = 0.2


class Pacer:
    """Holds each step back until `step_seconds / pace` have passed since the last."""

    def __init__(self, settings: SimSettings) -> None:
        self._period = settings.step_seconds / settings.pace if settings.pace else 0.0
        self._due = 0.0

    def wait(self, nap: Callable[[float], None], is_stopping: Callable[[], object]) -> None:
        """Return when the next step is due. Lost time is not made up, so the picture never jumps.

        Args:
            nap: Passes at most so many seconds.
            is_stopping: Ends the wait early.
        """
        while (left := self._due - time.monotonic()) > 0 and not is_stopping():
            nap(min(left, LONGEST_NAP))
        self._due = time.monotonic() + self._period
