"""`maps.npz`: where a run's regions lie, and the fleet's forecast at each scored step."""

import io
import zipfile
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.errors import InputError

FILE = "maps.npz"
FORMAT = 1
MAX_VALUES = 2**24
"""The most regions × forecasts that a run keeps (134 MB).

A longer run keeps every second forecast, then every fourth, and so on.
"""
_DROPPED_BITS = 12
"""Low bits of each float32 that are rounded away, so that it compresses. Over 3 digits remain."""
_DAMAGE = (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, eq=False)
class Places:
    """Where the regions of a city lie."""

    positions: Floats
    """(regions, 2): each region's centre, in metres east and north."""
    degrees: Floats
    """(regions, 2): longitude and latitude, or NaN in a city with no place on Earth."""
    cell: Floats
    """A region's width and height in metres."""

    @classmethod
    def of(cls, city: City) -> "Places":
        roads = city.roads
        degrees = np.full((len(roads), 2), np.nan)
        with suppress(InputError):
            degrees = city.georeference.centres
        cell = np.array([roads.grid.cell_width, roads.grid.cell_height], dtype=np.float64)
        return cls(roads.positions, degrees, cell)


class MapLog:
    """Collects the fleet's forecasts during a run."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._forecasts: dict[int, NDArray[np.float32]] = {}
        self._offered = 0
        self._stride = 1

    def add(self, step: int, demand: Floats, log_variance: Floats) -> None:
        """Note the forecast that was scored at a step. The latest one is always kept."""
        forecasts = self._forecasts
        if (self._offered - 1) % self._stride:
            forecasts.popitem()  # it was kept only for being the latest
        if len(forecasts) > 2 and len(forecasts) * len(demand) >= MAX_VALUES:
            self._forecasts = forecasts = dict(list(forecasts.items())[::2])
            self._stride *= 2
        forecasts[step] = _rounded(np.stack([demand, log_variance]))
        self._offered += 1

    def to_bytes(self) -> bytes:
        """The content of `maps.npz`.

        Each forecast is a separate array, so one can be read alone.
        """
        places = Places.of(self._city)
        file = io.BytesIO()
        np.savez_compressed(
            file,
            format=FORMAT,
            positions=places.positions,
            degrees=places.degrees,
            cell=places.cell,
            steps=np.array(list(self._forecasts), dtype=np.int64),
            **{f"step_{step}": values for step, values in self._forecasts.items()},  # type: ignore[arg-type]
        )
        return file.getvalue()


class StoredMaps:
    """Reads what a `MapLog` wrote. `path` is only for error messages."""

    def __init__(self, path: Path, content: bytes) -> None:
        self._path = path
        self._content = content
        if (found := self._array("format").tolist()) != FORMAT:
            raise InputError(f"{path}: has format {found}, and this version reads only {FORMAT}")
        self.places = Places(*map(self._array, ("positions", "degrees", "cell")))
        self.steps: list[int] = self._array("steps").tolist()

    def forecast(self, step: int) -> Floats:
        """(2, regions): the demand and the variance of its logarithm, at one of `steps`."""
        return self._array(f"step_{step}").astype(np.float64)

    def _array(self, name: str) -> Floats:
        try:
            with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
                member = io.BytesIO(archive.read(f"{name}.npy"))
            array: Floats = np.load(member, allow_pickle=False)
        except _DAMAGE as error:
            raise InputError(f"{self._path}: is damaged: {error}") from None
        return array


def _rounded(values: Floats) -> NDArray[np.float32]:
    bits = values.astype(np.float32).view(np.uint32) + np.uint32(1 << (_DROPPED_BITS - 1))
    shift = np.uint32(_DROPPED_BITS)
    rounded: NDArray[np.float32] = (bits >> shift << shift).view(np.float32)
    return rounded
