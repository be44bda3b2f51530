"""Processor time for each request, beside NREL's HIVE on its own Manhattan scenario.

    python -m venv hive && hive/bin/pip install nrel-hive 'networkx<3.6' 'setuptools<81'
    python -m benchmarks.hive hive/bin/python

Both serve that scenario's app calls with 200 vehicles and ten minutes of patience. HIVE keeps its
own steps of 60 s, and writes no log but its summary. Neither side's loading is counted.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from benchmarks.checkout import HERE, timed_run
from benchmarks.tools import row
from mod_fusion.blas import ONE_THREAD

START = datetime(2014, 12, 21)
FLEET = {"preset": "adaptive", "city": "manhattan", "booking": "app", "vehicles": 200}
_LOGS = "run states events instructions station_capacities time_step_stats fleet_time_step_stats"
_HIVE_RUN = """
import json, sys, time
from nrel.hive.app import hive_cosim

scenario = hive_cosim.load_scenario("manhattan.yaml")
started = time.process_time()
scenario = hive_cosim.crank(scenario, int(sys.argv[1])).runner_payload
seconds = time.process_time() - started
reporter, files = scenario.e.reporter, scenario.e.config.input_config
(stats,) = (handler.stats for handler in reporter.handlers if hasattr(handler, "stats"))
served = stats.requests - stats.cancelled_requests - len(scenario.s.requests)
found = dict(seconds=seconds, requests=stats.requests, served=served, trips=files.requests_file)
print(json.dumps(found))
"""


def run_hive(python: Path, minutes: int) -> dict[str, Any]:
    """HIVE's processor `seconds`, its `requests`, those `served`, and its file of `trips`."""
    with tempfile.TemporaryDirectory() as folder:
        quiet = {f"log_{name}": False for name in _LOGS.split()} | {"verbose": False}
        Path(folder, ".hive.yaml").write_text(json.dumps(quiet), encoding="utf-8")
        command = [str(python.absolute()), "-c", _HIVE_RUN, str(minutes)]
        environment = {**os.environ, **ONE_THREAD, "PYTHONPATH": ""}
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, check=False
        )
    if done.returncode:
        sys.exit(f"{python}: HIVE failed:\n{done.stderr}")
    found: dict[str, Any] = json.loads(done.stdout.splitlines()[-1])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("python", type=Path, help="the interpreter that has nrel-hive")
    parser.add_argument("--hours", type=float, default=24, help="from midnight; default: 24")
    parser.add_argument("--dispatch", nargs="+", default=["auction"], help="default: auction")
    parser.add_argument("--step-seconds", type=float, default=30, help="ours; default: 30")
    args = parser.parse_args()
    minutes = round(60 * args.hours)

    row("", "requests", "picked up", "ms a request", "to HIVE")
    hive = run_hive(args.python, minutes)
    hive_ms = 1000 * hive["seconds"] / hive["requests"]
    row("HIVE", f"{hive['requests']:,}", f"{hive['served']:,}", f"{hive_ms:.1f}")
    settings = {
        **FLEET,
        "trips": hive["trips"],
        "outside": "play",  # HIVE also serves the rides that end outside our map
        "start": START.isoformat(),
        "end": (START + timedelta(minutes=minutes)).isoformat(),
        "step_seconds": args.step_seconds,
        "steps": round(60 * minutes / args.step_seconds),
    }
    for dispatch in args.dispatch:
        ours = timed_run(HERE, {**settings, "dispatch": dispatch})
        requests = ours["pickups"] + ours["gave_up"] + ours["still_waiting"]
        ms = 1000 * ours["seconds"] / requests
        cells = (f"{requests:,}", f"{ours['pickups']:,}", f"{ms:.1f}", f"{ms / hive_ms:.2f}")
        row(f"adaptive, dispatch {dispatch}", *cells)


if __name__ == "__main__":
    main()
