"""The examples for researchers, run as a user runs them, but smaller."""

import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from paths import FIXTURES, ROOT

import mod_fusion

EXAMPLES = ROOT / "examples"
TOWN = FIXTURES / "release_0_2"


def printed(folder, *arguments):
    """What Python prints when it is run in a folder, with the examples on its path."""
    path = os.pathsep.join([str(EXAMPLES), *sys.path])
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": path},
        capture_output=True,
        text=True,
        timeout=240,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def shares_in(text):
    return {
        name: float(share) for name, share in re.findall(r"^(\w+) +([\d.]+)$", text, re.MULTILINE)
    }


def test_four_robots_map_the_temperature_about_as_well_as_they_can_measure_it(tmp_path):
    text = printed(tmp_path, EXAMPLES / "temperature.py")
    first, *_, last = map(float, re.findall(r"error ([\d.]+)", text))
    assert first > 2
    assert last < 0.5
    assert imread(tmp_path / "temperature.png").std() > 0


def test_a_study_leads_from_trips_to_a_figure(tmp_path):
    flags = ["--split", "2024-03-15T09:00", "--share", 1, "--vehicles", 3, "--seeds", 1]
    text = printed(tmp_path, EXAMPLES / "study.py", TOWN / "trips.csv", *flags, "--out", "mine")
    results = pd.read_csv(tmp_path / "mine/study/results.csv", index_col="arm")
    assert results.index.tolist() == ["adaptive", "mine", "random"]
    assert results["served_share"].min() > 0
    assert shares_in(text) == pytest.approx(results["served_share"].to_dict(), abs=1e-5)
    assert imread(tmp_path / "mine/figure.png").std() > 0


@pytest.fixture(scope="module")
def training(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learner")
    flags = ["--episodes", 2, "--seeds", 1, "--steps", 120]
    return folder, printed(folder, EXAMPLES / "learner.py", *flags)


def test_the_learner_learns(training):
    shares = shares_in(training[1])
    assert shares["learned"] > 1.5 * shares["random"] > 0


def test_what_was_learned_drives_over_dds_as_it_does_in_the_environment(training, monkeypatch):
    pytest.importorskip("mod_fusion.msg", reason="needs ROS")
    folder = training[0]
    settings = {"world": "trips", "preset": "adaptive", "vehicles": 3, "steps": 30, "patience": 8}
    flags = [f"--{name}={value}" for name, value in settings.items()]
    command = ["sim", "--engine=ros", "--layout=single", "--planner=learner:Learned", "--out=ros"]
    printed(folder, "-m", "mod_fusion", *command, *flags)

    monkeypatch.syspath_prepend(EXAMPLES)
    from learner import WEIGHTS, open_moves

    weights = np.loadtxt(folder / WEIGHTS)
    with pytest.warns(UserWarning, match="requests are drawn"):
        env = mod_fusion.parallel_env(**settings)
    observations, _ = env.reset()
    while env.agents:
        moves = {agent: (open_moves(o) @ weights).argmax() for agent, o in observations.items()}
        observations, *_ = env.step(moves)
    over_dds = mod_fusion.load_run(folder / "ros").trajectory
    pd.testing.assert_frame_equal(over_dds, env.result().trajectory)
    assert over_dds["region"].nunique() > 30
