"""Ten times the usual run, with data kept, counts ageing and 10% loss: is anything growing?"""

from benchmarks.tools import memory_mb, row, scenario
from mod_fusion.sim.direct import DirectEngine

USUAL, VEHICLES = 960, 20


def main() -> None:
    world = scenario(
        preset="service", slot_seconds=1800, loss=0.1, steps=10 * USUAL, evaluate_every=USUAL
    )
    engine = DirectEngine(world)
    fleet = engine.group.machines[1:]
    print(
        "The memory includes the simulator's record of the run, which grows by about 0.5 MB a row."
    )
    row("steps", "MB", "x first", "ms/veh./step", "B/veh./step")
    first, seconds, sent = 0.0, 0.0, 0
    for step in engine.steps():
        if step and step % USUAL == 0:
            memory = memory_mb("VmRSS")
            first = first or memory
            before = seconds, sent
            seconds, sent = sum(m.seconds for m in fleet), sum(m.bytes_sent for m in fleet)
            rates = [
                (now - then) / USUAL / VEHICLES
                for now, then in zip((seconds, sent), before, strict=True)
            ]
            cells = (
                f"{memory:.1f}",
                f"{memory / first:.2f}",
                f"{1e3 * rates[0]:.2f}",
                f"{rates[1]:,.0f}",
            )
            row(f"{step:,}", *cells)
