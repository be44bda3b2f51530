"""The seam of worlds: requests, motion, rides, and what the hardware reports."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.protocol.messages import Message, Occupancy, Pose
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.records import Request, Score, TaxiCounter, User
from mod_fusion.sim.trips import Trips
from mod_fusion.vehicle.assembly import ToldDemand
from mod_fusion.vehicle.demand.counts.fusion.prediction import DemandMap


class RideEnd(NamedTuple):
    """Where a vehicle that is taken should be vacant again, and in how many steps."""

    region: int
    steps: int


@dataclass(frozen=True)
class Findings:
    """What a world adds to the record of a run."""

    requests: Sequence[Request] | None = None
    """For `requests.csv`; None in a world that has no requests."""
    metrics: dict[str, Any] = field(default_factory=dict)
    files: dict[str, str | bytes] = field(default_factory=dict)
    """Further files of the run's folder, by name."""


class World(ABC):
    """Everything outside the vehicles' computers. It moves on in whole steps."""

    demand: Floats
    """(regions,): the true demand now, in the units of the city's model."""
    regions: list[int]
    """Where each vehicle is."""

    def __init__(
        self, city: City, settings: SimSettings, start: float = 0.0, trips: Trips | None = None
    ) -> None:
        """`start` is the time of step 0 on the vehicles' clocks. `trips` are those to replay."""
        self.city = city
        self.settings = settings
        self.start = start
        self.step = 0
        self.slot = 0
        """Changes whenever `demand` does."""
        self.users: list[User] = []
        """All who have appeared, oldest first."""
        self.occupied = [False] * settings.vehicles
        """Whether each vehicle is taken: carrying a user, or on its way to one."""
        self.centres: list[list[float]] = city.roads.positions.tolist()
        self._told_occupied = list(self.occupied)
        self._successors: list[list[int]] = city.roads.successors.tolist()

    @classmethod
    def fitted(cls, city: City, settings: SimSettings) -> SimSettings:
        """The settings with this world's own defaults. Refuses at once what could not run."""
        return settings

    @classmethod
    @abstractmethod
    def told_demand(cls, city: City, settings: SimSettings, trips: Trips | None) -> ToldDemand:
        """The true demand at each time, for the baselines that are told it."""

    @abstractmethod
    def steer(self, vehicle: int, walk: Sequence[int]) -> None:
        """Have a vacant vehicle follow a walk from where it is, as far as there are roads."""

    @abstractmethod
    def advance(self) -> list[Message]:
        """Play one step. Returns a `Pickup`, and perhaps a `Ride`, for each user who boarded."""

    @abstractmethod
    def waiting_regions(self) -> list[int]:
        """Where each waiting user is."""

    @abstractmethod
    def ride_ends(self) -> list[RideEnd]:
        """One for each vehicle whose user has boarded."""

    @abstractmethod
    def taxi_counters(self, now: float, region: int) -> list[TaxiCounter]:
        """What the other taxis can tell of their pickups in a region."""

    @abstractmethod
    def score(self, believed: DemandMap) -> tuple[Score, Floats]:
        """Judge the fleet's map of this step. Also returns its demand in the truth's units."""

    def report(self, boardings: Sequence[Message], repeat_occupancy: bool) -> list[Message]:
        """All that the vehicles' hardware says of the last step, in order, at its end."""
        centres, occupied, told = self.centres, self.occupied, self._told_occupied
        self._told_occupied = list(occupied)
        return [
            *[
                Occupancy(k, now)
                for k, now in enumerate(occupied)
                if repeat_occupancy or now != told[k]
            ],
            *[Pose(vehicle, *centres[region]) for vehicle, region in enumerate(self.regions)],
            *boardings,
        ]

    def findings(self) -> Findings:
        """What this world adds to the record so far. It may be asked after `close`."""
        return Findings()

    def close(self) -> None:  # noqa: B027
        """Release whatever was started. This may be called more than once."""

    def route_along(self, walk: Sequence[int], here: int) -> deque[int]:
        """The regions of a walk that come after `here`, for as long as roads join them."""
        route: deque[int] = deque()
        for region in walk[walk.index(here) + 1 :]:
            if region != here and (region < 0 or region not in self._successors[here]):
                break
            route.append(here := region)
        return route
