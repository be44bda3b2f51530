"""The sumo world, with the real SUMO, in the made-up town of the example."""

import csv
import gzip
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from itertools import groupby, pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from paths import ROOT

from mod_fusion.cli.main import main
from mod_fusion.experiments.study import find_study, read_study
from mod_fusion.protocol.messages import Occupancy, Pickup, Pose, Ride, Status, StatusReport
from mod_fusion.settings.sim import SimSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.sim.dispatch.base import Dispatcher
from mod_fusion.sim.scenario import Scenario
from mod_fusion.sim.worlds.sumo import simulator

STEP_SECONDS = 20
RUN = ["--vehicles", "8", "--steps", "60", "--step-seconds", STEP_SECONDS, "--patience", "15"]
FAULTS = ("teleports", "stuck_taxis", "lost_taxis", "broken_rides", "regions_without_lanes")


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    loading = [sys.executable, "-c", "import libsumo, sumo"]
    if (tried := subprocess.run(loading, capture_output=True, text=True, check=False)).returncode:
        cause = tried.stderr.strip().rpartition("\n")[2]
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"SUMO does not load ({cause}); see docs/sumo.md")
    folder = tmp_path_factory.mktemp("town")
    subprocess.run([sys.executable, ROOT / "examples/sumo_town.py", folder], check=True)
    files = ["--trips", folder / "past.csv", "--roads", folder / "town.net.xml"]
    assert main(["city", "build", *map(str, files), "--out", str(folder / "city")]) == 0
    return folder


def command(town, out, *flags, engine="direct"):
    streets = ["--sumo-config", town / "town.sumocfg"]
    if {"--sumo-net", "--sumo-config"} & set(flags):
        streets = []
    words = ["--engine", engine, "--city", town / "city", "--out", out, *streets, *RUN, *flags]
    return ["sim", *map(str, words)]


def run(town, out, *flags, **options):
    assert main(command(town, out, *flags, **options)) == 0
    return json.loads((out / "metrics.json").read_text())


def scenario_with(town, folder, **options):
    """The town's scenario, with further options of SUMO's."""
    options = {"net-file": town / "town.net.xml", "route-files": town / "traffic.rou.xml"} | options
    lines = "".join(f'<{name} value="{value}"/>' for name, value in options.items())
    (folder / "own.sumocfg").write_text(f"<configuration>{lines}</configuration>")
    return folder / "own.sumocfg"


def requests(out):
    with (out / "requests.csv").open() as file:
        return list(csv.DictReader(file))


def assert_agrees_with_tripinfo(out, begin=0.0):
    people = {p.get("id"): p for p in ElementTree.parse(out / "tripinfo.xml").iter("personinfo")}
    assert len(people) == len(requests(out))
    for row in requests(out):
        person = people[f"request_{row['request']}"]
        ride = person.find("ride").attrib
        assert float(row["appeared"]) == float(person.get("depart")) - begin
        assert bool(row["picked_up"]) == bool(row["vehicle"]) == (ride["depart"] != "-1")
        if row["picked_up"]:
            assert ride["vehicle"] == f"fleet_taxi_{row['vehicle']}"
            assert float(row["picked_up"]) - float(row["appeared"]) == float(ride["waitingTime"])
            assert float(row["dropped_off"] or -1 - begin) == float(ride["arrival"]) - begin


def children(parent):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            if int(stat.read_text().rpartition(")")[2].split()[1]) == parent:
                found.append(int(stat.parent.name))
    return found


def is_running(process):
    with suppress(OSError):
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


@pytest.mark.parametrize(
    ("booking", "policy"),
    [("hail", "--preset=paper"), ("hail", "--planner=mdp"), ("app", "--planner=central")],
)
def test_sumo_keeps_the_score(town, tmp_path, booking, policy):
    metrics = run(town, tmp_path, "--trips", town / "today.csv", "--booking", booking, policy)
    assert_agrees_with_tripinfo(tmp_path)
    served = [row for row in requests(tmp_path) if row["picked_up"]]
    assert len(served) >= 10
    assert all(float(row["picked_up"]) - float(row["appeared"]) <= 310 for row in served)
    assert [metrics[name] for name in FAULTS] == [0] * len(FAULTS)
    assert 0 < metrics["regions_off_walk"] < metrics["regions_entered"]
    trips = {t.get("id"): t for t in ElementTree.parse(tmp_path / "tripinfo.xml").iter("tripinfo")}
    assert {"east.0", "north.0", *(f"fleet_taxi_{k}" for k in range(8))} <= set(trips)
    driven = sum(float(trips[f"fleet_taxi_{k}"].get("routeLength")) for k in range(8))
    rides = ElementTree.parse(tmp_path / "tripinfo.xml").iter("ride")
    loaded = sum(max(float(ride.get("routeLength")), 0.0) for ride in rides)
    empty = 1000 * metrics["empty_km_per_ride"] * len(served)
    assert empty == pytest.approx(driven - loaded, rel=0.03)


def test_a_seed_repeats_a_run_on_both_engines(town, tmp_path):
    pytest.importorskip("mod_fusion.msg", reason="needs ROS")
    flags = ["--preset", "service", "--vehicles", "3", "--steps", "25", "--seed", "4"]
    for engine in ("direct", "ros"):
        run(town, tmp_path / engine, *flags, "--requests-per-hour", "300", engine=engine)
    for name in ("trajectory.csv", "requests.csv"):
        assert (tmp_path / "ros" / name).read_text() == (tmp_path / "direct" / name).read_text()
    assert any(row["picked_up"] for row in requests(tmp_path / "ros"))
    assert_agrees_with_tripinfo(tmp_path / "ros")


def statuses(out):
    """Each vehicle's changes of status, as (time, status)."""
    changes = {}
    with (out / "status.csv").open() as file:
        for row in csv.DictReader(file):
            changes.setdefault(row["vehicle"], []).append((float(row["time"]), row["status"]))
    return changes


def assert_carries_only_its_own_users(out):
    """SUMO's own record has each user on board while the vehicle's status says so."""
    assert_agrees_with_tripinfo(out)
    changes = statuses(out)
    for row in (row for row in requests(out) if row["picked_up"]):
        earlier = [s for time, s in changes[row["vehicle"]] if time <= float(row["picked_up"])]
        assert earlier[-2:] == ["fetching", "carrying"]


def test_batch_dispatch_gives_calls_to_taxis_that_still_have_a_user(town, tmp_path):
    flags = ["--planner", "stay", "--booking", "app", "--dispatch", "batch", "--vehicles", "3"]
    run(town, tmp_path, *flags, "--steps", "40", "--requests-per-hour", "200")
    assert_carries_only_its_own_users(tmp_path)
    pairs = (pair for changes in statuses(tmp_path).values() for pair in pairwise(changes))
    # Such a taxi sets out when its ride ends, which is between two steps.
    assert any(now == "fetching" and time % STEP_SECONDS for _, (time, now) in pairs)


def test_an_auction_among_hails_gives_one_run_on_both_engines(town, tmp_path):
    pytest.importorskip("mod_fusion.msg", reason="needs ROS")
    flags = ["--planner", "random", "--booking", "mixed", "--dispatch", "auction"]
    flags += ["--app-share", "0.8", "--vehicles", "3", "--steps", "30", "--requests-per-hour", "90"]
    for engine in ("direct", "ros"):
        run(town, tmp_path / engine, *flags, engine=engine)
    for name in ("trajectory.csv", "requests.csv", "status.csv", "hours.csv"):
        assert (tmp_path / "ros" / name).read_text() == (tmp_path / "direct" / name).read_text()
    assert_carries_only_its_own_users(tmp_path / "ros")
    assert sum(bool(row["picked_up"]) for row in requests(tmp_path / "ros")) >= 3


def test_parked_taxis_stand_still_and_the_hours_add_up(town, tmp_path):
    flags = ["--trips", town / "today.csv", "--share", "0.07", "--start", "2025-06-03T07:55"]
    metrics = run(town, tmp_path, *flags, "--planner", "sweep", "--park", "true", "--steps", "90")
    with (tmp_path / "trajectory.csv").open() as file:
        places = {(r["vehicle"], int(r["step"])): r["region"] for r in csv.DictReader(file)}
    stands = [
        # It may need two steps to reach a kerb.
        {
            places[vehicle, n]
            for n in range(int(since) // STEP_SECONDS + 2, int(until) // STEP_SECONDS)
        }
        for vehicle, changes in statuses(tmp_path).items()
        for (since, status), (until, _) in pairwise([*changes, (90 * STEP_SECONDS, "")])
        if status == "parked" and until - since > 4 * STEP_SECONDS
    ]
    assert {len(regions) for regions in stands} == {1}
    with (tmp_path / "hours.csv").open() as file:
        hours = list(csv.DictReader(file))
    assert [hour["time"] for hour in hours] == ["2025-06-03T07:00", "2025-06-03T08:00"]
    assert metrics["requests"] > 0
    for name in ("requests", "served", "empty_km"):
        assert sum(float(hour[name]) for hour in hours) == pytest.approx(metrics[name], abs=0.01)


class Fickle(Dispatcher):
    """Gives each call to another vehicle that would be in time, or to none, now and then."""

    def dispatch(self, desk):
        for call in desk.calls():
            able = np.flatnonzero(np.isfinite(desk.seconds_to(call)))
            if (draw := self.random.random()) < 0.1:
                desk.withdraw(call)
            elif len(able) and (draw < 0.3 or call.vehicle is None):
                desk.assign(self.random.choice(able), call)


def test_a_users_dispatcher_may_change_its_mind_among_hails_and_shifts(town, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "own_dispatch", sys.modules[__name__])
    (tmp_path / "shifts.csv").write_text("time,vehicles\n08:00,6\n08:08,2\n08:16,8\n")
    flags = ["--trips", town / "today.csv", "--planner", "random", "--booking", "mixed"]
    flags += ["--dispatch", "own_dispatch:Fickle", "--patience-spread", "0.5", "--sumo-align"]
    flags += ["--steps", "55"]
    metrics = run(
        town, tmp_path, *flags, "--shifts", tmp_path / "shifts.csv", "--start", "2025-06-03T08:00"
    )
    assert not [warning for warning in metrics["warnings"] if warning.startswith("sumo")]
    assert_agrees_with_tripinfo(tmp_path, begin=28800)
    assert sum(bool(row["dropped_off"]) for row in requests(tmp_path)) >= 5
    changes = statuses(tmp_path).values()
    for second, on_duty in ((10, 6), (950, 2), (1000, 8)):
        latest = [[s for time, s in each if time <= second][-1] for each in changes]
        assert 8 - latest.count("off duty") == on_duty
    with (tmp_path / "trajectory.csv").open() as file:
        places = {(r["vehicle"], r["region"]) for r in csv.DictReader(file) if int(r["step"]) < 47}
    assert [vehicle for vehicle, _ in places].count("7") == 1


@pytest.fixture
def world(town):
    worlds = []

    def make(**settings):
        given = {"city": str(town / "city"), "sumo_net": str(town / "town.net.xml"), **settings}
        worlds.append(Scenario.of(resolve(SimSettings, ("", given))).world())
        worlds[-1].report([], False)
        return worlds[-1]

    yield make
    for each in worlds:
        each.close()


def test_a_taxi_reports_every_region_follows_its_walk_and_waits(world):
    world = world(vehicles=1, requests_per_hour=0, step_seconds=40)
    roads = world.city.roads
    assert world.settings.stall_seconds == 180

    def step():
        poses = world.report(world.advance(), False)
        return [roads.region_at(pose.x, pose.y) for pose in poses]

    start = world.regions[0]
    far = max(range(len(roads)), key=lambda region: len(world.travel.routes(0).path(start, region)))
    there, back = world.travel.routes(0).path(start, far), world.travel.routes(0).path(far, start)
    world.steer(0, [start, *there, far, far, far, *back])
    steps = [step() for _ in range(30)]
    seen = [region for region, _ in groupby([start, *(r for each in steps for r in each)])]
    assert all(to in roads.next_regions(at) for at, to in pairwise(seen))
    assert max(len(set(each)) for each in steps) >= 3
    arrival = next(at for at, each in enumerate(steps) if far in each)
    assert steps[arrival + 1 : arrival + 4] == [[far]] * 3
    assert steps[arrival + 4] != [far] or steps[arrival + 5] != [far]
    assert seen[-1] == start


def test_a_hail_is_reported_in_the_order_that_it_happened(world):
    world = world(vehicles=1, requests_per_hour=2000, step_seconds=60)
    told = []
    for _ in range(20):
        world.steer(0, [world.regions[0], *world.travel.routes(0).path(world.regions[0], 0)])
        told += world.report(world.advance(), False)
    statuses = "".join(Status(m.status).name[0] for m in told if type(m) is StatusReport)
    assert re.fullmatch(r"(FC?(V|$))+", statuses)
    told = [message for message in told if type(message) is not StatusReport]
    letters = {Pose: "p", Pickup: "U", Ride: "R"}
    story = "".join("VO"[m.occupied] if type(m) is Occupancy else letters[type(m)] for m in told)
    assert story.count("R") >= 3
    assert re.fullmatch(r"p*(OpUp*(Rp*)?(Vp*|$))+", story)
    region = world.city.roads.region_at
    for pose, pickup in pairwise(told):
        assert type(pickup) is not Pickup or region(pose.x, pose.y) == region(pickup.x, pickup.y)


def test_a_scenario_keeps_its_clock_but_cannot_hide_the_score(town, tmp_path):
    options = {"begin": 28800, "end": 28860, "step-length": 0.5, "output-prefix": "mine."}
    options |= {"human-readable-time": "true", "device.rerouting.probability": 1}
    options |= {"tripinfo-output": "a.xml", "personinfo-output": "b.xml", "random": "true"}
    options |= {"output.format": "csv", "time-to-teleport.ride": 5}
    (tmp_path / "one, 100%20").mkdir()
    config = scenario_with(town, tmp_path / "one, 100%20", **options)
    metrics = run(town, tmp_path / "out", "--sumo-config", config, "--planner", "random")
    assert metrics["mean_wait_served_seconds"] > 30
    assert_agrees_with_tripinfo(tmp_path / "out", begin=28800)


@pytest.mark.parametrize("remove", ["false", "true"])
def test_teleports_lose_no_taxi_and_no_request(town, tmp_path, remove):
    options = {"time-to-teleport": 3, "time-to-teleport.remove": remove}
    flags = ["--sumo-config", scenario_with(town, tmp_path, **options), "--booking", "app"]
    metrics = run(town, tmp_path / "out", *flags, "--planner", "random", "--steps", "90")
    assert metrics["lost_taxis" if remove == "true" else "teleports"] > 5
    assert_agrees_with_tripinfo(tmp_path / "out")
    trips = ElementTree.parse(tmp_path / "out/tripinfo.xml").iter("tripinfo")
    at_the_end = {trip.get("id") for trip in trips if float(trip.get("arrival")) < 0}
    assert len({name for name in at_the_end if name.startswith("fleet_taxi")}) >= 7
    assert any(float(row["picked_up"] or 0) > 1500 for row in requests(tmp_path / "out"))


def test_a_blocked_street_is_reported_and_a_closed_one_is_driven_round(town, tmp_path):
    (tmp_path / "works.add.xml").write_text(
        """<additional>
        <rerouter id="works" edges="4.3-4.4"><interval begin="100" end="9999">
            <closingReroute id="4.4-4.5" disallow="taxi"/></interval></rerouter>
        <vehicle id="wreck" depart="0"><route edges="2.6-3.6"/>
            <stop lane="2.6-3.6_0" endPos="100" duration="9999"/></vehicle>
        </additional>"""
    )
    options = {"additional-files": "works.add.xml", "route-files": ""}
    flags = ["--sumo-config", scenario_with(town, tmp_path, **options), "--steps", "120"]
    metrics = run(town, tmp_path / "out", *flags, "--planner", "random-destination")
    assert metrics["stuck_taxis"] > 0
    assert metrics["teleports"] > 0
    assert metrics["served"] > 10
    assert_agrees_with_tripinfo(tmp_path / "out")


def test_a_sumo_file_moves_the_benchmark_into_sumo(town):
    flags = {"sumo_config": str(town / "town.sumocfg")}
    study = read_study(find_study("benchmark"), str(town / "city"), flags=flags, only_arms=["stay"])
    assert {settings.world for settings in study.settings.values()} == {"sumo"}


def test_a_study_may_ask_for_any_of_sumos_figures(town, tmp_path):
    metrics = ["teleports", "sumo_cpu_seconds", "bridge_cpu_seconds"]
    study = {"format": 1, "seeds": 1, "arms": {"a": {}}, "metrics": metrics}
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    flags = {"sumo_net": str(town / "town.net.xml"), "city": str(town / "city")}
    assert list(read_study(tmp_path / "study.yaml", flags=flags).metrics) == metrics


def refusal(capsys, words):
    assert main(words) == 2
    return capsys.readouterr().err.splitlines()[-1]


def test_networks_that_cannot_be_used_are_refused(town, tmp_path, capsys):
    net = (town / "town.net.xml").read_text()
    before = children(os.getpid())
    for text, cause in (
        (re.sub(r'projParameter="[^"]*"', 'projParameter="!"', net), "has no projection"),
        (net.replace("+zone=32", "+zone=31"), "misses the city: it reaches 0 of"),
        (net[: len(net) // 2], "SUMO cannot load it"),
    ):
        path = tmp_path / "a town, ö.net.xml.gz"
        path.write_bytes(gzip.compress(text.encode(), 1))
        line = refusal(capsys, command(town, tmp_path / "out", "--sumo-net", path))
        assert cause in line
        assert path.name in line
    assert set(children(os.getpid())) <= set(before)  # an earlier test's may end meanwhile


def test_without_sumo_one_line_says_what_to_install(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(simulator, "find_spec", lambda name: None)
    words = ["sim", "--sumo-net", "any.net.xml", "--out", str(tmp_path)]
    assert refusal(capsys, words).endswith("run pip install 'mod_fusion[sumo]'")


def test_without_its_libraries_one_line_says_what_to_install(town, tmp_path, capsys, monkeypatch):
    (tmp_path / "libGL.so.1").write_bytes(b"")
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path))
    line = refusal(capsys, command(town, tmp_path / "out"))
    assert "libGL.so.1" in line
    assert "apt-get install libgl1" in line


def has_reported_a_ride(folder):
    """Whether SUMO has played a later step than that of a ride's end, which the world then has."""
    written = b"".join(path.read_bytes() for path in folder.glob("*/tripinfo.xml"))
    rides = re.findall(rb'<ride [^>]*vehicle="fleet_taxi[^>]*>', written)
    ends = [float(re.search(rb'arrival="(.*?)"', ride)[1]) for ride in rides]
    return bool(ends) and ends[-1] > ends[0] + STEP_SECONDS


def until(condition):
    """Only a failing test waits for long."""
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("victim", ["sumo", "world"])
def test_a_death_leaves_no_process_and_sumos_leaves_the_results(town, tmp_path, victim):
    words = command(town, tmp_path / "out", "--planner", "random", "--steps", "100000")
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [sys.executable, "-m", "mod_fusion", *words], env=environment, stderr=subprocess.PIPE
    ) as process:
        try:
            until(lambda: process.poll() is not None or has_reported_a_ride(tmp_path))
            (sumo,) = children(process.pid)
            os.kill(sumo if victim == "sumo" else process.pid, signal.SIGKILL)
            errors = process.communicate(timeout=180)[1].decode()
        finally:
            process.kill()
    until(lambda: not is_running(sumo))
    assert not list(tmp_path.glob("mod-fusion-sumo-*"))
    if victim == "sumo":
        assert process.returncode == 1
        assert "SUMO died of SIGKILL" in errors.splitlines()[-1]
        metrics = json.loads((tmp_path / "out/metrics.json").read_text())
        assert not metrics["complete"]
        assert any(row["dropped_off"] for row in requests(tmp_path / "out"))
        assert list(ElementTree.parse(tmp_path / "out/tripinfo.xml").iter("personinfo"))


def test_the_window_shows_the_same_run(town, tmp_path):
    """SUMO's TraCI server listens on every interface, so this has a network to itself."""
    alone = ["unshare", "--net", "--map-root-user"]
    programs = ("xvfb-run", "xauth", "unshare", "ip")
    if not all(map(shutil.which, programs)) or subprocess.call([*alone, "true"]):
        pytest.skip("needs xvfb-run, xauth, ip and a network namespace")
    flags = ["--planner", "random", "--steps", "12", "--requests-per-hour", "400"]
    run(town, tmp_path / "plain", *flags)
    words = command(town, tmp_path / "window", *flags, "--sumo-gui")
    inside = ["sh", "-c", 'ip link set lo up && exec xvfb-run -a "$@"', "sh", sys.executable]
    environment = os.environ | {"HOME": str(tmp_path)}
    subprocess.run(
        [*alone, *inside, "-m", "mod_fusion", *words], env=environment, check=True, timeout=180
    )
    assert requests(tmp_path / "window") == requests(tmp_path / "plain")
    assert_agrees_with_tripinfo(tmp_path / "window")
