"""The random-walk baseline planner."""

from collections.abc import Sequence

from mod_fusion.vehicle.operations.planning.base import Planner, Situation


class RandomWalk(Planner):
    """A baseline planner that chooses each edge of its walk uniformly at random."""

    def plan(self, situation: Situation) -> Sequence[int]:
        walk = [situation.region]
        for draw in self.random.random(self.settings.horizon).tolist():
            options = self.roads.next_regions(walk[-1])
            walk.append(options[int(draw * len(options))])
        return walk[1:]
