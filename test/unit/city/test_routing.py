import pickle
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
import pytest
import road_files
import shapely
from paths import DATA

from mod_fusion import InputError, load_city
from mod_fusion.city.folder import save_city
from mod_fusion.city.roads import Grid, RoadMap
from mod_fusion.city.routing import Router
from mod_fusion.city.streets import Streets
from mod_fusion.ingest.frame import Box, GridFrame
from mod_fusion.ingest.roads import tracing
from mod_fusion.ingest.roads.streets import city_streets

# Cells of 100 m, five wide and three high. Region = 5 * row + column.
ROADS = RoadMap(Grid(3, 5, 100.0, 100.0), *np.divmod(np.arange(15), 5), np.zeros((0, 2), int))
RING = [(50, 50), (250, 50), (450, 50), (450, 250), (250, 250), (50, 250), (50, 50)]


def streets_of(one_way=(), two_way=()):
    rows = [
        (*a, *b, both)
        for both, lines in enumerate((one_way, two_way))
        for line in lines
        for a, b in pairwise(line)
    ]
    table = np.array(rows, dtype=float)
    return Streets(table[:, :2], table[:, 2:4], table[:, 4] == 1)


def entered(roads, route):
    middles = (route.points[:-1] + route.points[1:]) / 2
    return [region for region, _ in groupby(roads.regions_at(*middles.T).tolist())]


def assert_is_drivable(streets, route):
    """Each step lies on one street, and runs in a direction that the street allows."""
    lines = shapely.linestrings(np.stack([streets.starts, streets.ends], axis=1))
    tree, along = shapely.STRtree(lines), streets.ends - streets.starts
    for (a, b), heading in zip(pairwise(route.points), route.headings, strict=False):
        under = np.intersect1d(*(tree.query(shapely.Point(p), "dwithin", 0.02) for p in (a, b)))
        assert ((along[under] @ (b - a) > -1e-3) | streets.two_way[under]).any()
        step = np.hypot(*(b - a)) * np.array([np.cos(heading), np.sin(heading)])
        np.testing.assert_allclose(b - a, step, atol=1e-6)


def test_a_route_runs_from_the_nearest_street_to_the_middle_of_the_last_region():
    route = Router(ROADS, streets_of([RING])).route((330, 58), [3, 4, 9])
    assert route.points.tolist() == [[330, 50], [400, 50], [450, 50], [450, 100], [450, 150]]
    np.testing.assert_allclose(np.degrees(route.headings), [0, 0, 90, 90, 90])
    assert (route.goals.tolist(), route.missed) == ([0, 2, 4], ())


def test_a_walk_against_a_one_way_street_goes_round():
    route = Router(ROADS, streets_of([RING])).route((150, 50), [0])
    assert entered(ROADS, route) == [1, 2, 3, 4, 9, 14, 13, 12, 11, 10, 5, 0]


@pytest.mark.parametrize(
    ("heading", "regions"), [(None, [1, 0]), (3.0, [1, 0]), (0.2, [1, 2, 1, 0])]
)
def test_a_vehicle_that_faces_away_turns_at_the_next_junction(heading, regions):
    streets = streets_of(two_way=[RING, [(250, 50), (250, 250)]])
    assert entered(ROADS, Router(ROADS, streets).route((150, 50), [0], heading)) == regions


def test_a_vehicle_on_a_bridge_does_not_turn_into_the_street_below():
    ring = [*RING[:-1], (50, 150), RING[0]]
    streets = streets_of(two_way=[ring, [(250, 50), (250, 250)], [(50, 150), (350, 150)]])
    route = Router(ROADS, streets).route((250, 80), [7, 8], np.pi / 2)
    assert_is_drivable(streets, route)
    assert entered(ROADS, route)[-4:] == [5, 6, 7, 8]
    assert route.points[-1].tolist() == [350, 150]


def test_a_street_with_no_way_back_is_never_entered_and_one_with_no_way_in_is_left():
    streets = streets_of([RING, [(250, 50), (250, 160)], [(350, 150), (450, 250)]])
    router = Router(ROADS, streets)
    route = router.route((150, 50), [2, 7, 3])
    assert (entered(ROADS, route), route.missed) == ([1, 2, 3], (7,))
    assert route.goals[1] == route.goals[2]
    route = router.route((150, 50), [7])
    assert (route.points[-1].tolist(), route.missed) == ([250, 50], (7,))
    assert entered(ROADS, router.route((350, 150), [14, 13])) == [8, 14, 13]


@pytest.mark.parametrize("walk", [[], [1], [1, 1]])
def test_a_walk_that_stays_is_one_point(walk):
    route = Router(ROADS, streets_of([RING])).route((150, 60), walk)
    assert (route.points.tolist(), route.headings.tolist()) == ([[150, 50]], [0])


def test_a_long_walk_is_followed_lap_after_lap():
    walk = [1, 2, 3, 4, 9, 14, 13, 12, 11, 10, 5, 0] * 4
    route = Router(ROADS, streets_of([RING])).route((-900, 50), walk)
    assert entered(ROADS, route) == [0, *walk]
    np.testing.assert_allclose(route.points[route.goals], ROADS.positions[walk])


@pytest.mark.skipif(not DATA.is_dir(), reason="the real data files are absent")
def test_walks_can_be_driven_on_manhattans_streets():
    network = road_files.read(DATA / "manhattan/nyc_manhattan.xml")[0].network
    frame = GridFrame.cut(Box.from_edges(-74.02, 40.70, -73.94, 40.80), (50, 100), None)
    cells, edges = tracing.largest_strong_part(tracing.trace(frame, network))
    roads = RoadMap(frame.grid, *np.divmod(cells, 50), edges)
    router, random = Router(roads, city_streets(frame, network, [])), np.random.default_rng(0)
    as_read = Streets(
        frame.in_metres(network.starts), frame.in_metres(network.ends), network.two_way
    )
    missed = 0
    for start in random.integers(len(roads), size=20):
        walk = [start]
        for _ in range(6):
            walk.append(random.choice(roads.next_regions(walk[-1])))
        route = router.route(roads.centre(start), walk[1:], random.uniform(-3, 3))
        assert_is_drivable(as_read, route)
        regions = iter(entered(roads, route))
        kept = [region for region in walk[1:] if region not in (start, *route.missed)]
        assert all(region in regions for region, _ in groupby(kept))
        missed += len(route.missed)
    assert missed < 0.25 * 20 * 6


def test_streets_are_saved_and_read_only_when_asked_for(tmp_path):
    plain = load_city("manhattan")
    assert plain.streets is None
    save_city(replace(plain, read_streets=streets_of([RING], [RING[1::3]])), tmp_path)
    city = pickle.loads(pickle.dumps(load_city(tmp_path)))
    assert city.about == plain.about
    assert city.streets.ends.tolist() == [*map(list, RING[1:]), [250, 250]]
    assert city.streets.two_way.tolist() == [False] * 6 + [True]

    with (tmp_path / "streets.csv").open("a") as file:
        file.write("0,0,1e9,0,1\n")
    damaged = load_city(tmp_path)
    with pytest.raises(InputError, match=r"streets\.csv, line 9: to_x"):
        assert damaged.streets
    save_city(plain, tmp_path)
    assert not (tmp_path / "streets.csv").exists()


def test_a_file_of_the_users_own_called_streets_is_neither_read_nor_overwritten(tmp_path):
    city = load_city("manhattan")
    (tmp_path / "streets.csv").write_text("name\nBroadway\n")
    save_city(city, tmp_path)
    assert load_city(tmp_path).streets is None
    with pytest.raises(InputError, match="would be overwritten"):
        save_city(replace(city, read_streets=streets_of([RING])), tmp_path)
    assert (tmp_path / "streets.csv").read_text() == "name\nBroadway\n"
