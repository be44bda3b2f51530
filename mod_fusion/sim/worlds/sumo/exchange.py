"""What passes between the world and SUMO's process. Times are seconds from the run's start."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mod_fusion.city.georeference import Georeference
from mod_fusion.city.roads import RoadMap
from mod_fusion.settings.sim import SimSettings

COUNTS = (
    "walks",
    "walks_diverted",
    "regions_entered",
    "regions_off_walk",
    "regions_without_lanes",
    "missed_pickups",
    "requests_moved",
    "teleports",
    "stuck_taxis",
    "lost_taxis",
    "broken_rides",
)
"""What this world adds to the metrics. docs/sumo.md explains each."""


class Setup(NamedTuple):
    """The first order. Its answer is the report of step 0."""

    settings: SimSettings
    roads: RoadMap
    georeference: Georeference
    regions: list[int]
    """Where each taxi starts."""
    tripinfo: Path


class NewUser(NamedTuple):
    """A user who appears in this step."""

    number: int
    time: float
    origin: int
    destination: int
    points: Sequence[float] | None
    """The recorded x and y of both ends; NaN where none was recorded."""


class Step(NamedTuple):
    """The order to play one step."""

    until: float
    walks: dict[int, tuple[int, ...]]
    """The new walks, by vehicle."""
    calls: list[NewUser]


class Moved(NamedTuple):
    """A taxi entered a region, or is at this point of the `map` frame as the step ends."""

    vehicle: int
    x: float
    y: float


class Hired(NamedTuple):
    """A taxi was hailed or sent."""

    vehicle: int
    number: int


class Boarded(NamedTuple):
    """A taxi's user got in, for a ride that should last `seconds`."""

    vehicle: int
    time: float
    seconds: float


class Alighted(NamedTuple):
    """A taxi's user got out."""

    vehicle: int
    time: float


class GaveUp(NamedTuple):
    """A user left."""

    number: int


class Missed(NamedTuple):
    """A taxi's user left before it came."""

    vehicle: int


Event = Moved | Hired | Boarded | Alighted | GaveUp | Missed


class Report(NamedTuple):
    """What happened in a step, in order, and the totals so far."""

    events: list[Event]
    empty_metres: float
    counts: dict[str, float]
    begin: float
    """SUMO's own clock at the run's start."""
