"""Assigns regions to vehicles (Definition 4), whose gammas give Theorem 1A's prediction."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Floats, Ints
from mod_fusion.gp.kernel import Kernel
from mod_fusion.gp.methods.base import Owner
from mod_fusion.gp.summary import Joint, Share, pack, unpack
from mod_fusion.protocol.limits import MAX_BUNDLE
from mod_fusion.protocol.messages import GammaQuery, Gammas, Message, VarianceQuery, Variances
from mod_fusion.protocol.radio import Radio
from mod_fusion.vehicle.demand.counts.fusion.transport.streams import PeerSummaries


def nearest_peers(
    kernel: Kernel, covered_by: NDArray[np.int32], regions: Ints, neighbours: list[int], most: int
) -> list[int]:
    """The `most` neighbours whose data is most correlated with some regions; all if 0."""
    if not most or len(neighbours) <= most:
        return sorted(neighbours)
    covered = np.flatnonzero(covered_by >= 0)
    sample = regions[:: len(regions) // 8 + 1]
    closeness = np.square(kernel(sample, covered)).sum(axis=0)
    score = np.bincount(covered_by[covered], closeness, max(neighbours) + 1).tolist()
    return sorted(sorted(neighbours, key=lambda peer: (-score[peer], peer))[:most])


class Answerer:
    """Answers peers' variance and gamma queries from this vehicle's own data."""

    def __init__(self, owner: Owner, summaries: PeerSummaries, radio: Radio, vehicle: int) -> None:
        self._owner = owner
        self._own = summaries.streams[vehicle]
        self._radio = radio
        self._vehicle = vehicle

    def variances(self, queries: Sequence[VarianceQuery]) -> list[Message]:
        """Reply to variance queries with this vehicle's variances, several to a message."""
        replies: list[Message] = []
        for start in range(0, len(queries), MAX_BUNDLE):
            bundle = queries[start : start + MAX_BUNDLE]
            replies.append(
                Variances(
                    self._radio.header(*[query.header.sender for query in bundle]),
                    self._own.sequence,
                    tuple([query.header.sequence for query in bundle]),
                    tuple([len(query.regions) for query in bundle]),
                    self._owner.bid(np.concatenate([query.regions for query in bundle])),
                )
            )
        return replies

    def gammas(self, query: GammaQuery) -> Gammas:
        """Reply to a gamma query with the gammas, mean and covariance of the regions owned here."""
        share = self._owner.share(query.regions, (query.owners == self._vehicle).nonzero()[0])
        return Gammas(
            self._radio.header(query.header.sender),
            query.header.sequence,
            self._own.sequence,
            share.gamma.ravel(),
            share.mean,
            pack(share.covariance),
        )


class Inquiry:
    """One joint prediction in progress: it asks peers for variances, and then for gammas.

    This vehicle predicts any region for which no peer answers in time.
    """

    def __init__(
        self,
        owner: Owner,
        summaries: PeerSummaries,
        radio: Radio,
        vehicle: int,
        regions: Ints,
        rejected: Counter[str],
    ) -> None:
        self.awaited: set[int] = set()
        self.has_owners = False
        self._owner = owner
        self._summaries = summaries
        self._radio = radio
        self._vehicle = vehicle
        self._regions = regions
        self._rejected = rejected
        self._query = 0
        self._bids: dict[int, Floats] = {}
        self._owners: Ints = np.empty(0, dtype=np.int64)
        self._shares: dict[int, Gammas] = {}

    def ask_variances(self, peers: list[int]) -> VarianceQuery:
        """Ask peers for their variances, by which each region gets its owner."""
        header = self._radio.header(*peers)
        self._query, self.awaited = header.sequence, set(peers)
        return VarianceQuery(header, self._regions)

    def ask_gammas(self) -> list[Message]:
        """Assign each region to the vehicle of least variance, and ask those for their gammas.

        The lower id wins a tie.
        """
        self._bids[self._vehicle] = self._owner.bid(self._regions)
        bidders = sorted(self._bids)
        best = np.array([self._bids[bidder] for bidder in bidders]).argmin(axis=0)
        self._owners = np.array(bidders)[best]
        self.has_owners = True
        self.awaited = set(self._owners.tolist()) - {self._vehicle}
        if not self.awaited:
            return []
        header = self._radio.header(*sorted(self.awaited))
        self._query = header.sequence
        return [GammaQuery(header, self._owners, self._regions)]

    def hear_variances(self, reply: Variances) -> None:
        """Record a peer's variances, if they answer the open query."""
        place = reply.header.recipients.index(self._vehicle)
        size, start = reply.sizes[place], sum(reply.sizes[:place])
        fits = size == len(self._regions)
        if self._settles(reply.header.sender, reply.queries[place], fits) and (
            self._is_current(reply)
        ):
            self._bids[reply.header.sender] = reply.variances[start : start + size]

    def hear_gammas(self, reply: Gammas) -> None:
        """Record a peer's gammas, if they answer the open query."""
        sender = reply.header.sender
        fits = len(reply.mean) == np.count_nonzero(self._owners == sender)
        if self._settles(sender, reply.query, fits):
            self._shares[sender] = reply

    def _settles(self, sender: int, query: int, fits: bool) -> bool:
        if query != self._query or sender not in self.awaited:
            return False
        self.awaited.remove(sender)
        if not fits:
            self._rejected["wrong size"] += 1
        return fits

    def joint(self) -> Joint:
        """The joint prediction, from own data and the replies that match the summaries held now."""
        unclaimed = np.ones(len(self._regions), dtype=bool)
        shares = []
        for sender, reply in self._shares.items():
            if self._is_current(reply):
                places = (self._owners == sender).nonzero()[0]
                gamma = reply.gamma.reshape(len(places), -1)
                shares.append(Share(places, gamma, reply.mean, unpack(reply.covariance)))
                unclaimed[places] = False
        if unclaimed.any():
            shares.append(self._owner.share(self._regions, unclaimed.nonzero()[0]))
        return self._owner.join(self._regions, shares)

    def _is_current(self, reply: Variances | Gammas) -> bool:
        """Whether a reply was made from the version of its sender's summary that is held here."""
        held = self._summaries.streams.get(reply.header.sender)
        return held is not None and (held.boot, held.sequence) == (reply.header.boot, reply.version)
