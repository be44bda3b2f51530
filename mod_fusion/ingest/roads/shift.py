"""Detects trips that are all offset from the streets by the same few hundred metres.

China's GCJ-02 and BD-09 do that against WGS 84, and so do old national datums. Each shift is
scored by how many pickups it brings onto a street, all shifts at once as a cross-correlation.
"""

import math

import numpy as np
from scipy import fft
from scipy.ndimage import distance_transform_edt, uniform_filter

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.streets import Streets, ranges

_PIXEL = 10.0
_REACH = 150
"""The longest offset that is searched along either axis, in pixels. BD-09 is about 1.4 km off."""
_HALF_SIDE = 500
"""Half the side, in pixels, of the area compared. GCJ-02's shift varies over a larger one."""
_ON_STREET_METRES = 15.0
_LEAST_METRES = 50.0
_LEAST_PLACES = 30
_MOST_POINTS = 100_000


def shift_notice(streets: Streets | None, points: Floats) -> str | None:
    """A warning if one constant offset would move the pickups onto the streets, or else None.

    `points` is (n, 2): the pickups in metres in the `map` frame.
    """
    points = points[:: len(points) // _MOST_POINTS + 1]
    points = points[np.isfinite(points).all(axis=1)]
    if not streets or len(points) < _LEAST_PLACES:
        return None
    pixels = np.floor(points / _PIXEL)
    # A taxi rank or a zone's centre counts once, however many trips start there.
    pixels = np.unique(pixels, axis=0)
    middle = np.quantile(pixels, 0.5, axis=0, method="lower")
    pixels = pixels[(np.abs(pixels - middle) <= _HALF_SIDE).all(axis=1)]
    if len(pixels) < _LEAST_PLACES:
        return None
    corner = pixels.min(axis=0) - _REACH
    pixels = (pixels - corner).astype(np.int64)
    nearness = _nearness(streets, corner, pixels.max(axis=0) + _REACH + 1)
    before = float(nearness[tuple(pixels.T)].mean())
    if before > 0.7:
        return None
    scores = _scores(nearness, pixels)
    # Of shifts that do as well, as on a regular grid of streets, the shortest is meant.
    shifts = np.argwhere(scores >= scores.max() - 0.02) - _REACH
    east, north = shift = shifts[np.hypot(*shifts.T).argmin()]
    after, chance = (
        float(image[tuple(shift + _REACH)]) for image in (scores, uniform_filter(scores, 21))
    )
    metres = math.hypot(east, north) * _PIXEL
    luck = 2.5 / math.sqrt(len(pixels))
    if metres < _LEAST_METRES or after < 0.5 or after - max(before, chance) < max(0.1, luck):
        return None
    return (
        f"the trips lie a steady {metres:.0f} m off the roads ({abs(east) * _PIXEL:.0f} m "
        f"{'west' if east > 0 else 'east'}, {abs(north) * _PIXEL:.0f} m "
        f"{'south' if north > 0 else 'north'}), so they count in the wrong regions; the two may "
        "differ in datum, as China's GCJ-02 and BD-09 do from OpenStreetMap's WGS 84: convert "
        "both to WGS 84"
    )


def _nearness(streets: Streets, corner: Floats, shape: Ints) -> Floats:
    """An image by (x, y) that is 1 on a street, and falls to 0 beside it."""
    starts, ends = streets.starts / _PIXEL - corner, streets.ends / _PIXEL - corner
    near = ((np.maximum(starts, ends) >= 0) & (np.minimum(starts, ends) < shape)).all(axis=1)
    starts, steps = starts[near], (ends - starts)[near]
    counts = np.ceil(np.hypot(*steps.T)).astype(np.int64) + 1
    owner, counted = ranges(counts)
    dots = starts[owner] + (counted / counts[owner])[:, None] * steps[owner]
    dots = dots[((dots >= 0) & (dots < shape)).all(axis=1)].astype(np.int64)
    is_open = np.ones(tuple(map(int, shape)), dtype=bool)
    is_open[tuple(dots.T)] = False
    if not len(dots):
        return np.zeros(is_open.shape)
    metres = distance_transform_edt(is_open) * _PIXEL
    return np.asarray(np.exp(-0.5 * (metres / _ON_STREET_METRES) ** 2))


def _scores(nearness: Floats, pixels: Ints) -> Floats:
    """The pickups' mean nearness after each shift, from -_REACH to _REACH along both axes."""
    shape = [fft.next_fast_len(side, real=True) for side in nearness.shape]
    weights = np.zeros(shape)
    weights[tuple((pixels - _REACH).T)] = 1 / len(pixels)
    scores = fft.irfft2(fft.rfft2(nearness, shape) * fft.rfft2(weights).conj(), shape)
    return np.asarray(scores[: 2 * _REACH + 1, : 2 * _REACH + 1])
