"""Keeps the fleet's pickup counters the same in every vehicle, whatever is lost.

A vehicle broadcasts each pickup's counter at once, and its digests every step. One that hears other
digests picks one such neighbour, and sends it the buckets that differ. The neighbour takes what is
news and replies with what is missing. A fleet with no pickups to count sends nothing.
"""

import math
from collections.abc import Sequence

import numpy as np

from mod_fusion.protocol.limits import BUCKETS, MAX_COUNTERS
from mod_fusion.protocol.messages import Message, PickupCounters
from mod_fusion.protocol.radio import Radio
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.demand.counts.counting.fleet_counters import FleetCounters, PickupCounter

USUAL_COUNTERS = 256
"""The most counters in a message, unless one bucket has more.

That is 6 kB. It is kept small because one lost fragment loses the whole message.
"""
RANDOM_STREAM = 101


def counters_in(message: PickupCounters) -> list[PickupCounter]:
    """The counters that a message holds."""
    return list(map(PickupCounter, message.regions, message.slots, message.origins, message.counts))


class Replication:
    """Keeps a vehicle's `FleetCounters` equal to its peers', by exchanging digests and repairs."""

    def __init__(
        self, settings: VehicleSettings, counters: FleetCounters, radio: Radio, vehicle: int
    ) -> None:
        self._settings = settings
        self._counters = counters
        self._radio = radio
        self._random = np.random.default_rng([settings.seed, vehicle, RANDOM_STREAM])
        self._differing: dict[int, Sequence[int]] = {}
        """The digests of the neighbours that have disagreed since the last repair."""
        self._beacon_at = self._repair_at = math.inf
        self._repaired_at = -math.inf

    @property
    def wake_at(self) -> float:
        """When `tick` next has something to send."""
        return min(self._beacon_at, self._repair_at)

    def send(self, counters: Sequence[PickupCounter], *recipients: int) -> list[Message]:
        """Pack counters into messages, which are broadcasts unless recipients are given."""
        starts = range(0, len(counters), USUAL_COUNTERS)
        return [self._message(counters[at : at + USUAL_COUNTERS], recipients) for at in starts]

    def answer(self, now: float, message: PickupCounters) -> list[Message]:
        """Compare a peer's digests, and reply with any counters that it lacks.

        The caller must already have merged the message's counters.
        """
        sender, settings = message.header.sender, self._settings
        differs = message.digests and list(message.digests) != self._counters.digests
        if differs and len(self._differing) < settings.max_peers:
            self._differing[sender] = message.digests
            # The short wait lets other neighbours be heard, so that no one of them is always asked.
            soon = max(now + settings.deadline / 4, self._repaired_at + settings.step_seconds / 2)
            self._repair_at = min(self._repair_at, soon)
        if not (message.buckets and message.header.recipients):
            return []
        theirs = set(counters_in(message))
        mine = (t for b in dict.fromkeys(message.buckets) for t in self._counters.in_bucket(b))
        return self.send(
            [counter for counter in mine if counter not in theirs][:MAX_COUNTERS], sender
        )

    def tick(self, now: float) -> list[Message]:
        """The repair message and the digest broadcast, whichever of them are due now."""
        outbox = self._repair(now) if now >= self._repair_at else []
        if not self._counters.by_region:
            self._beacon_at = math.inf
        elif self._beacon_at == math.inf:
            self._beacon_at = now + self._settings.deadline / 2
        elif now >= self._beacon_at:
            self._beacon_at = now + self._settings.step_seconds
            outbox.append(self._message((), (), digests=self._counters.digests))
        return outbox

    def _repair(self, now: float) -> list[Message]:
        mine = self._counters.digests
        differing = [item for item in self._differing.items() if list(item[1]) != mine]
        self._differing, self._repair_at, self._repaired_at = {}, math.inf, now
        if not differing:
            return []
        peer, theirs = differing[self._random.integers(len(differing))]
        buckets: list[int] = []
        counters: list[PickupCounter] = []
        for bucket in self._random.permutation(BUCKETS).tolist():
            if mine[bucket] != theirs[bucket]:
                more = self._counters.in_bucket(bucket)
                if not buckets or len(counters) + len(more) <= USUAL_COUNTERS:
                    buckets.append(bucket)
                    counters += more
        return [self._message(counters[:MAX_COUNTERS], (peer,), buckets=buckets)]

    def _message(
        self,
        counters: Sequence[PickupCounter],
        recipients: Sequence[int],
        digests: Sequence[int] = (),
        buckets: Sequence[int] = (),
    ) -> PickupCounters:
        regions, slots, origins, counts = zip(*counters, strict=True) if counters else ((),) * 4
        header = self._radio.header(*recipients)
        return PickupCounters(
            header, tuple(digests), tuple(buckets), regions, slots, origins, counts
        )
