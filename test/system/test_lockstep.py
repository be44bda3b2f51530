"""The ros engine, over real DDS."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from mod_fusion.cli.main import main
from mod_fusion.nodes.launching.dds import simulation_environment

pytest.importorskip("mod_fusion.msg", reason="needs ROS")

SMALL = ["--vehicles", "3", "--steps", "16", "--seed", "5"]
ENDLESS = ["--vehicles", "2", "--steps", "100000", "--evaluate-every", "1", "--layout=processes"]


@contextmanager
def started(*arguments, **environment):
    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        env={**os.environ, **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def sim(out, *flags, **environment):
    return started("mod_fusion", "sim", "--out", out, *flags, **environment)


def finish(process):
    _, errors = process.communicate(timeout=240)
    assert b"Traceback" not in errors
    return process.returncode, errors.decode().splitlines()[-1]


def assert_as_on_the_direct_engine(out, flags):
    assert main(["sim", "--engine", "direct", "--out", str(out / "direct"), *flags]) == 0
    assert (out / "trajectory.csv").read_text() == (out / "direct/trajectory.csv").read_text()
    ros, direct = (json.loads((run / "metrics.json").read_text()) for run in (out, out / "direct"))
    del ros["seconds_per_vehicle_step"], direct["seconds_per_vehicle_step"]
    assert ros == direct


@pytest.mark.parametrize(
    "extra",
    [
        "",
        "--layout processes",
        "--layout single --fusion gp-ddf",
        "--layout single --fusion fgp",
        "--layout single --fusion local --planner random",
        "--layout single --vehicles 8 --loss 0.3 --radio-range 3000",
        "--layout single --preset adaptive --loss 0.3",
        "--layout processes --preset service --loss 0.3 --rides --slot-seconds 60",
    ],
)
def test_both_engines_give_the_same_run(tmp_path, extra):
    flags = SMALL + extra.split()
    with sim(tmp_path, *flags) as process:
        status, said = finish(process)
    assert status == 0, said
    assert_as_on_the_direct_engine(tmp_path, flags)


def test_both_engines_hold_the_same_auctions_on_a_bad_radio(tmp_path):
    flags = [*SMALL, "--layout=single", "--preset=adaptive", "--world=trips", "--vehicles=6"]
    flags += ["--booking=app", "--dispatch=auction", "--requests-per-hour=200", "--patience=60"]
    flags += ["--loss=0.3", "--radio-range=2000"]
    with sim(tmp_path, *flags) as process:
        status, said = finish(process)
    assert status == 0, said
    assert_as_on_the_direct_engine(tmp_path, flags)
    assert (tmp_path / "status.csv").read_text() == (tmp_path / "direct/status.csv").read_text()
    assert (tmp_path / "status.csv").read_text().count("fetching") >= 3


@pytest.mark.parametrize("arm", ["--preset=adaptive", "--planner=sweep"])
def test_both_engines_play_the_same_shifts_parking_and_charging(tmp_path, arm):
    parks = ("parked",) * ("adaptive" in arm)
    (tmp_path / "shifts.csv").write_text("time,vehicles\n00:00,4\n00:05,2\n00:10,4\n")
    (tmp_path / "plugs.csv").write_text("name,lon,lat,plugs,km_per_hour\nA,13.532,52.432,1,200\n")
    flags = [arm, "--layout=single", "--city=adlershof", "--world=trips", "--steps=80"]
    flags += ["--booking=mixed", "--dispatch=auction", "--patience-spread=0.5", "--park=true"]
    flags += ["--travel-times=city", f"--shifts={tmp_path / 'shifts.csv'}", "--range-km=7"]
    flags += [f"--chargers={tmp_path / 'plugs.csv'}", "--requests-per-hour=40"]
    flags += ["--empty-km-weight=500"]
    with sim(tmp_path, *flags) as process:
        status, said = finish(process)
    assert status == 0, said
    assert_as_on_the_direct_engine(tmp_path, flags)
    played = (tmp_path / "status.csv").read_text()
    assert played == (tmp_path / "direct/status.csv").read_text()
    assert all(word in played for word in ("carrying", "charging", "off duty", *parks))


def test_two_simulations_in_one_domain_do_not_disturb_each_other(tmp_path):
    flags = {seed: ["--vehicles", "2", "--steps", "60", "--seed", seed] for seed in "12"}
    with simulation_environment(6) as dds:
        domain = {"ROS_DOMAIN_ID": dds["ROS_DOMAIN_ID"]}
        with sim(tmp_path / "1", *flags["1"], **domain) as first:  # noqa: SIM117
            with sim(tmp_path / "2", *flags["2"], "--layout=processes", **domain) as second:
                assert finish(first)[0] == finish(second)[0] == 0
    for seed, own in flags.items():
        assert_as_on_the_direct_engine(tmp_path / seed, own)


CHATTY = """from mod_fusion import Planner

class Chatty(Planner):
    def plan(self, situation):
        print("step taken.", end="")
        return self.roads.next_regions(situation.region)[:1]
"""


@pytest.mark.parametrize("layout", ["single", "processes"])
def test_what_a_planner_prints_is_shown(tmp_path, layout):
    (tmp_path / "chatty.py").write_text(CHATTY)
    flags = ["--vehicles=1", "--steps=3", "--planner=chatty:Chatty", "--layout", layout]
    path = os.pathsep.join([str(tmp_path), *sys.path])
    with sim(tmp_path, *flags, PYTHONPATH=path) as process:
        output, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    assert b"step taken." in output


def children_once_running(process):
    """The processes of a simulation, city first, once its progress bar has moved."""
    bar = b""
    while not bar.rpartition(b"/100000")[0].rpartition(b" ")[2].strip(b"01"):
        chunk = process.stderr.read1()
        assert chunk, bar
        bar += chunk
    return [
        int(n) for n in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    ]


def assert_gone(pids):
    def alive(pid):
        try:
            return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
        except OSError:
            return False

    give_up = time.monotonic() + 60
    while any(map(alive, pids)):
        assert time.monotonic() < give_up
        time.sleep(0.05)


@pytest.mark.parametrize("how", ["--layout=processes", "--layout=single", "--engine=direct"])
def test_ctrl_c_keeps_the_results_and_leaves_no_process(tmp_path, how):
    with sim(tmp_path, *ENDLESS, how) as process:
        children = children_once_running(process)
        os.killpg(process.pid, signal.SIGINT)
        assert finish(process) == (130, "mod-fusion: interrupted")
    assert_gone(children)
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert (metrics["complete"], metrics["rmse"] > 0) == (False, True)
    rows = (tmp_path / "trajectory.csv").read_text().splitlines()
    assert len(rows) == 1 + 2 * (metrics["steps_done"] + 1)


@pytest.mark.parametrize(("victim", "name"), [(2, "/vehicle_1"), (0, "/city")])
def test_a_node_that_dies_is_named(tmp_path, victim, name):
    with sim(tmp_path, *ENDLESS) as process:
        children = children_once_running(process)
        os.kill(children[victim], signal.SIGKILL)
        status, said = finish(process)
    assert status == 1
    assert f"{name} died of SIGKILL" in said
    assert (tmp_path / "metrics.json").exists() == (name != "/city")
    assert_gone(children)


def test_killing_the_command_leaves_no_process(tmp_path):
    with sim(tmp_path, *ENDLESS) as process:
        children = children_once_running(process)
        assert len(children) == 3
    assert_gone(children)


def node(name, **parameters):
    options = [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
    return (f"mod_fusion.nodes.{name}", "--ros-args", *options)


def test_a_node_that_never_appears_is_named(tmp_path):
    command = node("city", lockstep="true", vehicles=1, timeout=1, out=tmp_path)
    with simulation_environment(1) as dds, started(*command, **dds) as city:
        assert finish(city) == (1, "city: /vehicle_0 never appeared (waited 4 s)")


INTERRUPTED_AT_EXIT = """
import os
from mod_fusion.nodes.ros.runtime import run_process

class Late:
    def __del__(self, kill=os.kill, process=os.getpid()):
        kill(process, 2)

late = Late()
run_process("node", lambda _: None)
"""


def test_launchs_interrupt_does_not_kill_a_node_that_is_already_ending():
    command = [sys.executable, "-c", INTERRUPTED_AT_EXIT]
    assert subprocess.run(command, timeout=120, check=False).returncode == 0


def test_an_id_that_contradicts_the_namespace_is_refused():
    with started("mod_fusion.nodes.vehicle", "--ros-args", "-r", "__ns:=/vehicle_7") as process:
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 2
    assert b"vehicle_id: is 0, but the namespace is /vehicle_7" in errors


def test_a_misspelt_parameter_is_refused():
    with simulation_environment(1) as dds, started(*node("fusion", horizn=3), **dds) as fusion:
        status, said = finish(fusion)
    assert (status, said) == (
        2,
        "fusion: parameters: horizn: unknown setting; did you mean horizon?",
    )


DESCRIBE = """
import rclpy
from rclpy.parameter_client import AsyncParameterClient
rclpy.init()
node = rclpy.create_node("asker")
client = AsyncParameterClient(node, "/planner")
assert client.wait_for_services(60)
for _ in range(20):
    reply = client.describe_parameters(["horizon", "deadline"])
    rclpy.spin_until_future_complete(node, reply, timeout_sec=3)
    if reply.done():
        break
horizon, deadline = reply.result().descriptors
print(horizon.description, horizon.integer_range[0].to_value, end=" ")
print(deadline.floating_point_range[0].to_value)
"""


def test_parameters_are_declared_with_descriptions_and_ranges(tmp_path):
    command = node("planner", deadline=2, state_dir=tmp_path)
    with simulation_environment(2) as dds, started(*command, **dds):
        said = subprocess.check_output(
            [sys.executable, "-c", DESCRIBE], env={**os.environ, **dds}, text=True, timeout=180
        )
    assert said == "Edges in a walk (H). 32 600.0\n"
