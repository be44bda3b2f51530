"""The checks from which each message class builds its own, for whatever comes off the network."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.limits import MAX_METRES, MAX_SECONDS


class RejectedError(Exception):
    """Raised to drop a message. The reason is one of a few fixed phrases, so it can be counted."""


class Checkable(Protocol):
    """A message that declares its own checks."""

    def check(self, validator: "Validator") -> None: ...


class Validator:
    """Checks a message against one fleet's map and model.

    Checks that need state are left to the machines.
    """

    def __init__(self, fleet_model: FleetModel) -> None:
        self.fleet_model = fleet_model
        self.region_count = fleet_model.prior.size

    def check(self, message: Checkable) -> None:
        """Raise `RejectedError` unless the message is safe to act on."""
        message.check(self)

    def regions(self, regions: Sequence[int]) -> None:
        """Require every id to be a region of the map."""
        if regions:
            require(min(regions) >= 0 and max(regions) < self.region_count, "unknown region")

    def ascending_regions(self, regions: Ints) -> None:
        """Require regions of the map in ascending order, with none repeated."""
        ids = regions.tolist()
        self.regions(ids)
        require(ids == sorted(set(ids)), "repeated region")

    def counts(self, counts: Sequence[float]) -> None:
        """Require every pickup count to lie from 0 to the fleet model's `max_count`."""
        require_within(counts, 0.0, self.fleet_model.max_count, "absurd count")


def require(condition: object, reason: str) -> None:
    """Reject the message for this reason, unless the condition holds."""
    if not condition:
        raise RejectedError(reason)


def require_within(values: Sequence[float], low: float, high: float, reason: str) -> None:
    """Reject the message unless every value lies from `low` to `high`."""
    for value in values:
        if not low <= value <= high:
            raise RejectedError(reason if math.isfinite(value) else "not finite")


def require_positions(*metres: float) -> None:
    """Reject the message unless every coordinate could be on Earth."""
    require_within(metres, -MAX_METRES, MAX_METRES, "absurd position")


def require_seconds(*seconds: float) -> None:
    """Reject the message unless every time or duration is sensible."""
    require_within(seconds, 0.0, MAX_SECONDS, "absurd age")


def require_bounded(values: Floats, limit: float) -> None:
    """Reject the message unless no value of an array is larger in size than `limit`."""
    if len(values) and not np.abs(values).max() <= limit:
        raise rejection_of(values)


def rejection_of(values: Floats) -> RejectedError:
    """The error for an array that is out of bounds, which says whether it is finite."""
    return RejectedError("absurd value" if np.isfinite(values).all() else "not finite")
