import csv
import dataclasses
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from browser import start_browser, visit
from grids import grid_city, scenario
from scipy import stats

from mod_fusion.city.folder import load_city, save_city
from mod_fusion.cli.main import main
from mod_fusion.experiments.results import mean_of, ratio_of
from mod_fusion.experiments.store import Outcome, RunStore
from mod_fusion.experiments.study import bundled_studies, find_study, read_study
from mod_fusion.files.lock import locked_folder
from mod_fusion.sim.direct import DirectEngine

ODD_NAME = "=1+1, <b id='bold'>$\\x$"
ARMS = {"plain": {}, "lossy": {"loss": 0.5}, ODD_NAME: {"loss": 0.9}}
SMALL = {"vehicles": 3, "users": 5, "steps": 12, "evaluate_every": 4}


def write_study(folder, **fields):
    save_city(grid_city(), folder / "city")
    settings = {"city": str(folder / "city"), **SMALL, **fields.pop("settings", {})}
    study = {"format": 1, "seeds": 2, "settings": settings, "arms": ARMS, "metrics": ["pickups"]}
    path = folder / "study.yaml"
    path.write_text(yaml.safe_dump({**study, **fields}, sort_keys=False))
    return path


def arguments(study, *options):
    return ["experiment", str(study), "--out", str(study.parent / "out"), *options]


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def stored(study):
    return {path: path.read_bytes() for path in study.parent.glob("out/runs/*/*.json")}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    study = write_study(tmp_path_factory.mktemp("study"), title="<i>Mine</i>", first_seed=5)
    assert main(arguments(study, "--jobs", "2")) == 0
    return study


def test_each_row_is_the_run_that_sim_makes(finished):
    table = rows(finished.parent / "out/results.csv")
    names = ["plain", "lossy", "'" + ODD_NAME]
    assert [(row["arm"], row["seed"]) for row in table] == [(a, s) for a in names for s in "56"]
    city = load_city(str(finished.parent / "city"))
    for row in table:
        alone = scenario(city, **SMALL, seed=int(row["seed"]), loss=float(row["loss"]))
        metrics = DirectEngine(alone).run().metrics
        for name in ("pickups", "mean_rmse", "kld", "bytes_per_vehicle_step"):
            assert float(row[name]) == metrics[name]


def test_the_summary_pairs_runs_by_seed(finished):
    plain, lossy, _ = np.reshape(
        [float(row["mean_rmse"]) for row in rows(finished.parent / "out/results.csv")], (3, 2)
    )
    summary = rows(finished.parent / "out/summary.csv")
    (row,) = (row for row in summary if (row["arm"], row["metric"]) == ("lossy", "mean_rmse"))
    interval = float(row["difference_low"]), float(row["difference_high"])
    assert interval == pytest.approx(tuple(stats.ttest_rel(lossy, plain).confidence_interval()))
    assert float(row["ratio"]) == pytest.approx(lossy.mean() / plain.mean())


def test_the_page_shows_figures_and_keeps_names_as_text(finished, tmp_path):
    with start_browser(tmp_path) as browser:
        visit(browser, finished.parent / "out/report.html", width=360)
        assert browser.find_element("tag name", "h1").text == "<i>Mine</i>"
        assert ODD_NAME in browser.find_element("class name", "comparisons").text
        assert not browser.find_elements("id", "bold")
        images = browser.find_elements("tag name", "img")
        assert [image.get_property("naturalWidth") > 0 for image in images] == [True] * 3
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
        assert browser.get_log("browser") == []


def test_resuming_makes_only_what_is_missing_or_damaged(tmp_path, capsys):
    cases = {"few": {"vehicles": 2}, "many": {"vehicles": 4}}
    study = write_study(tmp_path, cases=cases, arms={"a": {}, "the same": None})
    assert main(arguments(study, "--seeds", "1", "--jobs", "1")) == 0
    (damaged, content), (kept, kept_content) = stored(study).items()
    damaged.write_bytes(content[:50])
    assert main(arguments(study, "--jobs", "1")) == 0
    assert "8 runs, 3 still to make" in capsys.readouterr().out
    assert stored(study)[kept] == kept_content
    assert (
        json.loads(damaged.read_text())["curves"]["rmse"] == json.loads(content)["curves"]["rmse"]
    )
    assert len(rows(tmp_path / "out/results.csv")) == 8


def test_runs_of_other_settings_cities_or_code_are_not_used(finished, tmp_path):
    out, city = finished.parent / "out", grid_city()

    def missing(code=None, **options):
        return len(RunStore(out, read_study(finished, **options), code).missing())

    save_city(dataclasses.replace(city, name="moved"), tmp_path / "moved")
    save_city(dataclasses.replace(city, demand=city.demand + 1), tmp_path / "busier")
    assert missing() == missing(city=str(tmp_path / "moved")) == 0
    assert missing(seeds=3) == 3
    assert missing(steps=13) == missing(city=str(tmp_path / "busier")) == missing("other") == 6


def test_editing_a_planner_costs_only_its_own_runs(tmp_path, monkeypatch):
    source = "from mod_fusion.vehicle.operations.planning.das import DAS\nclass Mine(DAS): pass\n"
    (tmp_path / "edited_planner.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)

    def complete(**arms):
        store = RunStore(tmp_path, read_study(write_study(tmp_path, arms=arms)))
        trials = store.missing()
        for trial in trials:
            store.save(trial, Outcome({}, {}))
        return [trial.arm for trial in trials]

    mine = {"planner": "edited_planner:Mine"}
    assert complete(plain={}) == ["plain"] * 2
    assert complete(plain={}, mine=mine) == ["mine"] * 2
    (tmp_path / "edited_planner.py").write_text(source + "Mine.eager = True\n")
    study = read_study(tmp_path / "study.yaml")
    assert [trial.arm for trial in RunStore.fullest(tmp_path, study).missing()] == ["mine"] * 2


def test_a_run_and_a_study_do_not_replace_each_others_report(finished, tmp_path, capsys):
    sim = ["sim", "--engine=direct", "--vehicles=1", "--steps=1", "--out"]
    assert main([*sim, str(finished.parent / "out")]) == 2
    assert "holds a study" in capsys.readouterr().err
    assert main([*sim, str(tmp_path / "out")]) == 0
    assert main(arguments(write_study(tmp_path))) == 2
    assert "holds a run" in capsys.readouterr().err


def test_a_report_needs_no_claim_and_uses_only_whole_seeds(tmp_path, finished, capsys):
    study = write_study(tmp_path, first_seed=5)
    assert main(arguments(study, "--report-only")) == 2
    older = RunStore(tmp_path / "out", read_study(study), "older")
    source = RunStore(finished.parent / "out", older.study)
    for trial in list(older.study.trials())[:4]:
        older.save(trial, source.load(trial))
    with locked_folder(tmp_path / "out"):
        assert main(arguments(study)) == 2
        assert "another run or experiment is running" in capsys.readouterr().err
        assert main(arguments(study, "--report-only")) == 0
    assert "Another version" in capsys.readouterr().out
    assert len(rows(tmp_path / "out/results.csv")) == 4
    assert {row["seeds"] for row in rows(tmp_path / "out/summary.csv")} <= {"0", "1"}
    assert "Unfinished: 1 of 2 seeds" in (tmp_path / "out/report.html").read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="finds the workers in /proc")
@pytest.mark.parametrize(
    ("ending", "status", "message"),
    [
        ("ctrl-c", 130, "mod-fusion: interrupted"),
        ("worker killed", 1, "mod-fusion: long, seed 0: its process was killed"),
        ("parent killed", -signal.SIGKILL, ""),
    ],
)
def test_an_early_end_keeps_runs_and_leaves_no_process(tmp_path, ending, status, message):
    study = write_study(tmp_path, arms={"short": {}, "long": {"steps": 1_000_000}})
    command = [sys.executable, "-m", "mod_fusion", *arguments(study, "--jobs", "1")]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        try:
            while not stored(study):
                assert run.poll() is None
                time.sleep(0.05)
            children = Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split()
            (worker,) = (
                c for c in children if "spawn_main" in Path(f"/proc/{c}/cmdline").read_text()
            )
            if ending == "ctrl-c":
                os.killpg(run.pid, signal.SIGINT)
            else:
                os.kill(int(worker) if ending == "worker killed" else run.pid, signal.SIGKILL)
            # The children share this pipe, so it closes only when the last of them has ended.
            _, errors = run.communicate(timeout=120)
        except BaseException:
            os.killpg(run.pid, signal.SIGKILL)
            raise
    assert run.returncode == status
    assert message in errors
    assert "Traceback" not in errors
    assert len(stored(study)) == 1
    with locked_folder(tmp_path / "out"):
        assert (tmp_path / "out/results.csv").exists() == (ending != "parent killed")


@pytest.mark.parametrize(
    ("fields", "options", "message"),
    [
        ({"format": 2}, [], "study.yaml: format: this version reads format 1 only"),
        ({"seed": 3}, [], "did you mean seeds?"),
        ({"seeds": 10**9}, [], "study.yaml: seeds:"),
        ({"arms": {}}, [], "arms: expected 1 to 24"),
        ({"arms": {"a": 3}}, [], "arms.a: expected fields"),
        ({"arms": {"a": {"los": 0.1}}}, [], "arms.a: los: unknown setting; did you mean loss?"),
        ({"arms": {"a": {"seed": 1}}}, [], "arms.a.seed: a study sets its seeds"),
        ({"arms": {"a": {"planner": "best"}}}, [], "study.yaml: a: planner:"),
        ({"cases": {"c": {"loss": 2}}}, [], "cases.c: loss: 2 is out of range"),
        ({"reference": "nobody"}, [], "reference: 'nobody' is not one of"),
        ({"metrics": ["pickup"]}, [], "did you mean pickups?"),
        ({"sized": True}, [], "sized: needs the same city and requests"),
        ({"arms": {"a": {"record": "a.mcap"}}}, [], "arms.a.record: is for a single run"),
        ({}, ["--arms", "best"], "--arms: 'best' is not one of 'plain'"),
        ({}, ["--loss", "0.1"], "--loss: the study's arms set this"),
        ({"cases": {"c": {"booking": "hail"}}}, ["--booking", "app"], "and none to app"),
        ({}, ["--seeds", "0"], "seeds: 0 is out of range"),
        ({}, ["--steps", "0"], "steps: 0 is out of range"),
        ({}, ["--jobs", "0"], "jobs: 0 is out of range"),
    ],
)
def test_bad_studies_are_refused_before_any_run(tmp_path, capsys, fields, options, message):
    assert main(arguments(write_study(tmp_path, **fields), *options)) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_bundled_studies_have_the_papers_settings():
    def sizes(name, **options):
        study = read_study(find_study(name), **options)
        assert len(study.seeds) == 40
        return {(s.vehicles, s.users, s.steps, s.horizon) for s in study.settings.values()}

    assert {"performance", "scalability", "network"} <= set(bundled_studies())
    assert sizes("performance") == {(20, 200, 960, 4)}
    assert sizes("scalability") == {(10, 600, 960, 4), (20, 600, 480, 4), (30, 600, 320, 4)}
    assert {size[2] for size in sizes("scalability", steps=12)} == {12, 6, 4}
    assert read_study(find_study("network")).reference == "Perfect"


def test_intervals_cover_the_truth_95_times_in_100():
    random = np.random.default_rng(0)
    misses = np.zeros(2)
    for _ in range(2000):
        below = random.normal(100, 10, size=10)
        above = 0.5 * below + random.normal(40, 5, size=10)
        ratio = ratio_of(list(zip(above, below, strict=True)))
        misses += [mean_of(list(below)).excludes(100), ratio.excludes(0.9)]
    assert misses / 2000 == pytest.approx([0.05, 0.05], abs=0.015)
    assert mean_of([None, 3.0]).seeds == 1
    assert np.isnan(ratio_of([(1.0, 0.0)]).value)
