"""A planner that takes one move at a time from a table of features, as a learned policy does."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from numbers import Integral
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Ints
from mod_fusion.city.roads import RoadMap
from mod_fusion.errors import InputError
from mod_fusion.vehicle.operations.planning.base import Planner, Situation

Observation = dict[str, Any]
"""A policy's input, a dict of `observation` (moves, features), `action_mask` and `region`."""

RINGS = ((0, 0), (1, 2), (3, 5), (6, 10))
"""The bands of distance, in edges from a move's end, over which demand features are averaged."""
_RING_NAMES = ("here", "near", "mid", "far")
_CACHED_REGIONS = 2048
_ENDLESS_PATIENCE = 40
"""Steps after which a swept region counts as full again, if users never give up."""


class Policy(Planner):
    """A planner that acts on the observations of `mod_fusion.parallel_env`.

    Subclass it and implement `act`. It is asked at every region, and sees just what an agent of
    the environment sees, so a policy that was trained there drives the same way anywhere.
    """

    needs_map = True
    features: ClassVar[tuple[str, ...]] = (
        *("waits", "east", "north", "unswept", "uncertainty"),
        *(f"demand_{ring}" for ring in _RING_NAMES),
        *(f"users_{ring}" for ring in _RING_NAMES),
    )
    """The names of the columns of an observation."""

    @abstractmethod
    def act(self, observation: Observation) -> int:
        """The move to make: 0 to wait, or n for the n-th of `roads.next_regions`.

        Args:
            observation: `observation` has a row of `features` for each move, `action_mask` is 1
                for the moves that exist, and `region` is where the vehicle is. A move that does
                not exist is a wait.
        """

    def plan(self, situation: Situation) -> Sequence[int]:
        moves = Moves.of(self.roads)
        action = self.act(moves.observe(situation, self.settings.patience))
        return [moves.end(situation.region, moves.checked(action, "planner: act"))]


class Moves:
    """The moves from each region of a map, and the regions around them. Vehicles share it."""

    _of_map: ClassVar["WeakKeyDictionary[RoadMap, Moves]"] = WeakKeyDictionary()

    def __init__(self, roads: RoadMap) -> None:
        self._successors, self._positions = roads.successors, roads.positions
        self.count = 1 + roads.successors.shape[1]
        """The most moves that any region has, waiting included."""
        self._around = lru_cache(_CACHED_REGIONS)(self._surroundings)
        self._rings = lru_cache(2 * _CACHED_REGIONS)(self._rings_of)

    @classmethod
    def of(cls, roads: RoadMap) -> "Moves":
        if roads not in cls._of_map:
            cls._of_map[roads] = cls(roads)
        return cls._of_map[roads]

    def checked(self, action: Any, name: str) -> int:
        """Check that an action is a valid move number, and return it as an int."""
        move = action[()] if isinstance(action, np.ndarray) else action
        if not (isinstance(move, Integral) and 0 <= int(move) < self.count):
            raise InputError(f"{name}: {action!r} is not a move from 0 to {self.count - 1}")
        return int(move)

    def end(self, region: int, move: int) -> int:
        """The region that a move leads to."""
        end = int(self._successors[region, move - 1]) if move else region
        return end if end >= 0 else region

    def observe(self, situation: Situation, patience: int) -> Observation:
        """What a policy is shown of a situation. `patience` is the setting of that name."""
        ends, headings, nearby, averages = self._around(situation.region)
        patience = patience or _ENDLESS_PATIENCE
        # Relative to the city's mean, so that it means the same under every demand model.
        demand = situation.demand[nearby] * (len(self._positions) / (situation.demand.sum() or 1.0))
        users = demand * np.minimum(situation.since_swept[nearby] / patience, 1.0)
        observation = self.blank(situation.region)
        observation["action_mask"][: len(ends)] = 1
        table = observation["observation"][: len(ends)]
        table[:, :3] = headings
        table[:, 3] = np.minimum(situation.since_swept[ends] / patience, 1.0)
        table[:, 4] = np.sqrt(np.maximum(situation.log_variance[ends], 0.0))
        table[:, 5:9] = np.log1p(averages @ demand)
        table[:, 9:] = np.log1p(averages @ users)
        return observation

    def blank(self, region: int) -> Observation:
        """The observation of a vehicle that has nothing to choose."""
        mask = np.zeros(self.count, dtype=np.int8)
        mask[0] = 1
        table = np.zeros((self.count, len(Policy.features)), dtype=np.float32)
        return {"observation": table, "action_mask": mask, "region": region}

    def _surroundings(self, region: int) -> tuple[Ints, NDArray[Any], Ints, NDArray[np.float32]]:
        """Each move's end and heading, the regions nearby, and each ring's weights over those."""
        ends = np.append(region, self._successors[region][self._successors[region] >= 0])
        steps = self._positions[ends] - self._positions[region]
        lengths = np.hypot(*steps.T)
        headings = np.column_stack([lengths == 0, steps / np.maximum(lengths, 1e-9)[:, None]])
        rings = [self._rings(end) for end in ends.tolist()]
        nearby = np.unique(np.concatenate([ring for each in rings for ring in each]))
        averages = np.zeros((len(ends), len(RINGS), len(nearby)), dtype=np.float32)
        for move, each in enumerate(rings):
            for place, ring in enumerate(each):
                averages[move, place, nearby.searchsorted(ring)] = 1 / max(len(ring), 1)
        return ends, headings, nearby, averages

    def _rings_of(self, region: int) -> list[Ints]:
        levels = [np.array([region])]
        is_new = np.ones(len(self._positions) + 1, dtype=bool)
        is_new[[region, -1]] = False  # the last entry answers for the padding of `successors`
        for _ in range(RINGS[-1][1]):
            reached = self._successors[levels[-1]].ravel()
            levels.append(np.unique(reached[is_new[reached]]))
            is_new[levels[-1]] = False
        return [np.concatenate(levels[least : most + 1]) for least, most in RINGS]
