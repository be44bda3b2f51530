"""The messages of the rate model: sweeps, pickups, their repair, and itineraries."""

from dataclasses import dataclass

from mod_fusion.protocol.limits import (
    MAX_BEACON_PICKUPS,
    MAX_ITINERARY,
    MAX_PAGE_PICKUPS,
    MAX_SWEEPS,
    MAX_TICK,
    MAX_VACANT_IN,
)
from mod_fusion.protocol.messages.base import OnboardMessage, RadioMessage
from mod_fusion.protocol.ticks import REGION_SHIFT, Page
from mod_fusion.protocol.validation import Validator, require, require_within
from mod_fusion.protocol.wire import (
    Float64,
    FloatArray,
    Int32,
    Int32s,
    UInt8s,
    UInt32,
    UInt32s,
    UInt64,
    UInt64s,
)


@dataclass(slots=True)
class Sweeps(RadioMessage):
    """A vehicle's beacon: its latest sweeps and pickups, and the digest of one page."""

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
    """All that the sender holds of one page, for peers that hold it differently."""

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
class Exposure(OnboardMessage):
    """The fleet's pickups and hours of exposure in each region, from gossip to fusion."""

    topic = "exposure"

    time: Float64
    pickups: FloatArray
    hours: FloatArray
    past_pickups: FloatArray
    past_hours: FloatArray

    def check(self, validator: Validator) -> None:
        require_within((self.time,), 0.0, MAX_TICK, "absurd age")
        for values in (self.pickups, self.hours, self.past_pickups, self.past_hours):
            require(len(values) == validator.region_count, "wrong size")
            require_within((values.min(), values.max()), 0.0, 1e9, "absurd count")


def _regions_of_page(number: int, validator: Validator) -> range:
    """The regions of a numbered page. Rejects a page that lies off the map."""
    page = Page.numbered(number)
    require(page.period <= MAX_TICK, "absurd age")
    validator.regions((page.regions.start,))
    return range(validator.region_count)[page.regions]
