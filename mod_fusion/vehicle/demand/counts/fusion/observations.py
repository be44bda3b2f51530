"""What a vehicle has seen, and the part of it, D_k, that its summary is to cover."""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from mod_fusion.protocol.limits import MAX_GENERATION
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.demand.counts.fusion.claims import NOBODY, Claim, Coverage, Rival

SPARE_FACTOR = 4
"""How many observations a vehicle remembers, as a multiple of `max_observations`."""
MAX_RAISES = 8
"""The most times that an observation's generation is raised, so that two vehicles' contest ends."""


class Changes(NamedTuple):
    """The regions that leave a summary, and those that enter it or have a new claim."""

    dropped: list[int]
    added: list[int]


class Observations:
    """One vehicle's observations. Its summary covers only those that no peer's already does.

    The rest is kept in reserve, and enters the summary if that peer forgets it or leaves. A new
    count of a covered region has the next generation, and takes the region over. Between equal
    generations the lower id keeps it. Where vehicles were apart, the one whose claim is the truer
    by `Precedence` raises its generation. Ages are compared for that, but no two clocks.
    """

    def __init__(self, settings: VehicleSettings, coverage: Coverage, vehicle: int) -> None:
        self.seen: dict[int, Claim] = {}
        """The observation of each region, oldest first."""
        self.covered = coverage.claims[vehicle]
        """This vehicle's claims by region, as its summary last published them."""
        self.revision = 0
        """A number that rises whenever `seen` changes."""
        self._settings = settings
        self._coverage = coverage
        self._precedence = coverage.precedence
        self._vehicle = vehicle
        self._raises: dict[int, int] = {}
        """How often each observation's generation was raised above a peer's."""
        self._undated: set[int] = set()
        """The regions of restored observations whose age is not known."""
        coverage.watched = self.seen

    def observe(self, region: int, count: float, now: float) -> None:
        """Take a region's count from gossip, at a time in seconds."""
        seen = None if region in self._undated else self.seen.get(region)
        known = [Rival(NOBODY, c) for c in (self._coverage.standing(region), seen) if c]
        claim = Claim(0, count, now)
        if known:
            last = self._precedence.best(known).claim
            is_news = last.pickups != count or last.seen_at < self.fresh_since(now, renewing=True)
            if is_news and not self._precedence.is_short(claim, last):
                claim = _above(claim, last)
            else:
                claim = last
        self._raises.pop(region, None)
        self._remember(region, claim)

    def restore(self, region: int, claim: Claim, covered: bool, now: float) -> None:
        """Restore an observation saved before a restart.

        An uncovered one stays in reserve. An observation dated after `now` is redated to now. Its
        true age is unknown, so it gives way to any peer's.
        """
        self._remember(region, claim._replace(seen_at=min(claim.seen_at, now)))
        if claim.seen_at > now + self._settings.step_seconds:
            self._undated.add(region)
        if not covered or region in self._undated:
            self._coverage.changed.discard(region)

    def forget(self, regions: Iterable[int]) -> None:
        """Drop this vehicle's observations of some regions."""
        for region in list(regions):
            del self.seen[region]
            self._raises.pop(region, None)
            self._undated.discard(region)
            self._coverage.changed.add(region)
            self.revision += 1

    def fresh_since(self, now: float, renewing: bool = False) -> float:
        """The time in seconds before which an observation is too old to count as current."""
        settings = self._settings
        if not (settings.ageing and settings.slot_seconds):
            return -np.inf
        if settings.trailing_counts:
            return now - settings.slot_seconds / (2 if renewing else 1)
        # Ages travel as differences, so allow for their rounding.
        return settings.slot(now) * settings.slot_seconds - 1e-4

    def reconcile(self) -> Changes:
        """The regions to drop from and add to the summary, given the news since it was sent."""
        held, dropped, added = self.covered, [], []
        for region in sorted(self._coverage.changed):
            mine = self._to_cover(region)
            published = held.get(region)
            if mine is None:
                if published:
                    dropped.append(region)
            elif not published or not _is_same(published, mine):
                added.append(region)
        self._coverage.changed.clear()

        excess = len(held) - len(dropped) + sum(region not in held for region in added)
        excess -= self._settings.max_observations
        if excess > 0:
            covered = (held.keys() - dropped) | set(added)
            oldest = list(islice((region for region in self.seen if region in covered), excess))
            self.forget(oldest)
            dropped += [region for region in oldest if region in held]
            added = [region for region in added if region in self.seen]
        return Changes(dropped, added)

    def _to_cover(self, region: int) -> Claim | None:
        """This vehicle's claim to a region, unless it gives way to a peer's."""
        mine, rival = self.seen.get(region), self._coverage.rival(region, self._vehicle)
        if mine is None or rival is None:
            return mine
        if region in self._undated:
            self.forget([region])
            return None
        mine = self._settle(region, mine, rival.claim)
        if mine.generation > rival.claim.generation:
            return mine
        if mine.generation < rival.claim.generation:
            self.forget([region])
            return None
        return mine if region in self.covered and self._vehicle < rival.vehicle else None

    def _settle(self, region: int, mine: Claim, theirs: Claim) -> Claim:
        """This vehicle's claim, updated so that the more reliable of it and the peer's prevails."""
        refutes, settings = self._precedence.refutes, self._settings
        raises = self._raises.get(region, 0)
        # Delay only flatters the peer's claim, so even a narrow lead of this vehicle's is real.
        if refutes(mine, theirs, settings.deadline) and raises < MAX_RAISES:
            if mine.generation <= theirs.generation:
                self._raises[region] = raises + 1
                self._remember(region, _above(mine, theirs))
        elif mine.generation < theirs.generation:
            if settings.trust_silence:  # no taxi will tell this count again if the peer leaves
                self._remember(region, theirs)
        elif refutes(theirs, mine, settings.silence):
            self._remember(region, theirs)
        return self.seen[region]

    def _remember(self, region: int, claim: Claim) -> None:
        if self.seen.pop(region, None) != claim:
            self.revision += 1
            self._coverage.changed.add(region)
        self.seen[region] = claim
        self._undated.discard(region)
        if len(self.seen) > SPARE_FACTOR * self._settings.max_observations:
            self.forget([next(iter(self.seen))])


def _above(claim: Claim, other: Claim) -> Claim:
    return Claim(min(other.generation + 1, MAX_GENERATION), claim.pickups, claim.seen_at)


def _is_same(published: Claim, mine: Claim) -> bool:
    """Whether two claims are equal but for their times, which the radio rounds."""
    return published.generation == mine.generation and published.pickups == mine.pickups
