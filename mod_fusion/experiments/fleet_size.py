"""Searches, for each case and arm of a study, for the least fleet that meets a service target.

The search doubles or halves the fleet until the target lies between two sizes, and then bisects.
It assumes that service grows with the fleet. Every size is run on all of the study's seeds.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from mod_fusion.errors import InputError
from mod_fusion.experiments.design import Cell, Study, name_of
from mod_fusion.experiments.results import Estimate, Results
from mod_fusion.experiments.sizing import load_of
from mod_fusion.settings.sim import MAX_VEHICLE_REGIONS, MAX_VEHICLE_STEPS, SimSettings

MAX_VEHICLES = 2000
RESOLUTION = 0.01
"""The fleet-size search stops when it is within this share of the answer, or one vehicle."""
_VEHICLES_PER_RIDER = 3.0
_IDLE_SHARE, _USELESS_GAIN = 0.05, 0.01
"""Thresholds for giving up a fleet-size search as hopeless.

It ends if the fleet is occupied for less than the first share of its time, and its last doubling
raised the share served by less than the second.
"""


@dataclass(frozen=True)
class Target:
    """The share of requests that must board within `wait_target`, overall or in every hour."""

    share: float
    every_hour: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.share <= 1:
            raise InputError(f"--served: {self.share:g} is not a fraction such as 0.9")

    @property
    def metric(self) -> str:
        """The name of the run's metric that is compared with `share`."""
        return "worst_hour_within_target_share" if self.every_hour else "served_within_target_share"

    def in_words(self, study: Study) -> str:
        """The target in words, such as "90% of requests board within 300 s, in every hour"."""
        waits = sorted({settings.wait_target for settings in study.settings.values()})
        wait = " or ".join(f"{seconds:g}" for seconds in waits)
        hours = ", in every hour" if self.every_hour else ""
        return f"{100 * self.share:g}% of requests board within {wait} s{hours}"


class TriedFleet(NamedTuple):
    """What one size of fleet achieved, over all seeds."""

    vehicles: int
    share: Estimate
    occupied_share: float


class FleetSize(NamedTuple):
    """The smallest fleet that meets the target in one case and arm, with its 95% interval.

    A field that the runs do not define is None.
    """

    vehicles: int | None
    """The least fleet whose mean meets the target; None if none did, or the search is not over."""
    low: int | None
    """The least fleet at which the upper end of the share's 95% interval meets the target."""
    high: int | None
    """The least fleet from which the lower end of the share's 95% interval meets the target."""
    tried: tuple[TriedFleet, ...]
    """Every fleet that was run, in order of size."""
    is_finished: bool


class FleetSearch:
    """A search for the smallest fleet that meets a service target, in each case and arm.

    Each round is an ordinary study, whose runs are stored as usual.
    """

    def __init__(self, study: Study, target: Target, start: int | None = None) -> None:
        """`start` is the first fleet to try. By default it follows from the demand."""
        if not study.has_requests:
            raise InputError("--served: needs the trips or sumo world")
        if any(settings.shifts for settings in study.settings.values()):
            raise InputError("shifts: fix the number of vehicles, so no fleet size can be sought")
        self.study, self.target = study, target
        self._tried: dict[Cell, list[TriedFleet]] = {cell: [] for cell in study.settings}
        self._starts = {cell: start or self._first_guess(cell) for cell in study.settings}

    def rounds(self) -> Iterator[Study]:
        """Yield a study for each round of the search.

        Pass its results to `take` before the next.
        """
        while fleets := {cell: size for cell in self._tried if (size := self._next(cell))}:
            grid = {c: _with_fleet(self.study.settings[c], size) for c, size in fleets.items()}
            yield replace(self.study, settings=grid)

    def take(self, results: Results) -> None:
        """Record the results of a search round whose runs are all finished."""
        for cell, settings in results.study.settings.items():
            share = results.mean(cell, self.target.metric)
            if not share.seeds:
                raise InputError(
                    f"{name_of(cell)}: too few requests are scored to give {self.target.metric}; "
                    "play a longer time or a larger --share"
                )
            occupied = results.mean(cell, "occupied_share").value
            self._tried[cell].append(TriedFleet(settings.vehicles, share, occupied))
            self._tried[cell].sort()

    def sizes(self) -> dict[Cell, FleetSize]:
        """The least fleet of each case and arm, as far as the search has come."""
        sizes = {}
        for cell, tried in self._tried.items():
            is_finished = self._next(cell) is None
            least = self._least(tried) if is_finished else None
            low = high = None
            if least and len(self.study.seeds) > 1:
                low = _crossing([(t.vehicles, t.share.high) for t in tried], self.target.share)
                high = _crossing(
                    [(t.vehicles, t.share.low) for t in tried], self.target.share, True
                )
                low, high = low and min(low, least), high and max(high, least)
            sizes[cell] = FleetSize(least, low, high, tuple(tried), is_finished)
        return sizes

    def _least(self, tried: Sequence[TriedFleet]) -> int | None:
        return next((t.vehicles for t in tried if t.share.value >= self.target.share), None)

    def _next(self, cell: Cell) -> int | None:
        tried, limit, wanted = self._tried[cell], self._limit(cell), self.target.share
        if not tried:
            return min(self._starts[cell], limit)
        smallest, largest, least = tried[0], tried[-1], self._least(tried)
        if least is None:
            gain = largest.share.value - tried[-2].share.value if len(tried) > 1 else math.inf
            is_hopeless = largest.occupied_share < _IDLE_SHARE and gain < _USELESS_GAIN
            return (
                None
                if is_hopeless or largest.vehicles >= limit
                else min(2 * largest.vehicles, limit)
            )
        too_few = max((t.vehicles for t in tried if t.vehicles < least), default=0)
        if least - too_few > max(1.0, RESOLUTION * least):
            return (least + too_few) // 2

        # The answer is known. Its interval needs a fleet that surely fails, and one that is ample.
        if smallest.share.high >= wanted and smallest.vehicles > max(1, least // 4):
            return smallest.vehicles // 2
        if largest.share.low < wanted and largest.vehicles < min(2 * least, limit):
            return min(math.ceil(1.5 * largest.vehicles), limit)
        return None

    def _first_guess(self, cell: Cell) -> int:
        settings = self.study.settings[cell]
        load = load_of(settings, self.study.cities[settings.city], self.study.trips.get(cell))
        return max(round(_VEHICLES_PER_RIDER * load), 2)

    def _limit(self, cell: Cell) -> int:
        """The largest fleet that a run of this length on this city may have."""
        settings = self.study.settings[cell]
        regions = len(self.study.cities[settings.city].roads)
        return min(
            MAX_VEHICLES, MAX_VEHICLE_STEPS // settings.steps, MAX_VEHICLE_REGIONS // regions
        )


def _with_fleet(settings: SimSettings, vehicles: int) -> SimSettings:
    """The settings with `vehicles` vehicles, and `max_peers` as `sim` would have set it."""
    followed_fleet = settings.max_peers == settings.vehicles
    peers = SimSettings.max_peers if followed_fleet else settings.max_peers
    return replace(settings, vehicles=vehicles, max_peers=max(peers, vehicles))


def _crossing(curve: Sequence[tuple[int, float]], level: float, last: bool = False) -> int | None:
    """The least fleet at which a curve, drawn straight between its points, first reaches a level.

    With `last`, it is the least from which the curve stays there. None if the points do not tell.
    """
    crossings = [
        math.ceil(few + (many - few) * (level - below) / (above - below))
        for (few, below), (many, above) in pairwise([(0, 0.0), *curve])
        if below < level <= above
    ]
    if not crossings or (last and curve[-1][1] < level):
        return None
    return crossings[-1 if last else 0]
