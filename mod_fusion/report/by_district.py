"""A run's service district by district, as a map and a table."""

from typing import Any

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.city.city import City
from mod_fusion.report.outcomes import RequestOutcomes
from mod_fusion.report.tiles import Tiles
from mod_fusion.sim.districts import districts
from mod_fusion.sim.service import DISTRICTS

MIN_DISTRICTS = 4
REQUESTS_PER_DISTRICT = 50
"""A short run gets fewer districts, so that each has about this many requests."""
BANDS = ("under 50%", "50 to 70%", "70 to 85%", "85 to 95%", "95% or more")
BAND_EDGES = (0.5, 0.7, 0.85, 0.95)
"""The shares served at which a district's colour changes. Fixed, so that runs can be compared."""
_SIDES = (
    ("south-west", "south", "south-east"),
    ("west", "centre", "east"),
    ("north-west", "north", "north-east"),
)


def service_by_district(outcomes: RequestOutcomes, city: City) -> dict[str, Any]:
    """The data for the map and table of service by district, ranked from worst served to best.

    The districts have equal past demand.
    """
    positions, grid = city.roads.positions, city.roads.grid
    wanted = min(max(len(outcomes.times) // REQUESTS_PER_DISTRICT, MIN_DISTRICTS), DISTRICTS)
    district_of = districts(positions, city.past_demand, wanted)
    service = outcomes.grouped(district_of[outcomes.regions], int(district_of.max()) + 1)
    tiles = Tiles.of(city.roads)
    across, up = int(tiles.cols.max()) + 1, int(tiles.rows.max()) + 1
    picture = np.full((up, across), -1)
    picture[up - 1 - tiles.rows, tiles.cols] = district_of[tiles.first_region]

    compass, shapes, rows = Compass(positions), [], []
    for rank, district in enumerate(np.argsort(service.in_time_share, kind="stable"), 1):
        share = service.in_time_share[district]
        side = compass.side_of(district_of == district)
        rows.append([f"{rank} ({side})", *service.cells(district)])
        if (cells := np.argwhere(picture == district)).size:
            row, col = cells[np.square(cells - cells.mean(axis=0)).sum(axis=1).argmin()] + 0.5
            band = "none" if np.isnan(share) else np.searchsorted(BAND_EDGES, share, side="right")
            label = (rank, round(100 * col / across, 1), round(100 * row / up, 1))
            shapes.append({"band": band, "path": _area(picture == district), "label": label})
    return {
        "size": (across, up),
        "aspect": round(across * grid.cell_width / (up * grid.cell_height), 3),
        "shapes": shapes,
        "borders": _borders(picture),
        "bands": BANDS,
        "header": ["District", *outcomes.header],
        "rows": rows,
    }


class Compass:
    """Names a place by the ninth of the city's box in which it lies, such as "north-east"."""

    def __init__(self, positions: Floats) -> None:
        self._positions = positions
        self._corner, self._size = positions.min(axis=0), np.ptp(positions, axis=0)

    def side_of(self, regions: Ints | Bools) -> str:
        """The side of the city on which the middle of these regions lies."""
        middle = self._positions[regions].mean(axis=0)
        shares = (middle - self._corner) / np.maximum(self._size, 1.0)
        col, row = np.where(self._size > 0, (3 * shares).astype(int).clip(0, 2), 1)
        return _SIDES[int(row)][int(col)]


def _area(inside: Bools) -> str:
    """An SVG path that fills the true cells of a mask, with one box for each horizontal stretch."""
    rows, cols = np.nonzero(np.diff(inside, prepend=False, append=False, axis=1))
    runs = zip(rows[::2], cols[::2], cols[1::2], strict=True)
    return "".join(f"M{first},{row}H{end}v1H{first}z" for row, first, end in runs)


def _borders(picture: Ints) -> str:
    """An SVG path along every side at which two districts meet."""

    def meetings(first: Ints, second: Ints) -> Ints:
        return np.argwhere((first != second) & (first >= 0) & (second >= 0))

    upright = (f"M{col + 1},{row}v1" for row, col in meetings(picture[:, :-1], picture[:, 1:]))
    level = (f"M{col},{row + 1}h1" for row, col in meetings(picture[:-1], picture[1:]))
    return "".join([*upright, *level])
