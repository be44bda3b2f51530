"""`mod-fusion sim` while it runs: pacing, lag, hangs, kills, and two runs in one folder."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from grids import grid_city

from mod_fusion.city.folder import save_city
from mod_fusion.cli.main import main
from mod_fusion.files.lock import locked_folder

PLANNERS = """
import ctypes, time
from mod_fusion import Planner

class Hangs(Planner):
    plans = 0

    def plan(self, situation):
        self.plans += 1
        if self.plans > 3:
            print("hanging", flush=True)
            self.hang()
        return [situation.region]

    def hang(self):
        while True:
            try:
                time.sleep(1)
            except Exception:
                pass

class HangsInC(Hangs):
    def hang(self):
        libc, mutex = ctypes.CDLL(None), ctypes.create_string_buffer(64)
        libc.pthread_mutex_lock(mutex)
        libc.pthread_mutex_lock(mutex)

class Slow(Planner):
    def plan(self, situation):
        time.sleep(0.5)
        return [situation.region]
"""


@pytest.fixture
def flags(tmp_path):
    save_city(grid_city(), tmp_path / "city")
    (tmp_path / "mine.py").write_text(PLANNERS)
    return ["sim", "--city", str(tmp_path / "city"), "--vehicles=1", f"--out={tmp_path / 'out'}"]


@contextmanager
def started(folder, *words):
    paths = os.pathsep.join([str(folder), *sys.path])
    with subprocess.Popen(
        [sys.executable, "-m", "mod_fusion", *words],
        env=os.environ | {"PYTHONPATH": paths},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def until_hanging(process):
    assert "hanging\n" in iter(process.stdout.readline, ""), process.stderr.read()


def metrics(folder):
    return json.loads((folder / "out/metrics.json").read_text())


@pytest.mark.parametrize("engine", ["direct", "ros"])
def test_pace_slows_a_run_and_changes_nothing(tmp_path, flags, engine):
    if engine == "ros":
        pytest.importorskip("mod_fusion.msg", reason="needs ROS")
    assert main([*flags, "--steps=10", "--engine=direct"]) == 0
    unpaced, trajectory = metrics(tmp_path), (tmp_path / "out/trajectory.csv").read_text()
    began = time.monotonic()
    assert main([*flags, "--steps=10", f"--engine={engine}", "--pace=100"]) == 0
    assert time.monotonic() - began > 10 * 15 / 100
    assert (tmp_path / "out/trajectory.csv").read_text() == trajectory
    ignored = {"seconds_per_vehicle_step": None}
    assert metrics(tmp_path) | ignored == unpaced | ignored


@pytest.mark.parametrize("flag", ["--pace=30", "--faults=never-moves:1"])
def test_real_time_refuses_what_needs_lockstep(flags, capsys, flag):
    assert main([*flags, "--preset=adaptive", "--world=trips", flag, "--speed=30"]) == 2
    assert "cannot be given with speed" in capsys.readouterr().err


def test_a_real_time_run_that_falls_behind_says_so_at_once_and_in_its_results(tmp_path, flags):
    pytest.importorskip("mod_fusion.msg", reason="needs ROS")
    run = ["--speed=300", "--planner=mine:Slow", "--steps=100000"]
    with started(tmp_path, *flags, *run) as process:
        said = ""
        while "fell behind real time" not in said:
            said += (line := process.stderr.readline())
            assert line, said
        assert "1 of 1 vehicles have started" in said
        process.terminate()
        process.communicate(timeout=120)
    assert any("use pace" in warning for warning in metrics(tmp_path)["warnings"])


@pytest.mark.parametrize(("engine", "how"), [("direct", signal.SIGINT), ("ros", signal.SIGTERM)])
def test_a_hanging_planner_is_cut_off_and_the_results_are_kept(tmp_path, flags, engine, how):
    if engine == "ros":
        pytest.importorskip("mod_fusion.msg", reason="needs ROS")
    with started(tmp_path, *flags, f"--engine={engine}", "--planner=mine:Hangs") as process:
        until_hanging(process)
        process.send_signal(how)
        errors = process.communicate(timeout=50)[1]
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert engine == "ros" or "mine.py:" in errors
    assert metrics(tmp_path)["steps_done"] >= 3
    assert not metrics(tmp_path)["complete"]


def test_a_planner_that_hangs_in_compiled_code_cannot_keep_the_command_alive(tmp_path, flags):
    with started(tmp_path, *flags, "--engine=direct", "--planner=mine:HangsInC") as process:
        until_hanging(process)
        process.terminate()
        assert "no results were saved" in process.communicate(timeout=50)[1]
    assert process.returncode == 130


def test_a_run_holds_its_folder_and_a_killed_one_leaves_no_draft(tmp_path, flags, capsys):
    pytest.importorskip("mcap")
    bag = tmp_path / "bags/run.mcap"
    bag.parent.mkdir()
    bag.write_text("an earlier bag")
    flags += ["--engine=direct"]
    with started(tmp_path, *flags, "--planner=mine:Hangs", f"--record={bag}") as process:
        until_hanging(process)
        assert main([*flags, "--steps=1"]) == 2
        assert "another run" in capsys.readouterr().err
    assert [path.read_text() for path in bag.parent.iterdir()] == ["an earlier bag"]
    with locked_folder(tmp_path / "out"):
        pass


def test_an_adaptive_run_names_no_fusion_method(flags, capsys):
    assert main([*flags, "--engine=direct", "--steps=1", "--preset=adaptive"]) == 0
    assert "the adaptive planner with the rate model," in capsys.readouterr().out


@pytest.mark.parametrize(("steps", "is_warned"), [(3, True), (60, False)])
def test_figures_from_too_few_rides_come_with_a_warning(flags, capsys, steps, is_warned):
    run = ["--world=trips", "--booking=app", "--planner=stay", "--vehicles=30", "--warmup=0"]
    run += ["--patience=0", "--requests-per-hour=500", f"--steps={steps}"]
    assert main([*flags, "--engine=direct", *run]) == 0
    assert ("too few to judge" in capsys.readouterr().out) == is_warned


def test_a_run_of_centuries_is_refused(flags, capsys):
    assert main([*flags, "--steps=10000000", "--step-seconds=3600"]) == 2
    assert "steps" in capsys.readouterr().err
