"""The learning environment beside a plain run of the same policy, which drives the same way."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from benchmarks.tools import ready, row, side_by_side
from mod_fusion import Policy, parallel_env, simulate

TRIPS = {"world": "trips", "preset": "adaptive"}
CASES: dict[str, dict[str, Any]] = {
    "adaptive preset, 20 vehicles": {**TRIPS, "vehicles": 20, "requests_per_hour": 200},
    "adaptive preset, 100 vehicles": {**TRIPS, "vehicles": 100, "requests_per_hour": 1000},
    "paper preset, 20 vehicles": {"vehicles": 20},
}
STEPS = 120
USERS_NEAR = Policy.features.index("users_near")


def choose(observation: dict[str, Any]) -> int:
    return int(np.argmax(observation["observation"][:, USERS_NEAR]))


class Nearby(Policy):
    """Turns to where most users should be waiting."""

    def act(self, observation: dict[str, Any]) -> int:
        return choose(observation)


def stepped(settings: dict[str, Any]) -> int:
    """The pickups of one episode, from making the environment to its last step."""
    env, pickups = parallel_env(**settings), 0.0
    observations, infos = env.reset()
    while env.agents:
        deciding = (agent for agent in env.agents if infos[agent]["deciding"])
        actions = {agent: choose(observations[agent]) for agent in deciding}
        observations, rewards, _, _, infos = env.step(actions)
        pickups += sum(rewards.values())
    return int(pickups)


def main() -> None:
    warnings.filterwarnings("ignore", "requests are drawn")
    row(f"{STEPS} steps in Manhattan", "stepped, s", "same policy, s", "ratio", "own planner, s")
    for name, case in CASES.items():
        settings = {**case, "steps": STEPS}
        trials = {
            "stepped": ready(partial(stepped, settings)),
            "policy": ready(partial(simulate, planner=Nearby, **settings)),
            "preset": ready(partial(simulate, **settings)),
        }
        (env, pickups), (plain, metrics), (own, _) = side_by_side(trials, 3).values()
        if pickups != metrics["pickups"]:
            raise SystemExit(f"{name}: the two runs differ")
        row(name, f"{env:.2f}", f"{plain:.2f}", f"{env / plain:.2f}", f"{own:.2f}")
