"""From a vehicle's clock to the city's time of day and day of the week."""

from datetime import date, datetime, timedelta
from functools import lru_cache

from mod_fusion.city.clock import DAY, HOUR, to_local, to_unix, weekday_of

UNIX_FROM = 1e9
"""A clock that reads more than this is in Unix time. A simulation's clock starts from 0."""
_CHANGE_SECONDS = 900.0
"""Daylight saving begins and ends only at multiples of this in Unix time."""


class Calendar:
    """Converts a vehicle's clock to the city's local time, with its daylight saving.

    Args:
        zone: The city's IANA time zone, or "" if it has none.
        offset: Seconds to add to the clock. On a real vehicle, any but 0 replaces the zone.
        first_day: The ISO date on which a simulation's clock starts, or "".
    """

    def __init__(self, zone: str = "", offset: float = 0.0, first_day: str = "") -> None:
        self._zone, self._offset = zone, offset
        self._midnight = 0.0
        self._is_dated = bool(first_day)
        if first_day:
            self._midnight = (date.fromisoformat(first_day) - date(1970, 1, 1)).days * DAY
        self._start = self._midnight + offset
        self._unix_start = to_unix(self._start, zone)
        self._from_midnight = lru_cache(2)(self._seconds_from_midnight)

    def local_seconds(self, now: float) -> float:
        """Seconds from 1970 on the city's clocks. An undated simulation starts on 1970-01-01."""
        return self._midnight + self._from_midnight(now)

    def time_of_day(self, now: float) -> float:
        """Seconds from the city's last midnight."""
        return self._from_midnight(now) % DAY

    def hour(self, now: float) -> int:
        """The hour of the city's day, from 0 to 23."""
        return int(self.time_of_day(now) // HOUR)

    def weekday(self, now: float) -> int | None:
        """The day of the week, from 0 for Monday, or None if the clock has no date."""
        return weekday_of(self.local_seconds(now)) if self._is_dated or now > UNIX_FROM else None

    def text(self, now: float) -> str:
        """The local date and time in ISO form, to the second."""
        return clock_text(self.local_seconds(now))

    def _seconds_from_midnight(self, now: float) -> float:
        shifted = now + self._offset
        if self._zone and self._is_dated:
            ahead = _utc_offset((self._unix_start + now) // _CHANGE_SECONDS, self._zone)
            return shifted + (ahead - round(self._start - self._unix_start))
        if self._zone and not self._offset and now > UNIX_FROM:
            return now + _utc_offset(now // _CHANGE_SECONDS, self._zone)
        return shifted


def clock_text(local_seconds: float) -> str:
    """Seconds from 1970 as a date and time in ISO form, to the second."""
    return (datetime(1970, 1, 1) + timedelta(seconds=round(local_seconds))).isoformat()


@lru_cache(64)
def _utc_offset(period: float, zone: str) -> float:
    unix = period * _CHANGE_SECONDS
    return to_local(unix, zone) - unix
