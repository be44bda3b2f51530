"""Aligns a SUMO scenario's clock with the run's, and warns where the two do not match."""

import math
from typing import NamedTuple
from xml.etree import ElementTree

from mod_fusion.city.clock import DAY
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.trips import Trips
from mod_fusion.sim.worlds.sources import run_start
from mod_fusion.sim.worlds.sumo.simulator import scenario_file

SLACK_SECONDS = 900.0
"""How far the run's clock may be from the SUMO scenario's before a warning is given."""

_OPTIONS = {"begin": "begin", "b": "begin", "end": "end", "e": "end"}
_CLOCK_PARTS = (1.0, 60.0, 3600.0, DAY)


class ScenarioSpan(NamedTuple):
    """The times between which a `.sumocfg` says that it runs, in seconds from its midnight."""

    begin: float = 0.0
    end: float = math.inf


def aligned_begin(settings: SimSettings, trips: Trips | None) -> float | None:
    """The second of the SUMO scenario that matches the run's start; None without `sumo_align`."""
    if not settings.sumo_align:
        return None
    return _second_of(_read_span(settings), _time_of_day(settings, trips))


def clock_warnings(settings: SimSettings, trips: Trips | None) -> list[str]:
    """Warn if a SUMO scenario's traffic is of another time of day, or ends before the run does."""
    if not settings.sumo_config:
        return []
    span, aligned, found = _read_span(settings), aligned_begin(settings, trips), []
    begin, time_of_day = span.begin if aligned is None else aligned, _time_of_day(settings, trips)
    apart = abs((time_of_day - begin + DAY / 2) % DAY - DAY / 2)
    other_trips = f"replay trips from {_clock(span.begin)} with --start"
    if apart > SLACK_SECONDS and (trips is not None or settings.clock_offset):
        cure = "--sumo-align starts the scenario at the run's time of day"
        if not span.begin <= _second_of(span, time_of_day) < span.end:
            cure += f", but it may have no traffic then, so better {other_trips}"
        found.append(
            f"sumo_config: the run starts at {_clock(time_of_day)}, but meets the scenario's "
            f"traffic of {_clock(begin)}; {cure}"
        )
    if begin < span.begin - SLACK_SECONDS:
        found.append(
            f"sumo_align: the run starts at {_clock(begin)}, but the scenario begins at "
            f"{_clock(span.begin)}, and may have no traffic before then; {other_trips}"
        )
    length = settings.steps * settings.step_seconds
    if (beyond := min(begin + length - span.end, length)) > 0.1 * length:
        found.append(
            f"sumo_config: the scenario ends at {_clock(span.end)}, so the last "
            f"{beyond / length:.0%} of the run may be driven in empty streets"
        )
    return found


def traffic_warnings(
    settings: SimSettings, traffic_until: float | None, length: float
) -> list[str]:
    """After a run of `length` seconds, warn if the scenario's traffic ran out or never came."""
    if not settings.sumo_config or length - (traffic_until or 0.0) <= max(0.1 * length, 300.0):
        return []
    if traffic_until is None:
        return ["sumo_config: the scenario had no traffic during this run"]
    warning = (
        f"sumo_config: the scenario's traffic ended {traffic_until:,.0f} s into the run, whose "
        f"last {1 - traffic_until / length:.0%} was driven in empty streets"
    )
    return [warning]


def _second_of(span: ScenarioSpan, time_of_day: float) -> float:
    """The second of a scenario's clock that shows a time of day."""
    first = span.begin // DAY * DAY + math.floor(time_of_day)
    # A scenario that runs through midnight has the small hours on its second day.
    return first + DAY if first < span.begin and first + DAY < span.end < math.inf else first


def _time_of_day(settings: SimSettings, trips: Trips | None) -> float:
    return (settings.clock_offset if trips is None else run_start(settings, trips)) % DAY


def _read_span(settings: SimSettings) -> ScenarioSpan:
    """The begin and end times in the `.sumocfg`.

    An unreadable file gives the defaults, since SUMO itself will say what is wrong with it.
    """
    try:
        times = {
            _OPTIONS[option.tag]: _seconds(option.get("value") or option.get("v") or option.text)
            for option in ElementTree.parse(scenario_file(settings)[1]).iter()
            if option.tag in _OPTIONS
        }
    except (OSError, ElementTree.ParseError, ValueError, LookupError):
        return ScenarioSpan()
    return ScenarioSpan(**{name: time for name, time in times.items() if 0 <= time < math.inf})


def _seconds(text: str | None) -> float:
    """Parse a SUMO time, written as seconds, `H:M:S` or `D:H:M:S`, into seconds."""
    parts = reversed((text or "").split(":"))
    return sum(float(part) * unit for part, unit in zip(parts, _CLOCK_PARTS, strict=False))


def _clock(seconds: float) -> str:
    return "{:02}:{:02}".format(*divmod(int(seconds % DAY // 60), 60))
