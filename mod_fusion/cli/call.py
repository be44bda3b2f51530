"""`mod-fusion call`: call a vehicle of a running fleet, and follow it until the user boards."""

import argparse
import math
import re
import secrets
from pathlib import Path
from typing import Any

from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted
from mod_fusion.nodes.launching.equipment import fleet_namespace
from mod_fusion.nodes.launching.supervisor import check_ros
from mod_fusion.settings.fields import parse_duration
from mod_fusion.settings.file import read_settings
from mod_fusion.settings.nodes import NodeSettings
from mod_fusion.settings.vehicle import resolve

_SETTINGS = ("city", "step_seconds", "fleet_namespace", "speed")


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "call",
        help="call a vehicle of a running fleet",
        description="Calls a vehicle of a fleet that runs with dispatch auction. Ctrl-C cancels. "
        "Write a place that begins with a minus sign as --pickup=-73.99,40.75.",
    )
    for end, text in (("pickup", "where the user waits"), ("destination", "where the ride ends")):
        parser.add_argument(f"--{end}", required=True, type=_place, metavar="LON,LAT", help=text)
    parser.add_argument(
        "--metres", action="store_true", help="the places are X,Y in the city's map frame"
    )
    parser.add_argument(
        "--patience", type=_seconds, default=600.0, metavar="TIME", help="default: 10m"
    )
    fleet = parser.add_argument_group("the fleet's settings, which must match its vehicles'")
    fleet.add_argument("--config", type=Path, metavar="FILE", help="the vehicles' parameter file")
    fleet.add_argument("--city", metavar="NAME|DIR", help="default: manhattan")
    fleet.add_argument("--step-seconds", type=_seconds, metavar="TIME", help="default: 15")
    fleet.add_argument("--fleet-namespace", metavar="NAME", help="default: /")
    fleet.add_argument("--speed", type=float, metavar="X", help="of a simulation; default: 1")
    parser.add_argument(
        "--name",
        help="this device's namespace within the fleet's, as its key has it; default: a random one",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    layers = [(str(args.config), read_settings(args.config))] if args.config else []
    flags = {name: value for name in _SETTINGS if (value := getattr(args, name)) is not None}
    settings = resolve(NodeSettings, *layers, ("", flags))
    name = args.name or f"caller_{secrets.token_hex(4)}"
    if not re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII):
        raise InputError(f"--name: {quoted(name)} is not a ROS name")
    namespace = f"{fleet_namespace(settings.fleet_namespace).rstrip('/')}/{name}"
    check_ros()
    # Imported here because the other commands run without ROS.
    from mod_fusion.action import CallRide
    from mod_fusion.nodes.caller import run_device
    from mod_fusion.nodes.ros.runtime import Runtime
    from mod_fusion.nodes.terminal_call import call_from_terminal

    goal = CallRide.Goal(degrees=not args.metres, patience=args.patience)
    goal.pickup_x, goal.pickup_y = args.pickup
    goal.destination_x, goal.destination_y = args.destination

    def call(runtime: Runtime) -> None:
        call_from_terminal(runtime, settings, goal)
        if runtime.stopping:
            raise KeyboardInterrupt

    if status := run_device("mod-fusion", call, "-r", f"__ns:={namespace}"):
        raise SystemExit(status)


def _place(text: str) -> tuple[float, float]:
    try:
        first, second = map(float, re.split(r"[,\s]+", text.strip("[]() ")))
    except ValueError:
        first = second = math.nan
    if not math.isfinite(first + second):
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not two numbers, such as 2.35,48.86")
    return first, second


def _seconds(text: str) -> float:
    try:
        seconds = parse_duration(text) or float(text)
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a time, such as 90s or 10m")
    return seconds
