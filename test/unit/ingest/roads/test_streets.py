import numpy as np

from mod_fusion.ingest.frame import Box, GridFrame
from mod_fusion.ingest.roads.network import Network
from mod_fusion.ingest.roads.streets import city_streets

FRAME = GridFrame.cut(Box.from_edges(0, 0, 0.01, 0.01), (10, 10), None)
CELL = np.array([FRAME.grid.cell_width, FRAME.grid.cell_height])


def streets_of(lines, two_way):
    """From lines in cells, with the notes."""
    ends, notes = np.array(lines) / 1000, []
    network = Network(ends[:, 0], ends[:, 1], np.full(len(ends), two_way), np.zeros(len(ends), int))
    return city_streets(FRAME, network, notes), notes


def test_streets_end_at_the_box_and_opposite_edges_become_one():
    streets, notes = streets_of([[(5, 5), (25, 5)], [(25, 5), (5, 5)], [(20, 0), (30, 0)]], False)
    np.testing.assert_allclose([streets.starts, streets.ends] / CELL, [[(5, 5)], [(10, 5)]])
    assert (streets.two_way.tolist(), notes) == ([True], [])


def test_lines_drawn_without_shared_points_are_joined_where_they_meet():
    lines = [[(1, 2), (9, 2)], [(2, 1), (2, 9)], [(2.004, 7), (9, 7)], [(8, 1), (8, 9)]]
    streets, notes = streets_of(lines, True)
    points, arcs = streets.graph()
    junctions = points[np.bincount(arcs[:, 0]) > 2] / CELL
    assert junctions.round(2).tolist() == [[2, 2], [2, 7], [8, 2], [8, 7]]
    assert "wherever two lines meet" in notes[0]


def test_streets_that_form_no_loop_are_not_kept():
    streets, notes = streets_of([[(1, 1), (9, 1)], [(9, 1.5), (1, 1.5)]], False)
    assert streets is None
    assert "no route" in notes[0]
