"""The town of the Nav2 example, and an occupancy map of any city's streets."""

from collections.abc import Sequence
from itertools import permutations, product
from pathlib import Path

import numpy as np
import yaml

from mod_fusion.city.city import City
from mod_fusion.city.roads import Grid, RoadMap
from mod_fusion.city.streets import Streets, nearest_shares
from mod_fusion.files.atomic import write_together
from mod_fusion.gp.model import Model

Point = tuple[float, float]

CELL_METRES = 20.0
SIDE = 7
"""The town's side in cells. Every second row and column is a street, which makes nine blocks."""
STARTS: tuple[Point, ...] = ((10.0, 50.0), (130.0, 90.0), (90.0, 10.0))
"""Where each robot starts."""
MARKET: Point = (70.0, 50.0)
"""The busiest place in the town's history. Its street is closed, and only Nav2's map shows that."""
STATION: Point = (50.0, 130.0)
"""Where most calls now come from, which the history does not show."""

_STREET_METRES, _PIXEL_METRES, _CLOSURE_METRES = 7.0, 0.5, 8.0
_FREE, _OCCUPIED = 254, 0
_BOX = [11.0, 48.0, 11.001876, 48.001259]
"""A place on Earth of the town's size, for maps and for calls given in degrees."""


def example_town() -> City:
    """The city of the Nav2 example: a made-up grid of two-way streets."""
    cells = [(row, col) for row, col in product(range(SIDE), repeat=2) if not row % 2 * (col % 2)]
    rows, cols = np.array(cells).T
    edges = np.array(
        [
            (a, b)
            for a, b in permutations(range(len(cells)), 2)
            if abs(rows[a] - rows[b]) + abs(cols[a] - cols[b]) == 1
        ]
    )
    roads = RoadMap(Grid(SIDE, SIDE, CELL_METRES, CELL_METRES), rows, cols, edges)
    starts, ends = roads.positions[edges[edges[:, 0] < edges[:, 1]].T]
    streets = Streets(starts, ends, np.ones(len(starts), dtype=bool))
    demand = np.ones(len(cells))
    demand[roads.nearest_region(*MARKET)] = 12.0
    model = Model(
        mean=0.7,
        signal_variance=0.5,
        noise_variance=0.2,
        length_scales=(30.0, 30.0),
        support=tuple(range(0, len(cells), 3)),
    )
    supply = np.ones(len(cells))
    return City(
        "nav2-town", roads, demand, supply, model, about={"bbox": _BOX}, read_streets=streets
    )


def write_occupancy_map(folder: Path, city: City, closures: Sequence[Point] = ()) -> Path:
    """Write a map for Nav2 in which only the streets are free. Returns its YAML file.

    Args:
        folder: Where `map.yaml` and `map.pgm` go.
        city: A small city with streets. The map is in the city's own frame.
        closures: Places round which the street is blocked.
    """
    streets, grid = city.streets, city.roads.grid
    assert streets is not None
    x, y = np.meshgrid(
        np.arange(_PIXEL_METRES / 2, grid.cols * grid.cell_width, _PIXEL_METRES),
        np.arange(_PIXEL_METRES / 2, grid.rows * grid.cell_height, _PIXEL_METRES)[::-1],
    )
    pixels = np.column_stack([x.ravel(), y.ravel()])
    is_free = np.zeros(len(pixels), dtype=bool)
    for start, end in zip(streets.starts, streets.ends, strict=True):
        nearest = start + nearest_shares(start[None], end[None], pixels)[:, None] * (end - start)
        is_free |= np.hypot(*(pixels - nearest).T) <= _STREET_METRES / 2
    for closure in closures:
        is_free &= np.hypot(*(pixels - closure).T) > _CLOSURE_METRES
    header = f"P5\n{x.shape[1]} {x.shape[0]}\n255\n".encode()
    description = {
        "image": "map.pgm",
        "resolution": _PIXEL_METRES,
        "origin": [0.0, 0.0, 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.25,
    }
    image = header + np.where(is_free, _FREE, _OCCUPIED).astype(np.uint8).tobytes()
    write_together(folder, {"map.pgm": image, "map.yaml": yaml.safe_dump(description)})
    return folder / "map.yaml"
