"""Spreads the newest summary of each origin, whatever is lost and whoever is in range.

A vehicle broadcasts each change of its own summary, with a digest of all the versions it holds.
One that hears another digest lists its versions in its next beacon. One that sees a gap, or a
newer version in such a list, asks that neighbour for just the parts it lacks.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from mod_fusion.protocol.messages import (
    Message,
    Summaries,
    SummaryPart,
    SummaryRepair,
    SummaryRequest,
)
from mod_fusion.protocol.radio import Radio
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.demand.counts.fusion.transport.streams import (
    DIGEST_MODULUS,
    PeerSummaries,
    Stream,
)

MAX_JUMP = 10_000
"""The largest believable jump in a sequence number, plus `MAX_RATE` a second without news."""
MAX_RATE = 100
RELAY_AGE = 0.9
"""The share of `max_age` past which a relayed summary is refused, so that none circles for ever."""


class Offer(NamedTuple):
    """A newer version of some origin's summary, and the neighbour that holds it."""

    boot: int
    sequence: int
    neighbour: int


def triples(versions: Sequence[int]) -> Iterator[tuple[int, int, int]]:
    """A flat list of versions as (origin, boot, sequence)."""
    return zip(versions[0::3], versions[1::3], versions[2::3], strict=True)


class Relay:
    """Keeps the summaries that a vehicle holds in step with those of its neighbours."""

    def __init__(
        self,
        settings: VehicleSettings,
        summaries: PeerSummaries,
        radio: Radio,
        vehicle: int,
        rejected: Counter[str],
    ) -> None:
        self._settings = settings
        self._silence = settings.silence
        self._summaries = summaries
        self._radio = radio
        self._vehicle = vehicle
        self._own = summaries.streams[vehicle]
        self._rejected = rejected
        self._sent_digest = 0
        self._disagrees = False
        self._asked: set[int] = set()
        """The vehicles whose summaries have been requested since the last beacon."""

    def neighbours(self, now: float) -> list[int]:
        """The peers heard directly within the last `silence` seconds."""
        since = now - self._silence
        return [
            origin for origin, peer in self._summaries.streams.items() if peer.heard_at >= since
        ]

    def beacon(self, part: SummaryPart | None, digest: int) -> Summaries:
        """The broadcast of this vehicle's summary version, with its new `part` if there is one.

        `digest` covers all versions held before `part`.
        """
        versions: list[int] = []
        if self._disagrees:
            for origin, stream in self._summaries.streams.items():
                if stream.sequence:
                    versions += (origin, stream.boot, stream.sequence)
        self._sent_digest, self._disagrees = digest % DIGEST_MODULUS, False
        self._asked.clear()
        parts = (part,) if part else ()
        header = self._radio.header()
        return Summaries(header, self._own.sequence, self._sent_digest, tuple(versions), parts)

    def hear(self, now: float, batch: Sequence[Summaries]) -> list[Message]:
        """Take beacons and replies in. Returns requests for what they show to be missing."""
        streams = self._summaries.streams
        # A beacon that crossed with ours carries the digest that ours did.
        agreed = (self._summaries.digest % DIGEST_MODULUS, self._sent_digest)
        offers: dict[int, Offer] = {}
        listings = []
        for message in batch:
            sender, boot = message.header.sender, message.header.boot
            stream = streams.get(sender)
            if stream is self._own:
                if boot != self._own.boot:
                    self._rejected["duplicate id"] += 1
                continue
            if stream is None or boot != stream.boot or message.version < stream.sequence:
                stream = self._meet(now, sender, boot, stream)
                if stream is None:
                    continue
            stream.heard_at = now
            if message.parts:
                self._take(now, message.parts)
            if message.version > stream.sequence:
                offers[sender] = Offer(boot, message.version, sender)
            if message.digest not in agreed and not message.header.recipients:
                self._disagrees = True
            if message.versions:
                listings.append(message)
        for message in listings:
            self._compare(now, message, offers)
        return self._request(offers) if offers else []

    def serve(self, now: float, request: SummaryRequest) -> list[Message]:
        """Reply to a request with the summary parts that it lacks, in one message per origin."""
        replies: list[Message] = []
        wanted = {origin: (boot, sequence) for origin, boot, sequence in triples(request.versions)}
        for origin, (boot, sequence) in wanted.items():
            stream = self._summaries.streams.get(origin)
            if stream is None:
                continue
            have = sequence if boot == stream.boot else 0
            parts = tuple(
                replace(part, age=max(now - made, 0.0))
                for part, made in zip(stream.parts, stream.made, strict=True)
                if part.sequence > have
            )
            if parts:
                header = self._radio.header(request.header.sender)
                replies.append(SummaryRepair(header, self._own.sequence, 0, (), parts))
        return replies

    def expire(self, now: float) -> None:
        """Forget the peers of whom there has been no news for `max_age`."""
        oldest = now - self._settings.max_age
        for origin, stream in list(self._summaries.streams.items()):
            if stream.heard_at < oldest and stream.news_at < oldest and stream is not self._own:
                self._summaries.close(origin)

    def _meet(self, now: float, sender: int, boot: int, stream: Stream | None) -> Stream | None:
        """The stream for a sender that is new, or that contradicts what is held of it.

        A later boot is a restart. Anything else is a stray message or a second vehicle with the
        id, unless what is held goes unconfirmed: then the origin's own word corrects it.
        """
        if stream is None or boot > stream.boot or stream.heard_at < now - self._silence:
            return self._open(now, sender, boot)
        if boot != stream.boot:
            self._rejected["duplicate id"] += 1
        return None

    def _open(self, now: float, origin: int, boot: int) -> Stream | None:
        streams = self._summaries.streams
        if origin not in streams and len(streams) > self._settings.max_peers:
            peers = (peer for peer in streams if peer != self._vehicle)
            stalest = min(peers, key=lambda peer: streams[peer].news_at)
            if streams[stalest].news_at >= now - self._silence:
                self._rejected["too many peers"] += 1
                return None
            self._summaries.close(stalest)
        return self._summaries.open(origin, boot)

    def _is_news(self, now: float, stream: Stream | None, boot: int, sequence: int) -> bool:
        if stream is None:
            return True
        if boot == stream.boot:
            return sequence > stream.sequence and stream is not self._own
        return (
            boot > stream.boot and stream.heard_at < now - self._silence and stream is not self._own
        )

    def _take(self, now: float, parts: Sequence[SummaryPart]) -> None:
        if parts[-1].age > RELAY_AGE * self._settings.max_age:
            return
        for part in parts:
            stream = self._summaries.streams.get(part.origin)
            if not self._is_news(now, stream, part.boot, part.sequence):
                continue
            if stream is None or stream.boot != part.boot:
                stream = self._open(now, part.origin, part.boot) if part.checkpoint else None
                if stream is not None:
                    self._summaries.accept(stream, part, now)
            elif not part.checkpoint:
                if stream.sequence and part.sequence == stream.sequence + 1:
                    self._summaries.accept(stream, part, now)
            elif stream.sequence and (
                part.sequence - stream.sequence > MAX_JUMP + MAX_RATE * (now - stream.made[-1])
            ):
                self._rejected["absurd sequence number"] += 1
            else:
                self._summaries.accept(stream, part, now)

    def _compare(self, now: float, listing: Summaries, offers: dict[int, Offer]) -> None:
        streams, sender = self._summaries.streams, listing.header.sender
        for origin, boot, sequence in triples(listing.versions):
            stream = streams.get(origin)
            if stream is not None and stream.sequence >= sequence and stream.boot == boot:
                continue
            best = offers.get(origin)
            if self._is_news(now, stream, boot, sequence) and (
                best is None or (boot, sequence) > (best.boot, best.sequence)
            ):
                offers[origin] = Offer(boot, sequence, sender)

    def _request(self, offers: dict[int, Offer]) -> list[Message]:
        wanted: dict[int, list[int]] = defaultdict(list)
        for origin, (_, _, neighbour) in offers.items():
            if origin not in self._asked and len(self._asked) < self._settings.max_peers:
                self._asked.add(origin)
                held = self._summaries.streams.get(origin)
                wanted[neighbour] += (origin, held.boot, held.sequence) if held else (origin, 0, 0)
        return [
            SummaryRequest(self._radio.header(neighbour), tuple(versions))
            for neighbour, versions in wanted.items()
        ]
