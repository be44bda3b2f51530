"""How the evidence of the rate model is cut up: time into ticks and periods, regions into pages."""

from typing import NamedTuple

from mod_fusion.arrays import Ints
from mod_fusion.settings.vehicle import VehicleSettings

PERIOD = 32
"""The ticks in a period. Each is one bit of a region's 32-bit exposure mask."""
PAGE_REGIONS = 64
PAGES_A_PERIOD = 65_536
"""The stride of page numbers: a page's number is period * `PAGES_A_PERIOD` + its index."""
MAX_REACH = 256
"""The most earlier ticks that one visit to a region exposes, however patient users are."""


def tick_at(now: float, settings: VehicleSettings) -> int:
    """The tick of a time: whole steps since time 0, with a small allowance for rounding."""
    return max(int(now / settings.step_seconds + 1e-3), 0)


def is_date(seconds: float) -> bool:
    """Whether a Unix time is after 2001, which shows that the computer's clock has been set."""
    return seconds >= 1e9


def reach(settings: VehicleSettings) -> int:
    """How many ticks back a visit to a region can still find a user waiting: users' patience."""
    return min(settings.patience or MAX_REACH, MAX_REACH)


class Page(NamedTuple):
    """The unit in which evidence is compared and repaired: one period of 64 consecutive regions."""

    period: int
    place: int
    """The page's index among those of its period."""

    @classmethod
    def numbered(cls, number: int) -> "Page":
        """The page with this number, as messages give it. The inverse of `number`."""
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
    """The first serial number of each kind of pickup, so that a pickup's serial tells its kind."""

    BOARDED = 0
    CALLED = 64
    """A boarding from an app call under mixed booking. It adds no exposure to its region."""
    UNSWEPT = 128
    """Demand that adds no exposure: a caller never served, or a pickup reported very late."""
    RETRACTION = 255
    """A marker that withdraws its vehicle's pickups of this period and of the two next to it."""


def pickup_key(region: int, tick: int, serial: int, vehicle: int) -> int:
    """Pack a pickup into an integer key that is unique within its period. Keys sort by region."""
    return region << REGION_SHIFT | tick % PERIOD << TICK_SHIFT | serial << 16 | vehicle


def serial_of(keys: Ints) -> Ints:
    """The serial in each pickup's key."""
    return keys >> 16 & 0xFF


def vehicle_of(keys: Ints) -> Ints:
    """The vehicle in each pickup's key."""
    return keys & 0xFFFF
