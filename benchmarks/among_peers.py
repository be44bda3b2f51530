"""One real adaptive vehicle's processor time and memory, among 2,000 peers that it all hears.

What a simulated fleet sent is played to the vehicle's process over DDS, in real time, with the
poses of one of its vehicles. Its ticks are moved to the present. For app calls that includes the
auction's calls, bids and awards. Give `hail` or `app` to run only that kind of booking.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.tools import memory_mb, row, scenario
from benchmarks.whole_city import whole_city
from mod_fusion.nodes.launching.dds import simulation_environment
from mod_fusion.nodes.launching.processes import NodeProcess
from mod_fusion.protocol import messages as m
from mod_fusion.protocol.ticks import tick_at
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.direct import DirectEngine
from mod_fusion.sim.scenario import Scenario

WARMUP_STEPS = 8
PLAYED_STEPS = 5
SETTLING_STEPS = 3
"""The first steps played, which are not measured. In them the vehicle hears its peers, and
searches the roads once for each of the zones that so large a fleet needs."""
OWN_ID = 5000
START_SECONDS = 120


def recorded(case: Scenario) -> list[list[Any]]:
    """For each step: the pose of a vehicle that was vacant, and all that went over the radio."""
    engine, steps = DirectEngine(case), [list[Any]() for _ in range(PLAYED_STEPS)]
    while (step := engine.city.steps_done - WARMUP_STEPS) < PLAYED_STEPS:
        if step >= 0:
            steps[step] += [x for x in engine.mail if isinstance(x, m.RadioMessage)]
        engine.play_round()
    run = engine.city.run()
    vacant = int(run.occupied[WARMUP_STEPS:].sum(axis=0).argmin())
    for messages, region in zip(steps, run.trajectory[WARMUP_STEPS:, vacant], strict=False):
        messages.insert(0, m.Pose(OWN_ID, *case.city.roads.centre(region)))
    return steps


def processor_seconds(process: int) -> float:
    """Of all its threads, DDS's included."""
    tasks = Path(f"/proc/{process}/task").iterdir()
    return 1e-9 * sum(int((task / "schedstat").read_text().split()[0]) for task in tasks)


def play(case: Scenario, steps: list[list[Any]], process: int) -> float:
    """Publish each step's messages evenly over a step. Returns the process's share of a core."""
    import rclpy

    from mod_fusion.nodes.ros.convert import to_ros
    from mod_fusion.nodes.ros.qos import live_qos
    from mod_fusion.nodes.ros.topics import TOPICS, topic_name

    rclpy.init()
    node, settings = rclpy.create_node("peers"), case.settings
    publishers = {
        kind: node.create_publisher(
            TOPICS[kind].ros_type, topic_name(kind, "/", f"/vehicle_{OWN_ID}"), live_qos(kind, True)
        )
        for kind in {type(message) for messages in steps for message in messages}
    }
    give_up_at = time.monotonic() + START_SECONDS
    while not all(publisher.get_subscription_count() for publisher in publishers.values()):
        if time.monotonic() > give_up_at:
            sys.exit("the vehicle does not listen to all that its peers send")
        time.sleep(0.2)
    for number, messages in enumerate(steps):
        if number <= SETTLING_STEPS:
            began, spent = time.monotonic(), processor_seconds(process)
        for message in messages:
            now = (
                replace(message, tick=tick_at(time.time(), settings))
                if hasattr(message, "tick")
                else message
            )
            stamp = node.get_clock().now().to_msg
            publishers[type(message)].publish(to_ros(now, case.city.roads, stamp))
            time.sleep(settings.step_seconds / len(messages))
    share = (processor_seconds(process) - spent) / (time.monotonic() - began)
    node.destroy_node()
    rclpy.shutdown()
    return share


def parameters(settings: SimSettings, state_dir: str) -> dict[str, Any]:
    names = ("preset", "city", "booking", "dispatch", "step_seconds", "patience")
    given = {name: getattr(settings, name) for name in names}
    return {**given, "vehicle_id": OWN_ID, "state_dir": state_dir}


def main(bookings: tuple[str, ...] = ("hail", "app")) -> None:
    row("", "messages a step", "% of a core", "peak MB")
    for booking in bookings:
        auction = {"dispatch": "auction"} if booking == "app" else {}
        case = scenario(**whole_city(booking=booking, warmup=0, **auction))
        steps = recorded(case)
        with simulation_environment(2) as dds, tempfile.TemporaryDirectory() as folder:
            os.environ.update(dds)
            values = parameters(case.settings, folder)
            command = NodeProcess(
                "vehicle", "vehicle", f"/vehicle_{OWN_ID}", None, values, {}
            ).command()
            with subprocess.Popen(command) as vehicle:
                try:
                    share = play(case, steps, vehicle.pid)
                    memory = memory_mb("VmHWM", vehicle.pid)
                finally:
                    vehicle.terminate()
        row(booking, f"{len(steps[-1]):,}", f"{100 * share:.2f}", f"{memory:.0f}")


if __name__ == "__main__":
    main(tuple(sys.argv[1:]) or ("hail", "app"))
