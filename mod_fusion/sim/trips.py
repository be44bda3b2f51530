"""The trips that a run plays, whether recorded or drawn."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from mod_fusion.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Trips:
    """The trips of all taxis, in order of time. Plain arrays, so that they can go to a worker."""

    times: Floats
    """Each trip's start in seconds: local seconds from 1970 as read, and run time as played."""
    origins: Ints
    destinations: Ints
    """Each trip's destination region; -1 if none was recorded, or the trip leaves the city."""
    durations: Floats
    """Each trip's duration in seconds; NaN where none was recorded."""
    points: Floats | None = None
    """(trips, 4): the recorded x and y of both ends, in metres; NaN where none was recorded."""
    has_calendar: bool = True
    """False if the files give times of day, but no real dates."""
    dropped: Mapping[str, int] = field(default_factory=dict)
    """How many rows of the trip files were dropped, by reason."""
    notes: tuple[str, ...] = ()
    """The trip reader's remarks on how it read the files."""
    leaves: Bools | None = None
    """Whether each trip ends outside the city, at its end in `points`. None if no trip does."""
    utc_offsets: Floats | None = None
    """The seconds by which the city's clocks were ahead of UTC at each trip, if that is known."""
    timezone: str = ""
    """The name of the time zone that the trips' local times are in, or "" if it is unknown."""
    reading: Mapping[str, Any] = field(default_factory=dict)
    """Which columns gave each quantity, how many values were not read, and the median ride."""
    warnings: tuple[str, ...] = ()
    """Warnings about what the trip reader may have misread."""
    gaps: tuple[tuple[float, float], ...] = ()
    """The first and last second of each long stretch of the run that has no recorded trips."""

    def __len__(self) -> int:
        return len(self.times)

    def in_gap(self, now: float) -> bool:
        """Whether the step that ends at this second of a run lies in a gap, and is not scored."""
        place = bisect_left(self.gaps, (now,))
        return place > 0 and now <= self.gaps[place - 1][1]

    def seconds_in_gaps(self, since: float, until: float) -> float:
        """How much of the time between two seconds of a run lies in gaps."""
        return sum(max(min(last, until) - max(first, since), 0.0) for first, last in self.gaps)

    def summary(self) -> dict[str, Any]:
        """A summary of how these trips were read, for a run's `metrics.json`."""
        return {"used": len(self), "dropped": dict(self.dropped), "reading": dict(self.reading)}

    def where(self, chosen: Bools | Ints) -> "Trips":
        """The trips that a mask or an array of indices selects."""
        return replace(
            self,
            times=self.times[chosen],
            origins=self.origins[chosen],
            destinations=self.destinations[chosen],
            durations=self.durations[chosen],
            points=None if self.points is None else self.points[chosen],
            leaves=None if self.leaves is None else self.leaves[chosen],
            utc_offsets=None if self.utc_offsets is None else self.utc_offsets[chosen],
        )
