"""The city node: stands in for every vehicle's hardware, and writes the run's results."""

import contextlib
import sys
import time
from dataclasses import asdict, fields, replace
from pathlib import Path

from mod_fusion.files.lock import locked_folder
from mod_fusion.nodes.launching.interrupts import stopping_if_hung
from mod_fusion.nodes.launching.processes import check_real_time
from mod_fusion.nodes.launching.progress import ProgressLine, results_text
from mod_fusion.nodes.lockstep.city_drivers import LiveCity, LockstepCity
from mod_fusion.nodes.lockstep.lag import LagDetector
from mod_fusion.nodes.lockstep.pace import Pacer
from mod_fusion.nodes.lockstep.player import StoppedError, wait_until
from mod_fusion.nodes.recording.session import recording
from mod_fusion.nodes.ros.controls import KEEP_ALIVE_PERIOD, SimulationControls
from mod_fusion.nodes.ros.parameters import declare_parameters, read_parameters
from mod_fusion.nodes.ros.runtime import Runtime, run_process
from mod_fusion.nodes.view.city_layers import CityLayers
from mod_fusion.nodes.view.clicks import Clicks
from mod_fusion.nodes.view.scoreboard import RunNews
from mod_fusion.report.results import save_results
from mod_fusion.settings.nodes import CITY_PARAMETERS, NodeSettings
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.output import prepare_folder
from mod_fusion.sim.scenario import Scenario

PROGRESS_LINES = 10
VIEWER_SECONDS = 45.0
"""How long a watched run waits for rviz to open."""
SETTLE_SECONDS = 2.0
"""Time for the monitor to subscribe to the fleet once rviz is there."""


class Simulation:
    """Plays one simulated run in the city node, reports its progress, and saves its results."""

    def __init__(self, runtime: Runtime, scenario: Scenario, settings: NodeSettings) -> None:
        node = runtime.nodes[0]
        self._runtime, self._scenario, self._settings = runtime, scenario, settings
        self._log = node.get_logger()
        self._progress = "Starting"
        self._lag_warning = ""
        self._is_paused = False
        self._keep_alive_due = self._startup_line_due = 0.0
        self._controls = SimulationControls(runtime, settings)
        self._driver: LockstepCity | LiveCity
        if settings.lockstep:
            self._driver = LockstepCity(runtime, scenario, settings)
        else:
            self._driver = LiveCity(runtime, scenario, settings, self._controls)
            detector = LagDetector(lambda: self._driver.machine.world, self._warn_of_lag)
            self._driver.machine.observers.append(detector.observe)
        self._clicks = Clicks(node, scenario.city.roads)
        self._layers = CityLayers(
            node, scenario, lambda: self._driver.machine.world, self._clicks, self._news
        )

    def play(self, out: Path) -> None:
        """Run until the end or a request to stop, and save what was done."""
        driver = self._driver
        try:
            with (
                recording(self._scenario, lambda: driver.machine),
                stopping_if_hung(),
                contextlib.suppress(StoppedError),
            ):
                self._wait_for_viewer()
                self._play_steps()
        finally:
            self._clicks.is_open = False
            driver.machine.close()
            if driver.machine.steps_done >= 0:
                self._save(out)

    def show_last_picture(self) -> None:
        """Keep a watched run's layers up until rviz closes."""
        self._progress = "The run is over. Close this window to quit."
        if self._settings.watched and self._layers.is_watched and not self._runtime.stopping:
            self._log.info("the last picture stays until rviz is closed")
            while self._layers.is_watched and not self._runtime.stopping:
                self._runtime.spin_once()

    def _wait_for_viewer(self) -> None:
        if not self._settings.watched:
            return
        self._log.info("waiting for rviz")
        if wait_until(self._runtime, lambda: self._layers.is_watched, VIEWER_SECONDS):
            wait_until(self._runtime, lambda: False, SETTLE_SECONDS)
        else:
            self._log.warning(f"rviz has not opened in {VIEWER_SECONDS:g} s, so the run starts")

    def _play_steps(self) -> None:
        pacer = Pacer(self._scenario.settings)
        for step in self._driver.steps(self._tell_of_startup):
            self._tell_of_step(step)
            pacer.wait(self._nap, lambda: self._runtime.stopping)
            self._controls.after_step(self._stand_still)
            self._is_paused = False
            if step < self._settings.steps:
                self._add_clicked_users()

    def _nap(self, seconds: float) -> None:
        if time.monotonic() >= self._keep_alive_due:
            self._keep_alive_due = time.monotonic() + 2 * KEEP_ALIVE_PERIOD
            self._driver.keep_alive()
        self._runtime.spin_once(seconds)

    def _stand_still(self) -> None:
        self._is_paused = True
        self._driver.keep_alive()

    def _add_clicked_users(self) -> None:
        before = self._clicks.added
        self._clicks.play(self._driver.machine.world)
        if self._clicks.added and not before:
            self._warn("a click added users, so this run is no longer repeatable")

    def _tell_of_startup(self, ready: int) -> None:
        text = f"{ready} of {self._settings.all_vehicles} vehicles have started"
        self._progress = text
        if self._settings.progress_fd:
            ProgressLine.STARTING.send(self._settings.progress_fd, text)
        elif time.monotonic() >= self._startup_line_due or ready == self._settings.all_vehicles:
            self._startup_line_due = time.monotonic() + 1.0
            self._log.info(text)

    def _tell_of_step(self, step: int) -> None:
        settings = self._settings
        self._progress = f"{100 * step // max(settings.steps, 1)}% of the run"
        if not settings.lockstep:
            self._progress += f", at {settings.speed:g}x real time"
        elif settings.pace:
            self._progress += f", at up to {settings.pace:g}x real time"
        if settings.progress_fd:
            ProgressLine.STEP.send(settings.progress_fd, step)
        elif step % max(settings.steps // PROGRESS_LINES, 1) == 0:
            self._log.info(f"step {step} of {settings.steps}")

    def _warn_of_lag(self, warning: str) -> None:
        self._lag_warning = warning
        self._warn(warning)

    def _warn(self, warning: str) -> None:
        if self._settings.progress_fd:
            ProgressLine.WARNING.send(self._settings.progress_fd, warning)
        else:
            self._log.warning(warning)

    def _news(self) -> RunNews:
        warnings = []
        if self._lag_warning:
            warnings.append("Fell behind real time: use pace, not speed.")
        if self._clicks.added:
            warnings.append("Users added by hand: not repeatable.")
        is_open = self._clicks.is_open
        progress = "Paused" if self._is_paused and is_open else self._progress
        return RunNews(progress, tuple(warnings), is_open)

    def _save(self, out: Path) -> None:
        caveats = [self._lag_warning] if self._lag_warning else []
        if added := self._clicks.added:
            caveats.append(f"clicks added users ({added} in all), so this run is not repeatable")
        run = self._driver.machine.run()
        run = replace(run, warnings=[*run.warnings, *caveats])
        save_results(run, self._scenario.city, out)
        for caveat in caveats:  # again, so that they stand beside the results
            self._warn(caveat)
        if self._settings.progress_fd:
            ProgressLine.SAVED.send(self._settings.progress_fd)
        else:
            self._log.info(f"results of {run.steps} steps in {out}:\n{results_text(run.metrics)}")


def _run(runtime: Runtime) -> None:
    node = runtime.node("city")
    settings = read_parameters(node)
    shared = SimSettings(
        **{item.name: getattr(settings, item.name) for item in fields(SimSettings)}
    )
    scenario = Scenario.of(shared)
    settings = replace(settings, **asdict(scenario.settings))
    check_real_time(settings)
    declare_parameters(node, settings, CITY_PARAMETERS)
    out = Path(settings.out).expanduser()
    with contextlib.ExitStack() as stack:
        prepare_folder(out)
        if not settings.progress_fd:  # `mod-fusion sim` holds the lock, and has said all this
            stack.enter_context(locked_folder(out))
            for note in scenario.trips.notes if scenario.trips else ():
                node.get_logger().info(note)
            for warning in scenario.warnings():
                node.get_logger().warning(warning)
        city = f"{scenario.city.name} ({settings.city})"
        node.get_logger().info(f"preset {settings.preset}, city {city}")
        simulation = Simulation(runtime, scenario, settings)
        simulation.play(out)
    simulation.show_last_picture()


def main() -> None:
    sys.exit(run_process("city", _run))


if __name__ == "__main__":
    main()
