"""`mod-fusion experiment`: a study of many runs, on all cores or on a cluster."""

import argparse
import os
import signal
import sys
from dataclasses import fields
from pathlib import Path
from typing import Any

from tqdm import tqdm

from mod_fusion.cli.setting_flags import add_setting_flags, given_settings
from mod_fusion.errors import InputError, RunError
from mod_fusion.experiments.cluster import cluster
from mod_fusion.experiments.design import Study, Trial
from mod_fusion.experiments.inputs import WORLD_FILES
from mod_fusion.experiments.pool import local_pool, run_trials
from mod_fusion.experiments.results import Results
from mod_fusion.experiments.store import Outcome, Store, claimed, code_hash
from mod_fusion.experiments.study import find_study, read_study
from mod_fusion.report.demand import demand_of
from mod_fusion.settings.reading import READING
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.output import prepare_folder

MAX_JOBS = 256
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_WORLD_FLAGS = (
    *("world", "trips", "share", "requests_per_hour", "warmup", *READING, *WORLD_FILES),
    *("booking", "sensor", "vehicles", "patience", "step_seconds", "loss", "radio_range"),
)
_NO_FLAGS = [item.name for item in fields(SimSettings) if item.name not in _WORLD_FLAGS]


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "experiment",
        help="compare methods over many seeds",
        description="Run a study. Run the same command again to resume it.",
    )
    parser.add_argument(
        "study", metavar="NAME|FILE", help="a bundled study, such as benchmark, or a YAML file"
    )
    parser.add_argument("--city", metavar="NAME|DIR", help="default: the study's")
    parser.add_argument("--seeds", type=int, metavar="N", help="how many (default: the study's)")
    parser.add_argument(
        "--steps",
        type=int,
        metavar="L",
        help="of the longest run; shorter ones keep their proportion (default: the study's)",
    )
    names: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}
    parser.add_argument("--arms", **names, help="only these arms (default: all)")
    parser.add_argument("--cases", **names, help="only these cases (default: all)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="runs at once (default: all cores)")
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask cluster, such as tcp://HOST:8786"
    )
    parser.add_argument(
        "--report-only", action="store_true", help="run nothing, and report on the stored runs"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the results")
    add_setting_flags(parser, _NO_FLAGS, "settings; the study's win over the defaults shown")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    jobs = _cores() if args.jobs is None else args.jobs
    if not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs: {jobs} is out of range, 1 to {MAX_JOBS}")
    path, flags = find_study(args.study), given_settings(args, _NO_FLAGS)
    study = read_study(path, args.city, args.seeds, args.steps, flags, args.arms, args.cases)
    _announce(study)
    if args.report_only:
        store = Store.fullest(args.out, study)
        if not _report(store, args.out):
            raise InputError(f"{args.out}: holds no run of this study with these options")
        if store.code != code_hash():
            print("Another version of mod_fusion made these runs.")
        return
    prepare_folder(args.out, "study")
    with claimed(args.out):
        store = Store(args.out, study)
        try:
            _complete(store, jobs, args.scheduler)
        except (KeyboardInterrupt, RunError):
            if _report(store, args.out):
                print("Run the same command again to resume.")
            raise
        _report(store, args.out)


def _announce(study: Study) -> None:
    for note in dict.fromkeys(note for trips in study.trips.values() for note in trips.notes):
        print(note)
    for line in demand_of(study):
        print(line)
    for warning in study.warnings:
        print(f"mod-fusion: warning: {warning}", file=sys.stderr)


def _complete(store: Store, jobs: int, scheduler: str | None) -> None:
    study, missing = store.study, store.missing()
    total = len(study.seeds) * len(study.settings)
    print(f"{study.title}: {total} runs, {len(missing)} still to make", flush=True)
    if unused := store.unused():
        print(
            f"{unused} stored runs are of other arms, settings, input or code: kept, and not used."
        )
    if not missing:
        return
    stops: list[int] = []
    handlers = {n: signal.signal(n, lambda number, _: stops.append(number)) for n in STOP_SIGNALS}
    try:
        with (
            local_pool(study, jobs) if scheduler is None else cluster(study, scheduler) as submit,
            tqdm(total=total, initial=total - len(missing), unit="run", smoothing=0) as bar,
        ):

            def finished(trial: Trial, outcome: Outcome) -> None:
                store.save(trial, outcome)
                bar.update()

            run_trials(missing, submit, finished, lambda: bool(stops))
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if stops:  # also when the same signal has killed a worker
            raise KeyboardInterrupt


def _report(store: Store, out: Path) -> bool:
    """Write the tables, figures and page, unless no run is finished."""
    # Imported here, because Matplotlib would slow the start of every other command.
    from mod_fusion.report.study import save_study, study_table

    results = Results.of(store)
    if not any(results.runs.values()):
        return False
    save_study(results, out)
    if results.seeds:
        print(f"\n{study_table(results)}")
    done = f"{len(results.seeds)} of {len(store.study.seeds)} seeds"
    print(f"\nResults of {done}: {out / 'report.html'}")
    return True


def _cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, MAX_JOBS)
