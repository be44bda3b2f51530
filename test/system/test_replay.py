"""`mod-fusion sim --trips`, from the files of a made-up town to the run's folder."""

import csv
import json
import signal
import subprocess
import sys
from datetime import timedelta

import pytest
import town
from paths import DATA

import mod_fusion
from mod_fusion.city.folder import load_city
from mod_fusion.cli.main import main
from mod_fusion.settings.sim import SimSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.sim.scenario import Scenario

HEADER = [*town.HEADER, "dropoff_time"]
DAY = timedelta(days=1)
NEXT_DAY = [
    [time + DAY, *row[1:], time + DAY + timedelta(seconds=90)]
    for time, row in zip(town.TIMES, town.trips(), strict=True)
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    (folder / "past.csv").write_text(town.table(town.trips()), "utf-8")
    lost = [NEXT_DAY[0][0], 0, 0, *NEXT_DAY[0][3:]]
    (folder / "a, b.csv").write_text(town.table([*NEXT_DAY[:20], lost], HEADER), "utf-8")
    (folder / "c.csv").write_text(town.table(NEXT_DAY[20:40], HEADER), "utf-8")
    build = ["city", "build", "--trips", folder / "past.csv", *town.GRID, "--support", 4]
    assert main([*map(str, build), "--out", str(folder / "city")]) == 0
    return folder


def sim(folder, out, *flags, files=("a, b.csv", "c.csv"), engine="direct"):
    trips = ["--trips", *(folder / name for name in files)] if files else []
    common = ["--engine", engine, "--city", folder / "city", "--out", out, "--vehicles", 2]
    return main(["sim", *map(str, [*common, "--step-seconds", 60, *trips, *flags])])


def metrics(out):
    return json.loads((out / "metrics.json").read_text())


def test_recorded_trips_become_requests_and_the_run_repeats_from_its_metrics(
    folder, tmp_path, capsys
):
    assert sim(folder, tmp_path / "a", "--planner", "random-destination", "--booking", "app") == 0
    assert "41 trips read: 40 used, 1 at 0/0" in capsys.readouterr().out
    with (tmp_path / "a/requests.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert ",".join(rows[0]) == "request,appeared,origin,destination,vehicle,picked_up,dropped_off"
    assert [row["appeared"] for row in rows] == [str(60 * n) for n in range(40)]
    roads = load_city(folder / "city").roads
    for column, cells in (("origin", town.PICKUPS), ("destination", town.DROPOFFS)):
        regions = [int(row[column]) for row in rows]
        assert [[roads.cols[r], roads.rows[r]] for r in regions] == cells[:40].tolist()
    assert {float(r["dropped_off"]) - float(r["picked_up"]) for r in rows if r["dropped_off"]} == {
        90
    }

    found, scored = metrics(tmp_path / "a"), rows[:30]
    waits = [float(r["picked_up"]) - float(r["appeared"]) if r["vehicle"] else 600 for r in scored]
    assert (found["steps_done"], found["requests"], found["warnings"]) == (39, 30, [])
    assert found["mean_wait_all_seconds"] == pytest.approx(sum(waits) / 30)
    assert found["trips"]["dropped"]["zero_position"] == 1
    assert found["settings"]["clock_offset"] == 11 * 3600
    again = mod_fusion.simulate(**found["settings"])
    assert again["mean_wait_all_seconds"] == found["mean_wait_all_seconds"]


@pytest.mark.parametrize(
    "flags",
    [
        ("--preset", "service", "--sensor", "taxis", "--share", 0.6, "--layout", "single"),
        ("--planner", "central", "--booking", "app", "--layout", "processes"),
    ],
    ids=["service", "central"],
)
def test_both_engines_give_one_run(folder, tmp_path, flags):
    pytest.importorskip("rclpy")
    for engine in ("direct", "ros"):
        assert sim(folder, tmp_path / engine, *flags, "--steps", 12, engine=engine) == 0
    for name in ("trajectory.csv", "requests.csv"):
        assert (tmp_path / "ros" / name).read_text() == (tmp_path / "direct" / name).read_text()


def test_a_vehicles_process_reads_no_trips(folder):
    given = {"city": str(folder / "city"), "trips": "missing.csv", "steps": 5, "planner": "mdp"}
    assert Scenario.for_vehicle(resolve(SimSettings, ("", given))).machine("planner", 0)


def test_replaying_the_citys_own_trips_is_warned_of(folder, tmp_path, capsys):
    assert sim(folder, tmp_path, "--planner", "stay", files=["past.csv"]) == 0
    warning = "100% of the scored trips lie in the time that the city was fitted to"
    assert warning in capsys.readouterr().err
    assert warning in metrics(tmp_path)["warnings"][0]


def test_a_run_that_far_outlasts_its_trips_is_warned_of(folder, tmp_path, capsys):
    assert sim(folder, tmp_path, "--planner", "stay") == 0
    assert "the last trip" not in capsys.readouterr().err
    steps = 3 * metrics(tmp_path)["settings"]["steps"] + 200
    assert sim(folder, tmp_path, "--planner", "stay", "--steps", steps) == 0
    assert "steps: the last trip is at" in capsys.readouterr().err


def test_a_planner_that_fails_to_import_gets_one_line(folder, tmp_path, capsys, monkeypatch):
    (tmp_path / "half_written.py").write_text("class Mine(Planner): ...")
    monkeypatch.syspath_prepend(tmp_path)
    assert sim(folder, tmp_path, "--planner", "half_written:Mine") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith("name 'Planner' is not defined")


@pytest.mark.parametrize("name", ["requests.csv", "hours.csv", "status.csv"])
def test_a_run_does_not_overwrite_its_trips(folder, tmp_path, capsys, name):
    trips = (folder / "c.csv").read_text()
    (tmp_path / name).write_text(trips)
    assert sim(folder, tmp_path, files=[tmp_path / name]) == 2
    assert "--out would overwrite these trips" in capsys.readouterr().err
    assert (tmp_path / name).read_text() == trips


def test_a_later_run_leaves_no_stale_requests(folder, tmp_path):
    assert sim(folder, tmp_path, "--world", "trips", "--steps", 20, files=()) == 0
    assert (tmp_path / "requests.csv").exists()
    assert sim(folder, tmp_path, "--steps", 2, files=()) == 0
    assert not (tmp_path / "requests.csv").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--start", "2025-01-01"], "time"),
        (["--start", "noon"], "start: 'noon' is not a local time"),
        (["--start", "2024-03-17", "--end", "2024-03-16"], "end: 2024-03-16 is not after start"),
        (["--start", "1990-01-01"], "too long a run"),
        (["--world", "paper"], "trips: needs the trips or sumo world"),
        (["--world", "moon"], "world: 'moon' is not one of paper, trips"),
        (["--surge-share", 1], "surge_share: needs drawn requests"),
        (["--share", 1.5], "share: 1.5 is out of range"),
        (["--trips", "nowhere.csv"], "nowhere.csv"),
    ],
)
def test_bad_replays_get_one_line(folder, tmp_path, capsys, flags, message):
    assert sim(folder, tmp_path / "out", *flags) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_ctrl_c_keeps_the_requests_so_far(tmp_path):
    flags = ["--world", "trips", "--planner", "random", "--steps", "1000000", "--out", tmp_path]
    command = [sys.executable, "-m", "mod_fusion", "sim", "--engine", "direct", *flags]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        shown = b""
        while shown.count(b"/1000000") < 2 and (more := process.stderr.read1()):
            shown += more
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=120)
    assert (process.returncode, metrics(tmp_path)["complete"]) == (130, False)
    assert (tmp_path / "requests.csv").read_text().startswith("request,")


@pytest.mark.skipif(not DATA.exists(), reason="needs the 2013 trips, which are not in the project")
def test_on_the_2013_trips_driving_to_past_pickups_beats_a_random_walk(tmp_path):
    data = DATA / "manhattan"
    trips, roads = data / "nyc_2013-03-01_8-12.csv", sorted(data.glob("graph4411_*.csv"))
    grid = ["--bbox=-74.02,40.70,-73.94,40.80", "--grid", "50x100", "--end", "2013-03-01T09:00"]
    build = ["city", "build", "--trips", trips, "--roads", *roads, *grid, "--support", 4]
    assert main([*map(str, build), "--out", str(tmp_path)]) == 0
    replay = {"share": 0.05, "step_seconds": 30, "patience": 20, "warmup": 120, "vehicles": 70}
    for planner, share in (("random", 0.31), ("random-destination", 0.43)):
        found = mod_fusion.simulate(city=tmp_path, trips=trips, planner=planner, **replay)
        assert (found["served_share"], found["warnings"]) == (pytest.approx(share, abs=0.05), [])
