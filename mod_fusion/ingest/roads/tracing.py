"""From road segments, or bare positions, to a graph of neighbouring cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import Delaunay

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.streets import ranges
from mod_fusion.errors import InputError
from mod_fusion.ingest.frame import GridFrame, unwrapped
from mod_fusion.ingest.roads.network import Network

MAX_CROSSINGS = 100_000_000
"""The most times that roads may cross cell borders, over the whole network."""

_BATCH_CROSSINGS = 500_000


@dataclass(frozen=True, eq=False)
class Pieces:
    """Segments cut at cell borders, in order along each segment."""

    segments: Ints
    cells: Ints
    metres: Floats


def clip(frame: GridFrame, network: Network) -> tuple[Ints, Floats, Floats]:
    """The segments that enter the box, and their ends inside it as fractional (column, row)."""
    near = frame.box.centre[0]
    starts, ends = frame.in_cells(network.starts), frame.in_cells(network.ends)
    # A segment on the far side of the Earth would otherwise be drawn the long way round.
    sweep = unwrapped(network.ends, near)[:, 0] - unwrapped(network.starts, near)[:, 0]
    steps = ends - starts
    with np.errstate(divide="ignore", invalid="ignore"):
        to_low, to_high = -starts / steps, (frame.shape - starts) / steps
    within = (starts >= 0) & (starts <= frame.shape)
    enter = np.where(steps == 0, np.where(within, 0.0, np.inf), np.minimum(to_low, to_high))
    leave = np.where(steps == 0, 1.0, np.maximum(to_low, to_high))
    enter, leave = np.maximum(enter.max(axis=1), 0.0), np.minimum(leave.min(axis=1), 1.0)
    kept = np.flatnonzero((enter < leave) & (np.abs(sweep) < 180))
    starts, ends = (starts[kept] + share[kept, None] * steps[kept] for share in (enter, leave))
    return kept, starts, ends


def cut(frame: GridFrame, network: Network) -> Iterator[Pieces]:
    """Cut the roads inside the box at cell borders, and yield the pieces in batches."""
    kept, starts, ends = clip(frame, network)
    crossings = np.cumsum(np.abs(ends - starts).sum(axis=1) + 4)
    if len(kept) and crossings[-1] > MAX_CROSSINGS:
        raise InputError(
            f"--roads: the roads cross more than {MAX_CROSSINGS:,} cell borders; "
            "use larger cells or a smaller --bbox"
        )
    borders = np.flatnonzero(np.diff(crossings // _BATCH_CROSSINGS)) + 1
    for batch in np.split(np.arange(len(kept)), borders):
        yield _cut_inside(frame, starts[batch], ends[batch], kept[batch])


def _cut_inside(frame: GridFrame, starts: Floats, ends: Floats, segments: Ints) -> Pieces:
    steps = ends - starts
    index = np.arange(len(starts))
    owners, shares = [index, index], [np.zeros(len(index)), np.ones(len(index))]
    for axis in (0, 1):
        first = np.floor(np.minimum(starts, ends)[:, axis])
        counts = (np.floor(np.maximum(starts, ends)[:, axis]) - first).astype(np.int64)
        owner, counted = ranges(counts)
        border = first[owner] + 1 + counted
        owners.append(owner)
        shares.append((border - starts[owner, axis]) / steps[owner, axis])
    owner, share = np.concatenate(owners), np.concatenate(shares)
    order = np.lexsort((share, owner))
    owner, share = owner[order], share[order]
    # A line through a corner leaves no piece beside it, which makes that step a diagonal one.
    piece = np.flatnonzero((owner[:-1] == owner[1:]) & (np.diff(share) > 1e-9))
    middles = (share[piece] + share[piece + 1])[:, None] / 2
    inner = frame.numbers(starts[owner[piece]] + middles * steps[owner[piece]])
    lengths = np.hypot(*(steps * (frame.grid.cell_width, frame.grid.cell_height)).T)
    metres = np.diff(share)[piece] * lengths[owner[piece]]

    # Each end's own cell is included, so that roads which meet on a border are joined.
    owner = np.concatenate([index, owner[piece], index])
    order = np.argsort(owner, kind="stable")
    cells = np.concatenate([frame.numbers(starts), inner, frame.numbers(ends)])
    return Pieces(segments[owner[order]], cells[order], np.pad(metres, len(index))[order])


def trace(frame: GridFrame, network: Network) -> Ints:
    """(edges, 2): every step from a cell to a neighbour that some road allows."""
    found = []
    for pieces in cut(frame, network):
        step = np.flatnonzero((np.diff(pieces.segments) == 0) & (np.diff(pieces.cells) != 0))
        edges = np.column_stack([pieces.cells[step], pieces.cells[step + 1]])
        back = edges[network.two_way[pieces.segments[step]], ::-1]
        found.append(_distinct(np.vstack([edges, back]), frame.size))
    return _distinct(np.vstack(found), frame.size)


def infer(frame: GridFrame, cells: Ints) -> Ints:
    """(edges, 2): a two-way graph over the visited cells, for a city with no road file.

    Neighbouring cells are linked, and separate groups are joined by the shortest lines.
    """
    bridges = trace(frame, _spanning_tree(frame, cells))
    visited = np.zeros(frame.size, dtype=bool)
    visited[cells] = visited[bridges] = True
    cells = np.flatnonzero(visited)
    found = []
    for offset in ((1, 0), (-1, 1), (0, 1), (1, 1)):
        places = frame.middles(cells) + offset
        beside = frame.numbers(places)
        linked = ((places > 0) & (places < frame.shape)).all(axis=1) & visited[beside]
        found.append(np.column_stack([cells[linked], beside[linked]]))
    edges = np.vstack(found)
    return _distinct(np.vstack([edges, edges[:, ::-1]]), frame.size)


def largest_strong_part(edges: Ints) -> tuple[Ints, Ints]:
    """The cells of the largest strongly connected part, and its edges as indices into them."""
    cells, ends = np.unique(edges, return_inverse=True)
    ends = ends.reshape(-1, 2)
    graph = coo_matrix((np.ones(len(ends)), tuple(ends.T)), shape=(len(cells),) * 2)
    parts = connected_components(graph, connection="strong")[1]
    kept = parts == parts[np.bincount(parts)[parts].argmax()]
    return cells[kept], (np.cumsum(kept) - 1)[ends[kept[ends].all(axis=1)]]


def _spanning_tree(frame: GridFrame, cells: Ints) -> Network:
    places = frame.middles(cells)
    if len(cells) < 5:
        pairs = np.array(list(combinations(range(len(cells)), 2)), dtype=np.int64).reshape(-1, 2)
    else:
        # Cell centres are collinear and cocircular, which a triangulation cannot take.
        shaken = places + np.random.default_rng(0).uniform(-0.01, 0.01, places.shape)
        sides = Delaunay(shaken).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        pairs = _distinct(np.sort(sides.astype(np.int64), axis=1), len(cells))
    lengths = np.hypot(*(places[pairs[:, 0]] - places[pairs[:, 1]]).T)
    graph = coo_matrix((lengths, tuple(pairs.T.astype(np.int32))), shape=(len(cells),) * 2)
    starts, ends = (frame.degrees(places[end]) for end in minimum_spanning_tree(graph).nonzero())
    return Network(starts, ends, np.ones(len(starts), bool), np.zeros(len(starts), np.int64))


def _distinct(pairs: Ints, size: int) -> Ints:
    return np.column_stack(np.divmod(np.unique(pairs[:, 0] * size + pairs[:, 1]), size))
