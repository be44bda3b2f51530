"""Steers a vacant taxi along its walk in SUMO, and counts how often the streets divert it."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from mod_fusion.protocol.messages import NOWHERE
from mod_fusion.sim.worlds.sumo.routes import along, progress
from mod_fusion.sim.worlds.sumo.streets import SumoStreets
from mod_fusion.sim.worlds.sumo.taxi import Taxi

LEG = 6
"""How many regions of a walk are routed at once. Most long walks are replaced before they end."""
LEG_LEFT = 2
"""The next leg of a walk is routed when this many regions of the current leg are left."""


class Cruise:
    """Steers one vacant taxi along its walk. A region named twice is a wait of one whole step."""

    def __init__(self, taxi: Taxi, streets: SumoStreets, counts: Counter[str]) -> None:
        self._taxi, self._streets, self._counts = taxi, streets, counts
        self._ahead: list[int] = []
        """The regions to enter before the next wait."""
        self._later: list[int] = []
        """The rest of the walk, from its next wait on."""
        self._last = NOWHERE
        """The region in which the walk's next wait takes place."""
        self._routed = 0
        """How many of the regions in `_ahead` the taxi's current route covers."""
        self._is_diverted = False

    def follow(self, here: int, walk: Sequence[int]) -> None:
        """Follow a new walk.

        It may arrive late, and so start in a region that the taxi has left.
        """
        rest = list(walk[walk.index(here) + 1 :] if here in walk else walk)
        if rest != self._ahead + self._later:
            self._counts["walks"] += bool(rest) and set(rest) != {here}
            self._is_diverted = False
            self._split(here, rest)
            self._taxi.needs_route = True

    def drop(self) -> None:
        """Forget the walk."""
        self._ahead, self._later, self._routed = [], [], 0

    def begin_step(self) -> None:
        """At a step's start: use up one step of a wait, or resume the walk if the wait is over."""
        if self._ahead or not self._later:
            return
        if self._later[0] != self._last:
            self._split(self._last, self._later)
            self._taxi.needs_route = True
        else:
            del self._later[0]

    def enter(self, region: int) -> None:
        """Note that the taxi has come into another cell."""
        if not self._ahead:
            return
        done = progress(self._ahead[: 2 * LEG], 0, region)
        if region != NOWHERE:
            self._counts["regions_entered"] += 1
            self._counts["regions_off_walk"] += not done
            if done != 1:
                self._divert()
        del self._ahead[:done]
        self._routed -= done
        if self._ahead and self._routed <= LEG_LEFT and self._routed < len(self._ahead):
            self._taxi.needs_route = True

    def steer(self) -> None:
        """Route the taxi along its walk's next leg or, if none is left, to the nearest kerb."""
        taxi, window = self._taxi, self._ahead[: 2 * LEG]
        left, start = taxi.braking_path()
        done, region = 0, taxi.stretch.region
        for stretch in taxi.stretches_to(left, start):
            if stretch.region != region:
                done, region = progress(window, done, stretch.region), stretch.region
        self._routed = min(len(window), LEG)
        taxi.drive(left, along(window, start, done, self._routed))

    def _split(self, here: int, walk: list[int]) -> None:
        """Split a walk at its first wait, into the regions to enter now and those for later.

        Regions with no lane are skipped. A last region with none is replaced by the nearest in
        which a taxi can stop.
        """
        stays = [at == to for at, to in pairwise([here, *walk])]
        wait = stays.index(True) if any(stays) else len(walk)
        moves, self._later = walk[:wait], walk[wait:]
        self._last = moves[-1] if moves else here
        crossed = self._streets.crossed
        if moves and self._last not in crossed:
            moves[-1] = self._streets.nearest_with_kerb(self._last)
        self._ahead = []
        for region in moves:
            if region in crossed and region != (self._ahead or [here])[-1]:
                self._ahead.append(region)
        if self._ahead != walk[:wait]:
            self._divert()

    def _divert(self) -> None:
        self._counts["walks_diverted"] += not self._is_diverted
        self._is_diverted = True
