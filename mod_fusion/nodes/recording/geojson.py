"""A fleet's map as GeoJSON (RFC 7946): a polygon for each region."""

import json
from pathlib import Path

import numpy as np

from mod_fusion.arrays import Ints
from mod_fusion.city.city import City
from mod_fusion.errors import InputError
from mod_fusion.files.atomic import write_atomically
from mod_fusion.nodes.view.palette import Scales
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.vehicle.demand.counts.fusion.prediction import DemandMap

FORMAT = 1
_RING = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) / 2
"""A cell's outline from its centre, anticlockwise and closed."""


def output_path(setting: str, name: str) -> Path:
    """The file that a setting names, with its folder made. Refuses at once what is no file."""
    path = Path(name).expanduser()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir():
            raise InputError(f"{setting}: {path} is a folder")
    except OSError as error:
        raise InputError(f"{setting}: {path}: {error.strerror}") from None
    return path


class GeoJsonFile:
    """Writes a fleet's demand map to the file that the `geojson` setting names."""

    def __init__(self, name: str, city: City, fleet_model: FleetModel) -> None:
        """Prepare the output path. Refuses a city that has no georeference."""
        try:
            self._georeference = city.georeference
        except InputError as error:
            raise InputError(f"geojson: {error}") from None
        self.path = output_path("geojson", name)
        self._city = city
        self._unit = Scales.of(fleet_model).unit

    def write(self, believed: DemandMap, owner: Ints) -> None:
        """Write the demand map and each region's owner to the GeoJSON file, atomically."""
        roads = self._city.roads
        corners = roads.positions[:, None] + _RING * (roads.grid.cell_width, roads.grid.cell_height)
        lon, lat = self._georeference.to_lonlat(corners[..., 0], corners[..., 1])
        # A cell on the antimeridian must not be drawn the long way round.
        rings = np.stack([np.unwrap(lon, period=360, axis=1), lat], axis=-1).round(7).tolist()
        columns = {
            "region": np.arange(len(roads)),
            "demand": believed.demand,
            "log_mean": believed.log_mean,
            "log_variance": believed.log_variance,
            "observed": believed.observed,
            "owner": owner,
        }
        rows = zip(rings, *(column.tolist() for column in columns.values()), strict=True)
        features = [
            {
                "type": "Feature",
                "geometry": {"type": "Polygon", "coordinates": [ring]},
                "properties": dict(zip(columns, values, strict=True)),
            }
            for ring, *values in rows
        ]
        about = {"format": FORMAT, "name": self._city.name, "demand_unit": self._unit}
        about["credits"] = json.loads(json.dumps(self._city.about.get("credits", []), default=str))
        document = {"type": "FeatureCollection", **about, "features": features}
        write_atomically(self.path, json.dumps(document, separators=(",", ":")) + "\n")
