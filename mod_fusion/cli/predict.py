"""`mod-fusion predict`: a forecast from a file of observations."""

import argparse
from pathlib import Path
from typing import Any

from mod_fusion.api import MAX_VEHICLE_ID, predict
from mod_fusion.city.folder import FILES, find_city, load_city
from mod_fusion.errors import InputError
from mod_fusion.files import read_table, write_atomically
from mod_fusion.gp.methods import METHODS


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("predict", help="forecast demand from a file of observations")
    parser.add_argument("--city", required=True, metavar="NAME|DIR", help="the city")
    parser.add_argument(
        "--observations",
        required=True,
        type=Path,
        metavar="FILE",
        help="CSV with columns vehicle,region,count",
    )
    parser.add_argument(
        "--fusion", choices=list(METHODS), default="gp-ddf+", help="the method (default: gp-ddf+)"
    )
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="CSV to write")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    city = load_city(args.city)
    table = read_table(args.observations, ["vehicle", "region", "count"])
    for source in (args.observations, *(find_city(args.city) / name for name in FILES)):
        if args.out.exists() and source.exists() and args.out.samefile(source):
            raise InputError(f"{args.out}: --out would overwrite an input")
    observations = zip(
        table.integers("vehicle", minimum=0, maximum=MAX_VEHICLE_ID).tolist(),
        table.integers("region", minimum=0, maximum=len(city.roads) - 1).tolist(),
        table.numbers("count", minimum=0).tolist(),
        strict=True,
    )
    forecast = predict(city, observations, args.fusion)
    columns = (forecast.observed * 1, forecast.log_mean, forecast.log_variance, forecast.demand)
    rows = zip(range(len(city.roads)), *(column.tolist() for column in columns), strict=True)
    lines = [
        "region,observed,log_mean,log_variance,demand",
        *(",".join(map(repr, r)) for r in rows),
    ]
    try:
        args.out.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(args.out, "\n".join(lines) + "\n")
    except OSError as error:
        raise InputError(f"{args.out}: cannot be written: {error.strerror}") from None
    print(f"{args.out}: {len(city.roads)} regions, {forecast.observed.sum()} of them observed")
