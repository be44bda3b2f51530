"""The plain records that worlds and scoring share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mod_fusion.arrays import Floats, Ints
from mod_fusion.protocol.messages import Status


@dataclass(slots=True, eq=False)
class User:
    """One user, from appearing to being picked up or giving up. Times are steps.

    Two users are never equal, even if they came to one region in one step.
    """

    region: int
    appeared: int
    left: int | None = None
    vehicle: int | None = None
    """The vehicle that picked the user up. None while waiting, and after giving up."""
    cruise: int = 0
    """The steps for which the vehicle that picked the user up had been vacant."""
    in_surge: bool = False
    """Whether the user appeared in the surge's regions while it lasted."""


@dataclass(slots=True, eq=False, kw_only=True)
class Request(User):
    """A user's request for a ride to a destination.

    The times that this class adds to `User` are in seconds from the run's start.
    """

    number: int
    time: float
    """When the request was made. `appeared` is the first step at or after that."""
    destination: int
    """The region where the ride ends or, if it leaves the city, the region where it leaves."""
    duration: float | None
    """The ride's recorded duration in seconds, or None if it has none."""
    points: Sequence[float] | None = None
    """The recorded x and y of the ride's origin and destination, as in `Trips.points`."""
    by_app: bool = False
    """Whether the user calls by app. Otherwise the user hails in the street."""
    patience: float = float("inf")
    """The seconds that this user will wait before giving up."""
    outside_metres: float = 0.0
    """How far the ride goes on beyond the city. The vehicle comes back as far, empty."""
    taken_by: int | None = None
    """The vehicle that was hailed or sent. It becomes `vehicle` once the user boards."""
    picked_up: float | None = None
    dropped_off: float | None = None


class StatusChange(NamedTuple):
    """One change of a vehicle's status: a row of `status.csv`."""

    time: float
    """When the status changed, in seconds from the run's start."""
    vehicle: int
    status: Status
    range_km: float | None
    """The range that is left; None for a vehicle that needs no charging."""


class Hour(NamedTuple):
    """The service in one clock hour: a row of `hours.csv`. It counts only what is scored."""

    start: float
    """When the hour starts, in seconds from the run's start; 0 for a partial first hour."""
    time: str
    """The start of the hour on the city's clocks."""
    requests: int
    served: int
    served_within_target: int
    mean_wait_seconds: float | None
    """The mean wait of the hour's requests. A user who gave up counts with their full patience."""
    vehicles_on_duty: float
    """The mean number of vehicles on duty during the hour."""
    empty_km: float


@dataclass(frozen=True, eq=False)
class Crowd:
    """A square of the city and a clock hour with far more pickups than history expects."""

    regions: Ints
    start: float
    """When the crowd's hour starts, in seconds from the run's start."""
    end: float
    usual: float
    """The fleet's requests an hour that history expects in the crowd's square and hour."""
    forecast: list[tuple[float, float]] = field(default_factory=list)
    """The fleet's forecast for the square around the crowd's hour: (time, requests an hour)."""


class TaxiCounter(NamedTuple):
    """The pickups that one taxi outside the fleet made in a region, in one slot."""

    slot: int
    taxi: int
    pickups: float


@dataclass(slots=True)
class Score:
    """The accuracy of the fleet's demand map at one step."""

    step: int
    rmse: float
    unobserved_rmse: float | None
    log_density: float | None
    """The mean log predictive density of log(1 + count), over unobserved regions."""
    observed: int


@dataclass(slots=True)
class Frame:
    """A snapshot of the fleet's demand map at one step, for a report's animated replay.

    In a world with requests, demand is in requests an hour.
    """

    step: int
    demand: Floats
    log_variance: Floats
    owner: Ints
    truth: Floats
