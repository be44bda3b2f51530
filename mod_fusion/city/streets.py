"""The geometry of a city's streets, which routes follow and maps show."""

from dataclasses import dataclass

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints

DECIMALS = 2
"""Street coordinates are rounded to this many decimals of a metre. Ends that then agree meet."""


@dataclass(frozen=True, eq=False)
class Streets:
    """Straight segments from `starts` to `ends`, both (segments, 2) in metres in `map`."""

    starts: Floats
    ends: Floats
    two_way: Bools
    """Whether a segment may also be driven from its end to its start."""

    def __len__(self) -> int:
        return len(self.starts)

    def __call__(self) -> "Streets":
        """Return these streets, so that they can serve as `City.read_streets` and still pickle."""
        return self

    def graph(self) -> tuple[Floats, Ints]:
        """The streets as a directed graph: its points, (points, 2), and its (from, to) arcs."""
        ends = np.vstack([self.starts, self.ends]).round(DECIMALS)
        points, ids = np.unique(ends[:, 0] + 1j * ends[:, 1], return_inverse=True)
        arcs = ids.reshape(2, -1).T.astype(np.int64)
        arcs = np.vstack([arcs, arcs[self.two_way, ::-1]])
        keys = np.unique(arcs[arcs[:, 0] != arcs[:, 1]] @ (len(points), 1))
        arcs = np.column_stack(np.divmod(keys, len(points)))
        return np.column_stack([points.real, points.imag]), arcs

    def split(self, segments: Ints, points: Floats) -> "Streets":
        """A copy of the streets in which segment `segments[i]` is split at `points[i]`."""
        index = np.arange(len(self))
        along = np.hypot(*(points - self.starts[segments]).T)
        owners = np.concatenate([index, segments, index])
        order = np.lexsort((np.r_[index * 0 - 1.0, along, index + np.inf], owners))
        owners, points = owners[order], np.vstack([self.starts, points, self.ends])[order]
        first = np.flatnonzero(owners[:-1] == owners[1:])
        return Streets(points[first], points[first + 1], self.two_way[owners[first]])


def main_network(arcs: Ints, metres: Floats, points: int) -> tuple[Bools, Bools]:
    """Two masks of arcs: the longest strongly connected part, and the arcs in or leading to it."""
    # Every vehicle imports this module, and only those that route need SciPy's graphs.
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    backwards = csr_matrix((np.ones(len(arcs)), (arcs[:, 1], arcs[:, 0])), (points, points))
    parts = connected_components(backwards, connection="strong")[1][arcs]
    metres = metres * (parts[:, 0] == parts[:, 1])
    inside = (parts == np.bincount(parts[:, 0], metres, minlength=1).argmax()).all(axis=1)
    leads_in = np.zeros(points, dtype=bool)
    if inside.any():
        start = int(arcs[inside.argmax(), 0])
        leads_in[breadth_first_order(backwards, start, return_predecessors=False)] = True
    return inside, leads_in[arcs[:, 1]]


def nearest_shares(starts: Floats, ends: Floats, targets: Floats) -> Floats:
    """The fraction along each segment, from 0 to 1, at which it is nearest to its target."""
    steps = ends - starts
    along = ((targets - starts) * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-12)
    return np.asarray(np.clip(along, 0.0, 1.0))


def ranges(counts: Ints) -> tuple[Ints, Ints]:
    """Flatten `range(count)` for each of `counts`. Returns each value's range, and the values."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
