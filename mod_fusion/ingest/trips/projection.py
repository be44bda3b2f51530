"""Stored coordinates as WGS 84 degrees, from whatever system they are in."""

import numpy as np
import pyproj

from mod_fusion.arrays import Floats
from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted
from mod_fusion.ingest.trips.database import Batch, Database

_IN_DEGREES = "lon BETWEEN -180 AND 360 AND abs(lat) <= 90"


class Projection:
    """Converts stored coordinates to WGS 84 degrees, in the tables to which `--crs` applies."""

    def __init__(self, crs: str | None) -> None:
        self._crs = _read_crs(crs) if crs else None
        self._sources: list[int] = []
        if self._crs:
            self._transformer = pyproj.Transformer.from_crs(self._crs, "EPSG:4326", always_xy=True)

    def settle(self, database: Database) -> list[str]:
        """Choose the tables to convert, and return any notes.

        A table in degrees is not converted from a projected `--crs`, which may be meant for others.
        """
        if not self._crs:
            return []
        shares = database.query(
            f"SELECT source, avg(({_IN_DEGREES})::INT) FROM rows WHERE lon <> 0 OR lat <> 0 "
            "GROUP BY source"
        )
        is_projected = self._crs.is_projected
        self._sources = [s for s, share in shares if not (is_projected and (share or 0) > 0.5)]
        if len(self._sources) < len(shares):
            return ["--crs is not used for trips whose coordinates are degrees"]
        return []

    @property
    def is_usable(self) -> str:
        """An SQL condition that is true where a row's position is valid and is not 0/0."""
        projected = f"source IN ({', '.join(map(str, [-1, *self._sources]))})"
        is_place = f"({_IN_DEGREES} OR {projected} AND isfinite(lon + lat))"
        return f"{is_place} AND (lon <> 0 OR lat <> 0)"

    def points(self, batch: Batch) -> Floats:
        """(rows, 2): (lon, lat) or NaN, from the columns source, lon and lat. 0/0 stays 0/0."""
        points = np.column_stack([batch["lon"], batch["lat"]])
        if self._sources:
            rows = np.isin(batch["source"], self._sources) & points.any(axis=1)
            points[rows] = np.column_stack(self._transformer.transform(*points[rows].T.tolist()))
        return np.where(np.abs(points) < 1e300, points, np.nan)


def _read_crs(text: str) -> pyproj.CRS:
    try:
        crs = pyproj.CRS.from_user_input(int(text) if text.isdecimal() else text)
        if crs.is_projected or crs.is_geographic:
            pyproj.Transformer.from_crs(crs, "EPSG:4326")
            return crs
    except (pyproj.exceptions.ProjError, ValueError):
        pass
    raise InputError(f"--crs: {quoted(text)} is not a system of map coordinates, such as EPSG:2263")
