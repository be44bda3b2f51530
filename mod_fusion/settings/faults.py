"""The `faults` setting of a simulation: how many vehicles have each kind of fault."""

import re
from functools import lru_cache
from typing import NamedTuple

from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted

FURTHER_KINDS = ("repeats-pickups", "never-moves", "stray-fixes", "wrong-clock")
"""The kinds of fault that add extra vehicles to a run. Those vehicles take no users."""
NO_RADIO = "no-radio"
"""The one kind of fault that affects the fleet's own vehicles, and adds none."""
MAX_FURTHER = 2000


class Faults(NamedTuple):
    """The faulty vehicles of a run."""

    further: tuple[str, ...]
    """The fault of each extra vehicle. Their ids follow the fleet's, in this order."""
    without_radio: int
    """How many of the fleet's own vehicles, from id 0 on, have no radio."""


@lru_cache(maxsize=8)
def parse_faults(text: str) -> Faults:
    """The faults in a text such as `never-moves:100,no-radio:7`."""
    counts = dict.fromkeys((*FURTHER_KINDS, NO_RADIO), 0)
    for item in filter(None, re.split(r"[,\s]+", ":".join(map(str.strip, text.split(":"))))):
        kind, _, count = item.partition(":")
        if kind not in counts:
            raise InputError(f"faults: {quoted(kind)} is not one of {', '.join(counts)}")
        if not re.fullmatch(r"[0-9]{1,9}", count):
            raise InputError(f"faults: {quoted(item)} is not KIND:COUNT, such as {kind}:7")
        counts[kind] += int(count)
    if sum(counts[kind] for kind in FURTHER_KINDS) > MAX_FURTHER:
        raise InputError(f"faults: further vehicles are limited to {MAX_FURTHER}")
    further = tuple(kind for kind in FURTHER_KINDS for _ in range(counts[kind]))
    return Faults(further, counts[NO_RADIO])
