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
"""The names of the counters that the SUMO world adds to the metrics; see docs/sumo.md."""


class Setup(NamedTuple):
    """The first message to SUMO's process, which answers with the `Report` of step 0."""

    settings: SimSettings
    roads: RoadMap
    georeference: Georeference
    regions: list[int]
    """The region in which each taxi starts."""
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
    """The recorded x and y of the origin and destination; NaN where none was recorded."""
    by_app: bool
    patience: float
    """The seconds for which the user waits."""


class Step(NamedTuple):
    """The message that tells SUMO's process to play one step."""

    until: float
    walks: dict[int, tuple[int, ...]]
    """The new walks, by vehicle."""
    users: list[NewUser]
    assignments: dict[int, int]
    """For each vehicle that has an app call to fetch, now or after its ride, the call's number."""
    departures: dict[int, float]
    """For each vehicle that was assigned its call during this step, the time of assignment."""
    resting: set[int]
    """The vehicles that neither cruise nor take hails, as they are off duty or soon will be."""


class Enquiry(NamedTuple):
    """Asks SUMO's process, between two steps, how soon each taxi could pick up a caller."""

    number: int


class ArrivalTimes(NamedTuple):
    """Each taxi's estimated time to a caller: the answer to an `Enquiry`."""

    seconds: Floats
    """(vehicles,): the seconds to the caller; infinite for a taxi that would be too late."""


class Moved(NamedTuple):
    """A taxi's position in the `map` frame, as it enters a region or as the step ends."""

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
    """The answer of SUMO's process to a step: its events in order, and the totals so far."""

    events: list[Event]
    empty_metres: float
    counts: dict[str, float]
    begin: float
    """SUMO's own clock at the run's start."""
    traffic_until: float | None
    """When the scenario's own vehicles were last on the streets; None if they never were."""
