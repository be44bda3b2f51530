"""Two map projections of the WGS 84 ellipsoid, written out because vehicles have no pyproj."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Floats

EQUATOR_RADIUS = 6_378_137.0
ECCENTRICITY_SQUARED = 6.69437999014e-3

_ECCENTRICITY = math.sqrt(ECCENTRICITY_SQUARED)
_POLAR_RATIO = math.sqrt(1 - ECCENTRICITY_SQUARED)
_N = (1 - _POLAR_RATIO) / (1 + _POLAR_RATIO)
"""The ellipsoid's third flattening, the variable of Krüger's series. Three terms give 1 mm."""
_UTM_RADIUS = 0.9996 * EQUATOR_RADIUS / (1 + _N) * (1 + _N**2 / 4)
_TO_PLANE = (
    _N / 2 - 2 * _N**2 / 3 + 5 * _N**3 / 16,
    13 * _N**2 / 48 - 3 * _N**3 / 5,
    61 * _N**3 / 240,
)
_FROM_PLANE = (_N / 2 - 2 * _N**2 / 3 + 37 * _N**3 / 96, _N**2 / 48 + _N**3 / 15, 17 * _N**3 / 480)
_TO_LATITUDE = (
    2 * _N - 2 * _N**2 / 3 - 2 * _N**3,
    7 * _N**2 / 3 - 8 * _N**3 / 5,
    56 * _N**3 / 15,
)


class PlaneProjection(Protocol):
    """Converts degrees to and from metres on a plane, for arrays of any one shape."""

    def to_plane(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]: ...

    def to_lonlat(self, x: Floats, y: Floats) -> tuple[Floats, Floats]: ...


def wrapped(degrees: Floats | float) -> Floats:
    """Longitudes moved by whole turns to lie from -180 to 180."""
    with np.errstate(invalid="ignore"):
        return np.asarray(degrees - 360.0 * np.rint(degrees / 360.0))[()]


@dataclass(frozen=True)
class Utm:
    """A zone of the Universal Transverse Mercator: x is the easting and y the northing."""

    zone: int
    is_south: bool

    @property
    def meridian(self) -> float:
        return 6.0 * self.zone - 183.0

    @property
    def _false_origin(self) -> complex:
        """The zone's false origin, as northing + i easting, which is how the series take it."""
        return complex(1e7 * self.is_south, 5e5)

    def to_plane(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        east, sine = np.radians(lon - self.meridian), np.sin(np.radians(lat))
        slope = np.sinh(np.arctanh(sine) - _ECCENTRICITY * np.arctanh(_ECCENTRICITY * sine))
        across = np.arctanh(np.sin(east) / np.hypot(1, slope))
        sphere = np.arctan2(slope, np.cos(east)) + 1j * across
        place = _UTM_RADIUS * (sphere + _sines(_TO_PLANE, sphere)) + self._false_origin
        return place.imag, place.real

    def to_lonlat(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        place = (y + 1j * x - self._false_origin) / _UTM_RADIUS
        sphere = place - _sines(_FROM_PLANE, place)
        conformal = np.arcsin(np.sin(sphere.real) / np.cosh(sphere.imag))
        east = np.arctan2(np.sinh(sphere.imag), np.cos(sphere.real))
        lat = conformal + _sines(_TO_LATITUDE, conformal)
        return wrapped(self.meridian + np.degrees(east)), np.degrees(lat)


@dataclass(frozen=True)
class TangentPlane:
    """The plane that touches the ellipsoid at an origin, as an east-north-up frame does."""

    lon: float
    lat: float
    heading: float
    """The direction of the x axis, in radians anticlockwise from east."""

    def to_plane(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        offset = _geocentric(lon, lat) - _geocentric(self.lon, self.lat)
        x_axis, y_axis, _ = self._axes()
        return offset @ x_axis, offset @ y_axis

    def to_lonlat(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        # Stretched along its axis the ellipsoid is a sphere, which a plumb line meets at a root.
        stretch = np.array([1, 1, 1 / _POLAR_RATIO]) / EQUATOR_RADIUS
        x_axis, y_axis, up = self._axes() * stretch
        above = _geocentric(self.lon, self.lat) * stretch
        above = above + np.multiply.outer(x, x_axis) + np.multiply.outer(y, y_axis)
        half, excess = above @ up, (above**2).sum(axis=-1) - 1
        drop = excess / (half + np.sqrt(half**2 - excess * (up @ up)))
        a, b, c = np.moveaxis(above - np.multiply.outer(drop, up), -1, 0)
        lat = np.arctan2(c, _POLAR_RATIO * np.hypot(a, b))
        return np.degrees(np.arctan2(b, a)), np.degrees(lat)

    def _axes(self) -> Floats:
        """(3, 3): the x, y and up directions, in geocentric coordinates."""
        lon, lat = math.radians(self.lon), math.radians(self.lat)
        east = np.array([-math.sin(lon), math.cos(lon), 0.0])
        up = np.array([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)])
        x_axis = math.cos(self.heading) * east + math.sin(self.heading) * np.cross(up, east)
        return np.array([x_axis, np.cross(up, x_axis), up])


def _geocentric(lon: Floats | float, lat: Floats | float) -> Floats:
    """(..., 3): metres from the Earth's centre, of points on the ellipsoid."""
    lon, lat = np.radians(lon), np.radians(lat)
    radius = EQUATOR_RADIUS / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    ring, height = radius * np.cos(lat), radius * (1 - ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.stack([ring * np.cos(lon), ring * np.sin(lon), height], axis=-1)


def _sines(weights: tuple[float, ...], angle: NDArray[Any]) -> NDArray[Any]:
    terms = [weight * np.sin(2 * order * angle) for order, weight in enumerate(weights, start=1)]
    return np.asarray(sum(terms))
