import json
import shutil
import signal

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from paths import FIXTURES

import mod_fusion
from mod_fusion import InputError, Planner, load_run, run, run_study
from mod_fusion.errors import RunError

RELEASE = FIXTURES / "release_0_2"
TOWN = {"city": RELEASE / "town", "vehicles": 4, "step_seconds": 30, "patience": 8}
REPLAY = {**TOWN, "trips": RELEASE / "trips.csv", "preset": "adaptive", "warmup": 6}
RELEASED_RUNS = sorted(path.parent for path in FIXTURES.glob("release_*/runs/*/metrics.json"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    run(out, **REPLAY, geojson=out / "map.geojson")
    return out


@pytest.fixture(scope="module")
def result(folder):
    return load_run(folder)


def assert_agrees_with_its_metrics(result):
    metrics, requests, hours = result.metrics, result.requests, result.hours
    scored = requests[requests["scored"]]
    assert requests["served"].sum() == metrics["pickups"] > 0
    assert (hours["requests"].sum(), hours["served"].sum()) == (len(scored), scored["served"].sum())
    if "served_share" in metrics:
        assert scored["served"].mean() == metrics["served_share"]
        mean_wait = (hours["mean_wait_seconds"] * hours["requests"]).sum() / len(scored)
        assert mean_wait == pytest.approx(metrics["mean_wait_all_seconds"], abs=1e-3)
        assert scored["wait_seconds"].mean() == pytest.approx(metrics["mean_wait_served_seconds"])
    else:
        assert scored["wait_seconds"].mean() == pytest.approx(15 * metrics["mean_wait"])
    assert not result.trajectory.isna().any(axis=None)


def test_requests_have_the_times_and_places_of_their_trips(result):
    trips = pd.read_csv(REPLAY["trips"], parse_dates=["pickup_time"])
    requests = result.requests
    assert requests["appeared"].dt.tz_localize(None).tolist() == trips["pickup_time"].tolist()
    for ours, theirs in {"origin": "pickup", "destination": "dropoff"}.items():
        for axis in ("lon", "lat"):  # within a cell
            assert (requests[f"{ours}_{axis}"] - trips[f"{theirs}_{axis}"]).abs().max() < 0.002
    assert result.trajectory["time"].iloc[4] - requests["appeared"][0] == pd.Timedelta("30s")
    assert result.hours["time"].dt.strftime("%d %H:%M:%S").tolist() == [
        "15 08:00:00",
        "15 09:00:00",
    ]
    carried = result.status.query("status == 'carrying'")["time"]
    assert sorted(carried) == sorted(requests["picked_up"].dropna())
    assert_agrees_with_its_metrics(result)


@pytest.mark.slow
def test_a_run_is_the_same_with_no_folder_and_as_simulate(result):
    again = run(**REPLAY)
    pd.testing.assert_frame_equal(again.trajectory, result.trajectory)
    pd.testing.assert_frame_equal(again.forecast(30), result.forecast(30))
    assert mod_fusion.simulate(**REPLAY)["curves"] == result.metrics["curves"]


def test_the_last_forecast_is_the_map_that_the_run_exported(result, folder):
    features = json.loads((folder / "map.geojson").read_text())["features"]
    exported = [feature["properties"]["demand"] for feature in features]
    np.testing.assert_allclose(result.forecast()["demand"], exported, rtol=2e-3)
    assert result.forecast_times.index.tolist() == result.metrics["curves"]["step"]


@pytest.mark.parametrize(
    "at", [20, 29, "08:50:01", "8:55", "2024-03-15 08:52", pd.Timestamp("2024-03-15 08:52")]
)
def test_a_forecast_is_the_last_at_or_before_a_moment(result, at):
    assert result.forecast(at).attrs["step"] == 20


@pytest.mark.parametrize("at", [-1, 1000, "08:00", "2024-03-16", "soon", 2.5, pd.NaT])
def test_a_moment_outside_the_run_is_refused(result, at):
    with pytest.raises(InputError, match=r"^at: "):
        result.forecast(at)


def test_times_follow_the_clocks_of_the_city_through_a_change_of_daylight_saving(folder, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    metrics = json.loads((folder / "metrics.json").read_text())
    metrics |= {"started": "2024-03-31T01:40:01", "timezone": "Europe/Berlin"}
    (tmp_path / "metrics.json").write_text(json.dumps(metrics))
    result = load_run(tmp_path)
    assert result.hours["time"].dt.hour.tolist() == [1, 3]
    assert result.forecast("2024-03-31 03:06").attrs["step"] == 50
    assert result.forecast("03:06").attrs["step"] == 50


@pytest.mark.parametrize("folder", RELEASED_RUNS, ids=lambda path: path.name)
def test_every_released_run_opens_with_its_coordinates(folder):
    result = load_run(folder)
    assert_agrees_with_its_metrics(result)
    with pytest.raises(InputError, match=r"before release 0\.3"):
        result.forecast()


def test_a_released_replay_has_its_times_of_day_and_can_be_told_its_city(tmp_path):
    shutil.copytree(RELEASE / "runs/central-app", tmp_path, dirs_exist_ok=True)
    with pytest.warns(UserWarning, match="city town was not found"):
        lost = load_run(tmp_path)
    assert lost.requests["appeared"][1] == pd.Timedelta("08:40:12")
    assert lost.trajectory["lon"].isna().all()
    assert "Share served" in lost._repr_html_()
    assert load_run(tmp_path, city=TOWN["city"]).trajectory["lon"].between(11.5, 11.6).all()


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("metrics.json", lambda text: text[:-9]),
        ("metrics.json", lambda text: text.replace(b'"format": 1', b'"format": 2')),
        ("metrics.json", lambda text: text.replace(b'"steps_done"', b'"done"')),
        ("trajectory.csv", lambda text: b"".join(text.splitlines(True)[:-1])),
        ("trajectory.csv", lambda text: text.replace(b",", b";")),
        ("requests.csv", lambda text: text.replace(b"\n0,", b"\nx,")),
        ("requests.csv", lambda text: b"".join(text.splitlines(True)[:-1])),
        ("hours.csv", lambda text: b""),
        ("hours.csv", lambda text: text + b"Total,100,21,21,,,\n"),
        ("hours.csv", lambda text: text.rstrip() + b" km\n"),
        ("status.csv", lambda text: text.replace(b"\n0,", b"\ninf,")),
        ("maps.npz", lambda text: text[:100]),
    ],
)
def test_a_damaged_file_is_named(folder, tmp_path, name, damage):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    (tmp_path / name).write_bytes(damage((folder / name).read_bytes()))
    with pytest.raises(InputError, match=name):
        load_run(tmp_path)


def test_plots_draw_the_frames_on_the_given_axes(result):
    forecast, trajectory, waits = Figure().subplots(1, 3)
    assert result.plot_forecast(30, forecast) is forecast
    assert (forecast.collections[0].get_array() == result.forecast(30)["demand"]).all()
    last = result.plot_trajectory(2, trajectory).lines[0].get_xydata()[-1]
    assert 1000 * last == pytest.approx(result.trajectory.iloc[-2][["x", "y"]].tolist())
    assert result.plot_waits(waits).lines[0].get_ydata()[-1] == result.metrics["served_share"]


def test_a_run_shows_itself_with_its_names_as_text():
    class Still(Planner):
        def plan(self, situation):
            return [situation.region]

    page = run(**TOWN, steps=3, planner=Still)._repr_html_()
    assert "&lt;locals&gt;.Still" in page
    assert "data:image/png" in page


def planner_that(act, at_plan):
    """A planner that waits, and calls `act` as the fleet makes its plan of that number."""
    plans = []

    class Scripted(Planner):
        def plan(self, situation):
            plans.append(situation.region)
            if len(plans) == at_plan:
                act()
            return [situation.region]

    return Scripted


def interrupt():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_an_interrupt_keeps_the_steps_that_were_done(tmp_path, ctrl_c):
    with pytest.warns(UserWarning, match="interrupted after 5 of 50 steps"):
        result = run(tmp_path, **TOWN, users=0, steps=50, planner=planner_that(interrupt, 18))
    assert result.metrics["complete"] is False
    assert len(result.trajectory) == len(load_run(tmp_path).trajectory) == 6 * 4


def test_a_planner_that_fails_leaves_the_steps_before(tmp_path):
    with pytest.raises(RunError, match="ZeroDivisionError"):
        run(tmp_path, **TOWN, users=0, steps=50, planner=planner_that(lambda: 1 / 0, 18))
    assert load_run(tmp_path).metrics["steps_done"] == 4


def test_a_run_does_not_overwrite_its_trips(tmp_path):
    trips = shutil.copy(REPLAY["trips"], tmp_path / "requests.csv")
    with pytest.raises(InputError, match="overwrite"):
        run(tmp_path, **REPLAY | {"trips": trips})


STUDY = {"seeds": 2, "settings": {**TOWN, "world": "trips", "steps": 30}}


@pytest.mark.filterwarnings("ignore:requests are drawn")
@pytest.mark.slow
def test_an_interrupted_study_of_a_local_class_resumes_and_gives_each_run(tmp_path, ctrl_c):
    stops = [interrupt]

    class Still(Planner):
        def plan(self, situation):
            if self.settings.seed == 1 and stops:
                stops.pop()()
            return [situation.region]

    arms = {"=mine": {"planner": Still}, "1": {"planner": "random"}}
    with pytest.warns(UserWarning, match="interrupted"):
        partial = run_study(STUDY | {"arms": arms}, tmp_path, progress=False)
    assert (len(partial), partial.attrs["complete"]) == (2, False)
    made = {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*/*.json")}

    whole = run_study(STUDY | {"arms": arms}, tmp_path, progress=False)
    assert whole[["arm", "seed"]].to_numpy().tolist() == [
        ["=mine", 0],
        ["=mine", 1],
        ["1", 0],
        ["1", 1],
    ]
    assert len(made) == 2
    assert {path: path.stat().st_mtime_ns for path in made} == made
    alone = mod_fusion.simulate(**STUDY["settings"], planner="random", seed=1)
    assert whole["mean_wait_all_seconds"][3] == alone["mean_wait_all_seconds"]
    with pytest.raises(InputError, match=r"^jobs: other processes cannot import"):
        run_study(STUDY | {"arms": arms}, jobs=2)


@pytest.mark.filterwarnings("ignore:requests are drawn")
def test_a_search_gives_the_least_fleet():
    study = STUDY | {"seeds": 1, "arms": {"stay": {"planner": "stay", "booking": "app"}}}
    (size,) = run_study(study, served=0.5, progress=False)["vehicles"]
    settings = {**STUDY["settings"], **study["arms"]["stay"]}
    less, enough = (
        mod_fusion.simulate(**settings | {"vehicles": n})["served_within_target_share"]
        for n in (size - 1, size)
    )
    assert less < 0.5 <= enough


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("vehicels", lambda: run(vehicels=3)),
        ("horizon", lambda: run(horizon=float("nan"))),
        ("out", lambda: run(7, **TOWN)),
        ("folder", lambda: load_run(None)),
        (".*study", lambda: load_run(RELEASE / "study")),
        ("vehicels", lambda: run_study("benchmark", vehicels=3)),
        ("seeds", lambda: run_study("benchmark", seeds=2.5)),
        ("seed", lambda: run_study("benchmark", seed=2)),
        ("arms", lambda: run_study("benchmark", arms={"mine": {}})),
        ("served", lambda: run_study("fleet-size")),
        ("study", lambda: run_study(None)),
    ],
)
def test_a_wrong_argument_is_named(name, call):
    with pytest.raises(InputError, match=f"^{name}: "):
        call()
