"""Processor time for a simulated vehicle-step, beside that of an earlier checkout.

    python -m benchmarks.checkout EARLIER --city replay-city --trips nyc_2013-03-01_8-12.csv

Both checkouts play the standard replay with the `adaptive` preset, taking turns, each run in a
process of its own. Starting Python and reading the city and the trips are not counted.
Loading Numba is, where a checkout uses it.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.tools import row
from mod_fusion.blas import ONE_THREAD

HERE = Path(__file__).resolve().parents[1]
STANDARD_REPLAY = {"share": 0.05, "step_seconds": 30, "patience": 20, "warmup": 120}
FLEETS = {"hail": 70, "app": 90}
# It uses only the public API, which every release has. A run of two steps stands for what any run
# costs to set up, and a first one that is not timed loads the modules.
_TIMED_RUN = """
import json, sys, time
import mod_fusion

def timed(**settings):
    started = time.process_time()
    metrics = mod_fusion.simulate(**settings)
    return time.process_time() - started, metrics

settings = json.loads(sys.argv[1])
short = {**settings, "steps": 2, "warmup": 0}
timed(**short)
setting_up, _ = timed(**short)
seconds, metrics = timed(**settings)
print(json.dumps({**metrics, "seconds": seconds - setting_up, "source": mod_fusion.__file__}))
"""


def timed_run(checkout: Path, settings: dict[str, Any]) -> dict[str, Any]:
    """The metrics of one run of a checkout's code, with the processor `seconds` of its steps."""
    environment = {**os.environ, **ONE_THREAD, "PYTHONPATH": str(checkout)}
    command = [sys.executable, "-c", _TIMED_RUN, json.dumps(settings)]
    # In an empty folder, since Python would look for the package in the working one first.
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, check=False
        )
    if done.returncode:
        sys.exit(f"{checkout}: the run failed:\n{done.stderr}")
    metrics: dict[str, Any] = json.loads(done.stdout.splitlines()[-1])
    if not Path(metrics["source"]).is_relative_to(checkout):
        sys.exit(f"{checkout}: is no checkout of mod_fusion, so Python took {metrics['source']}")
    return metrics


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("earlier", type=Path, help="the folder of the earlier checkout")
    parser.add_argument("--city", type=Path, required=True)
    parser.add_argument("--trips", type=Path, required=True)
    parser.add_argument("--bookings", nargs="+", choices=FLEETS, default=list(FLEETS))
    parser.add_argument("--steps", type=int, default=480, help="default: 480, the whole replay")
    parser.add_argument("--repeats", type=int, default=3, help="default: 3")
    args = parser.parse_args()
    files = {"city": str(args.city.resolve()), "trips": str(args.trips.resolve())}

    row("", "earlier, µs", "this, µs", "times as fast", "range", "pickups")
    for booking in args.bookings:
        settings = {**STANDARD_REPLAY, **files, "preset": "adaptive", "steps": args.steps}
        settings |= {"booking": booking, "vehicles": FLEETS[booking]}
        pairs = [
            [timed_run(checkout, settings) for checkout in (args.earlier.resolve(), HERE)]
            for _ in range(args.repeats)
        ]
        vehicle_steps = FLEETS[booking] * (args.steps - 2)
        medians = (statistics.median(pair[side]["seconds"] for pair in pairs) for side in (0, 1))
        ratios = [earlier["seconds"] / this["seconds"] for earlier, this in pairs]
        row(
            f"{booking}, {FLEETS[booking]} vehicles",
            *(f"{1e6 * seconds / vehicle_steps:,.0f}" for seconds in medians),
            f"{statistics.median(ratios):.2f}",
            f"{min(ratios):.2f} to {max(ratios):.2f}",
            ", ".join(str(run["pickups"]) for run in pairs[0]),
        )


if __name__ == "__main__":
    main()
