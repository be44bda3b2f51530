"""A vehicle's time and bytes in a step of the paper's fleet, as the fleet's data grows.

20 vehicles on Manhattan plan at every step. Each starts with its share of the observations, from a
strip of the city. Then its data only grows, or it turns over: the oldest count gives way to each
new one. There are no users, so that no pickup deletes any.
"""

from collections import Counter

import numpy as np

from benchmarks.tools import row, scenario
from mod_fusion.city.city import City
from mod_fusion.city.folder import load_city
from mod_fusion.protocol import wire
from mod_fusion.protocol.messages import Count, Gossip, Message, RadioMessage, Summaries
from mod_fusion.settings.demand import MAX_OBSERVATIONS
from mod_fusion.sim.direct import DirectEngine

VEHICLES, SIZES, WARM_UP, STEPS = 20, (100, 200, 400, 800, 1600), 2, 5
METHODS = ("gp-ddf+", "gp-ddf", "fgp")


def bytes_by_kind(mail: list[Message]) -> Counter[str]:
    sent: Counter[str] = Counter()
    for message in mail:
        if isinstance(message, Summaries):
            own = sum(p.gained.nbytes + p.lost.nbytes + p.triangle.nbytes for p in message.parts)
            sent.update(summary=own, counts=wire.size(message) - own)
        elif isinstance(message, RadioMessage) and not isinstance(message, Gossip):
            sent.update(owners=wire.size(message))
    return sent


def measure(city: City, size: int, fusion: str, turnover: bool) -> dict[str, float]:
    """For one vehicle: the seconds and bytes of a step, and the bytes of all its data at once."""
    most = size // VEHICLES if turnover else MAX_OBSERVATIONS
    run = {"vehicles": VEHICLES, "users": 0, "steps": 1000, "evaluate_every": 1000}
    engine = DirectEngine(
        scenario(city, fusion=fusion, replan_every=1, max_observations=most, **run)
    )
    seen = np.sort(np.random.default_rng(0).permutation(len(city.roads))[:size])
    engine.mail = [
        Count(vehicle, region, float(city.demand[region]))
        for vehicle, strip in enumerate(seen.reshape(VEHICLES, -1).tolist())
        for region in strip
    ]

    def play_until(step: int) -> tuple[float, Counter[str]]:
        sent: Counter[str] = Counter()
        while engine.city.steps_done < step:
            engine.play_round()
            sent += bytes_by_kind(engine.mail)
        return sum(machine.seconds for machine in engine.group.machines[1:]), sent

    _, whole = play_until(1)
    before, _ = play_until(WARM_UP)
    after, sent = play_until(WARM_UP + STEPS)
    figures = {kind: count / STEPS for kind, count in sent.items()}
    figures |= {f"whole {kind}": count for kind, count in whole.items()}
    figures["seconds"] = (after - before) / STEPS
    return {name: figure / VEHICLES for name, figure in figures.items()}


def main() -> None:
    city = load_city("manhattan")
    for turnover in (False, True):
        results = {n: [measure(city, n, fusion, turnover) for fusion in METHODS] for n in SIZES}
        print("\nData that turns over" if turnover else "\nData that only grows")
        row("observations: ms a step", *METHODS, "fgp / gp-ddf+")
        for size, figures in results.items():
            seconds = [figure["seconds"] for figure in figures]
            ratio = seconds[-1] / seconds[0]
            row(f"{size:,}", *(f"{1e3 * s:.2f}" for s in seconds), f"{ratio:.2f}")
        kinds = ("summary", "counts", "owners", "whole summary")
        row("observations: bytes of gp-ddf+, then of fgp", *kinds, "counts", "whole counts")
        for size, (plus, _, full) in results.items():
            sent = [plus.get(kind, 0.0) for kind in kinds] + [full["counts"], full["whole counts"]]
            row(f"{size:,}", *(f"{count:,.0f}" for count in sent))
