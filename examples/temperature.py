"""Four robots map a made-up temperature field, and tell each other nothing but bytes.

Each in turn asks the others for gammas, takes the walk of greatest entropy, and sends its summary.
Run it with: python examples/temperature.py [--rounds 12] [--out temperature.png]
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mod_fusion import FusionAgent

Array = NDArray[np.float64]

SIDE = 100.0
STRIDE = 7.0
NOISE = 0.2
MOVES = STRIDE * np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
WALKS = np.cumsum(list(itertools.product(MOVES, repeat=3)), axis=1)
"""(walks, steps, 2): every walk of three moves, in metres from its start."""


def temperature(points: Array) -> Array:
    """The truth, in °C: frost, with a warm vent and a cold hollow."""
    x, y = points.T
    vent = 9 * np.exp(-((x - 30) ** 2 + (y - 65) ** 2) / 300)
    hollow = 5 * np.exp(-((x - 72) ** 2 + (y - 30) ** 2) / 500)
    field: Array = -2 + vent - hollow + np.sin(x / 9) * np.cos(y / 11)
    return field


def grid(count: int) -> Array:
    line = np.linspace(0, SIDE, count)
    return np.array([(x, y) for y in line for x in line])


def best_walk(robot: FusionAgent, robots: list[FusionAgent], start: Array) -> Array:
    walks = start + WALKS
    walks = walks[((walks >= 0) & (walks <= SIDE)).all(axis=(1, 2))]
    places, steps = np.unique(walks.reshape(-1, 2), axis=0, return_inverse=True)
    gammas = [peer.gammas(places, joint=True) for peer in robots if peer is not robot]
    walk: Array = walks[robot.entropies(places, steps.reshape(-1, 3), gammas).argmax()]
    return walk


def main(rounds: int, out: Path) -> None:
    random, everywhere = np.random.default_rng(0), grid(41)
    robots = [
        FusionAgent(
            k, support=grid(5), length_scales=15, signal_variance=9, noise_variance=NOISE**2
        )
        for k in range(4)
    ]
    paths = [np.array([start]) for start in ((1.0, 1.0), (99.0, 1.0), (1.0, 99.0), (99.0, 99.0))]
    for done in range(1, rounds + 1):
        # In turn, since robots that met and then planned on the same data would never part.
        for robot in robots:
            walk = best_walk(robot, robots, paths[robot.agent][-1])
            robot.observe(walk, temperature(walk) + random.normal(0, NOISE, len(walk)))
            paths[robot.agent] = np.vstack([paths[robot.agent], walk])
            summary = robot.summary()
            for peer in robots:
                peer.fuse(summary)  # your radio goes here
        mean = robots[0].predict(everywhere, [peer.gammas(everywhere) for peer in robots[1:]])
        error = np.sqrt(np.mean((mean - temperature(everywhere)) ** 2))
        print(f"round {done}: summaries of {len(summary):,} bytes, error {error:.2f} °C")

    figure = Figure((8.4, 4), layout="constrained")
    axes = figure.subplots(1, 2)
    for ax, title, values in zip(
        axes, ("Truth", "Robot 0's map"), (temperature(everywhere), mean), strict=True
    ):
        image = ax.pcolormesh(
            *everywhere.T.reshape(2, 41, 41),
            values.reshape(41, 41),
            cmap="coolwarm",
            vmin=-8,
            vmax=8,
        )
        ax.set(title=title, aspect="equal", xlabel="metres")
    for path in paths:
        axes[1].plot(*path.T, marker=".", linewidth=1)
    figure.colorbar(image, ax=axes, label="°C")
    figure.savefig(out)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=12)
    parser.add_argument("--out", type=Path, default=Path("temperature.png"))
    main(**vars(parser.parse_args()))
