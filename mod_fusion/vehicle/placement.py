"""Where a vehicle's own frame lies in the city, as its settings say."""

import math

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.city.georeference import VehicleFrame
from mod_fusion.errors import InputError
from mod_fusion.settings.nodes import NodeSettings


class Placement:
    """Converts poses (metres, and yaw in radians) between a vehicle's frame and the city's map."""

    def __init__(self, city: City, settings: NodeSettings) -> None:
        """Set up the vehicle's frame. Refuses settings that need a georeference the city lacks."""
        self._frame: VehicleFrame | None = None
        self._offset = (0.0, 0.0)
        """The frame's origin within a UTM zone."""
        name = "pose_source"
        try:
            if settings.pose_source == "fix":
                city.georeference  # noqa: B018 (raises for a city with no place on Earth)
            if settings.utm_zone:
                name, self._offset = "utm_zone", settings.origin or self._offset
                self._frame = city.georeference.utm_frame(settings.utm_zone)
            elif settings.origin:
                name = "frame_origin"
                self._frame = city.georeference.local_frame(
                    *settings.origin, settings.frame_heading
                )
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    @property
    def is_map(self) -> bool:
        """Whether the vehicle's frame is the city's own."""
        return self._frame is None

    def to_map(self, x: float, y: float, yaw: float = 0.0) -> tuple[float, float, float]:
        """A pose of the vehicle's frame in `map`. It is NaN if it is nowhere on Earth."""
        if self._frame is None:
            return x, y, yaw
        if not math.isfinite(x + y):
            return math.nan, math.nan, yaw
        east, north, heading = self._frame.to_map(x + self._offset[0], y + self._offset[1], yaw)
        return float(east), float(north), float(heading)

    def from_map(self, poses: Floats) -> Floats:
        """Poses of `map`, as rows of x, y and yaw, in the vehicle's frame."""
        if self._frame is None:
            return poses
        placed: Floats = np.column_stack(self._frame.from_map(*poses.T)) - (*self._offset, 0.0)
        return placed
