"""Where a city lies on Earth: longitude and latitude, the `map` frame, and a vehicle's frame."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.geodesy import PlaneProjection, TangentPlane, Utm, wrapped
from mod_fusion.city.roads import RoadMap
from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted

_UTM_REACH = 12.0
"""The most degrees between a city and the middle of its UTM zone, which is 6 degrees wide."""
_ORIGIN_REACH = 1e6
"""The most metres between a city and the origin of a local frame."""

_Transform = Callable[[Floats, Floats], tuple[Floats, Floats]]


class Georeference:
    """Converts between longitude and latitude and a city's `map` frame.

    The frame is linear in degrees from the south-west corner of the city's bounding box.

    Methods take numbers, or arrays of one shape, and return the same. Degrees are WGS 84.
    """

    def __init__(self, name: str, roads: RoadMap, bbox: Any) -> None:
        west, south, east, north = _edges(name, bbox)
        width, height = east - west + 360.0 * (east < west), north - south
        grid = roads.grid
        self._roads = roads
        self._middle = west + width / 2, south + height / 2
        self._half = grid.cols * grid.cell_width / 2, grid.rows * grid.cell_height / 2
        self._scale = 2 * self._half[0] / width, 2 * self._half[1] / height

    def to_map(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """Convert longitude and latitude to metres east and north in the `map` frame."""
        lon, lat = _floats(lon, lat)
        x = wrapped(lon - self._middle[0]) * self._scale[0] + self._half[0]
        return x, (lat - self._middle[1]) * self._scale[1] + self._half[1]

    def to_lonlat(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """The longitude, from -180 to 180, and the latitude of a point of the `map` frame."""
        x, y = _floats(x, y)
        lon = wrapped((x - self._half[0]) / self._scale[0] + self._middle[0])
        return lon, (y - self._half[1]) / self._scale[1] + self._middle[1]

    def region_at(self, lon: ArrayLike, lat: ArrayLike) -> Ints:
        """The region at a longitude and latitude, or -1 if that is off the roads."""
        return self._roads.regions_at(*self.to_map(lon, lat))

    @cached_property
    def centres(self) -> Floats:
        """(regions, 2): the longitude and latitude of each region's centre."""
        return np.column_stack(self.to_lonlat(*self._roads.positions.T))

    def utm_frame(self, zone: str | int) -> "VehicleFrame":
        """The vehicle frame of a UTM zone such as 18N, 56S, 18T (a latitude band) or 18."""
        lon, lat = self._middle
        own = f"{int((lon + 180) % 360 // 6) + 1}{'S' if lat < 0 else 'N'}"
        match = re.fullmatch(r"\s*(\d\d?)\s*([C-HJ-NP-X]?)\s*", str(zone).upper())
        if not match or not 1 <= int(match[1]) <= 60:
            raise InputError(f"{quoted(zone)} is not a UTM zone; the city lies in {own}")
        # S is both the southern hemisphere and the band from 32 to 40 degrees north.
        is_south = {"": lat < 0, "S": lat < 30}.get(match[2], match[2] < "N")
        utm = Utm(int(match[1]), is_south)
        if abs(wrapped(lon - utm.meridian)) > _UTM_REACH or (lat if is_south else -lat) > 5:
            raise InputError(f"UTM zone {zone} is far from the city, which lies in {own}")
        return VehicleFrame(self, utm)

    def local_frame(self, lon: float, lat: float, heading: float = 0.0) -> "VehicleFrame":
        """A vehicle frame in true metres from an origin at `lon` and `lat`.

        Its x axis points `heading` radians anticlockwise from east.
        """
        if not (abs(lon) <= 360 and abs(lat) <= 90 and math.isfinite(heading)):
            raise InputError(f"{lon}, {lat}, {heading} is not a longitude, latitude and heading")
        if math.dist(map(float, self.to_map(lon, lat)), self._half) > _ORIGIN_REACH:
            raise InputError(
                f"the origin at longitude {lon}, latitude {lat} is far from the city, which lies "
                f"at longitude {wrapped(self._middle[0]):.3f}, latitude {self._middle[1]:.3f}"
            )
        return VehicleFrame(self, TangentPlane(lon, lat, heading))


@dataclass(frozen=True)
class VehicleFrame:
    """Converts poses between a vehicle's own frame and the city's `map` frame.

    Positions are in metres, and yaw is in radians anticlockwise from the x axis.

    A position that is nowhere on Earth comes out as NaN.
    """

    georeference: Georeference
    projection: PlaneProjection

    def to_map(
        self, x: ArrayLike, y: ArrayLike, yaw: ArrayLike = 0.0
    ) -> tuple[Floats, Floats, Floats]:
        return _pose(self.projection.to_lonlat, self.georeference.to_map, x, y, yaw)

    def from_map(
        self, x: ArrayLike, y: ArrayLike, yaw: ArrayLike = 0.0
    ) -> tuple[Floats, Floats, Floats]:
        return _pose(self.georeference.to_lonlat, self.projection.to_plane, x, y, yaw)


def _pose(
    to_lonlat: _Transform, to_plane: _Transform, *pose: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """Convert a pose between frames. Its yaw is carried as a point one metre ahead."""
    x, y, yaw = _floats(*pose)
    with np.errstate(all="ignore"):
        ahead_x, ahead_y = to_plane(*to_lonlat(x + np.cos(yaw), y + np.sin(yaw)))
        x, y = to_plane(*to_lonlat(x, y))
        return x, y, np.arctan2(ahead_y - y, ahead_x - x)


def _floats(*values: ArrayLike) -> list[Floats]:
    return list(np.broadcast_arrays(*(np.asarray(value, dtype=np.float64) for value in values)))


def _edges(name: str, bbox: Any) -> tuple[float, float, float, float]:
    form = "[west, south, east, north] in degrees"
    if bbox is None:
        raise InputError(
            f"the city {name} has no place on Earth; make it with `mod-fusion city build`, or "
            f"give its city.yaml an about.bbox, as {form}"
        )
    try:
        west, south, east, north = map(float, bbox.split(",") if isinstance(bbox, str) else bbox)
        if -90 <= south < north <= 90 and max(abs(west), abs(east)) <= 360 and (east - west) % 360:
            return west, south, east, north
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"the city {name}: about.bbox: {quoted(bbox)} is not {form}")
