"""The simplest central dispatcher."""

import numpy as np

from mod_fusion.sim.dispatch.base import Desk, Dispatcher


class Nearest(Dispatcher):
    """Gives each call, oldest first, to the nearest vacant vehicle that can arrive in time."""

    def dispatch(self, desk: Desk) -> None:
        calls = [call for call in desk.calls() if call.vehicle is None]
        if not calls:
            return
        vacant = desk.vacant()
        for call in calls:
            if not vacant.any():
                return
            seconds = np.where(vacant, desk.seconds_to(call), np.inf)
            nearest = int(seconds.argmin())
            if np.isfinite(seconds[nearest]) and desk.assign(nearest, call):
                vacant[nearest] = False
