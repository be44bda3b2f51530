"""Learns where to cruise, and then runs what it learned as a planner, beside the `adaptive` one.

The value of a move is the discounted chance of the next pickup, taken to be linear in the move's
features. All vehicles share the weights, which are fitted by least-squares Q-iteration.
Run it with: python examples/learner.py [--episodes 8] [--steps 480]

The weights are saved, so the policy also runs over DDS:
PYTHONPATH=examples mod-fusion sim --world trips --preset adaptive --planner learner:Learned
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mod_fusion

Array = NDArray[np.float64]
Transition = tuple[Array, float, Array]
"""The features of a move, its reward, and the features of the moves that were open after it."""

WEIGHTS = Path("learned_weights.txt")
DISCOUNT = 0.95
EXPLORATION = 0.15


def open_moves(observation: dict[str, Any]) -> Array:
    """(moves, features + 1): a row for each move that exists, with a constant at its end."""
    table = observation["observation"][observation["action_mask"] == 1]
    return np.column_stack([table, np.ones(len(table))])


class Learned(mod_fusion.Policy):
    """Makes the move of the highest value."""

    weights: Array | None = None

    def act(self, observation: dict[str, Any]) -> int:
        if self.weights is None:
            self.weights = np.loadtxt(WEIGHTS)
        return int(np.argmax(open_moves(observation) @ self.weights))


def play(env: Any, weights: Array, exploration: float, seed: int) -> list[Transition]:
    """One episode, in which that share of the moves is random."""
    random, transitions = np.random.default_rng(seed), []
    last_move: dict[str, Array] = {}
    no_moves = np.zeros((1, len(weights)))
    observations, infos = env.reset(seed=seed)
    while env.agents:
        actions = {}
        for agent in (agent for agent in env.agents if infos[agent]["deciding"]):
            moves = open_moves(observations[agent])
            if agent in last_move:
                transitions.append((last_move[agent], 0.0, moves))
            explores = random.random() < exploration
            actions[agent] = random.integers(len(moves)) if explores else np.argmax(moves @ weights)
            last_move[agent] = moves[actions[agent]]
        observations, rewards, _, _, infos = env.step(actions)
        found = [last_move.pop(agent) for agent in list(last_move) if rewards[agent]]
        transitions += [(move, 1.0, no_moves) for move in found]  # a pickup ends the search
    return transitions


def improve(weights: Array, transitions: list[Transition]) -> Array:
    """Regress each move's features on its reward and the best value after it, a few times over."""
    made, rewards, after = zip(*transitions, strict=True)
    solver = np.linalg.pinv(np.array(made), rcond=1e-6)
    starts, following = np.cumsum([0, *map(len, after[:-1])]), np.concatenate(after)
    for _ in range(10):
        weights = solver @ (rewards + DISCOUNT * np.maximum.reduceat(following @ weights, starts))
    return weights


def main(episodes: int, seeds: int, **settings: Any) -> None:
    settings |= {"world": "trips", "preset": "adaptive"}
    env = mod_fusion.parallel_env(**settings)
    weights, transitions = np.zeros(len(mod_fusion.Policy.features) + 1), []
    for episode in range(episodes):
        transitions += play(env, weights, EXPLORATION if episode else 1.0, seed=1000 + episode)
        weights = improve(weights, transitions)
        print(f"episode {episode + 1}: served {env.result().metrics['served_share']:.3f}")
    np.savetxt(WEIGHTS, weights)

    print(f"Share served on {seeds} seeds that were not trained on:")
    for name, planner in {"random": "random", "learned": Learned, "adaptive": "adaptive"}.items():
        runs = [mod_fusion.simulate(planner=planner, seed=k, **settings) for k in range(seeds)]
        print(name, f"{np.mean([metrics['served_share'] for metrics in runs]):.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=8)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--city", default="manhattan")
    parser.add_argument("--vehicles", type=int, default=20)
    parser.add_argument("--requests-per-hour", type=float, default=200)
    parser.add_argument("--steps", type=int, default=480)
    main(**vars(parser.parse_args()))
