"""From a file's coordinates to longitude and latitude."""

import ast
import re
import warnings
from typing import Any

import numpy as np
import pyproj

from mod_fusion.arrays import Floats
from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted
from mod_fusion.ingest.frame import on_earth

_MATSIM_NAMES = {
    "wgs84": "EPSG:4326",
    "ch1903_lv03": "EPSG:21781",
    "ch1903_lv03_gt": "EPSG:21781",
    "ch1903_lv03_plus": "EPSG:2056",
    "ch1903_lv03_plus_gt": "EPSG:2056",
    "dhdn_gk4": "EPSG:31468",
    "gk4": "EPSG:31468",
    "wgs84_svy21": "EPSG:3414",
}


def are_degrees(points: Floats) -> bool:
    """Whether most (x, y) points could be (lon, lat)."""
    return bool(on_earth(points).sum() >= np.isfinite(points).all(axis=1).sum() / 2)


def to_degrees(name: str, points: Floats, crs: Any, fix: str) -> Floats:
    """(x, y) points as (lon, lat), or NaN. With no CRS they must be degrees already.

    `fix` is advice for an error message, on how to state the coordinate system.
    """
    placed = np.isfinite(points).all(axis=1)
    if crs:
        pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                transformer = pyproj.Transformer.from_crs(_parsed(crs), "OGC:CRS84", always_xy=True)
        except (pyproj.exceptions.ProjError, SyntaxError, ValueError, TypeError) as error:
            raise InputError(f"{name}: crs: {quoted(crs)} is not a known system; {fix}") from error
        points = np.column_stack(transformer.transform(*points.T))
    if on_earth(points).sum() < placed.sum() / 2:
        if on_earth(points[:, ::-1]).sum() > placed.sum() / 2:
            raise InputError(f"{name}: latitude and longitude seem to be swapped")
        missing = "not declared" + " (it needs its .prj)" * name.lower().endswith(".shp")
        raise InputError(
            f"{name}: crs: the coordinates are not degrees, and their system is "
            f"{'declared wrongly' if crs else missing}; {fix}"
        )
    return np.where(on_earth(points)[:, None], points, np.nan)


def _parsed(crs: Any) -> Any:
    """A CRS in a form that pyproj takes, from old OSMnx's dict, GMNS's number or MATSim's name."""
    if isinstance(crs, str):
        crs = crs.strip()
        if crs.startswith("{") and "'" in crs[:4] and len(crs) < 1000:
            crs = ast.literal_eval(crs)
        elif code := re.fullmatch(r"(\d+)([.,]0*)?", crs):
            return f"EPSG:{code[1]}"
        elif utm := re.fullmatch(r"WGS84_UTM(\d\d?)([NS])", crs):
            return f"EPSG:{(32600 if utm[2] == 'N' else 32700) + int(utm[1])}"
        else:
            return _MATSIM_NAMES.get(crs.lower(), crs)
    return crs["init"] if isinstance(crs, dict) and "init" in crs else crs
