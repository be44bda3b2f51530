"""Markers of flat triangles, which keep their size in metres wherever rviz's camera is."""

import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from mod_fusion.arrays import Floats
from mod_fusion.nodes.ros.convert import FRAME
from mod_fusion.nodes.view.palette import Colour

_SPACE = 0.27
"""The width of a space, as a share of the text's height."""


def rectangles(low: Floats, high: Floats) -> Floats:
    """The (n, 4, 2) corners of rectangles, from their (n, 2) south-west and north-east corners."""
    is_high = np.array([[False, False], [True, False], [True, True], [False, True]])
    return np.where(is_high, high[:, None], low[:, None])


def strokes(segments: Floats, width: float) -> Floats:
    """The (n, 4, 2) corners of lines `width` wide, from their (n, 2, 2) ends."""
    start, end = segments[:, 0], segments[:, 1]
    along = end - start
    length = np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    left = along[:, ::-1] * (-1, 1) * (width / 2) / length
    return np.stack([start - left, end - left, end + left, start + left], axis=1)


def polygons(centres: Floats, radius: float | Floats, sides: int) -> Floats:
    """(n, sides, 2) corners of regular polygons that point north."""
    angles = 2 * np.pi * np.arange(sides) / sides
    outline = np.column_stack([-np.sin(angles), np.cos(angles)])
    corners: Floats = centres[:, None] + np.reshape(radius, (-1, 1, 1)) * outline
    return corners


def filled(name: str, corners: Floats, z: float, colours: Sequence[Colour]) -> list[Marker]:
    """A marker of filled convex shapes, with one colour for all or one each.

    The list is empty if there are no shapes, since rviz refuses an empty marker.
    """
    if not len(corners):
        return []
    fan = [index for side in range(2, corners.shape[1]) for index in (0, side - 1, side)]
    marker = _marker(name, 0, Marker.TRIANGLE_LIST, Vector3(x=1.0, y=1.0, z=1.0), colours[0])
    shapes = ([Point(x=x, y=y, z=z) for x, y in shape] for shape in corners.tolist())
    marker.points = [shape[index] for shape in shapes for index in fan]
    if len(colours) == len(corners):  # rviz shades a marker that has only one colour
        paints = {colour: _paint(colour) for colour in set(colours)}
        marker.colors = [paints[colour] for colour in colours for _ in fan]
    return [marker]


def label(
    name: str, number: int, text: str, place: Sequence[float], height: float, colour: Colour
) -> Marker:
    """A text marker centred on an (x, y, z) place."""
    # x sets the width of a space, which rviz draws half as wide.
    scale = Vector3(x=2 * _SPACE * height, y=height, z=height)
    marker = _marker(name, number, Marker.TEXT_VIEW_FACING, scale, colour)
    x, y, z = map(float, place)
    marker.text, marker.pose.position = text, Point(x=x, y=y, z=z)
    return marker


def line_of_text(
    name: str, number: int, text: str, start: Sequence[float], height: float, colour: Colour
) -> Marker:
    """Text that runs east from a place, in the letters that rviz's font has."""
    letters = unicodedata.normalize("NFKD", text)
    plain = "".join(c if " " <= c <= "~" else "?" for c in letters if not unicodedata.combining(c))
    # rviz centres a block of text on its widest line. A blank line of known width fixes the start.
    # It is only just wider than the text, since rviz hides a block whose centre is off the screen.
    blanks = sum(3 if letter.isupper() or letter in "mw%@&" else 2 for letter in plain)
    x, y, z = start
    centre = (x + blanks * _SPACE * height / 2, y - 0.6 * height, z)
    return label(name, number, f"{plain}\n{' ' * blanks}", centre, height, colour)


def replacing(markers: Iterable[Marker]) -> MarkerArray:
    """An array that clears what its topic showed before, so that each one stands alone."""
    clear = Marker(header=Header(frame_id=FRAME), action=Marker.DELETEALL)
    return MarkerArray(markers=[clear, *markers])


def _paint(colour: Colour) -> ColorRGBA:
    red, green, blue = colour
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)


def _marker(name: str, number: int, kind: int, scale: Vector3, colour: Colour) -> Marker:
    # A zero stamp means "the latest" to rviz, whichever clock it follows.
    header = Header(frame_id=FRAME)
    return Marker(header=header, ns=name, id=number, type=kind, scale=scale, color=_paint(colour))
