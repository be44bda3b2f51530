"""What passes between the world and SUMO's process. Times are seconds from the run's start."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mod_fusion.arrays import Floats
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
    "seconds_without_traffic",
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
    begin: float | None
    """The time at which SUMO's clock starts; None for the scenario's own."""


class NewUser(NamedTuple):
    """A user who appears in this step."""

    number: int
    time: float
    origin: int
    destination: int
    points: Sequence[float] | None
    """The recorded x and y of both ends; NaN where none was recorded."""
    by_app: bool
    patience: float
    """The seconds for which the user waits."""


class Step(NamedTuple):
    """The order to play one step."""

    until: float
    walks: dict[int, tuple[int, ...]]
    """The new walks, by vehicle."""
    users: list[NewUser]
    assignments: dict[int, int]
    """For each vehicle that has an app call to fetch, now or after its ride, the call's number."""
    departures: dict[int, float]
    """For a vehicle that was given its call in the course of this step, when that was."""
    resting: set[int]
    """The vehicles that neither cruise nor take hails, as they are off duty or soon will be."""


class Enquiry(NamedTuple):
    """The question, between two steps, of how soon each taxi could board a caller."""

    number: int


class ArrivalTimes(NamedTuple):
    """The answer to an `Enquiry`."""

    seconds: Floats
    """(vehicles,): infinite for a taxi that would not be in time."""


class Moved(NamedTuple):
    """A taxi entered a region, or is at this point of the `map` frame as the step ends."""

    vehicle: int
    x: float
    y: float


class Hailed(NamedTuple):
    """A vacant taxi was hailed."""

    vehicle: int
    number: int
    time: float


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
    """A user left without a ride."""

    number: int
    time: float


Event = Moved | Hailed | Boarded | Alighted | GaveUp


class Report(NamedTuple):
    """What happened in a step, in order, and the totals so far."""

    events: list[Event]
    empty_metres: float
    counts: dict[str, float]
    begin: float
    """SUMO's own clock at the run's start."""
    traffic_until: float | None
    """When the scenario's own vehicles were last on the streets; None if they never were."""
