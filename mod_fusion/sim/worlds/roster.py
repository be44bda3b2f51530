"""How many vehicles should be on duty at each moment of a run."""

from mod_fusion.city.calendar import Calendar, clock_text
from mod_fusion.city.city import City
from mod_fusion.city.clock import DAY
from mod_fusion.city.shifts import read_shifts
from mod_fusion.errors import InputError
from mod_fusion.protocol.geography import Geography
from mod_fusion.settings.sim import SimSettings


class Roster:
    """The table of shifts, on the run's clock. Refuses a table that misses the run."""

    def __init__(self, city: City, settings: SimSettings) -> None:
        self._shifts = shifts = read_shifts(settings.shifts, city.timezone)
        self._calendar: Calendar = Geography.of(city, settings).calendar
        self.warnings: list[str] = []
        if (most := int(shifts.vehicles.max())) > settings.vehicles:
            self.warnings.append(
                f"shifts: up to {most} should be on duty, but vehicles is {settings.vehicles}"
            )
        if shifts.is_daily:
            return
        if not settings.first_day:
            raise InputError(
                f"shifts: {settings.shifts} has dates, but this run has none; give times of day "
                "alone, or set first_day"
            )
        start, end = map(
            self._calendar.local_seconds, (0.0, settings.steps * settings.step_seconds)
        )
        first, last = shifts.times[[0, -1]].tolist()
        spans = (
            f"{settings.shifts} runs from {clock_text(first)} to {clock_text(last)}, "
            f"and the run from {clock_text(start)} to {clock_text(end)}"
        )
        if first > end or (last < start - DAY and len(shifts.times) > 1):
            raise InputError(f"shifts: they lie outside the run: {spans}")
        if first > start + settings.step_seconds:
            self.warnings.append(f"shifts: the first row also holds before its time, since {spans}")

    def wanted(self, now: float) -> int:
        """The number of vehicles that should be on duty, `now` seconds into the run."""
        return self._shifts.on_duty(self._calendar.local_seconds(now))
