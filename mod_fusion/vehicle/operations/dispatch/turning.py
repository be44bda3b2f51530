"""Allows for the turns round the block that real lanes need, and that the map does not show."""

import math

from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.messages import NOWHERE
from mod_fusion.vehicle.operations.dispatch.availability import EMPTY_WEIGHT, Quote

TURN_STEPS = 4
"""The steps that a vehicle is expected to lose by turning round: the four sides of a block."""


class Turning:
    """Lowers a vehicle's bid for the call it holds, if vehicles must drive round a block to turn.

    Otherwise the call would pass between vehicles that must each first drive away from it. Once the
    vehicle has been seen to do that, it subtracts the turn that any successor would need. A vehicle
    that turns on the spot never does.
    """

    def __init__(self, fleet_model: FleetModel) -> None:
        self._travel = fleet_model.geography.travel
        self._step = fleet_model.settings.step_seconds
        self._needs_room = False
        self._region = NOWHERE
        self._began = 0.0
        self._least_cost = math.inf

    def begin(self, now: float) -> None:
        """Start tracking the approach to a call that the vehicle has just won."""
        self._region, self._began, self._least_cost = NOWHERE, now, math.inf

    def held_quote(self, now: float, region: int, pickup: int, quote: Quote) -> Quote:
        """What to bid, in place of `quote`, while driving from `region` to the held call."""
        if self._region not in (NOWHERE, region):
            before, after = (self._travel.seconds(at, pickup, now) for at in (self._region, region))
            self._needs_room |= after > before
        self._region, self._least_cost = region, min(self._least_cost, quote.cost)
        if not self._needs_room or now < self._began + self._step / 2:
            return quote
        turn = (1 + EMPTY_WEIGHT) * TURN_STEPS * self._step
        return Quote(quote.seconds, max(self._least_cost - turn, 0.0))
