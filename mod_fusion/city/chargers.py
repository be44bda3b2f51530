"""The table of chargers: name,lon,lat,plugs,km_per_hour."""

import math
import re
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from mod_fusion.city.city import City
from mod_fusion.errors import InputError
from mod_fusion.files import Table, read_table
from mod_fusion.files.text import quoted

MAX_CHARGERS = 1000
MAX_PLUGS = 10_000
MAX_NAME = 100

_COLUMNS = ("name", "lon", "lat", "plugs", "km_per_hour")
_ALIASES = {
    "name": ("charger", "station", "site", "id"),
    "lon": ("longitude", "lng", "long"),
    "lat": ("latitude",),
    "plugs": ("ports", "connectors", "stalls"),
    "km_per_hour": ("km/h", "kph"),
}


class Charger(NamedTuple):
    """A place where vehicles charge."""

    name: str
    region: int
    x: float
    """Metres east in the `map` frame."""
    y: float
    """Metres north in the `map` frame."""
    plugs: int
    km_per_hour: float
    """The km of range that one plug adds in an hour."""


def read_chargers(path: str | Path, city: City) -> tuple[Charger, ...]:
    """The chargers in the order of the file, each in the region that holds it or lies nearest."""
    table = read_table(Path(path).expanduser(), _COLUMNS, _ALIASES)
    if not 1 <= len(table) <= MAX_CHARGERS:
        raise InputError(f"{path}: expected 1 to {MAX_CHARGERS:,} chargers, found {len(table):,}")
    names = [normalize("NFC", " ".join(name.split())) for name in table.texts("name")]
    table.refuse_repeats(np.unique(names, return_inverse=True)[1], "name", "name")
    lons, lats = (table.numbers(name, -360, 360).tolist() for name in ("lon", "lat"))
    plugs = table.integers("plugs", 1, MAX_PLUGS).tolist()
    rates = table.numbers("km_per_hour", 1, 10_000).tolist()
    chargers = []
    for row, name in enumerate(names):
        if len(name) > MAX_NAME or re.search(r"[\x00-\x1f\x7f-\x9f]", name):
            raise table.error(row, "name", f"expected up to {MAX_NAME} printable characters")
        x, y = _on_map(city, lons[row], lats[row])
        if not city.roads.is_near(x, y):
            raise _off_the_roads(table, row, city, lons[row], lats[row])
        chargers.append(
            Charger(name, city.roads.nearest_region(x, y), x, y, plugs[row], rates[row])
        )
    return tuple(chargers)


def _on_map(city: City, lon: float, lat: float) -> tuple[float, float]:
    x, y = city.georeference.to_map(lon, lat)
    return float(x), float(y)


def _off_the_roads(table: Table, row: int, city: City, lon: float, lat: float) -> InputError:
    place = _on_map(city, lon, lat)
    km = math.dist(place, city.roads.centre(city.roads.nearest_region(*place))) / 1e3
    cause = f"the charger {quoted(table.texts('name')[row])} is off the roads of {city.name}"
    if city.roads.is_near(*_on_map(city, lat, lon)):
        return table.error(row, "lon, lat", f"{cause}; longitude and latitude seem to be swapped")
    return table.error(row, "lon, lat", f"{cause}, {km:,.1f} km from the nearest")
