"""The city's clocks. Local seconds count from when those clocks showed 1970-01-01 00:00."""

from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted

HOUR = 3600.0
DAY = 86_400.0

_EPOCH = datetime(1970, 1, 1)
_EPOCH_WEEKDAY = 3
_FARTHEST_SECONDS = 5e10
"""Times are clamped to this many seconds from 1970, so a broken clock cannot overflow a date."""


@lru_cache(8)
def find_zone(name: str) -> tzinfo:
    """The time zone with this IANA name, or UTC for an empty name."""
    if not name:
        return timezone.utc
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"timezone: {quoted(name)} is not a time zone that this computer knows; use a name "
            "such as America/New_York, and check that the package tzdata is installed"
        ) from None


def to_local(unix_seconds: float, zone: str) -> float:
    """A Unix time as local seconds, with daylight saving. With no zone, it is unchanged."""
    moment = _moment(unix_seconds).replace(tzinfo=timezone.utc)
    return unix_seconds + _utc_offset(moment.astimezone(find_zone(zone)))


def to_unix(local_seconds: float, zone: str) -> float:
    """Local seconds as a Unix time.

    A time that the clocks show twice, or skip, is read with the offset from before the change.
    """
    return local_seconds - _utc_offset(_moment(local_seconds).replace(tzinfo=find_zone(zone)))


def weekday_of(local_seconds: float) -> int:
    """The day of the week, from 0 for Monday to 6 for Sunday."""
    return int(local_seconds // DAY + _EPOCH_WEEKDAY) % 7


def _moment(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=min(max(seconds, -_FARTHEST_SECONDS), _FARTHEST_SECONDS) // 1)


def _utc_offset(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()).total_seconds()
