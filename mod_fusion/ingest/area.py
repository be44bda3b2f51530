"""Choosing the box of a city, and noticing coordinates that cannot be what they claim."""

import math

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.errors import InputError
from mod_fusion.ingest.frame import (
    Box,
    GridFrame,
    default_cell,
    metres_per_degree,
    on_earth,
    unwrapped,
)
from mod_fusion.ingest.recipe import Recipe
from mod_fusion.ingest.roads.network import Network
from mod_fusion.ingest.trips.columns import InputTable

_SWAP_FIX = "latitude and longitude seem to be swapped"
_ROAD_MARGIN = 500.0
"""Metres of road kept around the data, so that one-way streets at its edge still connect."""


def choose_frame(recipe: Recipe, points: Floats, network: Network | None) -> GridFrame:
    """The grid for a new city: over the recipe's box, or else around most of the pickups.

    `points` holds the pickups as (lon, lat).
    """
    if recipe.box:
        return GridFrame.cut(recipe.box, recipe.shape, recipe.cell)
    if network:
        roads = road_box(network)
        box = bulk(points[roads.contains(points)]).padded(_ROAD_MARGIN)
        low, high = unwrapped(np.array([roads.low, roads.high]), box.centre[0])
        if roads.metres.prod() <= 4 * box.metres.prod():
            box = roads
        else:
            box = Box(np.maximum(box.low, low), np.minimum(box.high, high))
    else:
        box = bulk(points).padded(1.0)
    if recipe.shape:
        return GridFrame.cut(box.padded(np.maximum(50.0 - box.metres / 2, 0)), recipe.shape, None)
    cell = recipe.cell or default_cell(box)
    whole_cells = np.ceil(box.metres / cell) * cell
    return GridFrame.cut(box.padded((whole_cells - box.metres) / 2), None, cell)


def bulk(points: Floats) -> Box:
    """A box around the points that GPS outliers do not stretch."""
    points = _together(points)
    centre = np.quantile(points, 0.5, axis=0, method="lower")
    scale = metres_per_degree(centre[1])
    distances = np.hypot(*((points - centre) * scale).T)
    reach = np.clip(10 * np.median(distances), 40_000, 150_000)
    points = points[distances <= max(reach, distances.min())]
    # First what is far from the middle nine tenths goes, then the thin tail of the rest.
    for tail, slack in ((0.05, 1.0), (0.005, 0.1)):
        low = np.quantile(points, tail, axis=0, method="lower")
        high = np.quantile(points, 1 - tail, axis=0, method="higher")
        margin = max(slack * ((high - low) * scale).max(), 200.0) / scale
        points = points[((points >= low - margin) & (points <= high + margin)).all(axis=1)]
    return Box.around(points)


def road_box(network: Network) -> Box:
    """The bounding box of the roads, with a margin of 20 metres."""
    return Box.around(_together(np.vstack([network.starts, network.ends]))).padded(20.0)


def check_positions(
    tables: list[InputTable], sources: Ints, points: Floats, recipe: Recipe, network: Network | None
) -> Floats:
    """The usable points of a sample of pickups. Refuses tables whose coordinates are misread."""
    filled = np.isfinite(points).all(axis=1) & (points != 0).any(axis=1)
    usable = filled & on_earth(points) & (points != 0).all(axis=1)
    if not usable.any():
        usable = filled & on_earth(points)
    roads = road_box(network) if network else None
    known = recipe.box or roads
    reference = known or (bulk(points[usable]) if usable.any() else None)
    order = np.flatnonzero(filled)[np.argsort(sources[filled], kind="stable")]
    for rows in np.split(order, np.flatnonzero(np.diff(sources[order])) + 1):
        if len(rows) and "zone" not in (table := tables[sources[rows[0]]]).roles:
            _check_table(table, points[rows], reference, known is not None)
    points = np.compress(usable, points, axis=0)
    if roads and len(points) and not roads.contains(points).any():
        raise InputError(
            f"{recipe.roads[0]}: the roads lie in {roads} and the pickups in {bulk(points)} "
            "(west,south,east,north), so none is near a road"
        )
    return points


def _check_table(table: InputTable, points: Floats, reference: Box | None, is_known: bool) -> None:
    roles = table.roles
    if "lon" in roles:
        where = f"{table.name}: lon {table.describe('lon')}, lat {table.describe('lat')}"
        lon, lat = roles["lat"] + 1, roles["lon"] + 1
        swap = f"{where}: {_SWAP_FIX}; if so, add --columns lon={lon},lat={lat}"
        if "dropoff_lon" in roles:
            swap += (
                f",dropoff_lon={roles['dropoff_lat'] + 1},dropoff_lat={roles['dropoff_lon'] + 1}"
            )
    else:
        where = f"{table.name}: {table.describe('point')}"
        first, order = ("longitude", "lonlat") if table.is_lat_first else ("latitude", "latlon")
        swap = f"{where}: {_SWAP_FIX}; if a point has its {first} first, add --point-order {order}"
    possible = on_earth(points)
    if possible.mean() < 0.5:
        if on_earth(points[:, ::-1]).mean() > 0.5:
            raise InputError(swap)
        raise InputError(
            f"{where}: these are not degrees; if they are projected, name their system, as in "
            "--crs EPSG:2263; or a spreadsheet may have dropped the decimal marks"
        )
    if len(points) > 1 and (points == np.rint(points)).all(axis=1).mean() > 0.9:
        raise InputError(
            f"{where}: these are whole degrees; a spreadsheet may have rounded them, or decimal "
            "commas may have split the columns"
        )
    if reference and reference.contains(points[:, ::-1]).sum() > reference.contains(points).sum():
        roads = ", or else the roads' or --bbox's are" if is_known else ""
        raise InputError(swap.replace(_SWAP_FIX, _SWAP_FIX + roads))
    lon, lat = np.median(points[possible], axis=0)
    if not is_known and (lat < -60 or lat > 83) and abs(lon) < 80:
        raise InputError(f"{swap} (they lie on the polar ice; if that is right, give --bbox)")


def _together(points: Floats) -> Floats:
    """The points unwrapped around their own middle, wherever the antimeridian falls."""
    angles = np.radians(points[:, 0])
    return unwrapped(points, math.degrees(math.atan2(np.sin(angles).sum(), np.cos(angles).sum())))
