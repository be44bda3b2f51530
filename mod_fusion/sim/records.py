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
    """The steps for which that vehicle had been vacant."""
    in_surge: bool = False
    """Whether the user appeared in the surge's regions while it lasted."""


@dataclass(slots=True, eq=False, kw_only=True)
class Request(User):
    """A user with somewhere to go. These times are seconds from the run's start."""

    number: int
    time: float
    """When the request was made. `appeared` is the first step at or after that."""
    destination: int
    """The ride's last region. For a ride that leaves the city, that is its way out."""
    duration: float | None
    """The ride's recorded length, if it has one."""
    points: Sequence[float] | None = None
    """The recorded x and y of both ends, as in a row of `Trips.points`."""
    by_app: bool = False
    """Whether the user calls by app. Otherwise the user hails in the street."""
    patience: float = float("inf")
    """The seconds for which this user waits."""
    outside_metres: float = 0.0
    """How far the ride goes on beyond the city. The vehicle comes back as far, empty."""
    taken_by: int | None = None
    """The vehicle that was hailed or sent. It becomes `vehicle` once the user boards."""
    picked_up: float | None = None
    dropped_off: float | None = None


class StatusChange(NamedTuple):
    """A row of `status.csv`."""

    time: float
    """Seconds from the run's start."""
    vehicle: int
    status: Status
    range_km: float | None
    """The range that is left; None for a vehicle that needs no charging."""


class Hour(NamedTuple):
    """A row of `hours.csv`. It counts only what is scored."""

    start: float
    """Seconds from the run's start, which may lie within the first hour."""
    time: str
    """The start of the hour on the city's clocks."""
    requests: int
    served: int
    served_within_target: int
    mean_wait_seconds: float | None
    """The mean over all requests, in which one who gave up waited their patience."""
    vehicles_on_duty: float
    """The mean over the hour."""
    empty_km: float


@dataclass(frozen=True, eq=False)
class Crowd:
    """A square of the city and a clock hour with far more pickups than history expects."""

    regions: Ints
    start: float
    """Seconds from the run's start."""
    end: float
    usual: float
    """The fleet's requests an hour that history expects there and then."""
    forecast: list[tuple[float, float]] = field(default_factory=list)
    """Around that hour: times, each with the requests an hour that the fleet forecast there."""


class TaxiCounter(NamedTuple):
    """The pickups that one taxi outside the fleet made in a region, in one slot."""

    slot: int
    taxi: int
    pickups: float


@dataclass(slots=True)
class Score:
    """How good the fleet's map was at one step."""

    step: int
    rmse: float
    unobserved_rmse: float | None
    log_density: float | None
    """The mean log predictive density of log(1 + count), over unobserved regions."""
    observed: int


@dataclass(slots=True)
class Frame:
    """The fleet's map at one step, for a replay. With requests, it is in requests an hour."""

    step: int
    demand: Floats
    log_variance: Floats
    owner: Ints
    truth: Floats
