"""A planner of your own.

From a checkout, run it with:
PYTHONPATH=examples mod-fusion sim --preset service --planner my_planner:Greedy --engine direct
"""

from collections.abc import Sequence

import numpy as np

from mod_fusion import Planner, Situation

REFILL_STEPS = 100.0


class Greedy(Planner):
    """At each corner, turns to where most users should have gathered and no peer is heading."""

    needs_map = True

    def plan(self, situation: Situation) -> Sequence[int]:
        users = situation.demand * np.minimum(situation.since_swept, REFILL_STEPS)
        for peer_walk in situation.peer_walks.values():
            users[list(peer_walk)] = 0.0

        walk = [situation.region]
        for _ in range(self.settings.horizon):
            users[walk[-1]] = 0.0
            options = self.roads.next_regions(walk[-1])
            walk.append(options[self.best(users[options])])
        return walk[1:]
