"""Parses one date and time that a user typed, in any spelling that a trip file may have."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from unicodedata import normalize

from mod_fusion.files.dates import read_dates
from mod_fusion.files.half_days import CLOCK, read_half_days
from mod_fusion.files.text import quoted

_EPOCH = datetime(1970, 1, 1)
_CLOCK = re.compile(
    r"(?P<before>.*?\d.*?)(?<!\d)T?(?P<hour>\d\d?)(?:[:h时時点시] ?(?P<minute>[0-5]\d)[分분]?"
    r"(?::?(?P<second>[0-5]\d(?:[.,]\d+)?)[秒초]?)?|(?= ?[AaPp]\.?[Mm]))(?P<after>.*)"
)
_DOTTED_CLOCK = re.compile(r"^(.{6,}\d[ T_]\d\d?)[.-]?(\d\d)(?:[.-]?(\d\d))?(\D*)$")
_OFFSET = re.compile(r"(?i)\b(?:z|utc|gmt)\b|([-+])(\d\d):?(\d\d)?")
_DIGITS = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)([0-2]\d)([0-5]\d)?([0-5]\d)?")
_UNIX = re.compile(r"(\d{9,10})(\d{3}|\d{6}|\d{9}|\.\d+)?")


def parse_moment(text: str, date_order: str | None = None, zone: tzinfo | None = None) -> float:
    """A date, with or without a time of day, as seconds since the clocks showed 1970-01-01.

    Args:
        text: Such as `2024-03-20T15:00`, `03/20/2024 3:00 PM` or `20 Mar 2024`.
        date_order: `dmy`, `mdy` or `ymd`, for a date that could be read in several ways.
        zone: The zone of those clocks. Without one, a time with an offset is taken as written,
            and Unix time as UTC.

    Raises:
        ValueError: With a sentence for the user, if the text is no time or is ambiguous.
    """
    plain = normalize("NFKC", text[:100]).strip()
    try:
        moment = _standard(plain) or _spelled(plain, date_order)
        if moment and moment.tzinfo and zone:
            moment = moment.astimezone(zone)
    except OverflowError:
        moment = None
    if moment is None:
        raise ValueError(
            f"{quoted(text)} is not a local time such as 2013-03-01 or 2013-03-01T08:00"
        )
    return (moment.replace(tzinfo=None) - _EPOCH).total_seconds()


def moment_text(seconds: float) -> str:
    """Format local seconds from 1970 as a date and time for a message."""
    return str(_EPOCH + timedelta(seconds=round(seconds)))


def _standard(text: str) -> datetime | None:
    """Parse ISO 8601, a date and time written as digits alone, or Unix time."""
    if digits := _DIGITS.fullmatch(text):
        text = "{}T{}{}{}".format(*digits.groups("00"))
    elif unix := _UNIX.fullmatch(text):
        return datetime.fromtimestamp(int(unix[1]), timezone.utc)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return None


def _spelled(text: str, date_order: str | None) -> datetime | None:
    if ":" not in text and (dotted := _DOTTED_CLOCK.fullmatch(text)):
        with_colons = "{}:{}:{}{}".format(*dotted.groups("00"))
        if moment := _spelled(with_colons, date_order):
            return moment
    seconds, zone = 0.0, None
    if clock := _CLOCK.fullmatch(text):
        hour, minute, second = (clock[part] or "0" for part in ("hour", "minute", "second"))
        seconds = 3600 * int(hour) + 60 * int(minute) + float(second.replace(",", "."))
        for offset in _OFFSET.finditer(clock["after"]):
            sign, hours, minutes = offset.groups("0")
            shift = timedelta(hours=int(hours) % 24, minutes=int(minutes) % 60)
            zone = timezone(-shift if sign == "-" else shift)
        around = clock["before"] + CLOCK + _OFFSET.sub("", clock["after"])
        halves = read_half_days({around: seconds})
        if halves.doubt or seconds > 86_400:
            return None
        if (half := halves.starts.get(around)) is not None:
            seconds = (seconds - half) % 43_200 + half
        text = around.replace(CLOCK, " ").strip()
    dates = read_dates({text}, date_order)
    if dates.doubt:
        raise ValueError(dates.doubt)
    if text not in dates.midnights:
        return None
    return (_EPOCH + timedelta(seconds=dates.midnights[text] + seconds)).replace(tzinfo=zone)
