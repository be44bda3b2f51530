"""The interface that a planner implements."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.history import History
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.routes import Routes
from mod_fusion.city.turns import Turns
from mod_fusion.gp.summary import Joint
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.outlook import Outlook

TIE = 1e-9
"""The difference within which two walks' scores tie, so that rounding never decides."""
UNDECIDED: Sequence[int] = (-1,)
"""Internal: what a planner returns to be asked again when its `Prediction` is delivered again."""


@dataclass(frozen=True)
class Situation:
    """What a vehicle knows when it plans. Times are in steps."""

    region: int
    """The region that the vehicle is in."""
    joint: Joint
    """With `needs_joint`: log(1 + count) at the unobserved regions within the horizon."""
    demand: Floats
    """With `needs_map`: the expected count of every region."""
    log_variance: Floats
    """With `needs_map`: the variance of log(1 + count) of every region, 0 where observed."""
    since_swept: Floats
    """With `needs_map`: how long ago a vacant vehicle left each region empty; inf if never."""
    peer_walks: Mapping[int, Sequence[int]]
    """With the `coordinate` setting: the regions that each peer is about to enter."""
    history: History | None = None
    """With `needs_history`: where users were picked up and set down in the past."""
    time_of_day: float = 0.0
    """The time of day, in seconds from the city's midnight."""
    outlook: Outlook | None = None
    """Internal: with `needs_rates`, the peers' itineraries."""
    turns: Turns | None = None
    """Internal: once the driver has had to leave a walk, the turns that the streets allow."""
    came_from: int = 0
    """Internal: with `turns`, the region before this one."""
    weekday: int | None = None
    """The day of the week, from 0 for Monday; None if the clock has no date."""
    routes: Routes | None = None
    """Internal: with the city's travel times, the quickest routes at this hour."""


class Planner(ABC):
    """Chooses where one vehicle cruises next. Each vehicle has its own instance."""

    needs_joint: ClassVar[bool] = False
    needs_map: ClassVar[bool] = False
    needs_history: ClassVar[bool] = False
    needs_rates: ClassVar[bool] = False
    """Internal: whether this planner works only under the rate model of demand."""
    spare_edges = 0
    """Internal: the planner is asked again when this many edges of its walk are left."""
    told: ClassVar[Literal["", "history", "truth"]] = ""
    """Internal: what a baseline is told in place of the fleet's forecast."""

    def __init__(
        self, roads: RoadMap, settings: VehicleSettings, random: np.random.Generator
    ) -> None:
        """Set up one vehicle's planner. It must draw only from `random`, so that runs repeat."""
        self.roads = roads
        self.settings = settings
        self.random = random

    @abstractmethod
    def plan(self, situation: Situation) -> Sequence[int]:
        """The regions to enter, in order, each along an edge from the one before.

        To name the same region again is to wait there for a step.
        """

    def best(self, scores: Floats) -> int:
        """The index of the highest score. Ties break by the seed, and NaN never wins."""
        scores = np.where(np.isnan(scores), -np.inf, scores)
        tied = np.flatnonzero(scores >= scores.max() - TIE)
        return int(tied[self.random.integers(len(tied))] if len(tied) > 1 else tied[0])
