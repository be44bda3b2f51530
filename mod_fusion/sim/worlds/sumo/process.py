"""Runs SUMO in a child process, so that a crash there does not lose the run's results."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import overload

from mod_fusion.blas import ONE_THREAD
from mod_fusion.errors import InputError, RunError
from mod_fusion.sim.worlds.sumo.exchange import ArrivalTimes, Enquiry, Report, Setup, Step
from mod_fusion.sim.worlds.sumo.tripinfo import completed

CLOSING_SECONDS = 45.0
"""How long SUMO may take to finish its step and its files."""


class SumoProcess:
    """The process that runs SUMO.

    It has a session of its own, so Ctrl-C reaches only the world, which then ends it in order.
    If the world is killed, the pipe closes, and that ends it too.
    """

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="mod-fusion-sumo-")
        self.tripinfo = Path(self._folder.name, "tripinfo.xml")
        self._log = Path(self._folder.name, "sumo.log")
        ours, theirs = socket.socketpair()
        with theirs, self._log.open("wb") as log:
            self._child = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.bridge", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | ONE_THREAD,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self._pipe = Connection(ours.detach())

    @overload
    def ask(self, order: Setup | Step) -> Report: ...
    @overload
    def ask(self, order: Enquiry) -> ArrivalTimes: ...
    def ask(self, order: Setup | Step | Enquiry) -> Report | ArrivalTimes:
        """Send a message to SUMO's process, and return its answer.

        Raises the process's own error, or `RunError` if it has died.
        """
        try:
            self._pipe.send(order)
            answer: Report | ArrivalTimes | InputError | RunError = self._pipe.recv()
        except (EOFError, OSError):
            answer = RunError(f"SUMO {self._cause_of_death()}")
        if isinstance(answer, Report | ArrivalTimes):
            return answer
        said = self._last_error()
        raise type(answer)(f"{answer} ({said})" if said and said not in str(answer) else answer)

    def close(self) -> dict[str, bytes]:
        """End the process and all that it started. Returns SUMO's files, by name."""
        with suppress(OSError, EOFError):
            self._pipe.send(None)
            # A report that nobody waited for must not block the way.
            while self._pipe.poll(CLOSING_SECONDS):
                self._pipe.recv_bytes()
        with suppress(ProcessLookupError):
            os.killpg(self._child.pid, signal.SIGKILL)
        self._child.wait()
        self._pipe.close()
        with self._folder:
            tripinfo = self.tripinfo.read_bytes() if self.tripinfo.exists() else b""
            return {"tripinfo.xml": completed(tripinfo), "sumo.log": self._log.read_bytes()}

    def _cause_of_death(self) -> str:
        try:
            status = self._child.wait(CLOSING_SECONDS)
        except subprocess.TimeoutExpired:
            return "no longer answers"
        if status < 0:
            return f"died of {signal.Signals(-status).name}"
        return f"ended with status {status}"

    def _last_error(self) -> str:
        """The first error in SUMO's log, which says more than its exceptions do."""
        lines = self._log.read_text(errors="replace").splitlines()
        for at, line in enumerate(lines):
            if line.startswith("Error:"):
                details = [line.removeprefix("Error:"), *lines[at + 1 : at + 3]]
                return " ".join(" ".join(d for d in details if d.startswith(" ")).split())
        return lines[-1] if "Traceback (most recent call last):" in lines else ""
