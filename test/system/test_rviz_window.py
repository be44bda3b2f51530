"""The real rviz2, started by `ros2 launch` on a virtual screen, and worked with the mouse."""

import json
import os
import shutil
import signal
import subprocess

import numpy as np
import pytest

pytest.importorskip("rclpy")
if not all(map(shutil.which, ("ros2", "rviz2", "Xvfb", "xdotool"))):
    pytest.skip("needs ros2 launch, rviz2, Xvfb and xdotool", allow_module_level=True)

from PIL import ImageGrab
from rig import town

from mod_fusion.nodes.view.camera import fitted_config

SCENE = (370, 66, 1460, 886)
IN_THE_CITY, RESET, TRUE_DEMAND = (730, 470), (28, 906), (266, 170)
USER, CARRYING, COOL_TOP = (255, 217, 25), (89, 217, 115), (165, 216, 184)
"""Colours that only the key or the true demand's bar has, while nobody is in the city."""


class Screen:
    def __init__(self, rig):
        command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1480x920x24"]
        server = rig.start("xvfb", command, stdout=subprocess.PIPE)
        rig.callback(server.wait)
        rig.callback(server.terminate)
        self.name = rig.environment["DISPLAY"] = f":{server.stdout.readline().strip()}"

    def has(self, colour, box=SCENE):
        pixels = np.asarray(ImageGrab.grab(box, xdisplay=self.name).convert("RGB"), dtype=np.int16)
        return (np.abs(pixels - colour).max(axis=2) <= 1).sum() > 20

    def do(self, *words):
        command = ["xdotool", *map(str, words)]
        subprocess.run(command, env=os.environ | {"DISPLAY": self.name}, check=True)

    def click(self, place):
        self.do("mousemove", *place, "sleep", 1, "click", 1, "sleep", 1)


def test_a_run_is_watched_played_with_and_closed(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros"))
    with town(tmp_path) as rig:
        screen = Screen(rig)
        view = fitted_config(rig.scenario.city.roads)  # as if it had been saved from rviz
        view.write_text(view.read_text().replace("Frame Rate: 10", "Frame Rate: 2"))
        words = ["world:=trips", "preset:=adaptive", "booking:=app", "requests_per_hour:=0.001"]
        words += [f"city:={rig.parameters['city']}", "vehicles:=2", "steps:=30", "layout:=single"]
        words += ["pace:=100", "start_paused:=true", "use_rviz:=true"]
        launch = rig.start("launch", ["ros2", "launch", "mod_fusion", "sim.launch.py", *words])
        rig.callback(launch.wait, 60)
        rig.callback(launch.send_signal, signal.SIGINT)
        rig.until("step 0", lambda: "step 0 of" in rig.log("launch"))
        rig.until("the key", lambda: screen.has(CARRYING) and screen.has(USER))

        for tool in ((185, 42), (295, 42)):  # Publish Point, then 2D Goal Pose
            screen.click(tool)
            screen.click(IN_THE_CITY)
        assert rig.call("/city/resume")[0]
        rig.until("the end", lambda: "the last picture stays" in rig.log("launch"))
        assert "not repeatable" in rig.log("launch")
        rig.until("users in the city", lambda: screen.has(USER, (*SCENE[:2], 1050, SCENE[3])))

        assert not screen.has(COOL_TOP)
        screen.click(TRUE_DEMAND)
        rig.until("the true demand", lambda: screen.has(COOL_TOP))
        screen.click(RESET)
        rig.until("the picture again", lambda: screen.has(COOL_TOP) and screen.has(CARRYING))

        screen.do("key", "ctrl+s", "sleep", 1, "key", "ctrl+q")
        assert launch.wait(120) == 0
        assert "Traceback" not in rig.log("launch")
    assert "QMainWindow State" in view.read_text()
    metrics = json.loads((tmp_path / "runs/sim/metrics.json").read_text())
    assert metrics["complete"]
    assert metrics["pickups"]
    origins = (tmp_path / "runs/sim/requests.csv").read_text().splitlines()[1:]
    assert len(origins) == 1 + 10 + 14  # the user, and the crowd as far as the run went
