"""A made-up town of 6 by 4 cells with known counts, for writing in many formats."""

import argparse
import io
import zipfile
from datetime import datetime, timedelta

import numpy as np

from mod_fusion.city.city import City
from mod_fusion.city.roads import Grid, RoadMap
from mod_fusion.cli.city import add_parser
from mod_fusion.ingest.build import build_city
from mod_fusion.ingest.options import read_recipe
from mod_fusion.ingest.trips.replay import TripOptions, read_trips

COLS, ROWS, STEP = 6, 4, 0.002
WEST, SOUTH = 103.8, 1.3
GRID = ("--bbox=103.8,1.3,103.812,1.308", "--grid", "6x4")
HEADER = ["pickup_time", "pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat", "remark"]

_random = np.random.default_rng(0)
PICKUPS = _random.integers((COLS, ROWS), size=(120, 2))
DROPOFFS = _random.integers((COLS, ROWS), size=(120, 2))
TIMES = [datetime(2024, 3, 15, 11) + timedelta(minutes=n) for n in range(120)]


def place(col, row):
    return round(WEST + (col + 0.5) * STEP, 6), round(SOUTH + (row + 0.5) * STEP, 6)


def trips(spell_time=str):
    return [
        [spell_time(time), *place(*start), *place(*end), "café"]
        for time, start, end in zip(TIMES, PICKUPS.tolist(), DROPOFFS.tolist(), strict=True)
    ]


def table(rows, header=HEADER, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [header, *rows] if row)


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def histogram(cells):
    return np.histogram2d(*np.transpose(cells), bins=(range(COLS + 1), range(ROWS + 1)))[0]


def on_grid(city, values):
    image = np.zeros((city.roads.grid.cols, city.roads.grid.rows))
    image[city.roads.cols, city.roads.rows] = values
    return image


def assert_is_the_town(city, supply=True):
    np.testing.assert_array_equal(on_grid(city, city.demand), histogram(PICKUPS))
    if supply:
        np.testing.assert_array_equal(on_grid(city, city.supply), histogram(DROPOFFS))
    if city.slots:
        expected = [histogram(part) for part in np.split(PICKUPS, 4)]
        np.testing.assert_array_equal([on_grid(city, slot) for slot in city.slots.demand], expected)


def parse(*arguments):
    parser = argparse.ArgumentParser()
    add_parser(parser.add_subparsers())
    return parser.parse_args(["city", *map(str, arguments)])


def run(*arguments):
    args = parse(*arguments)
    args.run(args)


def empty_city(**about):
    """The town with no demand, where region `row * COLS + col` is each cell."""
    rows, cols = np.divmod(np.arange(ROWS * COLS), COLS)
    roads = RoadMap(Grid(ROWS, COLS, 222.58, 221.15), rows, cols, np.zeros((0, 2), dtype=int))
    about["bbox"] = [WEST, SOUTH, 103.812, 1.308]
    return City("town", roads, None, None, None, about=about)


def replay(**options):
    """The trips that these options give in the town."""
    return read_trips(empty_city(), TripOptions(**options))


def build(*options):
    """The city for these options of `city build`, without saving it."""
    city = build_city(read_recipe(parse("build", "--out", "town", *options)))
    rows = dict(city.about["rows"])
    assert rows.pop("read") == sum(rows.values())
    return city
