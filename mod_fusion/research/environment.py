"""A simulation that a learner steps, as a PettingZoo parallel environment."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from mod_fusion.errors import InputError
from mod_fusion.protocol.messages import Message, Pickup, Prediction
from mod_fusion.research.result import RunResult
from mod_fusion.research.runs import result_of
from mod_fusion.settings.sim import OUTPUTS, SimSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.sim.direct import DirectEngine
from mod_fusion.sim.scenario import Scenario
from mod_fusion.vehicle.operations.planning.base import UNDECIDED, Planner, Situation
from mod_fusion.vehicle.operations.planning.machine import PlannerMachine
from mod_fusion.vehicle.operations.planning.policy import Moves, Observation, Policy

Observations = dict[str, Observation]
Infos = dict[str, dict[str, Any]]


def parallel_env(**settings: Any) -> "FleetEnv":
    """A PettingZoo `ParallelEnv` in which each vacant vehicle chooses its next move.

    Args:
        **settings: Any settings of a simulation, but for `planner`, whose place the agents take.
    """
    return FleetEnv(**settings)


class Learner(Planner):
    """The planner that stands in for a learning agent. It defers until it is given an action."""

    needs_map = True
    situation: Situation | None = None
    """What the vehicle knows, while it waits for an action."""
    action: int | None = None

    def plan(self, situation: Situation) -> Sequence[int]:
        if self.action is None:
            self.situation = situation
            return UNDECIDED
        action, self.action, self.situation = self.action, None, None
        return [Moves.of(self.roads).end(situation.region, action)]


class Episode:
    """One run of the learning environment, which pauses whenever vehicles have a move to choose.

    Machines never hear each other within a round, so finishing the round of those vehicles later
    gives exactly the run in which their planners had answered at once.
    """

    def __init__(self, scenario: Scenario) -> None:
        engine, vehicles = DirectEngine(scenario, keep_frames=True), scenario.settings.vehicles
        self.city, self._group = engine.city, engine.group
        self.learners: dict[int, Learner] = {}
        """The planner of each learning vehicle, by its id."""
        self._places: dict[int, int] = {}
        for place, machine in enumerate(self._group.machines):
            if isinstance(machine, PlannerMachine) and isinstance(machine.planner, Learner):
                self.learners[machine.vehicle] = machine.planner
                self._places[machine.vehicle] = place
        self.pickups = [0] * vehicles
        """The pickups that each vehicle has made since the last `advance` began."""
        self._now = 0.0
        self._sent: list[tuple[int, list[Message]]] = []
        self._asked: dict[int, Prediction] = {}
        """The prediction that each undecided vehicle plans on."""
        self.city.observers.append(self._count_pickups)

    def advance(self, actions: dict[int, int]) -> None:
        """Finish the round with each undecided vehicle's action, and play on to the next choice."""
        group, self.pickups = self._group, [0] * len(self.pickups)
        if self._asked:
            for vehicle in self._asked:
                self.learners[vehicle].action = actions[vehicle]
            again: dict[int, list[Message]] = {self._places[k]: [p] for k, p in self._asked.items()}
            self._sent += group.play(self._now, again)
            self._sent.sort(key=lambda outbox: outbox[0])
            for vehicle in self._asked:  # one that was hired meanwhile has not used its action
                self.learners[vehicle].action = self.learners[vehicle].situation = None
            self._asked = {}
        while not (self._asked or self.city.finished):
            mail = [message for _, outbox in self._sent for message in outbox]
            if not mail:
                self._now = group.wake_at
            self._sent = group.play(self._now, group.sort(mail))
            self._asked = {
                message.vehicle: message
                for message in mail
                if type(message) is Prediction and self.learners[message.vehicle].situation
            }

    def _count_pickups(self, now: float, messages: Sequence[Message]) -> None:
        for message in messages:
            if type(message) is Pickup:
                self.pickups[message.vehicle] += 1


class FleetEnv(ParallelEnv):
    """The fleet as agents `vehicle_0`, `vehicle_1` and so on. `parallel_env` makes it.

    A step lasts until the next moment at which some vacant vehicle has a move to choose. Those
    vehicles have `infos[agent]["deciding"]` set. The others stay agents, with a blank observation
    that allows only action 0, and their actions are ignored. The reward is 1 for each user who
    boards the agent's vehicle. All agents are truncated at the run's end.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "mod_fusion_v0", "render_modes": []}
    render_mode = None

    def __init__(self, **settings: Any) -> None:
        for name in settings.keys() & {"planner", "faults", *OUTPUTS}:
            raise InputError(f"{name}: is not for an environment; give it to run, with a Policy")
        self._settings = resolve(SimSettings, ("", {**settings, "planner": Learner}))
        self._scenario = scenario = Scenario.of(self._settings)
        for warning in scenario.warnings():
            warnings.warn(warning, stacklevel=3)
        self._moves = Moves.of(scenario.city.roads)
        self._next_seed = self._settings.seed
        self._episode: Episode | None = None
        self.possible_agents = [f"vehicle_{k}" for k in range(scenario.settings.vehicles)]
        self.agents: list[str] = []
        self.action_spaces = {a: spaces.Discrete(self._moves.count) for a in self.possible_agents}
        self.observation_spaces = {agent: self._space() for agent in self.possible_agents}

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> "spaces.Discrete[np.int64]":
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Start a run, and play it up to the first choice.

        Args:
            seed: The run's `seed`. By default it is the setting at first, and then one more than
                the last.
            options: Unused.
        """
        settings = replace(self._settings, seed=self._next_seed if seed is None else seed)
        self.close()
        self._next_seed = settings.seed + 1
        self._episode = Episode(Scenario.of(settings, self._scenario.city, self._scenario.trips))
        self.agents = list(self.possible_agents)
        self._advance(self._episode, {})
        return self._observe(self._episode)

    def step(
        self, actions: dict[str, int]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Make the moves, and play on to the next choice.

        Args:
            actions: A move for each deciding agent, at least. One that its mask rules out is a
                wait.
        """
        episode, agents = self._episode, self.agents
        if episode is None or not agents:
            raise InputError("step: no run is under way; call reset first")
        self._advance(episode, self._checked(actions, episode))
        observations, infos = self._observe(episode)
        rewards = dict(zip(agents, map(float, episode.pickups), strict=True))
        if is_over := episode.city.finished:
            self.agents = []
        terminations, truncations = dict.fromkeys(agents, False), dict.fromkeys(agents, is_over)
        return observations, rewards, terminations, truncations, infos

    def situation(self, agent: str) -> Situation | None:
        """All that a deciding agent's `Planner` would be told, for features of your own."""
        if agent not in self.action_spaces:
            raise InputError(f"agent: {agent!r} is not one of possible_agents")
        vehicle = int(agent.removeprefix("vehicle_"))
        return self._episode.learners[vehicle].situation if self._episode else None

    def result(self) -> RunResult:
        """The current or last run, as `mod_fusion.run` returns it."""
        if self._episode is None:
            raise InputError("result: there has been no run; call reset first")
        return result_of(self._episode.city.run(), self._scenario.city)

    def close(self) -> None:
        """End the current run, and whatever its world has started."""
        self.agents = []
        if self._episode:
            self._episode.city.close()

    def _space(self) -> spaces.Dict:
        table = (self._moves.count, len(Policy.features))
        return spaces.Dict(
            {
                "observation": spaces.Box(-1.0, np.inf, table, np.float32),
                "action_mask": spaces.Box(0, 1, table[:1], np.int8),
                "region": spaces.Discrete(len(self._scenario.city.roads)),
            }
        )

    def _checked(self, actions: Any, episode: Episode) -> dict[int, int]:
        if not isinstance(actions, Mapping):
            raise InputError("actions: expected a dict, with a move for each deciding agent")
        for stranger in actions.keys() - self.action_spaces.keys():
            raise InputError(f"actions: {stranger!r} is not one of possible_agents")
        moves = {}
        for vehicle, agent in enumerate(self.possible_agents):
            if episode.learners[vehicle].situation:
                if agent not in actions:
                    raise InputError(f"actions: {agent} is deciding, and has none")
                moves[vehicle] = self._moves.checked(actions[agent], f"actions: {agent}")
        return moves

    def _advance(self, episode: Episode, actions: dict[int, int]) -> None:
        try:
            episode.advance(actions)
        except BaseException:  # a round that was half played cannot be resumed
            self.close()
            raise

    def _observe(self, episode: Episode) -> tuple[Observations, Infos]:
        observations, infos, world = {}, {}, episode.city.world
        for vehicle, agent in enumerate(self.possible_agents):
            if situation := episode.learners[vehicle].situation:
                observations[agent] = self._moves.observe(situation, self._settings.patience)
            else:
                observations[agent] = self._moves.blank(world.regions[vehicle])
            infos[agent] = {"deciding": situation is not None, "step": world.step}
        return observations, infos
