"""The streets that a built city keeps: its roads inside the box, in the `map` frame."""

import numpy as np
import shapely

from mod_fusion.city.limits import MAX_STREETS
from mod_fusion.city.streets import DECIMALS, Streets, main_network, nearest_shares
from mod_fusion.ingest.frame import GridFrame
from mod_fusion.ingest.roads.network import Network
from mod_fusion.ingest.roads.tracing import clip

_WELL_JOINED = 0.5
"""Below this strongly connected share of their length, streets are joined where they cross."""
_TOUCHING_METRES = 1.0
_MOST_TO_JOIN = 200_000


def city_streets(frame: GridFrame, network: Network, notes: list[str]) -> Streets | None:
    """The city's streets in the `map` frame, without duplicates.

    If they could not carry a route, returns None and adds a note.
    """
    kept, starts, ends = clip(frame, network)
    cell = frame.grid.cell_width, frame.grid.cell_height
    streets = _merged(Streets(starts * cell, ends * cell, network.two_way[kept]))
    share = _connected_share(streets)
    if share < _WELL_JOINED and len(streets) <= _MOST_TO_JOIN:
        joined = _merged(_joined(streets))
        if (better := _connected_share(joined)) > share + 0.1:
            streets, share = joined, better
            notes.append("few roads share their points, so routes turn wherever two lines meet")
    if len(streets) > MAX_STREETS or not share:
        cause = f"there are over {MAX_STREETS:,} segments" if share else "their lines form no loop"
        notes.append(f"the streets are not kept, because {cause}; vehicles will publish no route")
        return None
    if share < _WELL_JOINED:
        notes.append(f"routes can use only the {share:.0%} of the streets whose lines join up")
    return streets


def _merged(streets: Streets) -> Streets:
    """The streets without repeats, and with a street's two directions as one segment."""
    points, arcs = streets.graph()
    _, first, ways = np.unique(
        np.sort(arcs, axis=1) @ (len(points), 1), return_index=True, return_counts=True
    )
    points = points.round(DECIMALS) + 0.0
    return Streets(points[arcs[first, 0]], points[arcs[first, 1]], ways > 1)


def _connected_share(streets: Streets) -> float:
    if not len(streets):
        return 0.0
    points, arcs = streets.graph()
    metres = np.hypot(*(points[arcs[:, 1]] - points[arcs[:, 0]]).T)
    return float(metres[main_network(arcs, metres, len(points))[0]].sum() / metres.sum())


def _joined(streets: Streets) -> Streets:
    """The streets with a shared point wherever two segments cross, or one ends beside another."""
    lines = shapely.linestrings(np.stack([streets.starts, streets.ends], axis=1))
    tree = shapely.STRtree(lines)
    one, other = tree.query(lines, predicate="crosses")
    one, other = one[one < other], other[one < other]
    crossings = shapely.get_coordinates(
        shapely.centroid(shapely.intersection(lines[one], lines[other]))
    )
    points = streets.graph()[0]
    end, beside = tree.query(shapely.points(points), "dwithin", _TOUCHING_METRES)
    starts, ends = streets.starts[beside], streets.ends[beside]
    feet = starts + nearest_shares(starts, ends, points[end])[:, None] * (ends - starts)
    split = streets.split(np.r_[one, other, beside], np.vstack([crossings, crossings, feet]))
    return Streets(
        np.vstack([split.starts, points[end]]),
        np.vstack([split.ends, feet]),
        np.r_[split.two_way, np.ones(len(feet), dtype=bool)],
    )
