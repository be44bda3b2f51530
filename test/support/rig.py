"""Runs real nodes as processes, and waits for what they publish. Nothing here is timed."""

import json
import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from grids import grid_city, scenario
from nav_msgs.msg import Path
from paths import ROOT
from rclpy.serialization import deserialize_message, serialize_message

from mod_fusion.city.folder import save_city
from mod_fusion.nodes.launching.dds import simulation_environment
from mod_fusion.nodes.launching.processes import NodeProcess
from mod_fusion.nodes.ros.convert import to_ros
from mod_fusion.nodes.ros.topics import topic_name
from mod_fusion.resources import config_path
from mod_fusion.vehicle.state import read_state

PATIENCE = 180.0
"""Seconds. Only a failing test waits this long."""
REPEAT_SECONDS = 3.0
"""Before a service is asked again."""
FAST = {"speed": 25.0, "deadline": 3.0, "horizon": 2, "max_age": 1e6, "slot_seconds": 0.0}
"""Time runs fast, so deadlines are long, and nothing ages out however slow the machine is."""


class Rig(ExitStack):
    """Ends every process that it started when its block ends."""

    def __init__(self, folder, environment, **parameters):
        super().__init__()
        self.folder = folder
        self.environment = {**os.environ, "ROS_HOME": str(folder / "ros"), **environment}
        self.parameters = parameters
        self.scenario = self.fleet_model = None
        self.processes = {}
        self.heard = defaultdict(list)
        self.statuses = defaultdict(list)
        self._types = {}
        self._replies = []
        self._graph = self._probe = None

    def start(self, name, command, within=(), **pipes):
        with (self.folder / f"{name}.log").open("a") as log:
            process = subprocess.Popen(
                [*within, *map(str, command)],
                env=self.environment,
                cwd=self.folder,
                text=True,
                **{"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, **pipes},
            )
        self.callback(process.wait)
        self.callback(process.kill)
        self.processes[name] = process
        return process

    def node(
        self, executable, vehicle=None, name="", within=(), remap=(), script="", space="", **given
    ):
        """One of the package's executables, with the shipped vehicle.yaml under its parameters."""
        values = {**self.parameters, **given}
        if vehicle is not None:
            values["vehicle_id"], space = vehicle, space or f"/vehicle_{vehicle}"
        space = space or "/"
        name = name or (executable if vehicle is None else f"{executable}_{vehicle}")
        process = NodeProcess(name, executable, space, config_path("vehicle.yaml"), values, {})
        command = process.command() + [word for rule in remap for word in ("-r", rule)]
        if script:
            command[1:3] = ["-c", script]
        return self.start(name, command, within)

    def driver(self, vehicle, x, y, step_seconds, within=()):
        command = [sys.executable, ROOT / "examples/driver.py", "--ros-args"]
        command += ["-r", f"__ns:=/vehicle_{vehicle}", "-p", f"x:={x:f}", "-p", f"y:={y:f}"]
        command += ["-p", f"step_seconds:={step_seconds:f}"]
        return self.start(f"driver_{vehicle}", command, within)

    def stop(self, name, how=signal.SIGINT):
        process = self.processes.pop(name)
        process.send_signal(how)
        return process.wait(PATIENCE)

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def state_path(self, vehicle, role):
        return self.folder / f"ros/mod_fusion/vehicle_{vehicle}_{role}.json"

    def entries(self, vehicle, role):
        """The saved rows of all kinds."""
        path = self.state_path(vehicle, role)
        kinds = read_state(path)[1] if path.exists() else {}
        return [row for rows in kinds.values() for row in rows]

    def watch(self, within=()):
        """Start the probe, which listens to /diagnostics."""
        command = [sys.executable, ROOT / "test/support/probe.py"]
        self._probe = self.start(
            "probe", command, within, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        threading.Thread(target=self._read, daemon=True).start()
        self.listen("/diagnostics", DiagnosticArray)

    def listen(self, topic, kind, reliable=True):
        """Returns a list that grows with the topic's messages.

        Paths are latched, since a vehicle may send its only one before it has found the probe.
        """
        self._types[topic] = kind
        self._order("listen", topic, _type_name(kind), reliable, kind is Path)
        return self.heard[topic]

    def publish(self, topic, message, reliable=True):
        serialized = serialize_message(message).hex()
        self._order("publish", topic, _type_name(type(message)), serialized, reliable)

    def call(self, service, once=False):
        """The success and the text of a `std_srvs/Trigger` service's reply.

        ROS drops a request or a reply while its two ends are still meeting, so the request is
        repeated. Ask `once` where a repeat would do harm, after another call to the same node.
        """
        number, due = len(self._replies), 0.0
        self._replies.append(None)

        def ask():
            nonlocal due
            if time.monotonic() >= due:
                due = math.inf if once else time.monotonic() + REPEAT_SECONDS
                self._order("call", service, number)

        return tuple(self.until(f"a reply from {service}", lambda: self._replies[number], ask))

    def send(self, message):
        """Publish one of the machines' messages on its own topic."""
        topic = topic_name(type(message), "/", f"/vehicle_{getattr(message, 'vehicle', '')}")
        self.publish(topic, to_ros(message, self.fleet_model.roads, Time))

    def graph(self):
        """Every (node, "publish" or "subscribe" or "reply", name) that the probe knows of."""
        self._graph = None
        self._order("graph")
        self.until("the graph", lambda: self._graph is not None)
        return self._graph

    def until_in_graph(self, *uses):
        """Wait for the probe to discover these, and return the graph."""
        return self.until(f"{uses}", lambda: (graph := self.graph()) >= {*uses} and graph)

    def status(self, vehicle, role):
        """A node's latest diagnostics, with "level", "message" and "stamp"; "" before the first."""
        return (self.statuses[vehicle, role] or [defaultdict(str)])[-1]

    def figure(self, vehicle, role, key):
        return float(self.status(vehicle, role).get(key, 0))

    def until_saying(self, vehicle, role, text, meanwhile=None):
        """Wait for a text in a node's diagnostics, and return them."""

        def status():
            latest = self.status(vehicle, role)
            return text in latest.get("message", "") and latest

        return self.until(repr(text), status, meanwhile)

    def after_reports(self, vehicle, role, meanwhile=None):
        """Wait for three reports that a node on the wall clock made after all that was sent."""
        self.graph()  # the probe obeys its orders in turn
        now, reports = time.time(), self.statuses[vehicle, role]
        self.until("reports", lambda: sum(r["stamp"] > now for r in reports) >= 3, meanwhile)

    def real_plans(self, vehicle):
        """Plans on a prediction, which leaves out random walks after a missed deadline."""
        status = self.status(vehicle, "planner")
        return int(status.get("plans", 0)) - int(status.get("missed_deadlines", 0))

    def until(self, what, condition, meanwhile=None):
        """Wait for a condition, and fail at once if a process dies."""
        began = time.monotonic()
        while not (result := condition()):
            dead = [name for name, process in self.processes.items() if process.poll() is not None]
            waited = time.monotonic() - began
            if dead or waited > PATIENCE:
                cause = f"{', '.join(dead)} died" if dead else "timed out"
                raise AssertionError(f"{cause} while waiting for {what}\n{self._account()}")
            if meanwhile:
                meanwhile()
            time.sleep(0.05 + waited / 50)  # so that `meanwhile` cannot swamp a slow machine
        return result

    def until_planning(self, vehicles, meanwhile=None):
        """Wait for two more plans of each vehicle, of which the second must have begun by now."""
        goals = {vehicle: self.real_plans(vehicle) + 2 for vehicle in vehicles}
        self.until(
            f"plans {goals}",
            lambda: all(self.real_plans(vehicle) >= goal for vehicle, goal in goals.items()),
            meanwhile,
        )

    def agreed(self, vehicles):
        """The fusion status of one vehicle, if all hold the same summaries and no others."""
        statuses = [self.status(vehicle, "fusion") for vehicle in vehicles]
        first = statuses[0]
        same = all(
            status
            and int(status["summaries_held"]) == len(statuses) - 1
            and status["summary_digest"] == first["summary_digest"]
            and math.isclose(float(status["summary_norm"]), float(first["summary_norm"]))
            for status in statuses
        )
        # Until every region is in just one summary, more versions are to come.
        covered = sum(int(status.get("own_regions", 0)) for status in statuses)
        return first if same and covered == int(first["observed_regions"]) else None

    def _order(self, *order):
        print(json.dumps(order), file=self._probe.stdin, flush=True)

    def _read(self):
        for line in self._probe.stdout:
            if not (line.startswith('["') and line.endswith("]\n")):  # Fast DDS prints here too
                continue
            what, topic, content = json.loads(line)
            if what == "graph":
                self._graph = set(map(tuple, content))
                continue
            if what == "reply":
                self._replies[topic] = content
                continue
            message = deserialize_message(bytes.fromhex(content), self._types[topic])
            if topic != "/diagnostics":
                self.heard[topic].append(message)
                continue
            if not (message.status and message.status[0].hardware_id.startswith("vehicle_")):
                continue  # such as Nav2's
            (status,), stamp = message.status, message.header.stamp
            vehicle = int(status.hardware_id.removeprefix("vehicle_"))
            self.statuses[vehicle, status.name.rpartition("/")[2]].append(
                {"level": status.level, "message": status.message}
                | {"stamp": stamp.sec + 1e-9 * stamp.nanosec}
                | {item.key: item.value for item in status.values}
            )

    def _account(self):
        lines = [f"{node}: {self.status(*node)}" for node in sorted(self.statuses)]
        logs = sorted(self.folder.glob("*.log"))
        return "\n".join(lines + [f"{log.name}: {log.read_text()[-1500:]}" for log in logs])


@contextmanager
def loopback(folder, **parameters):
    """A rig in a DDS domain of its own, from which no packet leaves this computer."""
    with simulation_environment(10) as environment, Rig(folder, environment, **parameters) as rig:
        rig.watch()
        yield rig


@contextmanager
def town(folder, **parameters):
    """A rig on loopback, with a grid of 8 by 7 regions."""
    city = grid_city()
    save_city(city, folder / "town")
    with loopback(folder, **{"city": str(folder / "town"), **FAST, **parameters}) as rig:
        rig.scenario = scenario(city, preset="service")
        rig.fleet_model = rig.scenario.fleet_model
        yield rig


def _type_name(kind):
    return f"{kind.__module__.rpartition('.')[0]}.{kind.__name__}"
