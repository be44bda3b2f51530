"""Starts a simulation's processes without `ros2 launch`, watches them, and leaves none behind."""

import ctypes
import importlib.util
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from io import FileIO

from mod_fusion.errors import InputError, RunError
from mod_fusion.nodes.launching.interrupts import noted_interrupts
from mod_fusion.nodes.launching.processes import Deployment, NodeProcess
from mod_fusion.nodes.launching.progress import ProgressLine

SAVE_SECONDS = 60.0
EXIT_SECONDS = 10.0
_PR_SET_PDEATHSIG = 1


def check_ros() -> None:
    """Raise `InputError`, with advice, if rclpy or this package's messages are not installed."""
    if not all(map(importlib.util.find_spec, ("rclpy", "mod_fusion.msg"))):
        raise InputError(
            "engine: ros needs rclpy and this package's messages, which pip installs only on "
            "x86_64 Linux. Use --engine direct, or install ROS 2 Jazzy and build with colcon"
        )


class Child:
    """A running process. It has a session of its own, so Ctrl-C reaches only the supervisor.

    It shares our standard output, so that what a user's planner prints is seen.
    """

    def __init__(self, process: NodeProcess, progress_fd: int, stack: ExitStack) -> None:
        self.name = process.name
        self._log = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self.popen = subprocess.Popen(
            process.command(),
            env={**os.environ, **process.environment},
            stdin=subprocess.DEVNULL,
            stderr=self._log,
            pass_fds=[progress_fd] if process.executable == "city" else [],
            start_new_session=True,
            preexec_fn=_end_with_parent(),  # noqa: PLW1509
        )

    def failure(self) -> str:
        """How the process died, with its last line on stderr. Empty if it has not failed."""
        status = self.popen.poll()
        if not status:
            return ""
        if status < 0:
            return f"{self.name} died of {signal.Signals(-status).name}"
        self._log.seek(0)
        said = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
        return f"{self.name} failed with status {status}: {said}"

    def reap(self, deadline: float) -> None:
        """Wait for the process to end, and kill it if it is still running at `deadline`."""
        with suppress(subprocess.TimeoutExpired):
            self.popen.wait(max(deadline - time.monotonic(), 0.0))
        self.popen.kill()
        self.popen.wait()


def supervise(
    deployment: Deployment,
    progress: Callable[[int], None],
    tell: Callable[[ProgressLine, str], None] = lambda kind, text: None,
) -> None:
    """Run a simulation until it ends, fails or is interrupted. The city saves its results.

    Args:
        deployment: The simulation.
        progress: Is given the number of each step.
        tell: Is given the city's other lines.
    """
    with ExitStack() as stack:
        output, city_end = (
            stack.enter_context(FileIO(fd, mode)) for fd, mode in zip(os.pipe(), "rw", strict=True)
        )
        fd = city_end.fileno()
        deployment = replace(deployment, options={**deployment.options, "progress_fd": fd})
        interrupts = stack.enter_context(noted_interrupts())
        processes = stack.enter_context(deployment.processes())
        children: list[Child] = []
        try:
            with city_end:
                children.extend(Child(each, fd, stack) for each in processes if not interrupts)
            if not children:
                raise KeyboardInterrupt
            saved, failure = _watch(children, output, progress, tell, interrupts)
        finally:
            for child in children:
                child.popen.terminate()
            deadline = time.monotonic() + EXIT_SECONDS
            for child in children:
                child.reap(deadline)
    if failure:
        raise RunError(failure + (f"; results so far are in {deployment.out}" if saved else ""))
    if not saved:
        raise KeyboardInterrupt


def _watch(
    children: list[Child],
    output: FileIO,
    progress: Callable[[int], None],
    tell: Callable[[ProgressLine, str], None],
    interrupts: list[int],
) -> tuple[bool, str]:
    """Follow the city's output to its end. Returns whether it saved, and the first failure."""
    city = children[0]
    saved, failure, give_up = False, "", None
    while give_up is None or time.monotonic() < give_up:
        if select.select([output], [], [], 0.1)[0]:
            word, _, text = output.readline().decode().strip().partition(" ")
            if not word:
                break
            kind = ProgressLine(word)
            saved |= kind is ProgressLine.SAVED
            if kind is ProgressLine.STEP:
                progress(int(text))
            else:
                tell(kind, text)
        if give_up is None and not saved:
            failure = next(filter(None, (child.failure() for child in children[1:])), "")
            if failure or interrupts:
                city.popen.terminate()
                give_up = time.monotonic() + SAVE_SECONDS
    city.reap(time.monotonic() + EXIT_SECONDS)
    return saved, failure or ("" if interrupts else city.failure())


def _end_with_parent() -> Callable[[], object] | None:
    """A `preexec_fn` that has Linux end a child when the supervisor dies. None on other systems."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
