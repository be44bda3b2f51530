"""Puts the faults that the rate model's gossip has found into an operator's words."""

from collections.abc import Collection

LISTED_VEHICLES = 8


def describe_faults(
    vehicle: int,
    suspects: Collection[int],
    wrong_clocks: Collection[int],
    correction_seconds: float,
    is_struck: bool,
) -> list[str]:
    """One line for each lasting fault of this vehicle or of its peers."""
    faults = []
    if suspects:
        faults.append(f"disregarding impossible pickups from {_named(suspects)}")
    if peers := set(wrong_clocks) - {vehicle}:
        faults.append(f"the clock of {_named(peers)} differs from the time kept here")
    if correction_seconds:
        side = "behind" if correction_seconds > 0 else "ahead of"
        seconds = abs(correction_seconds)
        faults.append(f"the clock is {seconds:.0f} s {side} its peers, whose time is kept instead")
    if is_struck:
        faults.append("an operator has struck this vehicle's evidence")
    return faults


def _named(vehicles: Collection[int]) -> str:
    listed = sorted(vehicles)[:LISTED_VEHICLES]
    more = " and others" if len(vehicles) > len(listed) else ""
    return f"vehicle{'s' * (len(listed) > 1)} {', '.join(map(str, listed))}{more}"
