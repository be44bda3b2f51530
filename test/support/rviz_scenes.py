"""Real fleets, watched as `fleet.rviz` would watch them. Each scene needs a process of its own."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import rclpy
import rviz_rules as rules
from geometry_msgs.msg import PointStamped, PoseStamped
from grids import grid_city, scenario
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from mod_fusion import msg
from mod_fusion.city.folder import save_city
from mod_fusion.nodes.launching.processes import Deployment, NodeProcess, vehicle_process
from mod_fusion.nodes.ros.qos import qos
from mod_fusion.sim import city_machine
from mod_fusion.sim.direct import DirectEngine

PATIENCE = 120
CITY = grid_city()
PLACES = CITY.roads.positions
TOP = 1.2 + 3 * np.sqrt(0.9 + 0.3)


def levels(pickups):
    return np.rint(1 + 97 * np.clip(np.log1p(pickups) / TOP, 0, 1))


class Watcher:
    def __init__(self, namespace, name="watcher"):
        self.node = rclpy.create_node(name, namespace=namespace)
        self.seen = {}
        self._subscriptions = []
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)

    def watch(self, *layers):
        for subscription in self._subscriptions:
            self.node.destroy_subscription(subscription)
        self.seen, self._subscriptions = {layer: [] for layer in layers}, []
        for layer in layers:
            display = rules.DISPLAYS[f"view/{layer}"]
            kind, take = rules.TYPES[display["Class"]], partial(self._take, layer)
            self._subscriptions.append(
                self.node.create_subscription(kind, f"view/{layer}", take, rules.quality(display))
            )

    def _take(self, layer, message):
        rules.check(message)
        self.seen[layer].append(message)

    def until(self, condition):
        give_up = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < give_up
            self._executor.spin_once(timeout_sec=0.05)

    def until_shown(self, layer, condition):
        self.until(lambda: self.seen[layer] and condition(self.seen[layer][-1]))
        return self.seen[layer][-1]

    def pause(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def heard_by_monitor(self):
        topics = self.node.get_subscriber_names_and_types_by_node(
            "monitor", self.node.get_namespace()
        )
        return {name.rpartition("/")[2] for name, _ in topics}


def start(stack, process, **options):
    child = subprocess.Popen(process.command(), env=os.environ | process.environment, **options)
    stack.callback(child.wait)
    stack.callback(child.kill)
    return child


def stop(child):
    child.terminate()
    assert child.wait(PATIENCE) == 0


def lockstep(stack, folder):
    """The second simulation of a domain, so that relative names matter."""
    settings = scenario(city=CITY, vehicles=3, users=12, steps=100_000, evaluate_every=2).settings
    settings = replace(settings, city=str(folder / "city"))
    deployment = Deployment(settings, folder / "out", monitor=True, options={"progress_fd": 1})
    stack.enter_context(deployment.processes())
    processes = stack.enter_context(deployment.processes())
    assert processes[0].namespace == "/sim_2"
    progress = folder / "progress"
    city = start(stack, processes[0], stdout=stack.enter_context(progress.open("w")))
    monitor, *_ = [start(stack, process) for process in processes[1:]]

    watcher, began = Watcher("/sim_2"), time.monotonic()
    watcher.watch(*(topic.removeprefix("view/") for topic in rules.DISPLAYS))
    watcher.until(lambda: all(watcher.seen.values()))
    watcher.until_shown("demand", lambda grid: any(grid.data))
    watcher.until_shown("uncertainty", lambda grid: any(grid.data))
    watcher.until_shown("owners", lambda owners: len(owners.markers) > 1)
    watcher.until_shown("vehicles", lambda fleet: len(rules.numbered(fleet)) == 3)
    watcher.until_shown("vehicles", lambda fleet: len(rules.shapes(fleet, "walks", 4)))
    seen = watcher.seen
    assert len(seen["demand"]) <= time.monotonic() - began + 1
    assert all(roads == seen["roads"][0] for roads in seen["roads"])
    watcher.until_shown("forecast", lambda heat: len(rules.shapes(heat, "heat", 4)))
    watcher.until_shown("key", lambda key: "3 vehicles" in rules.words(key))

    monitor.send_signal(signal.SIGSTOP)  # it now acknowledges nothing
    frozen_at = progress.read_text().count("step")
    watcher.until(lambda: progress.read_text().count("step") > frozen_at + 30)
    monitor.send_signal(signal.SIGCONT)
    stop(city)
    stop(monitor)

    with (folder / "out" / "trajectory.csv").open() as file:
        trajectory = np.reshape([int(row["region"]) for row in csv.DictReader(file)], (-1, 3))
    city_machine.MAX_FRAMES = len(trajectory) + 1
    unwatched = DirectEngine(
        scenario(CITY, vehicles=3, users=12, steps=len(trajectory) - 1, evaluate_every=2),
        keep_frames=True,
    ).run()
    assert (trajectory == unwatched.trajectory).all()

    assert (rules.level_at(seen["true_demand"][0], PLACES) == levels(CITY.demand)).all()
    scored = [levels(frame.demand).tolist() for frame in unwatched.frames]
    deviations = [np.sqrt(frame.log_variance / 1.2) for frame in unwatched.frames]
    for layer, maps in (
        ("demand", scored),
        ("uncertainty", np.rint(1 + 97 * np.array(deviations)).tolist()),
    ):
        for grid in seen[layer]:
            assert not any(grid.data) or rules.level_at(grid, PLACES).tolist() in maps
    assert rules.shows(seen["truth"][0], PLACES, CITY.demand)
    assert any(rules.shows(seen["forecast"][-1], PLACES, f.demand) for f in unwatched.frames)
    for fleet in seen["vehicles"]:
        if place := rules.numbered(fleet).get(0):  # any other may have been moved aside
            assert list(place) in PLACES[trajectory[:, 0]].tolist()
    waited = {user.region for user in unwatched.users}
    for users in seen["users"]:
        regions = {CITY.roads.region_at(*place) for place in rules.centres(users, "users", 3)}
        assert regions
        assert regions <= waited


def deployed(stack, folder):
    """Real time, no city node, scattered ids, and best-effort drivers."""
    regions = {3: 9, 41: 30, 65535: 47}
    values = {"city": str(folder / "city"), "state_dir": str(folder), "trust_silence": True}
    values |= {"speed": 15.0, "belief_period": 0.2}
    log = folder / "monitor.log"
    process = NodeProcess("monitor", "monitor", "/taxis", None, values, {})
    monitor = start(stack, process, stderr=stack.enter_context(log.open("w")))
    vehicles = {k: start(stack, vehicle_process("/taxis", k, None, values, {})) for k in regions}

    watcher = Watcher("/taxis")
    node, places = watcher.node, {k: CITY.roads.centre(region) for k, region in regions.items()}
    drivers = {
        k: node.create_publisher(PoseStamped, f"vehicle_{k}/pose", qos(1, reliable=False))
        for k in regions
    }

    def drive():
        for vehicle, (x, y) in places.items():
            pose = PoseStamped()
            pose.header.frame_id, pose.pose.position.x, pose.pose.position.y = "map", x, y
            drivers[vehicle].publish(pose)

    node.create_timer(0.1, drive)
    watcher.watch("roads")
    watcher.until(lambda: watcher.seen["roads"] and node.count_publishers("fleet/beliefs") == 3)
    watcher.until(lambda: "monitor" in node.get_node_names())
    watcher.pause(1.2)
    assert not watcher.heard_by_monitor()
    assert not node.count_subscribers("fleet/beliefs")

    watcher.watch("vehicles")
    watcher.until_shown("vehicles", lambda fleet: rules.numbered(fleet) == places)
    watcher.until_shown("vehicles", lambda fleet: len(rules.shapes(fleet, "walks", 4)) == 3 * 4)
    watcher.until(lambda: watcher.heard_by_monitor() == {"pose", "walk"})

    # Each vehicle has counted no pickups where it stands, and the map knows all three for sure.
    def certain(grid):
        return set(np.flatnonzero(rules.level_at(grid, PLACES) == 1).tolist())

    watcher.watch("uncertainty")
    watcher.until_shown("uncertainty", lambda grid: certain(grid) == set(regions.values()))
    watcher.until(lambda: watcher.heard_by_monitor() == {"beliefs"})

    stranger = node.create_publisher(msg.Belief, "fleet/beliefs", qos(1))
    timer = node.create_timer(0.2, lambda: stranger.publish(msg.Belief(model=1)))
    watcher.until(lambda: "another model; give the monitor" in log.read_text())
    timer.cancel()

    watcher.watch("roads", "vehicles", "demand", "key")
    occupied = node.create_publisher(Bool, "vehicle_41/occupied", qos(1, latched=True))
    status = node.create_publisher(msg.StatusReport, "vehicle_3/status", qos(1, latched=True))
    occupied.publish(Bool(data=True))
    status.publish(msg.StatusReport(status=4))
    told = {"1 vacant", "1 carrying a user", "1 charging"}
    key = watcher.until_shown("key", lambda key: told <= set(rules.words(key)))
    assert rules.words(key)[1].endswith(" UTC")
    places[3] = (float("nan"), 0.0)
    watcher.until_shown("vehicles", lambda fleet: set(rules.numbered(fleet)) == {41, 65535})
    del places[41]
    node.destroy_publisher(drivers[41])
    for vehicle in vehicles.values():
        vehicle.kill()
    watcher.until_shown("vehicles", lambda fleet: set(rules.numbered(fleet)) == {65535})
    watcher.until_shown("demand", lambda grid: not any(grid.data))
    watcher.until_shown("key", lambda key: "Lost contact with 3, 41" in rules.words(key))
    watcher.until(lambda: len(watcher.seen["roads"]) > 2)  # for an rviz that has been reset

    watcher.watch()
    watcher.until(lambda: not watcher.heard_by_monitor())
    stop(monitor)
    assert "Traceback" not in log.read_text()


def played(stack, folder):
    """A paused run of app calls, with no users but those of clicks, and watched to its end."""
    run = {"world": "trips", "booking": "app", "requests_per_hour": 1e-3, "planner": "stay"}
    settings = scenario(city=CITY, vehicles=2, steps=45, **run).settings
    settings = replace(settings, city=str(folder / "city"))
    options = {"watched": True, "start_paused": True}
    deployment = Deployment(settings, folder / "out", "single", monitor=True, options=options)
    log = folder / "city.log"
    processes = stack.enter_context(deployment.processes())
    city = start(stack, processes[0], stderr=stack.enter_context(log.open("w")))
    start(stack, processes[1])
    watcher = Watcher("/")
    node = watcher.node

    def until_it_says(layer, *lines):
        watcher.until_shown(layer, lambda shown: set(lines) <= set(rules.words(shown)))

    def call(service):
        client = node.create_client(Trigger, f"city/{service}")
        watcher.until(client.service_is_ready)
        watcher.until(client.call_async(Trigger.Request()).done)

    def click(kind, topic, x, y):
        publisher, message = node.create_publisher(kind, topic, qos(1)), kind()
        point = message.point if kind is PointStamped else message.pose.position
        message.header.frame_id, point.x, point.y = "map", x, y
        watcher.until(publisher.get_subscription_count)
        watcher.pause(0.3)  # a volatile topic may match on this side first
        publisher.publish(message)

    def until_rings():
        watcher.until_shown("scoreboard", lambda board: len(rules.shapes(board, "rings", 4)))

    watcher.watch("scoreboard", "key", "users", "calls", "vehicles")
    until_it_says("scoreboard", "Day 1, 00:00", "0 users served, 0 waiting", "Paused")
    until_it_says("key", "2 vehicles", "2 vacant")
    click(PointStamped, "clicked_point", float("nan"), 1e300)
    watcher.until(lambda: "far from the roads" in log.read_text())
    cabs = np.array(list(rules.numbered(watcher.seen["vehicles"][-1]).values()))
    farthest = int(np.abs(PLACES[:, None] - cabs).max(axis=2).min(axis=1).argmax())
    click(PointStamped, "clicked_point", *CITY.roads.centre(farthest))
    until_rings()
    call("step")
    until_it_says("scoreboard", "0 users served, 1 waiting", "Users added by hand: not repeatable.")
    until_it_says("key", "1 vacant", "1 fetching a caller")
    watcher.until_shown("calls", lambda calls: len(rules.shapes(calls, "calls", 4)) == 1)
    users = watcher.until_shown("users", lambda users: len(rules.shapes(users, "users", 3)))
    assert np.allclose(rules.centres(users, "users", 3), PLACES[farthest])

    watcher.until_shown("scoreboard", lambda board: not len(rules.shapes(board, "rings", 4)))
    click(PoseStamped, "clicked_crowd", *CITY.roads.centre(0))
    until_rings()
    call("resume")
    until_it_says("scoreboard", "The run is over. Close this window to quit.")
    metrics = json.loads((folder / "out/metrics.json").read_text())
    assert "clicks added users (31 in all), so this run is not repeatable" in metrics["warnings"]
    with (folder / "out/requests.csv").open() as file:
        first, *crowd = csv.DictReader(file)
    assert (int(first["origin"]), len(crowd)) == (farthest, 30)
    assert first["picked_up"]
    assert np.hypot(*(PLACES[[int(row["origin"]) for row in crowd]] - PLACES[0]).T).max() <= 200
    assert city.poll() is None
    watcher.watch()
    assert city.wait(PATIENCE) == 0


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    save_city(CITY, Path(sys.argv[2], "city"))
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    with ExitStack() as children:
        {"lockstep": lockstep, "deployed": deployed, "played": played}[sys.argv[1]](
            children, Path(sys.argv[2])
        )
