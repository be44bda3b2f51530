"""Context features of the regions. They come from the road map alone, never from the counts."""

import numpy as np
from scipy.ndimage import gaussian_filter

from mod_fusion.arrays import Floats, Ints
from mod_fusion.ingest.frame import GridFrame
from mod_fusion.ingest.roads.network import Network
from mod_fusion.ingest.roads.tracing import cut

_TRUNK = 4
"""The lowest road rank that counts as a through road, with no kerb to wait at."""
_NEARBY_CELLS = 1.5


def road_features(
    frame: GridFrame, network: Network, cells: Ints, edges: Ints
) -> dict[str, Floats]:
    """The road features that vary over the regions, each scaled to mean 0 and deviation 1."""
    inside = np.zeros(len(network), dtype=bool)
    for pieces in cut(frame, network):
        inside[pieces.segments] = True
    streets = _undirected(network.where(inside))
    metres, rank, highway = np.zeros((3, frame.size))
    for pieces in cut(frame, streets):
        ranks = streets.ranks[pieces.segments]
        np.add.at(metres, pieces.cells, pieces.metres)
        np.add.at(highway, pieces.cells, pieces.metres * (ranks >= _TRUNK))
        np.maximum.at(rank, pieces.cells, np.where(ranks < _TRUNK, ranks, 0))
    nodes, degrees = np.unique(
        np.vstack([streets.starts, streets.ends]), axis=0, return_counts=True
    )
    junctions = np.bincount(frame.cells(nodes[degrees >= 3]) + 1, minlength=frame.size + 1)[1:]
    side = np.sqrt(frame.grid.cell_width * frame.grid.cell_height)
    has_road = (metres > 0).reshape(frame.grid.rows, -1).astype(np.float64)
    raw = {
        "road_length": np.log1p(metres[cells] / side),
        "junctions": np.log1p(junctions[cells]),
        "has_junction": np.minimum(junctions[cells], 1),
        "exits": np.bincount(edges[:, 0], minlength=len(cells)),
        "nearby_roads": gaussian_filter(has_road, _NEARBY_CELLS, mode="nearest").ravel()[cells],
        "road_class": rank[cells],
        "motorway": highway[cells] / np.maximum(metres[cells], 1e-9),
    }
    return {
        name: ((values - values.mean()) / values.std()).round(3) + 0.0
        for name, values in raw.items()
        if values.std() > 1e-6
    }


def _undirected(network: Network) -> Network:
    """Each street once, whether its file lists one direction or both."""
    steps = network.ends - network.starts
    flip = ((steps[:, 0] < 0) | ((steps[:, 0] == 0) & (steps[:, 1] < 0)))[:, None]
    ends = np.hstack(
        [np.where(flip, network.ends, network.starts), np.where(flip, network.starts, network.ends)]
    ).round(7)
    moves = np.flatnonzero((ends[:, :2] != ends[:, 2:]).any(axis=1))
    moves = moves[np.argsort(-network.ranks[moves], kind="stable")]
    ends, first = np.unique(ends[moves], axis=0, return_index=True)
    return Network(ends[:, :2], ends[:, 2:], np.ones(len(ends), bool), network.ranks[moves[first]])
