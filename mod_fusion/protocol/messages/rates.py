"""The rate model's messages: pickups and exposure, their repair, itineraries and faults."""

from dataclasses import dataclass

from mod_fusion.protocol.limits import (
    MAX_BEACON_PICKUPS,
    MAX_ITINERARY,
    MAX_PAGE_PICKUPS,
    MAX_RELAYED,
    MAX_SECONDS,
    MAX_SWEEPS,
    MAX_TICK,
    MAX_VACANT_IN,
)
from mod_fusion.protocol.messages.base import (
    MAX_VEHICLE_ID,
    NOWHERE,
    OnboardMessage,
    RadioMessage,
    TopicMessage,
)
from mod_fusion.protocol.ticks import PAGE_REGIONS, REGION_SHIFT, Page
from mod_fusion.protocol.validation import Validator, require, require_seconds, require_within
from mod_fusion.protocol.wire import (
    Bool,
    Float64,
    Float64s,
    FloatArray,
    Int32,
    Int32s,
    UInt8s,
    UInt32,
    UInt32s,
    UInt64,
    UInt64s,
)

MAX_PAST_PAGES = 16
"""The most pages of long-term sums that one `PastPage` request covers."""
MAX_PAST_HOURS = 240.0
"""Upper limit on a region's hours of exposure in the long-term sums, which fade in a week."""
MAX_STRIKES = 64
"""The most vehicles that a fleet can list as struck, that is, disregarded by operator's order."""


@dataclass(slots=True)
class Sweeps(RadioMessage):
    """A vehicle's periodic broadcast: its latest sweeps and pickups, and one page's digest.

    A sweep is a visit to a region that found no user.
    """

    topic = "fleet/sweeps"

    tick: UInt64
    page: UInt64
    digest: UInt32
    regions: Int32s
    ages: UInt8s
    pickup_regions: Int32s
    pickup_ages: UInt32s
    pickup_serials: UInt8s

    def check_body(self, validator: Validator) -> None:
        pickups = len(self.pickup_regions)
        require(
            len(self.regions) == len(self.ages) <= MAX_SWEEPS
            and len(self.pickup_ages) == len(self.pickup_serials) == pickups
            and pickups <= MAX_BEACON_PICKUPS,
            "wrong size",
        )
        require(self.tick <= MAX_TICK, "absurd age")
        validator.regions(self.regions + self.pickup_regions)
        _regions_of_page(self.page, validator)


@dataclass(slots=True)
class SweepPage(RadioMessage):
    """The sender's exposure and pickups for one `Page`, sent to peers whose copy differs."""

    topic = "fleet/sweep_pages"

    page: UInt64
    exposed: UInt32s
    pickups: UInt64s

    def check_body(self, validator: Validator) -> None:
        regions = _regions_of_page(self.page, validator)
        require(len(self.exposed) in (0, len(regions)), "wrong size")
        require(len(self.pickups) <= MAX_PAGE_PICKUPS, "wrong size")
        require(all(key >> REGION_SHIFT in regions for key in self.pickups), "unknown region")


@dataclass(slots=True)
class Itinerary(RadioMessage):
    """Where the sender will be at each coming tick, or where its ride ends."""

    topic = "fleet/itineraries"

    tick: UInt64
    vacant_in: Int32
    regions: Int32s

    def check_body(self, validator: Validator) -> None:
        require(len(self.regions) <= MAX_ITINERARY, "wrong size")
        require(self.tick <= MAX_TICK, "absurd age")
        require_within((self.vacant_in,), 0, MAX_VACANT_IN, "absurd age")
        validator.regions(self.regions)


@dataclass(slots=True)
class RelayedItineraries(RadioMessage):
    """Where the vehicles that the sender knows of will be vacant, for peers out of their range."""

    topic = "fleet/relayed_itineraries"

    tick: UInt64
    vehicles: Int32s
    ages: UInt8s
    vacant_in: Int32s
    regions: Int32s

    def check_body(self, validator: Validator) -> None:
        sizes = {len(each) for each in (self.vehicles, self.ages, self.vacant_in, self.regions)}
        require(len(sizes) == 1 and sizes.pop() <= MAX_RELAYED, "wrong size")
        require(self.tick <= MAX_TICK, "absurd age")
        require_within(self.vehicles, 0, MAX_VEHICLE_ID, "absurd id")
        require_within(self.vacant_in, 0, MAX_VACANT_IN, "absurd age")
        require_within(self.regions, NOWHERE, validator.region_count - 1, "unknown region")


@dataclass(slots=True)
class PastPage(RadioMessage):
    """One page of the sender's long-term sums, or a request for such pages."""

    topic = "fleet/past_pages"
    may_broadcast = False
    bursts = True

    period: UInt64
    place: Int32
    is_request: Bool
    pickups: Float64s
    hours: Float64s

    def check_body(self, validator: Validator) -> None:
        require(self.period <= MAX_TICK, "absurd age")
        validator.regions((self.place * PAGE_REGIONS,))
        regions = range(validator.region_count)[Page(0, self.place).regions]
        sizes = range(1, MAX_PAST_PAGES + 1) if self.is_request else (0, len(regions))
        require(len(self.pickups) == len(self.hours) and len(self.hours) in sizes, "wrong size")
        summed = PAGE_REGIONS if self.is_request else 1
        require_within(self.pickups, 0.0, 1e7 * summed, "absurd count")
        require_within(self.hours, 0.0, MAX_PAST_HOURS * summed, "absurd count")


@dataclass(slots=True)
class StrikeOrder(TopicMessage):
    """An operator's order to disregard one vehicle's evidence, or to count it again."""

    topic = "fleet/strike"

    vehicle: Int32
    lift: Bool

    def check(self, validator: Validator) -> None:
        require(0 <= self.vehicle <= MAX_VEHICLE_ID, "absurd id")


@dataclass(slots=True)
class Strikes(RadioMessage):
    """The vehicles that an operator has ordered disregarded, for peers that missed the orders."""

    topic = "fleet/strikes"

    vehicles: Int32s
    versions: UInt32s
    until: Float64s

    def check_body(self, validator: Validator) -> None:
        size = len(self.vehicles)
        require(len(self.versions) == len(self.until) == size <= MAX_STRIKES, "wrong size")
        require_within(self.vehicles, 0, MAX_VEHICLE_ID, "absurd id")
        require_within(self.versions, 1, 2**31, "absurd sequence number")
        require_seconds(*self.until)


@dataclass(slots=True)
class ClockCorrection(RadioMessage):
    """The seconds that the sender adds to its own clock, in order to keep its peers' time."""

    topic = "fleet/clock_corrections"

    seconds: Float64

    def check_body(self, validator: Validator) -> None:
        require_within((self.seconds,), -MAX_SECONDS, MAX_SECONDS, "absurd age")


@dataclass(slots=True)
class Stall(OnboardMessage):
    """Tells gossip that the vehicle is stuck in a region, so its poses must not add exposure."""

    topic = "stall"
    bursts = True

    region: Int32

    def check(self, validator: Validator) -> None:
        validator.regions((self.region,))


@dataclass(slots=True)
class Exposure(OnboardMessage):
    """The fleet's pickups and hours of exposure in each region, from gossip to fusion."""

    topic = "exposure"

    time: Float64
    pickups: FloatArray
    hours: FloatArray
    past_pickups: FloatArray
    past_hours: FloatArray

    def check(self, validator: Validator) -> None:
        sums = self.pickups, self.hours, self.past_pickups, self.past_hours
        _check_sums(self.time, sums, validator)


@dataclass(slots=True)
class LatestExposure(OnboardMessage):
    """Each region's pickups and exposure, decayed so quickly that a surge in demand shows."""

    topic = "latest_exposure"

    time: Float64
    pickups: FloatArray
    hours: FloatArray

    def check(self, validator: Validator) -> None:
        _check_sums(self.time, (self.pickups, self.hours), validator)


def _check_sums(time: float, sums: tuple[FloatArray, ...], validator: Validator) -> None:
    require_within((time,), 0.0, MAX_TICK, "absurd age")
    for values in sums:
        require(len(values) == validator.region_count, "wrong size")
        require_within((values.min(), values.max()), 0.0, 1e9, "absurd count")


def _regions_of_page(number: int, validator: Validator) -> range:
    """The regions of a numbered page. Rejects a page that lies off the map."""
    page = Page.numbered(number)
    require(page.period <= MAX_TICK, "absurd age")
    validator.regions((page.regions.start,))
    return range(validator.region_count)[page.regions]
