"""The paper's planner, and the baseline that it has to beat."""

from collections.abc import Sequence

from mod_fusion.city.walks import all_walks
from mod_fusion.gp.entropy import walk_entropies
from mod_fusion.vehicle.planners.base import Planner, Situation


class DAS(Planner):
    """Decentralized active sensing: of all walks of length H, the one of greatest entropy."""

    needs_joint = True
    indefinite_plans = 0

    def plan(self, situation: Situation) -> Sequence[int]:
        walks = all_walks(self.roads, situation.region, self.settings.horizon)
        scores, indefinite = walk_entropies(walks, situation.joint)
        self.indefinite_plans += indefinite
        walk: list[int] = walks[self.best(scores)].tolist()
        return walk


class RandomWalk(Planner):
    """Takes each edge uniformly at random."""

    def plan(self, situation: Situation) -> Sequence[int]:
        walk = [situation.region]
        for draw in self.random.random(self.settings.horizon).tolist():
            options = self.roads.next_regions(walk[-1])
            walk.append(options[int(draw * len(options))])
        return walk[1:]
