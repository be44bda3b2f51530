"""How the evidence of the rate model is cut up: time into ticks and periods, regions into pages."""

from typing import NamedTuple

from mod_fusion.arrays import Ints
from mod_fusion.settings.vehicle import VehicleSettings

PERIOD = 32
"""Ticks in a period: the bits of one region's mask."""
PAGE_REGIONS = 64
PAGES_A_PERIOD = 65_536
"""What a period is multiplied by in a page's number."""
MAX_REACH = 256
"""The most ticks that one sweep looks back on, however patient users are."""


def tick_at(now: float, settings: VehicleSettings) -> int:
    """The steps since time 0. A moment just short of a step counts as it, because of rounding."""
    return max(int(now / settings.step_seconds + 1e-3), 0)


def is_date(seconds: float) -> bool:
    """Whether a time is after 2001, as that of a computer that has not set its clock is not."""
    return seconds >= 1e9


def reach(settings: VehicleSettings) -> int:
    """The ticks whose requests a sweep can still find waiting."""
    return min(settings.patience or MAX_REACH, MAX_REACH)


class Page(NamedTuple):
    """One period of `PAGE_REGIONS` consecutive regions."""

    period: int
    place: int
    """The page's index among those of its period."""

    @classmethod
    def numbered(cls, number: int) -> "Page":
        """The page that a message's number names."""
        return cls(*divmod(number, PAGES_A_PERIOD))

    @property
    def number(self) -> int:
        """The number that names this page in a message."""
        return self.period * PAGES_A_PERIOD + self.place

    @property
    def regions(self) -> slice:
        """The page's regions. The last page's slice may reach past the map."""
        return slice(self.place * PAGE_REGIONS, (self.place + 1) * PAGE_REGIONS)


REGION_SHIFT = 29
TICK_SHIFT = 24


class Serial:
    """The ranges of a pickup's serial, which counts up from one of these and so tells its kind."""

    BOARDED = 0
    CALLED = 64
    """A boarding that came of an app call, where booking is mixed. It exposes no street."""
    UNSWEPT = 128
    """A user who counts as demand alone: a caller never served, or a pickup reported very late."""
    RETRACTION = 255
    """Marks an entry that is no user, but withdraws its vehicle's pickups of about that time."""


def pickup_key(region: int, tick: int, serial: int, vehicle: int) -> int:
    """The number that tells a pickup from all others of its period. Keys sort by region."""
    return region << REGION_SHIFT | tick % PERIOD << TICK_SHIFT | serial << 16 | vehicle


def serial_of(keys: Ints) -> Ints:
    """The serial in each pickup's key."""
    return keys >> 16 & 0xFF


def vehicle_of(keys: Ints) -> Ints:
    """The vehicle in each pickup's key."""
    return keys & 0xFFFF
