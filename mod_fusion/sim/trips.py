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
    """Seconds: from 1970 on the city's clocks as read, and from the run's start as played."""
    origins: Ints
    destinations: Ints
    """-1 where none was recorded, or the trip leaves the city."""
    durations: Floats
    """Seconds; NaN where none was recorded."""
    points: Floats | None = None
    """(trips, 4): the recorded x and y of both ends, in metres; NaN where none was recorded."""
    has_calendar: bool = True
    """False if the files give times of day, but no real dates."""
    dropped: Mapping[str, int] = field(default_factory=dict)
    """The rows of the files that are no trips, by reason."""
    notes: tuple[str, ...] = ()
    """What the reader had to say."""
    leaves: Bools | None = None
    """Which trips end outside the city, at their place in `points`. None if none does."""
    utc_offsets: Floats | None = None
    """The seconds by which the city's clocks were ahead of UTC at each trip, if that is known."""
    timezone: str = ""
    """The name of the zone of those clocks, if it is known."""
    reading: Mapping[str, Any] = field(default_factory=dict)
    """Which columns gave each quantity, how many values were not read, and the median ride."""
    warnings: tuple[str, ...] = ()
    """What the reader may have got wrong."""
    gaps: tuple[tuple[float, float], ...] = ()
    """As played: the first and last second of each long stretch that the record does not cover."""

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
        """What a run's results keep of how these trips were read."""
        return {"used": len(self), "dropped": dict(self.dropped), "reading": dict(self.reading)}

    def where(self, chosen: Bools | Ints) -> "Trips":
        """A selection of these trips."""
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
