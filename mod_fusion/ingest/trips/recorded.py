"""The trips that were read from files. Importing this needs no extra."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.city.summary import DROP_REASONS

DROPOFF_REASONS = {
    "dropoff_unknown_zone": "ending in an unknown zone",
    "dropoff_zero_position": "ending at 0/0",
    "dropoff_outside_box": "ending outside the box",
    "dropoff_off_roads": "ending off the roads",
}
TRIP_DROP_REASONS = DROP_REASONS | {"cancelled": "cancelled"} | DROPOFF_REASONS
"""Each reason for dropping a trip, and the words that follow its count in a message."""


@dataclass(frozen=True, eq=False)
class RecordedTrips:
    """Trips in the order in which they began. Simultaneous ones keep the order of the files."""

    times: Floats
    """(trips,): each pickup's time, in seconds since the city's clocks showed 1970-01-01."""
    utc_offsets: Floats | None
    """(trips,): the seconds by which the city's clocks were ahead of UTC, or None if unknown."""
    origins: Ints
    """(trips,): the region in which each trip starts."""
    destinations: Ints
    """(trips,): each trip's last region, or -1 if none was recorded or it leaves the city."""
    durations: Floats
    """(trips,): each trip's duration in seconds, or NaN where no credible one was recorded."""
    origin_points: Floats
    """(trips, 2): each pickup's position, in metres east and north in the `map` frame."""
    destination_points: Floats
    """(trips, 2): each drop-off's position in the `map` frame, or NaN if it is unknown."""
    leaves: Bools
    """(trips,): whether the trip ends outside the city's box."""
    counts: dict[str, int]
    """The number of trips `read`, then those `used` and those dropped by `TRIP_DROP_REASONS`."""
    has_calendar: bool = True
    """Whether the dates are certain. If not, only the differences between times are."""
    timezone: str = ""
    """The name of the zone of the city's clocks, if it is known."""
    reading: dict[str, str | float | None] = field(default_factory=dict)
    """Which columns gave each quantity, how many values were not read, and the median ride."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out, for the user to read."""
    warnings: tuple[str, ...] = ()
    """What was probably misread, each with the option that settles it."""

    def __len__(self) -> int:
        return len(self.times)

    def describe(self) -> str:
        """One line that says how many trips were read, used, and dropped for each reason."""
        dropped = "".join(
            f", {self.counts[reason]:,} {label}"
            for reason, label in TRIP_DROP_REASONS.items()
            if self.counts.get(reason)
        )
        return f"{self.counts['read']:,} trips read: {len(self):,} used{dropped}"

    def describe_reading(self) -> Iterator[str]:
        """Lines that say which columns gave each quantity, and one on the median ride."""
        reading = self.reading
        instead = {
            "destination": (reading["destinations_drawn"], "drawn from the city's drop-offs"),
            "duration": (reading["durations_driven"], "take as long as the drive"),
        }
        for quantity in ("time", "origin", "destination", "duration"):
            count, fate = instead.get(quantity, (0, ""))
            missing = f"; {count:,} {fate}" if count else ""
            yield f"  {quantity}: {reading[quantity] or 'not read'}{missing}"
        if reading["cancelled"]:
            yield f"  cancelled: {reading['cancelled']}"
        figures = {
            "median_ride_seconds": "{:,.0f} s",
            "median_ride_km": "{:,.1f} km in a straight line",
            "median_speed_kmh": "{:,.1f} km/h along it",
        }
        if known := [text.format(reading[key]) for key, text in figures.items() if reading[key]]:
            yield f"  median ride: {', '.join(known)}"
