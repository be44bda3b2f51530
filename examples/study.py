"""A study of your own planner, from a file of trips to a figure.

The trips before --split become the city's past, and those after it are played.
Run it with: python examples/study.py TRIPS --split 2013-03-01T09:00 [--share 0.02] [--out DIR]
Further flags, such as --bbox or --roads, go to `mod-fusion city build`.
"""

import argparse
import subprocess
import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from my_planner import Greedy

import mod_fusion


def main(trips: str, split: str, out: Path, seeds: int, build: list[str], **fleet: Any) -> None:
    city = out / "city"
    if not city.exists():
        command = ["city", "build", "--trips", trips, "--end", split, "--out", str(city), *build]
        subprocess.run([sys.executable, "-m", "mod_fusion", *command], check=True)

    settings = {"city": city, "trips": trips, "start": split, "preset": "adaptive", **fleet}
    arms: dict[str, dict[str, Any]] = {
        "adaptive": {},
        "mine": {"planner": Greedy, "horizon": 6},
        "random": {"planner": "random"},
    }
    study = {"title": "My planner", "seeds": seeds, "settings": settings, "arms": arms}
    results = mod_fusion.run_study(study, out / "study")
    served = results.groupby("arm", sort=False)["served_share"]
    print(served.mean().to_string())

    figure = Figure((11, 3.8), layout="constrained")
    shares, waits, forecast = figure.subplots(1, 3)
    for arm, values in served:
        shares.plot([arm] * len(values), values, "o")
    shares.set(ylabel="share served, a dot for each seed", ylim=(0, 1))
    shares.margins(x=0.3)
    for arm, changes in arms.items():
        run = mod_fusion.run(**settings | changes)
        run.plot_waits(waits, label=arm)
        if arm == "mine":
            run.plot_forecast(ax=forecast)
    figure.savefig(out / "figure.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("trips")
    parser.add_argument("--split", required=True)
    parser.add_argument("--out", type=Path, default=Path("runs/my-study"))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--share", type=float, default=0.02)
    parser.add_argument("--vehicles", type=int, default=40)
    parser.add_argument("--step-seconds", type=float, default=30)
    known, others = parser.parse_known_args()
    main(build=others, **vars(known))
