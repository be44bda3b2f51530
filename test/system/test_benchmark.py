import csv
import json
from dataclasses import replace

import pytest
from paths import DATA, FIXTURES

import mod_fusion
from mod_fusion.cli.main import main
from mod_fusion.experiments import inputs
from mod_fusion.experiments.results import Results
from mod_fusion.experiments.store import RunStore
from mod_fusion.experiments.study import find_study, read_study
from mod_fusion.experiments.trial import play
from mod_fusion.settings.vehicle import PRESETS
from mod_fusion.vehicle.operations.planning.baselines import BASELINES
from mod_fusion.vehicle.operations.planning.registry import CONTROLLERS

TOWN = str(FIXTURES / "release_0_1/town")


def write_trips(path, count=60):
    """A trip a minute, in the time that the town was fitted to."""
    rows = (
        f"2024-03-15 {8 + n // 60:02}:{n % 60:02}:00,10.00{n % 10}8,45.00{n % 3}2,10.0128,45.0095"
        for n in range(count)
    )
    path.write_text("\n".join(["time,lon,lat,dropoff_lon,dropoff_lat", *rows]))
    return str(path)


def benchmark(trips, **options):
    return read_study(find_study("benchmark"), TOWN, 1, flags={"trips": trips}, **options)


def test_it_has_every_preset_and_baseline_for_both_bookings_and_reads_trips_once(
    tmp_path, monkeypatch
):
    readings, load = [], inputs.load_trips
    monkeypatch.setattr(inputs, "load_trips", lambda *given: readings.append(1) or load(*given))
    study = benchmark(write_trips(tmp_path / "trips.csv"))
    assert set(study.arms) > {
        *PRESETS,
        *BASELINES,
        *CONTROLLERS,
        "adaptive-frozen",
        "central-batch",
    }
    assert study.settings["hail", "central-batch"] == study.settings["hail", "central"]
    assert [len(series) for series in study.fleet_series()] == [3, 3]
    assert {settings.booking for settings in study.settings.values()} == {"hail", "app"}
    assert len(readings) == 1


def test_a_runs_name_follows_its_trips_and_not_their_file_or_the_other_arms(tmp_path):
    def name(trips, **options):
        study = benchmark(trips, only_cases=["app"], **options)
        return RunStore(tmp_path, study).path(study.trial(("app", "stay"), 0))

    first = name(write_trips(tmp_path / "trips.csv"))
    assert name(write_trips(tmp_path / "moved.csv"), only_arms=["STAY"]) == first
    edited = (tmp_path / "trips.csv").read_text().replace("08:30:00", "08:30:01")
    (tmp_path / "trips.csv").write_text(edited)
    assert name(str(tmp_path / "trips.csv"), only_arms=["stay"]) != first


def test_a_runs_name_follows_the_time_that_its_citys_past_covers(tmp_path):
    study = benchmark(write_trips(tmp_path / "trips.csv"), only_arms=["mdp"], only_cases=["hail"])
    city, trial = study.cities[TOWN], next(study.trials())
    longer = replace(city, about={**city.about, "first_pickup": "2024-03-14 08:00:00"})
    other = replace(study, cities={TOWN: longer})
    assert RunStore(tmp_path, other).path(trial) != RunStore(tmp_path, study).path(trial)


def test_its_runs_are_those_of_sim_and_its_page_warns_and_maps(tmp_path, capsys):
    trips, out = write_trips(tmp_path / "trips.csv"), tmp_path / "out"
    command = ["experiment", "benchmark", "--city", TOWN, "--trips", trips, "--booking=hail"]
    command += ["--arms", "stay", "random", "--seeds=1", "--jobs=1", "--out", str(out)]
    assert main(command) == 0
    warning = "of the scored trips lie in the time that the city was fitted to"
    assert warning in capsys.readouterr().err
    page = (out / "report.html").read_text()
    assert warning in page
    assert {path.name for path in out.glob("*.png")} == {"totals.png", "fleet.png", "gave_up.png"}
    rows = list(csv.DictReader((out / "results.csv").read_text().splitlines()))
    assert [row["booking"] for row in rows] == ["hail"] * 6

    store = RunStore(out, benchmark(trips, only_arms=["stay"], only_cases=["hail"]))
    stored = json.loads(store.path(next(store.study.trials())).read_text())
    alone = mod_fusion.simulate(**stored["settings"])
    assert stored["metrics"]["mean_wait_all_seconds"] == alone["mean_wait_all_seconds"]
    lost = Results.of(store).gave_up(("hail", "stay")).sum()
    assert f" vehicles, {alone['requests']} requests a run" in page
    assert lost == alone["requests"] - alone["served"] > 0


@pytest.mark.skipif(not DATA.exists(), reason="needs the real Manhattan files")
def test_a_manhattan_morning_is_played_at_a_twentieth_with_70_and_90_vehicles():
    flags = {"trips": str(DATA / "manhattan/nyc_2013-03-01_8-12.csv")}
    study = read_study(find_study("benchmark"), flags=flags, only_arms=["stay"])
    for case, vehicles in (("hail", 70), ("app", 90)):
        s = study.settings[case, "stay"]
        assert (s.vehicles, s.share, s.steps, s.step_seconds) == (vehicles, 0.05, 480, 30)
        assert (s.patience, s.warmup, s.sensor) == (20, 120, "own")


def test_the_least_fleet_meets_its_target_in_sim_and_one_vehicle_fewer_does_not(tmp_path, capsys):
    trips, out = write_trips(tmp_path / "trips.csv"), tmp_path / "out"
    study = tmp_path / "study.yaml"
    study.write_text("format: 1\nseeds: 1\narms: {central: {planner: central}}")
    command = ["experiment", str(study), "--city", TOWN, "--trips", trips, "--booking=app"]
    command += ["--served=0.9", "--vehicles=4", "--jobs=1", "--out", str(out)]
    assert main(command) == 0
    table = (out / "fleet_size.csv").read_text()
    least = int(next(csv.DictReader(table.splitlines()))["vehicles"])
    settings = {"city": TOWN, "trips": trips, "booking": "app", "planner": "central"}
    fewer, enough = (
        mod_fusion.simulate(**settings, vehicles=vehicles)["served_within_target_share"]
        for vehicles in (least - 1, least)
    )
    assert fewer < 0.9 <= enough
    (out / "fleet_size.csv").unlink()
    assert main([*command, "--report-only"]) == 0
    assert (out / "fleet_size.csv").read_text() == table
    assert f"central  {least} vehicles" in capsys.readouterr().out


def test_another_versions_replays_are_reported_without_the_arms_that_it_lacked(tmp_path, capsys):
    trips, out = write_trips(tmp_path / "trips.csv"), tmp_path / "out"
    older = RunStore(out, benchmark(trips, only_arms=["stay"], only_cases=["app"]), "older")
    trial = next(older.study.trials())
    older.save(trial, play(trial))
    older.path(trial).rename(older.folder / "named-by-another-reader.json")
    command = ["experiment", "benchmark", "--city", TOWN, "--trips", trips, "--cases", "app"]
    assert main([*command, "--seeds=1", "--report-only", "--out", str(out)]) == 0
    assert "Results of 1 of 1 seeds" in capsys.readouterr().out
    rows = csv.DictReader((out / "results.csv").read_text().splitlines())
    assert [row["arm"] for row in rows] == ["stay"]
