"""`mod-fusion sim`: one simulation, on either engine."""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tqdm import tqdm

from mod_fusion.cli.setting_flags import add_setting_flags, given_settings
from mod_fusion.errors import InputError
from mod_fusion.files.lock import locked_folder
from mod_fusion.nodes.launching.interrupts import noted_interrupts, stopping_if_hung
from mod_fusion.nodes.launching.processes import LAYOUTS, MAX_HOSTED_VEHICLES, Deployment
from mod_fusion.nodes.launching.progress import ProgressLine, results_text
from mod_fusion.nodes.launching.supervisor import check_ros, supervise
from mod_fusion.nodes.lockstep.pace import Pacer
from mod_fusion.nodes.recording.session import check_outputs, recording
from mod_fusion.report.demand import method_of
from mod_fusion.report.results import save_results
from mod_fusion.settings.file import read_settings
from mod_fusion.settings.sim import SimSettings
from mod_fusion.settings.vehicle import PRESETS, resolve
from mod_fusion.sim.direct import DirectEngine
from mod_fusion.sim.output import prepare_folder, read_metrics
from mod_fusion.sim.scenario import Scenario

_TABLES = ("trajectory.csv", "users.csv", "requests.csv", "hours.csv", "status.csv")
"""The output files of a run whose names a user's trip file might also have."""


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("sim", help="run a fleet on a city")
    parser.add_argument("--engine", choices=["ros", "direct"], default="ros", help="default: ros")
    parser.add_argument(
        "--layout",
        choices=LAYOUTS,
        help="on the ros engine: a process for each vehicle, or a single one for all, which is "
        f"quicker and the default in lockstep, up to {MAX_HOSTED_VEHICLES} vehicles",
    )
    parser.add_argument(
        "--speed",
        type=float,
        metavar="X",
        help="on the ros engine: no lockstep, but X times real time; to watch, use --pace",
    )
    parser.add_argument("--config", type=Path, metavar="FILE", help="YAML file of settings")
    parser.add_argument(
        "--out", type=Path, default=Path("runs/sim"), metavar="DIR", help="default: runs/sim"
    )
    add_setting_flags(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    flags = given_settings(args)
    layers = [(str(args.config), read_settings(args.config))] if args.config else []
    scenario = Scenario.of(resolve(SimSettings, *layers, ("", flags)))
    settings = scenario.settings
    if "preset" in flags and (names := _overruled(settings, flags)):
        warning = f"{args.config} wins over --preset {settings.preset} for {', '.join(names)}"
        print(f"mod-fusion: {warning}", file=sys.stderr)
    if args.speed is not None and scenario.controller:
        raise InputError(
            f"planner: {settings.planner} is a controller, which needs lockstep, so no speed"
        )
    if args.engine == "ros":
        fits_one = args.speed is None and settings.all_vehicles <= MAX_HOSTED_VEHICLES
        layout = args.layout or ("single" if fits_one else "processes")
        deployment = Deployment(settings, args.out, layout, args.speed)
        check_ros()
    elif args.speed is not None:
        raise InputError("speed: real time needs --engine ros")
    check_outputs(scenario)
    for path in settings.trip_files:
        if path.resolve() in {(args.out / name).resolve() for name in _TABLES}:
            raise InputError(f"{path}: --out would overwrite these trips")
    prepare_folder(args.out)

    with locked_folder(args.out):
        _announce(scenario, args.engine)
        with tqdm(total=settings.steps, unit="step", mininterval=0.5) as bar:

            def progress(step: int) -> None:
                if step == 0:  # so that the time left is not reckoned from the start-up
                    bar.set_postfix_str("", refresh=False)
                    bar.reset()
                bar.update(step - bar.n)

            def tell(kind: ProgressLine, text: str) -> None:
                if kind is ProgressLine.STARTING:
                    bar.set_postfix_str(text)
                elif kind is ProgressLine.WARNING:
                    bar.write(f"mod-fusion: warning: {text}", file=sys.stderr)

            if args.engine == "ros":
                supervise(deployment, progress, tell)
            else:
                _run_direct(scenario, args.out, progress)
        metrics = read_metrics(args.out)
    print(f"\n{results_text(metrics)}\n\nResults of {metrics['steps_done']} steps: {args.out}")
    if not metrics["complete"]:
        raise KeyboardInterrupt


def _announce(scenario: Scenario, engine: str) -> None:
    settings = scenario.settings
    users = f"{settings.users} users"
    if settings.has_requests:
        users = f"{settings.world} world, booked by {settings.booking}"
    method = method_of(settings, "fusion" in scenario.roles)
    print(
        f"{scenario.city.name}: {settings.vehicles} vehicles, {users}, {method}, {engine} engine",
        flush=True,
    )
    if scenario.trips is not None:
        print(*scenario.trips.notes, sep="\n", flush=True)
    for warning in scenario.warnings():
        print(f"mod-fusion: warning: {warning}", file=sys.stderr)


def _overruled(settings: SimSettings, flags: dict[str, Any]) -> list[str]:
    """The preset's settings to which the config file has given another value."""
    names = sorted({name for preset in PRESETS.values() for name in preset} - flags.keys())
    plain = resolve(SimSettings, ("", {"preset": settings.preset}))
    return [name for name in names if getattr(settings, name) != getattr(plain, name)]


def _run_direct(scenario: Scenario, out: Path, progress: Callable[[int], None]) -> None:
    engine, pacer = DirectEngine(scenario, keep_frames=True), Pacer(scenario.settings)
    with noted_interrupts() as interrupts:
        try:
            with recording(scenario, lambda: engine.city), stopping_if_hung():
                for step in engine.steps():
                    progress(step)
                    pacer.wait(time.sleep, lambda: interrupts)
                    if interrupts:
                        break
        finally:
            engine.city.close()
            if engine.city.steps_done > 0 or interrupts:
                save_results(engine.city.run(), scenario.city, out)
