"""The column of text and keys east of the city, which several layers fill together."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from visualization_msgs.msg import Marker

from mod_fusion.arrays import Floats
from mod_fusion.nodes.view.canvas import Canvas
from mod_fusion.nodes.view.palette import BACKGROUND, SILVER, WHITE, Colour
from mod_fusion.nodes.view.shapes import filled, label, line_of_text, polygons, rectangles

GAP, WIDTH, HEIGHT = 36, 330, 770
"""The panel's distance from the city, and its size, in screen pixels."""
LINE = 24
LARGE, NORMAL, SMALL, TINY = 26, 19, 17, 15
_INDENT = 34


class Row(IntEnum):
    """Where each part of the panel starts, in screen pixels from its top."""

    CITY = 14
    CLOCK = 46
    COUNTS = 80
    PROGRESS = 128
    FLEET = 214
    STATUSES = 266
    USERS = 464
    SCALE = 556
    HINTS = 688
    CREDITS = 742


class PanelWriter:
    """Collects one layer's markers on the panel. Places and sizes are in screen pixels."""

    def __init__(self, canvas: Canvas, z: float = 0.0) -> None:
        self.markers: list[Marker] = []
        self._pixel, self._z = canvas.screen_pixel, z
        east, middle = canvas.corner + canvas.size * (1.0, 0.5)
        self._top_left = np.array([east + GAP * self._pixel, middle + HEIGHT / 2 * self._pixel])

    def write(
        self, row: float, text: str, size: int = NORMAL, colour: Colour = WHITE, indent: int = 0
    ) -> None:
        """Add one line of text."""
        start = (*self._metres((indent, row)), self._z + 1)
        height = size * self._pixel
        self.markers.append(line_of_text("text", len(self.markers), text, start, height, colour))

    def explain_symbol(
        self, row: int, sides: int, radius: float, colour: Colour, text: str
    ) -> None:
        """Add an entry of the key: a regular polygon, and what it stands for."""
        symbol = polygons(self._metres([(11, row)]), radius * self._pixel, sides)
        self._fill(symbol, [colour])
        self.write(row, text, indent=_INDENT)

    def explain_line(self, row: int, colour: Colour, text: str) -> None:
        """Add an entry of the key: a line, and what it stands for."""
        self._fill(self._boxes([(0, row + 1.5)], (22, 3)), [colour])
        self.write(row, text, indent=_INDENT)

    def scale(
        self, title: str, unit: str, colours: Sequence[Colour] = (), bounds: Sequence[str] = ()
    ) -> None:
        """Add a map's title and colour bar, which hide those of any map beneath it.

        `bounds` are the values between neighbouring colours.
        """
        backing = self._boxes([(-8, Row.HINTS - LINE)], (WIDTH + 16, Row.HINTS - Row.SCALE - 8))
        self._fill(backing, [BACKGROUND], lift=0.0)
        self.write(Row.SCALE, title)
        self.write(Row.SCALE + LINE, unit, SMALL, SILVER)
        width, bottom = (WIDTH - 8) / max(len(colours), 1), Row.SCALE + 2 * LINE + 14
        corners = [(index * width, bottom) for index in range(len(colours))]
        self._fill(self._boxes(corners, (width, 20)), colours)
        for index, text in enumerate(bounds, 1):
            place = (*self._metres((index * width, bottom + 14)), self._z + 1)
            height = SMALL * self._pixel
            self.markers.append(label("bounds", index, text, place, height, WHITE))

    def _fill(self, corners: Floats, colours: Sequence[Colour], lift: float = 1.0) -> None:
        for marker in filled("panel", corners, self._z + lift, colours):
            marker.id = len(self.markers)
            self.markers.append(marker)

    def _boxes(self, corners: Sequence[tuple[float, float]], size: tuple[float, float]) -> Floats:
        """Rectangles of one size, from their lower left corners."""
        low = self._metres(np.reshape(corners, (-1, 2)))
        return rectangles(low, low + np.multiply(size, self._pixel))

    def _metres(self, pixels: object) -> Floats:
        places: Floats = self._top_left + np.array(pixels) * (self._pixel, -self._pixel)
        return places
