"""A run's seconds, written as the city's date and time of day."""

import math
from dataclasses import dataclass
from datetime import date, timedelta

from mod_fusion.city.calendar import Calendar
from mod_fusion.report.words import duration
from mod_fusion.sim.metrics import Run

MINUTE, HOUR, DAY = 60, 3600, 86_400
ROUND_SECONDS = (
    *(1, 2, 5, 10, 15, 30),
    *(MINUTE * count for count in (1, 2, 5, 10, 15, 30)),
    *(HOUR * count for count in (1, 2, 3, 6, 12)),
    *(DAY * count for count in (1, 2, 7, 14, 28)),
)
MAX_TICKS = 8
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class PageClock:
    """Formats a run's seconds as dates and times for a report.

    The paper's world has no time of day, so its times count from the run's start.
    """

    calendar: Calendar
    has_dates: bool = False
    has_time_of_day: bool = True
    has_days: bool = False
    """Whether a time of day alone would be ambiguous, because the run passes a midnight."""

    @classmethod
    def of(cls, run: Run) -> "PageClock":
        """The clock on which a run was played."""
        settings = run.settings
        if not settings.has_requests:
            return cls(Calendar(), has_time_of_day=False)
        calendar = Calendar(run.timezone or "", settings.clock_offset, settings.first_day)
        ends_at = calendar.time_of_day(0) + run.steps * settings.step_seconds
        return cls(calendar, bool(settings.first_day), has_days=ends_at > DAY)

    def time(self, seconds: float, exact: bool = False) -> str:
        """The time of day, such as "18:00", or "18:00:30" if `exact`."""
        minutes, second = divmod(self._local(seconds) % DAY, MINUTE)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if exact else "")

    def day(self, seconds: float, in_full: bool = False) -> str:
        """The day, such as "Sat 24 May" or "Saturday 24 May 2008"; "day 2" with no calendar."""
        days = self._local(seconds) // DAY
        if not self.has_dates or days > (date.max - _EPOCH).days:
            return f"day {days - self._local(0) // DAY + 1}"
        day = _EPOCH + timedelta(days)
        return f"{day:%A} {day.day} {day:%B %Y}" if in_full else f"{day:%a} {day.day} {day:%b}"

    def moment(self, seconds: float, exact: bool = False) -> str:
        """A moment as text, such as "Sat 24 May, 18:00".

        The day is left out if it is not needed.
        """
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
        if not self.has_dates:
            start = f" from {self.time(0)}" if self.has_time_of_day else ""
            return f"for {duration(seconds)}{start}"
        first, last = (self.day(moment, in_full=True) for moment in (0, seconds))
        if first == last:
            return f"on {first}, from {self.time(0)} to {self.time(seconds)}"
        return f"from {first}, {self.time(0)}, to {last}, {self.time(seconds)}"

    def round_moments(self, start: float, end: float, every: float) -> list[float]:
        """The moments from `start` to `end` at which the clock shows a multiple of `every`."""
        offset = self._local(0)
        counts = range(math.floor((offset + start) / every), math.ceil((offset + end) / every) + 1)
        moments = [count * every - offset for count in counts]
        if every > HOUR:  # daylight saving moves midnight, but not the start of an hour
            moments = [at - (self._local(at) - offset - at) for at in moments]
        return [at for at in moments if start <= at <= end]

    def ticks(self, start: float, end: float) -> list[tuple[float, str]]:
        """The moments and labels of a time axis."""
        every = round_interval((end - start) / MAX_TICKS)
        return [(at, self._tick_label(at, every)) for at in self.round_moments(start, end, every)]

    def _local(self, seconds: float) -> int:
        return round(self.calendar.local_seconds(seconds))

    def _tick_label(self, seconds: float, every: float) -> str:
        if not self.has_time_of_day:
            return duration(seconds).removesuffix(" min" if seconds > HOUR else "")
        is_midnight = self._local(seconds) % DAY == 0
        if every < DAY and not (is_midnight and self.has_days):
            return self.time(seconds, exact=every < MINUTE)
        # Two words, "Sat 24" or "24 May", are all that fits under a chart on a phone.
        words = self.day(seconds).split()
        return " ".join(words[:2] if every < 7 * DAY else words[-2:])


def round_interval(least: float) -> float:
    """The shortest round interval, such as 5 minutes or 2 hours, of at least `least` seconds."""
    longest = ROUND_SECONDS[-1]
    return next((n for n in ROUND_SECONDS if n >= least), longest * math.ceil(least / longest))
