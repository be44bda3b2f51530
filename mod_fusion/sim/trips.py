"""The trips that a run plays, whether recorded or drawn."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from mod_fusion.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Trips:
    """The trips of all taxis, in order of time. Plain arrays, so that they can go to a worker."""

    times: Floats
    """Seconds: from 1970 on the city's clocks if recorded, and from the run's start if drawn."""
    origins: Ints
    destinations: Ints
    """-1 where none was recorded."""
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

    def __len__(self) -> int:
        return len(self.times)

    def where(self, chosen: Bools | Ints) -> "Trips":
        """Some of these trips."""
        return replace(
            self,
            times=self.times[chosen],
            origins=self.origins[chosen],
            destinations=self.destinations[chosen],
            durations=self.durations[chosen],
            points=None if self.points is None else self.points[chosen],
        )
