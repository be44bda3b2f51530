"""The interface of simulated worlds: requests, motion, rides, and what the hardware reports."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mod_fusion.arrays import Floats
from mod_fusion.city.chargers import Charger
from mod_fusion.city.city import City
from mod_fusion.protocol.geography import Geography
from mod_fusion.protocol.messages import Errand, Message, Occupancy, Pose, Status, StatusReport
from mod_fusion.protocol.radio import Radio
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.records import Crowd, Hour, Request, Score, StatusChange, TaxiCounter, User
from mod_fusion.sim.trips import Trips
from mod_fusion.vehicle.assembly import ToldDemand
from mod_fusion.vehicle.demand.counts.fusion.prediction import DemandMap


class RideEnd(NamedTuple):
    """Where a vehicle that is taken should be vacant again, and in how many steps."""

    region: int
    steps: int


@dataclass(frozen=True)
class Findings:
    """A world's own results of a run, such as requests, service metrics and extra files."""

    requests: Sequence[Request] | None = None
    """The rows of `requests.csv`; None in a world that has no requests."""
    metrics: dict[str, Any] = field(default_factory=dict)
    files: dict[str, str | bytes] = field(default_factory=dict)
    """The contents of extra files to write to the run's folder, by file name."""
    warnings: Sequence[str] = ()
    """Warnings about the results that are known only once the run has been played."""
    hours: Sequence[Hour] = ()
    statuses: Sequence[StatusChange] = ()
    """Every change of status in order of time, from each vehicle's status at the start."""
    chargers: Sequence[Charger] = ()
    crowds: Sequence[Crowd] = ()


class World(ABC):
    """The simulated world: everything outside the vehicles' computers. It advances in steps."""

    demand: Floats
    """(regions,): the true demand now, in the units of the city's model."""
    regions: list[int]
    """The region that each vehicle is in."""
    takes: tuple[type, ...] = ()
    """The kinds of message that `react` takes from the fleet."""
    gives: tuple[type, ...] = ()
    """The kinds of message that `react` sends."""

    def __init__(
        self, city: City, settings: SimSettings, start: float = 0.0, trips: Trips | None = None
    ) -> None:
        """`start` is the time of step 0 on the vehicles' clocks. `trips` are those to replay."""
        self.city = city
        self.settings = settings
        self.start = start
        self.step = 0
        self.slot = 0
        """The number of the current time slot. It changes whenever `demand` does."""
        self.users: list[User] = []
        """Every user who has appeared, oldest first."""
        self.occupied = [False] * settings.vehicles
        """Whether each vehicle is taken: carrying a user, or on its way to one."""
        self.statuses = [Status.VACANT] * settings.vehicles
        self.news: list[Message] = []
        """The pickups and rides that vehicles have not been told of yet."""
        self.geography = geography = Geography.of(city, settings)
        self.calendar, self.travel = geography.calendar, geography.travel
        self.chargers = geography.charging_map.chargers if geography.charging_map else ()
        self.centres: list[list[float]] = city.roads.positions.tolist()
        self._told = list(self.statuses)

    @classmethod
    def fitted(cls, city: City, settings: SimSettings) -> SimSettings:
        """The settings with this world's own defaults. Refuses at once what could not run."""
        return settings

    @classmethod
    def warnings(cls, city: City, settings: SimSettings, trips: Trips | None) -> list[str]:
        """Warnings about what could mislead in this world's results. May also refuse the run."""
        return []

    @property
    def now(self) -> float:
        """The time at the end of the last step, in seconds from the run's start."""
        return self.step * self.settings.step_seconds

    @property
    def wake_at(self) -> float:
        """When, on the vehicles' clocks, the world wants `react` to be called between steps."""
        return math.inf

    @classmethod
    @abstractmethod
    def told_demand(cls, city: City, settings: SimSettings, trips: Trips | None) -> ToldDemand:
        """A function from time to the true demand, for the oracle baselines that are given it."""

    @abstractmethod
    def steer(self, vehicle: int, walk: Sequence[int]) -> None:
        """Have a vacant vehicle follow a walk from where it is, as far as there are roads."""

    @abstractmethod
    def advance(self) -> list[Message]:
        """Play one step. Returns a `Pickup`, and perhaps a `Ride`, for each user who boarded."""

    @abstractmethod
    def waiting_regions(self) -> list[int]:
        """The region of each waiting user."""

    @abstractmethod
    def ride_ends(self) -> list[RideEnd]:
        """Where and when each ride that is under way will end."""

    @abstractmethod
    def taxi_counters(self, now: float, region: int) -> list[TaxiCounter]:
        """The pickups that taxis outside the fleet have counted in a region, by time slot."""

    @abstractmethod
    def score(self, believed: DemandMap) -> tuple[Score, Floats, Floats]:
        """Score the fleet's demand map at this step.

        Returns the score, the map's demand and the true demand, the last two in the same unit.
        """

    @abstractmethod
    def add_user(self, region: int) -> None:
        """Add a user in a region now, at the request of someone who is watching the run."""

    def run_errand(self, errand: Errand) -> None:  # noqa: B027
        """Have a vacant vehicle park, drive on, or go to charge."""

    def react(self, now: float, inbox: Sequence[Message], radio: Radio) -> list[Message]:
        """Take messages of the kinds in `takes` between steps, and send any that are due."""
        return []

    def range_left(self, vehicle: int) -> float | None:
        """The km that a vehicle can still drive, or None if it needs no charging."""
        return None

    def set_status(self, vehicle: int, status: Status) -> None:
        """Change a vehicle's status. The vehicle is told of it in the next status report."""
        self.statuses[vehicle], self.occupied[vehicle] = status, status.is_taken

    def take_news(self) -> list[Message]:
        """Return and clear the `Pickup` and `Ride` messages that are waiting to be sent."""
        news, self.news = self.news, []
        return news

    def status_reports(self, repeat: bool = False) -> list[Message]:
        """Messages for each status that changed since the last call or, with `repeat`, for all."""
        statuses, told, reports = self.statuses, self._told, list[Message]()
        if statuses == told and not repeat:
            return []
        self._told = list(statuses)
        for vehicle, (status, before) in enumerate(zip(statuses, told, strict=True)):
            if repeat or status.is_taken != before.is_taken:
                reports.append(Occupancy(vehicle, status.is_taken))
            if self.settings.has_requests and (repeat or status != before):
                reports.append(StatusReport(vehicle, int(status)))
        return reports

    def report(self, boardings: Sequence[Message], repeat_occupancy: bool) -> list[Message]:
        """The readings that the vehicles' hardware sends at the end of a step, in order."""
        centres = self.centres
        return [
            *self.status_reports(repeat_occupancy),
            *[Pose(vehicle, *centres[region]) for vehicle, region in enumerate(self.regions)],
            *boardings,
        ]

    def findings(self) -> Findings:
        """This world's own results so far. They can still be read after `close`."""
        return Findings()

    def close(self) -> None:  # noqa: B027
        """Release any process or file that the world opened. Safe to call more than once."""

    def route_along(self, walk: Sequence[int], here: int) -> deque[int]:
        """The regions of a walk that come after `here`, for as long as roads join them."""
        ahead = walk[walk.index(here) :]
        return deque(ahead[1 : self.city.roads.drivable_length(ahead)])
