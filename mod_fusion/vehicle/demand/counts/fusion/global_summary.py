"""The global summary, as a running sum of all local summaries."""

from collections.abc import Callable, Iterable

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.gp.summary import unpack
from mod_fusion.protocol.messages import SummaryPart

REBUILD_AFTER = 20_000
"""How many updates the running sum takes before it is recomputed, to limit rounding error."""
MAX_PENDING = 2048
"""The most updates that may wait to be summed. Beyond that, recomputing the sum is cheaper."""


def sum_parts(width: int, plus: Iterable[SummaryPart], minus: Iterable[SummaryPart] = ()) -> Floats:
    """The (width, width) sum of the summary parts in `plus`, minus those in `minus`."""
    triangles: list[Floats] = []
    gained: list[Floats] = []
    lost: list[Floats] = []
    for parts, up, down, sign in ((plus, gained, lost, 1.0), (minus, lost, gained, -1.0)):
        for part in parts:
            up.append(part.gained)
            if len(part.lost):
                down.append(part.lost)
            if len(part.triangle):
                triangles.append(sign * part.triangle)
    # One product for all rows. At this size the general one beats BLAS's symmetric one.
    rows = np.concatenate([np.empty(0), *gained, *lost]).reshape(-1, width)
    signed = rows.copy()
    signed[len(rows) - sum(map(len, lost)) // width :] *= -1.0
    summed = rows.T @ signed
    if triangles:
        summed += unpack(sum(triangles[1:], triangles[0]))
    return summed


class RunningSum:
    """The sum of the summary parts held. Changes are noted, and added when the sum is needed."""

    def __init__(self, width: int, all_parts: Callable[[], Iterable[SummaryPart]]) -> None:
        self.plus: list[SummaryPart] = []
        self.minus: list[SummaryPart] = []
        self._width = width
        self._all_parts = all_parts
        self._sum: Floats | None = None
        self._summed = 0

    def peek(self) -> Floats:
        """The sum of all parts, left uncached so that reading it cannot change later rounding."""
        if self._sum is None:
            return sum_parts(self._width, self._all_parts())
        return self._sum + sum_parts(self._width, self.plus, self.minus)

    def settle(self) -> Floats:
        """The sum of all parts, which is cached for the next call."""
        self._summed += len(self.plus) + len(self.minus)
        if self._summed > REBUILD_AFTER:
            self.discard()
        self._sum = self.peek()
        self.plus, self.minus = [], []
        return self._sum

    def bound(self) -> None:
        """Drop the cached sum if too many changes are waiting, so that memory stays bounded."""
        if self._sum is None or len(self.plus) + len(self.minus) > MAX_PENDING:
            self.discard()

    def discard(self) -> None:
        """Drop the cached sum, so that the next is added up from all parts."""
        self._sum, self._summed = None, 0
        self.plus, self.minus = [], []
