"""The newest local summary of every vehicle, its own included, as far as one vehicle knows."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas

from mod_fusion.arrays import Floats
from mod_fusion.gp.summary import is_semidefinite
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.limits import MAX_CHANGES
from mod_fusion.protocol.messages import SummaryPart
from mod_fusion.vehicle.demand.counts.fusion.claims import Claim, Coverage
from mod_fusion.vehicle.demand.counts.fusion.global_summary import RunningSum, sum_parts

DIGEST_MODULUS = 2**64


def weight(part: SummaryPart) -> int:
    """How much a summary update counts towards `MAX_CHANGES`: its changed regions, at least 1."""
    return len(part.regions) + len(part.dropped) or 1


class Stream:
    """One vehicle's summary as a sequence of updates: its last checkpoint, and the parts since."""

    def __init__(self, origin: int, boot: int) -> None:
        self.origin = origin
        self.boot = boot
        self.sequence = 0
        """The sequence number of the newest part; 0 before the first checkpoint."""
        self.parts: list[SummaryPart] = []
        self.made: list[float] = []
        """When each part was made, on this vehicle's clock."""
        self.changes = 0
        self.summed: Floats | None = None
        """The lower triangle of the parts' sum, kept from the first time that it is checked."""
        self.heard_at = -math.inf
        """When the origin itself last confirmed this stream."""
        self.salt = pow(0x9E3779B97F4A7C15 + (boot << 17) + 2 * origin, 5, DIGEST_MODULUS - 59)

    @property
    def news_at(self) -> float:
        """When the origin was last known to be alive."""
        return max(self.heard_at, self.made[-1]) if self.made else self.heard_at


class PeerSummaries:
    """Every known vehicle's summary stream, with the streams' running sum and region coverage."""

    def __init__(self, fleet_model: FleetModel, rejected: Counter[str], audit: bool) -> None:
        """Start with no streams. `audit` checks that peers' summaries are positive semidefinite."""
        self.streams: dict[int, Stream] = {}
        self.coverage = Coverage(len(fleet_model.roads), fleet_model.settings)
        self.global_sum = RunningSum(fleet_model.prior.rank + 1, self._all_parts)
        self.digest = 0
        """A hash of the summary versions held. Peers compare it modulo `DIGEST_MODULUS`."""
        self._width = fleet_model.prior.rank + 1
        self._rejected = rejected
        self._audit = audit

    def open(self, origin: int, boot: int) -> Stream:
        """Start an origin's stream afresh, in place of any that it had."""
        self.close(origin)
        stream = self.streams[origin] = Stream(origin, boot)
        self.coverage.claims[origin] = {}
        return stream

    def close(self, origin: int) -> None:
        """Forget one vehicle's summary, and remove it from the sum and the coverage."""
        stream = self.streams.get(origin)
        if stream is not None:
            self._clear(stream)
            self.digest -= stream.salt * stream.sequence
            del self.streams[origin], self.coverage.claims[origin]

    def apply(self, stream: Stream, part: SummaryPart, now: float) -> None:
        """Apply a checkpoint, or the next update, to a stream, the sum and the coverage."""
        origin, coverage, made = part.origin, self.coverage, now - part.age
        if part.checkpoint:
            self._clear(stream)
        else:
            stream.changes += weight(part)
        self.digest += stream.salt * (part.sequence - stream.sequence)
        stream.sequence = part.sequence
        stream.parts.append(part)
        stream.made.append(made)
        self.global_sum.plus.append(part)

        for region in part.dropped:
            coverage.release(region, origin)
        for index, region in enumerate(part.regions):
            claim = Claim(part.generations[index], part.counts[index], made - part.ages[index])
            coverage.add(region, origin, claim)

    def accept(self, stream: Stream, part: SummaryPart, now: float) -> None:
        """Apply an update to a peer's summary, and forget the peer if the result is impossible."""
        self.apply(stream, part, now)
        if len(self.coverage.claims[part.origin]) != part.covered or stream.changes > MAX_CHANGES:
            fault = "inconsistent summary"
        elif self._audit and not self._is_sound(stream, part):
            fault = "indefinite summary"
        else:
            return
        self._rejected[fault] += 1
        self.close(part.origin)
        self.global_sum.discard()

    def _is_sound(self, stream: Stream, part: SummaryPart) -> bool:
        """Whether a summary is still positive semidefinite after its newest part.

        A part that only adds rows needs no check.
        """
        if stream.summed is not None:
            for sign, rows in ((1.0, part.gained), (-1.0, part.lost)):
                if len(rows):
                    columns = rows.reshape(-1, self._width).T
                    blas.dsyrk(sign, columns, 1.0, stream.summed, lower=True, overwrite_c=True)
        if not (len(part.lost) or len(part.triangle)):
            return True
        if stream.summed is None:
            stream.summed = np.asfortranarray(sum_parts(self._width, stream.parts))
        return is_semidefinite(stream.summed)

    def _all_parts(self) -> Iterator[SummaryPart]:
        for origin in sorted(self.streams):
            yield from self.streams[origin].parts

    def _clear(self, stream: Stream) -> None:
        self.global_sum.minus += stream.parts
        stream.parts, stream.made, stream.changes, stream.summed = [], [], 0, None
        for region in list(self.coverage.claims[stream.origin]):
            self.coverage.release(region, stream.origin)
