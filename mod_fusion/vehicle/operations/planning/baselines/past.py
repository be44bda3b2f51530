"""The city's past pickups, as the baselines use them."""

from mod_fusion.city.history import History

PERIOD_SECONDS = 1800.0
"""The seconds between a baseline's look-ups of history, so that vehicles can share the results."""


def period_of(history: History, time_of_day: float) -> float:
    """The middle of the half hour that holds a time; always 0 if the past has no times of day."""
    return 0.0 if history.slots is None else (time_of_day // PERIOD_SECONDS + 0.5) * PERIOD_SECONDS
