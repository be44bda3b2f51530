"""The auction against central dispatch, and how its traffic grows with the fleet (direct engine).

It plays the trips in `MOD_FUSION_TRIPS` on the city in `MOD_FUSION_CITY`, as the standard replay.
"""

import os
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.tools import row, scenario
from mod_fusion.protocol.messages import Message
from mod_fusion.protocol.messages.calls import Bid, Call, Standing
from mod_fusion.sim.direct import DirectEngine

STEP_SECONDS = 30
REPLAY = {"booking": "app", "dispatch": "auction", "step_seconds": STEP_SECONDS, "patience": 20}
SEEDS = range(3)
CASES: dict[str, dict[str, Any]] = {
    "batch": {"dispatch": "batch"},
    "nearest": {"dispatch": "nearest"},
    "auction": {},
    "auction, 30% loss": {"loss": 0.3},
    "auction, 2 km range": {"radio_range": 2000},
}
NEARBY_SECONDS = 300.0


class Stopwatch:
    """Times each call from its first announcement to the news that a driver is coming."""

    def __init__(self) -> None:
        self._announced: dict[int, float] = {}
        self._has_offer: set[int] = set()
        self._told_after: dict[int, float] = {}

    def nearby(self) -> list[float]:
        """The seconds of the calls that, in their first step, had a free vehicle nearby."""
        return [self._told_after.get(call, np.inf) for call in self._has_offer]

    def observe(self, now: float, messages: Sequence[Message]) -> None:
        for message in messages:
            if isinstance(message, Call):
                self._announced.setdefault(message.call, now)
            elif isinstance(message, Bid) and message.call not in self._told_after:
                self._hear(now - self._announced[message.call], message)

    def _hear(self, age: float, bid: Bid) -> None:
        if bid.standing == Standing.OFFERED:
            if not bid.price and bid.seconds <= NEARBY_SECONDS and age < STEP_SECONDS:
                self._has_offer.add(bid.call)
        elif bid.standing in (Standing.COMING, Standing.BOARDED):
            self._told_after[bid.call] = age


def play(**settings: Any) -> dict[str, Any]:
    """A run's metrics, with the auction's bytes for each call and its times to answer."""
    files = {"trips": os.environ["MOD_FUSION_TRIPS"], "city": os.environ["MOD_FUSION_CITY"]}
    engine, stopwatch = DirectEngine(scenario(**files | REPLAY | settings)), Stopwatch()
    engine.city.observers.append(stopwatch.observe)
    run = engine.run()
    sent = engine.city.bytes_sent + sum(u.bytes_sent for u in run.usage if u.role == "dispatch")
    return run.metrics | {"bytes": sent / len(run.users), "answers": stopwatch.nearby()}


def waits(vehicles: int, cases: Sequence[str] = tuple(CASES)) -> None:
    row(f"{vehicles} vehicles", "mean wait, s", "served", "bytes a call", "told in 3 s")
    fleet = {"preset": "adaptive", "vehicles": vehicles, "share": 0.05, "warmup": 120}
    for label in cases:
        runs = [play(**fleet | CASES[label], seed=seed) for seed in SEEDS]
        wait, served, size = (
            statistics.mean(run[name] for run in runs)
            for name in ("mean_wait_all_seconds", "served_share", "bytes")
        )
        answers = np.array([seconds for run in runs for seconds in run["answers"]])
        told = f"{np.mean(answers <= 3):.3f}" if len(answers) else ""
        row(f"  {label}", f"{wait:.1f}", f"{served:.3f}", f"{size:,.0f}", told)


def growth() -> None:
    """Twenty minutes, with the planner that costs least."""
    row("growth", "calls", "mean wait, s", "bytes a call")
    for vehicles in (200, 2000):
        run = play(planner="random", vehicles=vehicles, share=vehicles / 2000, steps=40)
        figures = run["requests"], run["mean_wait_all_seconds"], run["bytes"]
        row(f"  {vehicles:,} vehicles", *(f"{figure:,.0f}" for figure in figures))


def main() -> None:
    for vehicles in (90, 60):
        waits(vehicles)
    growth()


if __name__ == "__main__":
    main()
