"""The interface that a central controller implements."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.history import History
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.routes import Routes
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.worlds.base import RideEnd


@dataclass(frozen=True)
class Fleet:
    """What an operator's server knows when it plans: all vehicles, but no user still to come."""

    step: int
    vacant: Mapping[int, int]
    """The region of each vacant vehicle, by its id."""
    ride_ends: Sequence[RideEnd]
    """For each ride under way: the `region` where it should end, and in how many `steps`."""
    pickups: Sequence[tuple[int, int]]
    """The step and region of each of the fleet's pickups so far, oldest first."""
    history: History
    """Where users were picked up and set down in the past."""
    time_of_day: float
    """The local time of day, in seconds from midnight."""
    weekday: int | None = None
    """The day of the week, from 0 for Monday; None if the run has no date."""
    since_swept: Floats = field(default_factory=lambda: np.empty(0))
    """Internal: with `needs_sweeps`, the steps since a vacant vehicle entered each region."""
    routes: Routes | None = None
    """Internal: the quickest routes at this hour."""


class Controller(ABC):
    """A central planner that chooses where all vacant vehicles cruise next.

    It sees the fleet directly, with no radio messages, so it works only in simulations.
    """

    period: ClassVar[int] = 4
    """Steps between two plans."""
    needs_sweeps: ClassVar[bool] = False
    """Internal: whether the controller reads `Fleet.since_swept`."""

    def __init__(self, roads: RoadMap, settings: SimSettings, random: np.random.Generator) -> None:
        """Subclasses must draw random numbers only from `random`, so that a seed repeats a run."""
        self.roads = roads
        self.settings = settings
        self.random = random

    @abstractmethod
    def plan(self, fleet: Fleet) -> Mapping[int, Sequence[int]]:
        """For vacant vehicles, the regions to enter, each along an edge from the one before.

        A vehicle waits at the end of its walk. One that is left out keeps its last walk.
        """
