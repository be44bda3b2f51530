"""The rviz view: its config, its geometry, and real fleets seen by a real subscriber."""

import os
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import yaml
from grids import grid_city, scenario
from paths import ROOT

pytest.importorskip("mod_fusion.msg", reason="needs ROS")

import rviz_rules as rules

from mod_fusion.city.calendar import Calendar
from mod_fusion.city.folder import load_city
from mod_fusion.city.roads import Grid, RoadMap
from mod_fusion.city.streets import Streets
from mod_fusion.nodes.launching.dds import simulation_environment
from mod_fusion.nodes.view import panel
from mod_fusion.nodes.view.camera import camera, fitted_config
from mod_fusion.nodes.view.canvas import MAX_PIXELS_PER_SIDE, MAX_SHAPES, Canvas
from mod_fusion.nodes.view.grids import OccupancyGrids
from mod_fusion.nodes.view.heat import HeatMaps
from mod_fusion.nodes.view.key import FleetKey, clock_face
from mod_fusion.nodes.view.painter import DISC_SIDES, MAX_NUMBERED, Painter
from mod_fusion.nodes.view.palette import STATUS_COLOURS, vehicle_colour
from mod_fusion.nodes.view.scoreboard import RunNews, scoreboard
from mod_fusion.nodes.view.shapes import replacing
from mod_fusion.nodes.view.sightings import MAX_VEHICLES, FleetBelief, Latest
from mod_fusion.protocol.messages import Belief, Pose, Status
from mod_fusion.sim.direct import DirectEngine

MODEL = scenario().fleet_model


@pytest.mark.parametrize("scene", ["lockstep", "deployed", "played"])
def test_a_real_subscriber_sees_the_fleet(scene, tmp_path):
    script = ROOT / "test/support/rviz_scenes.py"
    with simulation_environment(6) as environment:
        done = subprocess.run(
            [sys.executable, script, scene, tmp_path],
            env=os.environ | environment,
            capture_output=True,
            text=True,
            check=False,
        )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr


def test_the_config_holds_only_what_rviz_reads():
    for topic, display in rules.DISPLAYS.items():
        assert not topic.startswith("/")
        assert display["Enabled"] is display["Value"]
        assert rules.quality(display).durability == rules.DURABILITY["Transient Local"]
        others = {key: display[key] for key in display.keys() - {"Class", "Name", "Topic"}}
        del others["Enabled"], others["Value"]
        is_map = rules.TYPES[display["Class"]] is rules.OccupancyGrid
        assert others == ({"Color Scheme": "costmap", "Alpha": 0.9} if is_map else {})
    view = rules.CONFIG["Views"]["Current"]
    assert view["Class"] == "rviz_default_plugins/TopDownOrtho"
    for key, value in camera(load_city("manhattan").roads).items():
        assert view[key] == pytest.approx(value, rel=0.01)


VIEWPORT = (1100, 826)
"""The screen pixels of the scene, as measured in rviz2 with this config's window."""


def canvas_of(width, height):
    """A city that lies away from the origin, in cells of any shape."""
    roads = grid_city(keep_edges=0.6).roads
    grid = Grid(20, 10, width, height)
    return Canvas(replace(roads, grid=grid, rows=roads.rows + 5, cols=roads.cols + 3))


def assert_at(found, wanted):
    assert sorted(found.round(3).tolist()) == sorted(wanted.round(3).tolist())


@pytest.mark.parametrize("cell", [(135.12, 111.05), (100.0, 100.0), (40.0, 730.0), (900.0, 70.0)])
def test_layers_line_up_in_metres(cell):
    canvas = canvas_of(*cell)
    painter, roads, grids = Painter(canvas), canvas.roads, OccupancyGrids(canvas, MODEL)
    regions = np.arange(len(roads))
    grid = grids.demand(np.expm1(regions / 97 * grids.scales.top_log_demand))
    reach = np.array(cell) / 2 - 0.51 * grid.info.resolution
    for corner in ((0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)):
        assert (rules.level_at(grid, roads.positions + reach * corner) == regions + 1).all()
    pixels = np.reshape(grid.data, (grid.info.height, -1))
    assert not pixels[[0, -1]].any()  # rviz repeats each edge beside the opposite one
    assert not pixels[:, [0, -1]].any()

    owner = np.random.default_rng(0).integers(3, size=len(roads))
    owners = HeatMaps(canvas).owners(owner)
    patches, painted = rules.shapes(owners, "owners", 4), rules.colours(owners, "owners", 4)
    low, high = patches.min(axis=1), patches.max(axis=1)
    assert (high - low).prod(axis=1).sum() == pytest.approx(len(roads) * np.prod(cell))
    for place, vehicle in zip(roads.positions, owner.tolist(), strict=True):
        (patch,) = np.flatnonzero(((low < place) & (place < high)).all(axis=1))
        assert painted[patch] == pytest.approx(vehicle_colour(vehicle, 0.6), abs=1e-4)
    for vehicle, place in rules.numbered(owners).items():
        assert owner[roads.region_at(*place)] == vehicle

    two_way = np.unique(np.sort(roads.edges, axis=1), axis=0)
    assert_at(rules.centres(painter.roads(), "roads", 4), roads.positions[two_way].mean(axis=1))
    poses = {7: Pose(7, *roads.centre(8)), 9: Pose(9, *roads.centre(40))}
    statuses = {7: Status.VACANT, 9: Status.CARRYING}
    fleet = painter.vehicles(poses, {7: (0, 8, 9, 16), 9: (40, 41)}, statuses)
    for layer, name, sides, wanted in (
        (painter.support([2, 11]), "support", 4, [[2], [11]]),
        (painter.users([5, 20, 5]), "users", 3, [[5], [20]]),
        (painter.chargers([3]), "chargers", 4, [[3]]),
        (painter.calls([(1, 30)]), "calls", 4, [[1, 30]]),
        (fleet, "vehicles", DISC_SIDES, [[8], [40]]),
        (fleet, "walks", 4, [[8, 9], [9, 16]]),
    ):
        assert_at(rules.centres(layer, name, sides), roads.positions[wanted].mean(axis=1))
        rules.check(layer)
    assert rules.colours(fleet, "vehicles", DISC_SIDES) == [STATUS_COLOURS[0], STATUS_COLOURS[2]]

    view = camera(roads)
    corners = np.vstack([low, high, *rules.shapes(owners, "panel", 4)])
    assert 0.9 < (2 * np.abs(corners - (view["X"], view["Y"])) * view["Scale"] / VIEWPORT).max() < 1
    for message in (grid, owners, painter.roads(), grids.legend()):
        rules.check(message)


def test_empty_and_extreme_layers_pass_rvizs_checks():
    canvas = canvas_of(100.0, 120.0)
    painter, heat, grids = Painter(canvas), HeatMaps(canvas), OccupancyGrids(canvas, MODEL)
    wild = np.resize([-1e30, 0.0, 1e30], len(canvas.roads))
    for message in (
        *(draw(values) for draw in (grids.demand, grids.uncertainty) for values in (None, wild)),
        *(heat.forecast(values, "pickups") for values in (None, wild, 0 * wild)),
        *(heat.uncertainty(values) for values in (None, wild)),
        *(draw([]) for draw in (painter.users, painter.calls, painter.chargers, painter.support)),
        heat.owners(None),
        painter.vehicles({}, {}, {}),
        painter.vehicles({0: Pose(0, *canvas.roads.centre(0))}, {0: (0, 0)}, {0: Status.PARKED}),
    ):
        rules.check(message)


@pytest.mark.parametrize("level", [1e-4, 0.03, 1.0, 5000.0])
def test_a_heat_map_reads_true_against_its_own_bar_at_any_level(level):
    canvas = canvas_of(100.0, 120.0)
    heat, places = HeatMaps(canvas), canvas.roads.positions
    demand = level * np.geomspace(0.01, 1.0, len(places))
    first = heat.forecast(demand, "pickups")
    assert rules.shows(first, places, demand)
    assert len(set(rules.colours(first, "heat", 4))) >= 6
    maps = [heat.forecast(change * demand, "pickups") for change in (1.3, 0.7, 1.3, 30)]
    bars = [[marker.text for marker in each.markers if marker.ns == "bounds"] for each in maps]
    assert bars[0] == bars[1] == bars[2] != bars[3]  # it follows demand, but does not flicker
    assert rules.shows(maps[3], places, 30 * demand)
    deviation = np.linspace(0.0, 1.3, len(places))
    assert rules.shows(heat.uncertainty(deviation**2), places, np.exp(deviation))


def test_numbers_never_overprint_and_a_large_fleet_has_none():
    canvas = canvas_of(100.0, 120.0)

    def at_one_place(vehicles):
        poses = {k: Pose(k, *canvas.roads.centre(20)) for k in range(vehicles)}
        return Painter(canvas).vehicles(poses, {}, dict.fromkeys(poses, Status.VACANT))

    fleet = at_one_place(MAX_NUMBERED)
    discs = np.array(list(rules.numbered(fleet).values())) @ (1, 1j) / canvas.screen_pixel
    assert np.abs(discs[:, None] - discs)[~np.eye(MAX_NUMBERED, dtype=bool)].min() > 24
    assert len(rules.shapes(fleet, "stalks", 4)) == MAX_NUMBERED - 1
    assert not rules.numbered(at_one_place(MAX_NUMBERED + 1))


@pytest.mark.parametrize(
    ("vacant", "lost", "line"),
    [
        (0, (), "Waiting for vehicles..."),
        (0, (4,), "Lost contact with every vehicle"),
        (2, (4, 9), "Lost contact with 4, 9"),
    ],
)
def test_the_key_says_when_vehicles_are_missing(vacant, lost, line):
    key = FleetKey("Zürich 東", ["© OSM"], "", Counter({Status.VACANT: vacant}), lost, False)
    drawn = key.draw(canvas_of(100.0, 120.0))
    rules.check(drawn)
    assert {"Zurich ?", "(c) OSM", line, f"{vacant} vacant"} <= set(rules.words(drawn))


def test_long_lines_are_centred_within_the_panel_since_rviz_hides_any_others():
    city = load_city("adlershof")
    canvas = Canvas(city.roads)
    key = FleetKey(city.name, city.about["credits"], "", Counter(), (), True).draw(canvas)
    east = canvas.corner[0] + canvas.size[0] + (panel.GAP + panel.WIDTH) * canvas.screen_pixel
    assert max(marker.pose.position.x for marker in key.markers if marker.text) < east


def test_the_scoreboard_has_the_citys_clock_and_the_runs_counts():
    run = scenario(world="trips", planner="random", vehicles=1, steps=80, requests_per_hour=200.0)
    engine = DirectEngine(run)
    metrics = engine.run().metrics
    board = scoreboard(Canvas(run.city.roads), engine.city.world, RunNews("Paused"))
    assert rules.words(replacing(board))[:3] == [
        "Day 1, 00:20",
        f"{metrics['pickups']} users served, {metrics['still_waiting']} waiting",
        f"{metrics['gave_up']} gave up",
    ]
    assert clock_face(Calendar("", 86_340.0, "2013-02-28"), 120.0) == "Fri 01 Mar 2013, 00:01"


def test_a_saved_view_is_kept_for_its_city(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    roads, other = canvas_of(100.0, 120.0).roads, canvas_of(50.0, 50.0).roads
    view = yaml.safe_load(fitted_config(roads).read_text())["Visualization Manager"]["Views"]
    assert camera(roads).items() <= view["Current"].items()
    fitted_config(roads).write_text("saved by rviz")
    assert fitted_config(roads).read_text() == "saved by rviz" != fitted_config(other).read_text()


def test_a_huge_city_is_thinned_and_keeps_its_hotspot():
    rows, cols = np.divmod(np.arange(120_000), 3000)
    edges = np.flatnonzero(cols)[:, None] - (1, 0)
    canvas = Canvas(RoadMap(Grid(40, 3000, 50.0, 60.0), rows, cols, edges))
    assert max(canvas.width, canvas.height) <= MAX_PIXELS_PER_SIDE
    for hotspot in (0, 1, 2, 61_234, 119_999):
        levels = np.ones(len(rows), dtype=np.int64)
        levels[hotspot] = 98
        assert canvas.rasterize(levels).max() == 98
        assert canvas.patches(levels)[2].max() == 98
    assert MAX_SHAPES / 4 < len(canvas.road_segments()) <= MAX_SHAPES
    assert MAX_SHAPES / 4 < len(canvas.patches(np.arange(len(rows)))[2]) <= MAX_SHAPES


def test_memory_is_bounded_and_the_silent_depart():
    latest = Latest(silence=10.0)
    for vehicle in range(1, 5000):
        latest.put(0, "regular", 0.0)
        latest.put(vehicle, "passing", 0.0)
    assert len(latest.items) == MAX_VEHICLES
    assert 0 in latest.items
    latest.put(4999, "still here", 5.0)
    latest.expire(10.5)
    assert latest.items == {4999: "still here"}
    assert FleetBelief(500_000, 1.0, lockstep=False).beliefs.capacity == 20


def hear(fleet, vehicle, step, partners, variances):
    demand = np.full(2, 10.0 * step + vehicle)
    belief = Belief(vehicle, step, 0, partners, np.full(2, -1), demand, np.array(variances), demand)
    fleet.beliefs.put(vehicle, belief, 0.0)
    fleet.update()
    return fleet.map and fleet.map.demand.tolist()


def test_the_map_is_the_best_connected_vehicles():
    fleet = FleetBelief(2, 1.0, lockstep=False)
    assert hear(fleet, 1, 0, (), [0.1, 0.1]) == [1, 1]
    assert hear(fleet, 2, 0, (3,), [0.5, 0.9]) == [1, 1]
    assert hear(fleet, 3, 0, (2,), [0.9, 0.5]) == [2, 3]
    assert fleet.owner.tolist() == [2, 3]


def test_surveys_are_not_mixed_in_lockstep():
    fleet = FleetBelief(2, np.inf, lockstep=True)
    assert hear(fleet, 0, 1, (1,), [0.5, 0.9]) is None
    assert hear(fleet, 1, 1, (0,), [0.9, 0.5]) == [10, 11]
    assert hear(fleet, 1, 2, (0,), [0.9, 0.5]) == [10, 11]
    assert hear(fleet, 0, 2, (1,), [0.5, 0.9]) == [20, 21]
    assert hear(fleet, 1, 3, (), [0.9, 0.5]) == [31, 31]  # no owners: one vehicle in turn


def test_streets_take_the_place_of_the_road_graph_and_stay_joined_when_thinned():
    canvas = canvas_of(100.0, 120.0)
    painter, roads = Painter(canvas), canvas.roads
    turns = np.linspace(0.0, 2 * np.pi, 3 * MAX_SHAPES)
    ring = roads.positions.mean(axis=0) + 300 * np.column_stack([np.cos(turns), np.sin(turns)])
    few = Streets(ring[:-5000:5000], ring[5000::5000], np.ones(5, dtype=bool))
    centres = rules.centres(painter.roads(few), "roads", 4)
    assert centres == pytest.approx((few.starts + few.ends) / 2)

    many = Streets(ring[:-1], ring[1:], np.ones(len(ring) - 1, dtype=bool))
    ends = canvas.street_segments(many).reshape(-1, 2)
    assert 100 < len(ends) / 2 <= MAX_SHAPES
    assert np.hypot(*(ends - roads.positions.mean(axis=0)).T) == pytest.approx(300, abs=1)
    assert np.unique(ends, axis=0, return_counts=True)[1].min() >= 2


def test_a_grid_of_rates_is_drawn_against_its_own_mean():
    model = scenario(preset="adaptive", world="trips").fleet_model
    grids, rates = OccupancyGrids(Canvas(model.roads), model), grid_city().demand
    grid = grids.demand(rates / 1000)
    assert grid.data == grids.demand(rates).data
    assert 40 < max(grid.data) < 98
    assert "times the mean region's" in rules.words(grids.legend())
