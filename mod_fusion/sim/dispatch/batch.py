"""Central dispatch by optimal assignment, after Hyland and Mahmassani (2018)."""

import numpy as np

from mod_fusion.sim.dispatch.base import Desk, Dispatcher

REASSIGNING_SECONDS = 10.0
"""The penalty for moving a call to another vehicle, so that calls do not flap between equals."""


class Batch(Dispatcher):
    """Matches all users not yet on board to all vehicles, at the least total wait.

    Vehicles about to drop off take part, and one on its way may be given another call. It serves
    as many callers as can be reached in time.
    """

    def dispatch(self, desk: Desk) -> None:
        # Imported here because every process of a simulation loads this module.
        from scipy.optimize import linear_sum_assignment

        if not (calls := desk.calls()):
            return
        seconds = np.array([desk.seconds_to(call) for call in calls])
        for row, call in enumerate(calls):
            if call.vehicle is not None:
                seconds[row, call.vehicle] -= REASSIGNING_SECONDS
        is_possible = np.isfinite(seconds)
        never = (
            2.0 * (seconds.max(where=is_possible, initial=0.0) + REASSIGNING_SECONDS) * len(calls)
        )
        rows, vehicles = linear_sum_assignment(np.where(is_possible, seconds, never))
        matched = {
            row: vehicle
            for row, vehicle in zip(rows.tolist(), vehicles.tolist(), strict=True)
            if is_possible[row, vehicle]
        }
        for row, call in enumerate(calls):
            if call.vehicle != matched.get(row):
                desk.withdraw(call)
        for row, vehicle in matched.items():
            if calls[row].vehicle != vehicle:
                desk.assign(vehicle, calls[row])
