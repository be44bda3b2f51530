"""Saves and loads the rate model's evidence as rows of a state file, of these four kinds.

past        seconds, first period not in it, pickups by region..., hours by region...
period      step_seconds, number, masks by region..., keys of pickups...
summed      seconds, keys of pickups...
suspect     vehicle
"""

from dataclasses import replace

import numpy as np

from mod_fusion.arrays import Ints
from mod_fusion.city.relocation import Relocation
from mod_fusion.protocol.messages import MAX_VEHICLE_ID
from mod_fusion.protocol.stateful import Entries, Entry, is_whole
from mod_fusion.protocol.ticks import PERIOD, REGION_SHIFT
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.demand.rates.evidence import Evidence, Period, mixed_app_share
from mod_fusion.vehicle.demand.rates.past import Past, SummedPickups, Tally


def to_entries(evidence: Evidence, step_seconds: float) -> dict[str, list[Entry]]:
    """The evidence as rows to save, by kind. Strikes are saved separately."""
    past = evidence.past
    sums = [*past.tally.pickups.tolist(), *past.tally.hours.tolist()]
    return {
        "past": [[past.seconds, evidence.summed_until, *sums]],
        "period": [
            [step_seconds, number, *period.exposed.tolist(), *period.pickups.tolist()]
            for number, period in sorted(evidence.periods.items())
        ],
        "summed": [[seconds, *keys.tolist()] for seconds, keys in past.ledger],
        "suspect": [[vehicle] for vehicle in sorted(evidence.summed_suspects)],
    }


def is_entry(kind: str, entry: Entry, regions: int) -> bool:
    """Whether `to_entries` could have given this row of finite numbers."""
    if not entry or min(entry) < 0:
        return False
    if kind == "suspect":
        return len(entry) == 1 and is_whole(entry[0], MAX_VEHICLE_ID)
    if kind == "summed":
        return _are_keys(entry[1:], regions)
    if len(entry) < 2 + regions or not is_whole(entry[1], 2**48):
        return False
    if kind == "past":
        return len(entry) == 2 + 2 * regions
    return (
        kind == "period"
        and all(is_whole(mask, 2**PERIOD - 1) for mask in entry[2 : 2 + regions])
        and _are_keys(entry[2 + regions :], regions)
    )


def from_entries(entries: Entries, regions: int, settings: VehicleSettings) -> Evidence:
    """Rebuild evidence from saved rows. Periods of another step length join the long-term sums."""
    evidence, periods = _as_saved(entries, regions)
    kept, past, summed_until = {}, evidence.past, evidence.summed_until
    for step, number, period in periods:
        if step == settings.step_seconds:
            kept[number] = period
        else:
            ignored, summed_until = period.suspects(step), 0
            tally = period.tally(step, mixed_app_share(settings), ignored)
            past = past.plus(tally, (number + 1) * PERIOD * step, period.counted(ignored))
    return replace(evidence, periods=kept, past=past, summed_until=summed_until)


def relocated(entries: Entries, relocation: Relocation) -> Entries:
    """The rows of an earlier build of the city, in the regions of the present one."""
    evidence, periods = _as_saved(entries, relocation.old_size)
    past, targets = evidence.past, relocation.targets
    tally = Tally(relocation.shared_out(past.tally.pickups), relocation.averaged(past.tally.hours))
    ledger = tuple(SummedPickups(at, _moved(keys, targets)) for at, keys in past.ledger)
    moved = to_entries(replace(evidence, past=Past(tally, past.seconds, ledger)), 0.0)
    for step, number, period in periods:
        exposed = np.zeros(relocation.new_size, dtype=np.int64)
        for tick in range(PERIOD):
            was_exposed = (period.exposed >> tick & 1).astype(np.float64)
            exposed |= (relocation.averaged(was_exposed) >= 0.5).astype(np.int64) << tick
        keys = _moved(period.pickups, targets)
        moved["period"].append([step, number, *exposed.tolist(), *keys.tolist()])
    return {**entries, **moved}


def _as_saved(entries: Entries, regions: int) -> tuple[Evidence, list[tuple[float, int, Period]]]:
    """The evidence without its periods, and each period with its step length and number."""
    evidence = Evidence.empty(regions)
    for seconds, summed_until, *sums in entries.get("past", ()):
        tally = Tally(np.array(sums[:regions], float), np.array(sums[regions:], float))
        ledger = [SummedPickups(at, _keys(keys)) for at, *keys in entries.get("summed", ())]
        suspects = frozenset(entry[0] for entry in entries.get("suspect", ()))
        evidence = Evidence({}, Past(tally, seconds, tuple(ledger)), summed_until, {}, suspects)
    return evidence, [
        (step, number, Period(np.array(values[:regions], np.uint32), _keys(values[regions:])))
        for step, number, *values in entries.get("period", ())
    ]


def _keys(values: Entry) -> Ints:
    return np.unique(np.array(values, dtype=np.int64))


def _are_keys(values: Entry, regions: int) -> bool:
    return all(is_whole(key, (regions << REGION_SHIFT) - 1) for key in values)


def _moved(keys: Ints, targets: Ints) -> Ints:
    regions, rest = np.divmod(keys, 1 << REGION_SHIFT)
    moved: Ints = np.unique((targets[regions] << REGION_SHIFT | rest)[targets[regions] >= 0])
    return moved
