"""A run's seconds, written as the city's date and time of day."""

import math
from dataclasses import dataclass
from datetime import date, timedelta

from mod_fusion.report.words import duration
from mod_fusion.settings.sim import SimSettings

MINUTE, HOUR, DAY = 60, 3600, 86_400
ROUND_SECONDS = (
    *(1, 2, 5, 10, 15, 30),
    *(MINUTE * count for count in (1, 2, 5, 10, 15, 30)),
    *(HOUR * count for count in (1, 2, 3, 6, 12)),
    *(DAY * count for count in (1, 2, 7, 14, 28)),
)
MAX_TICKS = 8


@dataclass(frozen=True)
class PageClock:
    """Names the moments of a run. The paper's world has no clock, and counts from its start."""

    offset: float = 0.0
    """Seconds from the first day's midnight to the run's start."""
    first_day: date | None = None
    has_time_of_day: bool = True
    has_days: bool = False
    """Whether a time of day alone would be ambiguous, because the run passes a midnight."""

    @classmethod
    def of(cls, settings: SimSettings, seconds: float) -> "PageClock":
        """The clock of a run that lasted so many seconds."""
        if not settings.has_requests:
            return cls(has_time_of_day=False)
        first_day = date.fromisoformat(settings.first_day) if settings.first_day else None
        offset = settings.clock_offset if first_day else settings.clock_offset % DAY
        return cls(offset, first_day, has_days=offset % DAY + seconds > DAY)

    def time(self, seconds: float, exact: bool = False) -> str:
        """The time of day, such as "18:00", or "18:00:30" if `exact`."""
        minutes, second = divmod(round(self.offset + seconds) % DAY, MINUTE)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if exact else "")

    def day(self, seconds: float, in_full: bool = False) -> str:
        """The day, such as "Sat 24 May" or "Saturday 24 May 2008"; "day 2" with no calendar."""
        days = round(self.offset + seconds) // DAY
        if self.first_day is None or days > (date.max - self.first_day).days:
            return f"day {days + 1}"
        day = self.first_day + timedelta(days)
        return f"{day:%A} {day.day} {day:%B %Y}" if in_full else f"{day:%a} {day.day} {day:%b}"

    def moment(self, seconds: float, exact: bool = False) -> str:
        """A moment, such as "Sat 24 May, 18:00". It has its day only where that is needed."""
        if not self.has_time_of_day:
            minutes, second = divmod(round(seconds), MINUTE)
            return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
        time = self.time(seconds, exact)
        return f"{self.day(seconds)}, {time}" if self.has_days else time

    def span(self, start: float, end: float) -> str:
        """A stretch of time, such as "Sat 24 May, 18:00 to 19:00"."""
        exact = end - start < MINUTE
        until = self.time(end, exact) if end - start < DAY else self.moment(end)
        return f"{self.moment(start, exact)} to {until}"

    def whole_run(self, seconds: float) -> str:
        """When a run took place, such as "on Friday 1 March 2013, from 08:00 to 12:00"."""
        if not self.has_time_of_day or self.first_day is None:
            start = f" from {self.time(0)}" if self.has_time_of_day else ""
            return f"for {duration(seconds)}{start}"
        first, last = (self.day(moment, in_full=True) for moment in (0, seconds))
        if first == last:
            return f"on {first}, from {self.time(0)} to {self.time(seconds)}"
        return f"from {first}, {self.time(0)}, to {last}, {self.time(seconds)}"

    def round_moments(self, start: float, end: float, every: float) -> list[float]:
        """The moments from `start` to `end` at which the clock shows a multiple of `every`."""
        first = math.ceil((self.offset + start) / every)
        last = math.floor((self.offset + end) / every)
        return [count * every - self.offset for count in range(first, last + 1)]

    def ticks(self, start: float, end: float) -> list[tuple[float, str]]:
        """The moments and labels of a time axis."""
        every = round_interval((end - start) / MAX_TICKS)
        return [(at, self._tick_label(at, every)) for at in self.round_moments(start, end, every)]

    def _tick_label(self, seconds: float, every: float) -> str:
        if not self.has_time_of_day:
            return duration(seconds).removesuffix(" min" if seconds > HOUR else "")
        is_midnight = round(self.offset + seconds) % DAY == 0
        if every >= DAY or (is_midnight and self.has_days):
            return self.day(seconds)
        return self.time(seconds, exact=every < MINUTE)


def round_interval(least: float) -> float:
    """The shortest round length of time that is at least so many seconds."""
    longest = ROUND_SECONDS[-1]
    return next((n for n in ROUND_SECONDS if n >= least), longest * math.ceil(least / longest))
