"""Maps that colour every region, each with its own scale on the panel."""

import math
from collections.abc import Sequence

import numpy as np
from visualization_msgs.msg import MarkerArray

from mod_fusion.arrays import Floats, Ints
from mod_fusion.nodes.view.canvas import Canvas
from mod_fusion.nodes.view.palette import WHITE, Colour, vehicle_colour
from mod_fusion.nodes.view.panel import LARGE, PanelWriter
from mod_fusion.nodes.view.shapes import filled, label, rectangles, replacing
from mod_fusion.settings.vehicle import VehicleSettings


def _ramp(codes: str) -> list[Colour]:
    """Colours from their hexadecimal codes."""
    channels = (bytes.fromhex(code) for code in codes.split())
    return [(red / 255, green / 255, blue / 255) for red, green, blue in channels]


# Each ramp grows lighter throughout, so that it can be read without seeing its hues.
_WARM = _ramp("14122e 35185e 621f78 94297a c73e66 ea6a45 f9a65a")
_COOL = _ramp("0b1428 142c5c 1a4a85 1f6c9c 2a8fa3 58b3a6 a5d8b8")
_MIST = _ramp("101418 252e3a 3b4a5c 55687e 72879e 93a7bb b9c8d6")

# Heights in metres. A map hides those beneath it, so that ticking one always shows it.
_FORECAST_Z, _UNCERTAINTY_Z, _TRUTH_Z, _OWNERS_Z = 3.0, 6.0, 9.0, 12.0

_FACTORS = (1.2, 1.5, 1.75, 2.0, 2.5, 3.0)
"""The bounds between the colours of uncertainty: exp of the log's standard deviation."""
_TOP_PERCENTILE = 98
RATE_UNIT = "requests an hour in a region"


def count_unit(settings: VehicleSettings) -> str:
    """What a region's count is, in the panel's words."""
    minutes = settings.slot_seconds / 60
    return f"pickups in a region in {minutes:g} min" if minutes else "pickups in a region"


class DemandScale:
    """Chooses a demand map's colour bounds from the series 1, 2, 5, 10, without flickering."""

    def __init__(self) -> None:
        self._top: int | None = None
        """The highest bound's place in the series, where 1 has place 0."""

    def bounds(self, demand: Floats) -> list[float]:
        """The six values between the seven colours, for this map."""
        busy = demand[demand > 0]
        high = float(np.percentile(busy, _TOP_PERCENTILE)) if len(busy) else 1.0
        place = 3 * math.log10(min(max(high, 1e-9), 1e12))
        if self._top is None or not -1.3 < place - self._top < 0.8:
            self._top = math.ceil(place - 0.3)
        places = range(self._top - 5, self._top + 1)
        return [(1, 2, 5)[place % 3] * 10.0 ** (place // 3) for place in places]


class HeatMaps:
    """Draws one city's maps of demand, uncertainty and owners."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self._forecast_scale, self._truth_scale = DemandScale(), DemandScale()

    def forecast(self, demand: Floats | None, unit: str) -> MarkerArray:
        """The heat map of the demand that the fleet expects."""
        title = "Demand that the fleet expects"
        if demand is None:
            return self._blank(title, _FORECAST_Z)
        bounds = self._forecast_scale.bounds(demand)
        return self._heat(title, unit, demand, bounds, _WARM, _FORECAST_Z)

    def truth(self, demand: Floats, unit: str) -> MarkerArray:
        """The heat map of the true demand, from which a simulation draws its users."""
        bounds = self._truth_scale.bounds(demand)
        return self._heat("True demand", unit, demand, bounds, _COOL, _TRUTH_Z)

    def uncertainty(self, log_variance: Floats | None) -> MarkerArray:
        """The heat map of the factor by which the forecast may be off (one standard deviation)."""
        title = "How unsure the fleet is"
        if log_variance is None:
            return self._blank(title, _UNCERTAINTY_Z)
        factor = np.exp(np.sqrt(log_variance.clip(0.0, 100.0)))
        unit = "factor by which it may be wrong"
        return self._heat(title, unit, factor, _FACTORS, _MIST, _UNCERTAINTY_Z)

    def owners(self, owner: Ints | None) -> MarkerArray:
        """Each region in its owner's colour, with the owner's number amid its regions."""
        title, canvas = "Who predicts each region", self._canvas
        if owner is None:
            return self._blank(title, _OWNERS_Z)
        low, high, vehicles = canvas.patches(owner)
        colours = [vehicle_colour(vehicle, 0.6) for vehicle in vehicles.tolist()]
        markers = filled("owners", rectangles(low, high), _OWNERS_Z, colours)
        for vehicle in np.unique(vehicles).tolist():
            places = canvas.roads.positions[owner == vehicle]
            middle = places[np.hypot(*(places - np.median(places, axis=0)).T).argmin()]
            place, height = (*middle, _OWNERS_Z + 6), LARGE * canvas.screen_pixel
            markers.append(label("ids", vehicle, str(vehicle), place, height, WHITE))
        panel = PanelWriter(canvas, _OWNERS_Z)
        is_shared = owner.min() != owner.max()
        panel.scale(
            title, "a colour for each vehicle" if is_shared else f"vehicle {owner[0]} alone"
        )
        return replacing(markers + panel.markers)

    def _heat(
        self,
        title: str,
        unit: str,
        values: Floats,
        bounds: Sequence[float],
        ramp: list[Colour],
        z: float,
    ) -> MarkerArray:
        low, high, classes = self._canvas.patches(np.searchsorted(bounds, values, side="right"))
        colours = [ramp[index] for index in classes.tolist()]
        panel = PanelWriter(self._canvas, z)
        panel.scale(title, unit, ramp, [_short(bound) for bound in bounds])
        return replacing(filled("heat", rectangles(low, high), z, colours) + panel.markers)

    def _blank(self, title: str, z: float) -> MarkerArray:
        panel = PanelWriter(self._canvas, z)
        panel.scale(title, "no forecast heard from any vehicle")
        return replacing(panel.markers)


def _short(number: float) -> str:
    """A bound in the few letters that fit under the colour bar."""
    return f"{number:g}" if 1e-3 <= number < 1e5 else f"{number:.0e}".replace("e-0", "e-")
