"""Evidence as the entries of a state file.

The past is [0, seconds, first period not in it, pickups by region..., hours by region...].
A period is [1, step_seconds, number, masks by region..., keys of pickups...].
"""

from typing import Any

import numpy as np

from mod_fusion.protocol.stateful import is_whole
from mod_fusion.protocol.ticks import PERIOD, REGION_SHIFT
from mod_fusion.vehicle.demand.rates.evidence import Evidence, Period, Tally

PAST, WHOLE_PERIOD = 0, 1


def to_entries(evidence: Evidence, step_seconds: float) -> list[list[Any]]:
    past = [*evidence.past.pickups.tolist(), *evidence.past.hours.tolist()]
    return [
        [PAST, evidence.past_seconds, evidence.summed_until, *past],
        *(
            [WHOLE_PERIOD, step_seconds, number, *period.exposed.tolist(), *period.pickups.tolist()]
            for number, period in sorted(evidence.periods.items())
        ),
    ]


def is_entry(entry: list[Any], regions: int) -> bool:
    """Whether `to_entries` could have given this list of finite numbers."""
    if len(entry) < 3 + regions or min(entry) < 0 or not is_whole(entry[2], 2**48):
        return False
    if entry[0] == PAST:
        return len(entry) == 3 + 2 * regions
    return (
        entry[0] == WHOLE_PERIOD
        and all(is_whole(mask, 2**PERIOD - 1) for mask in entry[3 : 3 + regions])
        and all(is_whole(key, (regions << REGION_SHIFT) - 1) for key in entry[3 + regions :])
    )


def from_entries(entries: list[list[Any]], regions: int, step_seconds: float) -> Evidence:
    """Periods that were saved under another step length join the past."""
    periods, past, others = {}, Evidence.empty(regions), []
    for kind, seconds, number, *values in entries:
        first, rest = values[:regions], values[regions:]
        if kind == PAST:
            past = Evidence(
                {}, Tally(np.array(first, float), np.array(rest, float)), seconds, number
            )
            continue
        period = Period(np.array(first, np.uint32), np.unique(np.array(rest, np.int64)))
        if seconds == step_seconds:
            periods[number] = period
        else:
            others.append((period.tally(seconds), (number + 1) * PERIOD * seconds))
    evidence = Evidence(periods, past.past, past.past_seconds, 0 if others else past.summed_until)
    for tally, end in others:
        evidence = evidence.with_past(tally, end)
    return evidence
