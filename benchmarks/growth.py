"""Time, bytes and memory as the fleet, the city and the support set grow (direct engine)."""

import multiprocessing
from typing import Any

from benchmarks.tools import grid_city, memory_mb, row, scenario
from mod_fusion.sim.direct import DirectEngine

CASES: list[dict[str, Any]] = [
    *({"vehicles": vehicles} for vehicles in (10, 20, 50, 200)),
    {"vehicles": 1000, "steps": 12},
    *({"regions": regions} for regions in (23_000, 92_000)),
    *({"support": support} for support in (16, 256)),
    {"vehicles": 200, "regions": 23_000, "steps": 120},
    {"vehicles": 200, "regions": 23_000, "steps": 120, "preset": "service"},
]


def measure(case: dict[str, Any]) -> tuple[float, float, float]:
    settings = {"vehicles": 20, "steps": 40, **case}
    city = grid_city(settings.pop("regions", 2300), settings.pop("support", 64))
    users, steps = 10 * settings["vehicles"], settings["steps"]
    metrics = (
        DirectEngine(scenario(city, users=users, evaluate_every=steps, **settings)).run().metrics
    )
    return (
        metrics["seconds_per_vehicle_step"],
        metrics["bytes_per_vehicle_step"],
        memory_mb("VmHWM"),
    )


def main() -> None:
    print("Unless stated: 20 vehicles, 2,300 regions, 64 support regions, 40 steps, paper preset.")
    row("", "ms/veh./step", "B/veh./step", "peak MB")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for case, (seconds, sent, peak) in zip(CASES, pool.imap(measure, CASES), strict=True):
            label = " ".join(
                f"{value}" if key == "preset" else f"{key}={value}" for key, value in case.items()
            )
            row(label, f"{1e3 * seconds:.2f}", f"{sent:,.0f}", f"{peak:.0f}")
