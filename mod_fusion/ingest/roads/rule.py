"""Turns the lines of any road file into the directed segments that a taxi may drive."""

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.ingest.roads.access import Access
from mod_fusion.ingest.roads.direction import Directions
from mod_fusion.ingest.roads.lines import Lines
from mod_fusion.ingest.roads.network import Network
from mod_fusion.ingest.roads.options import Direction, RoadOptions


def drivable(
    lines: Lines, points: Floats, options: RoadOptions, notes: list[str]
) -> tuple[Network, str]:
    """The segments that a taxi may drive, and a one-line report on how they were chosen.

    Args:
        lines: The roads of one file.
        points: The points of `lines`, as (lon, lat).
        options: The user's options on which fields to read, and how.
        notes: A list to which notes on values that were not understood are added.
    """
    kinds = lines.kinds()
    counts = np.bincount(lines.kind_of_road, minlength=len(kinds))
    access = Access(lines, kinds, options, notes)
    ranks = np.array([-1 if (rank := access.rank(kind)) is None else rank for kind in kinds])
    open_ways = np.array([access.open_ways(kind).value for kind in kinds]) * (ranks >= 0)
    directions = Directions(lines, kinds, (counts * (open_ways > 0)).tolist(), options, notes)
    ways = open_ways & np.array([access.for_taxis(k, directions.of(k)).value for k in kinds])

    road = np.repeat(np.arange(len(lines)), lines.sizes)
    is_placed = np.isfinite(points.sum(axis=1))
    first = np.flatnonzero((road[:-1] == road[1:]) & is_placed[:-1] & is_placed[1:])
    first = first[ways[lines.kind_of_road[road[first]]] > 0]
    kind = lines.kind_of_road[road[first]]
    flip = ways[kind] == Direction.BACKWARD.value
    two_way = ways[kind] == Direction.BOTH.value
    network = Network(points[first + flip], points[first + ~flip], two_way, ranks[kind])

    kept = _count(road[first])
    one_way = _count(road[first][~two_way & ~_has_opposite(network)])
    dropped = {
        "for their class": counts[ranks < 0].sum(),
        "as closed to taxis": counts[(ranks >= 0) & (ways == 0)].sum(),
        "for having no line": counts[ways > 0].sum() - kept,
    }
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in dropped.items() if count)
    report = (
        f"{kept:,} roads kept, {one_way:,} of them one-way; {len(lines) - kept:,} dropped"
        + (f" ({reasons})" if reasons else "")
        + _fields_used(lines, access, directions)
    )
    if lines.cut_tag_lists:
        notes.append(
            lines.note(
                f"the tags of {lines.cut_tag_lists:,} roads are cut short, as a Shapefile does at "
                "254 letters, and may have lost `oneway`; export a GeoPackage instead"
            )
        )
    return network, report


def _fields_used(lines: Lines, access: Access, directions: Directions) -> str:
    default = "the edges" if lines.default == Direction.FORWARD else "no field"
    text = f"; direction from {', '.join(directions.meanings) or default}"
    if directions.unused:
        text += f" (not from {', '.join(directions.unused)})"
    for what, names in (("class", access.class_fields), ("access", access.access_fields)):
        text += f"; {what} from {', '.join(names)}" if names else ""
    return text


def _has_opposite(network: Network) -> Bools:
    """Which segments are listed the other way round too, and so are half of a two-way street."""
    starts, ends = (points @ (1.0, np.pi) for points in (network.starts, network.ends))
    return np.isin(starts + 1j * ends, ends + 1j * starts)


def _count(roads: Ints) -> int:
    """How many distinct roads there are in an ascending list."""
    return int(np.count_nonzero(np.diff(roads, prepend=-1)))
