"""Cruising as a Markov decision process, after Yu, Gao, Hu and Park (2019)."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.history import History
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.routes import Routes
from mod_fusion.city.smoothing import Smoother
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.base import Planner, Situation
from mod_fusion.vehicle.operations.planning.baselines.past import period_of

RESPONSES = 26
"""The rounds of fictitious play, each a best response to the policies of earlier rounds."""
SWEEPS = 25
"""The rounds of value iteration in each best response, starting from the previous values."""
SEARCH_STEPS = 80
"""The steps for which competing vacant vehicles are simulated after their last drop-off."""
VACANT_SHARE = 0.6
"""The share of the fleet that is taken to be vacant at any time."""
REACH = 20
"""For app calls: the rounds of smoothing that set the area in which vehicles compete."""
LONGEST_PATIENCE = 80
"""The most steps of patience that the model assumes, even if users wait longer or for ever."""
WALK_STEPS = 8


class PolicyTuning(NamedTuple):
    """The MDP baseline's constants for one kind of booking. Values are counted in rides."""

    smoothing: int
    """Rounds for which past pickups are spread along the roads."""
    match_chance: float
    """The chance that the average vacant vehicle is matched in one step."""
    discount: float
    temperature: float
    """The temperature of the logit choice between moves."""
    crowding: float
    """How much competing vehicles count: a factor on visits for hails, a power for app calls."""


TUNINGS = {
    "hail": PolicyTuning(8, 0.02, 0.97, 0.001, 1.2),
    "app": PolicyTuning(2, 0.01, 0.97, 0.0002, 0.7),
}


class Solution(NamedTuple):
    """One best-response solution of the cruising MDP."""

    chance: Floats
    """(regions,): the chance of finding a user in a step that ends in each region."""
    onward: Floats
    """(regions,): the discounted value of being in each region with no user found."""


class MDP(Planner):
    """Each vehicle follows value iteration on past pickups, with no word from its peers.

    The chance of a match rises with a region's past pickups and falls with its rivals: vacant
    vehicles that start where past rides ended, and follow the same policy.
    """

    needs_history = True

    def __init__(
        self, roads: RoadMap, settings: VehicleSettings, random: np.random.Generator
    ) -> None:
        super().__init__(roads, settings, random)
        self._trail: list[int] = []

    def plan(self, situation: Situation) -> Sequence[int]:
        history, settings, here = situation.history, self.settings, situation.region
        assert history is not None
        solutions = solve(
            self.roads,
            history,
            settings,
            period_of(history, situation.time_of_day),
            situation.weekday,
            situation.routes,
        )
        tuning, patience = TUNINGS[settings.strategy], _patience(settings)
        chance, onward = (each.data for each in solutions[self.random.integers(len(solutions))])
        trail = self._trail[-patience:] if self._trail[-1:] == [here] else [here]
        last_seen = {region: at for at, region in enumerate(trail)}
        noise = self.random.gumbel(size=(WALK_STEPS, self.roads.successors.shape[1] + 1))
        for draws in (tuning.temperature * noise).tolist():
            moves, worths = [here, *self.roads.next_regions(here)], []
            for region, draw in zip(moves, draws, strict=False):
                match: float = chance[region]
                if settings.strategy == "hail" and region in last_seen:  # it left nobody there
                    match *= min((len(trail) - last_seen[region]) / patience, 1.0)
                worths.append(match + (1.0 - match) * onward[region] + draw)
            here = moves[worths.index(max(worths))]
            last_seen[here] = len(trail)
            trail.append(here)
        self._trail = trail
        return trail[-WALK_STEPS:]


@lru_cache(1)
def solve(
    roads: RoadMap,
    history: History,
    settings: VehicleSettings,
    time_of_day: float,
    weekday: int | None = None,
    routes: Routes | None = None,
) -> list[Solution]:
    """Solve V(s) = max over moves a of p(a) + (1 − p(a)) γ V(a), with p the chance of a match.

    One best policy would send the whole fleet round one loop. So each solution answers the rivals
    that the earlier ones make (fictitious play), and a vehicle draws one of them for each walk.
    A city keeps no pairs of origin and destination, so every ride is worth the same.
    """
    tuning, smooth, size = TUNINGS[settings.strategy], Smoother(roads), len(roads)
    is_hail, patience = settings.strategy == "hail", _patience(settings)
    # Only a simulation says how large its fleet is.
    vacant = VACANT_SHARE * getattr(settings, "vehicles", size / 30)
    demand = _shares(smooth(history.demand_at(time_of_day, weekday), tuning.smoothing))
    nearby_demand = smooth(demand, REACH)
    drop_offs = _shares(history.supply)
    moves = np.vstack([np.arange(size), roads.successors.T])
    barred = np.where(moves < 0, np.inf, 0.0)
    barred[0] = np.inf if is_hail else 0.0  # whoever waits for a hail meets only the newcomers
    moves = np.maximum(moves, 0)

    steps = None if routes is None else routes.leaving_steps
    discount = tuning.discount if steps is None else tuning.discount**steps
    rivals, value, solutions = _shares(demand + drop_offs), np.zeros(size), []
    for response in range(RESPONSES):
        if is_hail:
            # A crossing finds those who came since the last rival did, up to their patience.
            crossings = tuning.crowding * vacant * rivals * patience + 1e-9
            chance = demand * -np.expm1(-crossings) / crossings
        else:
            chance = nearby_demand / (smooth(rivals, REACH) + 0.05 / size) ** tuning.crowding
        chance = -np.expm1(-chance * tuning.match_chance / (chance @ rivals or 1.0))
        for _ in range(SWEEPS):
            worths = (chance + (1.0 - chance) * discount * value)[moves] - barred
            value = worths.max(axis=0)
        policy = np.exp((worths - value) / tuning.temperature)
        policy /= policy.sum(axis=0)
        searching, visits = drop_offs, np.zeros(size)
        for _ in range(SEARCH_STEPS):
            moved = np.bincount(moves.ravel(), (policy * searching).ravel(), size)
            visits += moved
            searching = moved * (1.0 - chance)
        rivals += (_shares(visits) - rivals) / (response + 3)
        solutions.append(Solution(chance, discount * value))
    return solutions[2:]


def _patience(settings: VehicleSettings) -> int:
    return min(settings.patience or LONGEST_PATIENCE, LONGEST_PATIENCE)


def _shares(weights: Floats) -> Floats:
    return weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))
