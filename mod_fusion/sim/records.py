"""The plain records that worlds and scoring share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mod_fusion.arrays import Floats, Ints


@dataclass(slots=True)
class User:
    """One user, from appearing to being picked up or giving up. Times are steps."""

    region: int
    appeared: int
    left: int | None = None
    vehicle: int | None = None
    """None while waiting, and after giving up."""
    cruise: int = 0
    """The steps for which that vehicle had been vacant."""
    in_surge: bool = False
    """Appeared in the surge's regions while it lasted."""


@dataclass(slots=True, eq=False, kw_only=True)
class Request(User):
    """A user with somewhere to go. These times are seconds from the run's start."""

    number: int
    time: float
    """When it was made. `appeared` is the first step at or after that."""
    destination: int
    duration: float | None
    """The ride's recorded length, if it has one."""
    points: Sequence[float] | None = None
    """As a row of `Trips.points`."""
    taken_by: int | None = None
    """The vehicle that was hailed or sent. It becomes `vehicle` once the user boards."""
    picked_up: float | None = None
    dropped_off: float | None = None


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
    """The fleet's map at one step, for a replay."""

    step: int
    demand: Floats
    log_variance: Floats
    owner: Ints
    truth: Floats
