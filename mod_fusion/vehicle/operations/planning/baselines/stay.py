"""The baseline planner that never cruises."""

from collections.abc import Sequence

from mod_fusion.vehicle.operations.planning.base import Planner, Situation

WAIT_STEPS = 32


class Stay(Planner):
    """A baseline planner that keeps the vehicle where its last ride ended."""

    def plan(self, situation: Situation) -> Sequence[int]:
        return [situation.region] * WAIT_STEPS
