"""`mod-fusion experiment`: a study of many runs, on all cores or on a cluster."""

import argparse
import sys
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from mod_fusion.cli.setting_flags import add_setting_flags, given_settings
from mod_fusion.errors import InputError
from mod_fusion.experiments.design import Study
from mod_fusion.experiments.fleet_size import FleetSearch, Target
from mod_fusion.experiments.inputs import INPUT_FILES
from mod_fusion.experiments.running import Runner
from mod_fusion.experiments.study import find_study, read_study
from mod_fusion.report import conduct
from mod_fusion.report.demand import demand_of
from mod_fusion.settings.reading import READING
from mod_fusion.settings.sim import SimSettings

_WORLD_FLAGS = (
    *("world", "trips", "share", "requests_per_hour", "warmup", *READING, *INPUT_FILES),
    *("booking", "sensor", "vehicles", "patience", "step_seconds", "loss", "radio_range"),
    *("app_share", "patience_spread", "wait_target", "travel_times", "park", "range_km"),
    *("empty_km_weight", "dispatch", "faults"),
)
_NO_FLAGS = [item.name for item in fields(SimSettings) if item.name not in _WORLD_FLAGS]

_say = partial(print, flush=True)


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "experiment",
        help="compare methods over many seeds",
        description="Run a study. Run the same command again to resume it.",
    )
    parser.add_argument(
        "study",
        metavar="NAME|FILE",
        help="a YAML file, or a bundled study such as benchmark, week, fleet-size or faults",
    )
    parser.add_argument("--city", metavar="NAME|DIR", help="default: the study's")
    parser.add_argument("--seeds", type=int, metavar="N", help="how many (default: the study's)")
    parser.add_argument(
        "--first-seed", type=int, metavar="N", help="the others follow it (default: the study's)"
    )
    parser.add_argument(
        "--steps",
        type=_steps_or_time,
        metavar="L",
        help="the length of the longest run, in steps or as a time such as 2d; shorter ones keep "
        "their proportion (default: the study's)",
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
    search = parser.add_argument_group("the search for the least fleet, as in fleet-size")
    search.add_argument(
        "--served",
        type=float,
        metavar="FRACTION",
        help="the share of requests that must board within --wait-target",
    )
    search.add_argument(
        "--every-hour", action="store_true", help="meet that target in every hour, not only overall"
    )
    add_setting_flags(parser, _NO_FLAGS, "settings; the study's win over the defaults shown")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    runner = Runner(args.jobs, args.scheduler)
    path, flags = find_study(args.study), given_settings(args, _NO_FLAGS)
    if args.served is None and (args.study == "fleet-size" or args.every_hour):
        raise InputError("--served: give the share of requests to serve in time, such as 0.9")
    target = None if args.served is None else Target(args.served, args.every_hour)
    study = read_study(
        path, args.city, args.seeds, args.steps, flags, args.arms, args.cases, args.first_seed
    )
    _announce(study, has_fleets=target is None)
    if target is not None:
        search = FleetSearch(study, target, flags.get("vehicles"))
        if args.report_only:
            conduct.report_stored_fleet_sizes(search, args.out, _say)
        else:
            conduct.find_fleet_sizes(search, args.out, runner, _say)
    elif args.report_only:
        conduct.report_stored(study, args.out, _say)
    else:
        conduct.conduct(study, args.out, runner, _say)


def _steps_or_time(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text


def _announce(study: Study, has_fleets: bool) -> None:
    for note in dict.fromkeys(note for trips in study.trips.values() for note in trips.notes):
        print(note)
    for line in demand_of(study):
        print(line if has_fleets else line.partition(" Vehicles: ")[0])
    for warning in study.warnings:
        print(f"mod-fusion: warning: {warning}", file=sys.stderr)
