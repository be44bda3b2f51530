"""The tasks of a Dask worker. This module is sent by value, so it imports nothing of mod_fusion.

Each run has a process of its own. So a worker's threads do not wait for one another, processor
time is the run's alone, and no planner of an earlier study lingers.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from distributed import get_worker

_POLL_SECONDS = 0.2
_VERSION = "from mod_fusion.experiments.worker import version; print(version())"
_SERVE = (
    "import os; from mod_fusion.blas import ONE_THREAD; os.environ.update(ONE_THREAD); "
    "from mod_fusion.experiments.worker import serve_folder; serve_folder()"
)


def installed_version() -> str:
    """The digest of the mod_fusion that a run here would use now; empty if there is none."""
    with tempfile.TemporaryDirectory() as folder:
        return _version(Path(folder))


def refusal(theirs: object, ours: str) -> str:
    """The message that refuses a worker whose mod_fusion is missing or different."""
    found = f"source {theirs}, not {ours}" if theirs else "or none"
    return f"has another version of mod_fusion ({found}); install this one there"


def make_run(files: dict[str, bytes], order: bytes, wanted_version: str) -> Any:
    """Lay out a study's files in a new folder, and make one run there. Returns its `Answer`."""
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    with tempfile.TemporaryDirectory(dir=worker.local_directory) as name:
        folder = Path(name)
        if (found := _version(folder)) != wanted_version:
            return f"worker {worker.address} {refusal(found, wanted_version)}"
        for path, content in {**files, "order": order}.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(content)
        # The process ends when its input closes: on leaving this block, or if the worker dies.
        with _python(_SERVE, folder, stdin=subprocess.PIPE) as process:
            while process.returncode is None and task.state != "cancelled":
                try:
                    process.wait(_POLL_SECONDS)
                except subprocess.TimeoutExpired:
                    continue
        if process.returncode:
            raise RuntimeError(
                f"its process on {worker.address} ended with status {process.returncode}; "
                "see that worker's log and memory"
            )
        return pickle.loads((folder / "answer").read_bytes())


def _version(folder: Path) -> str:
    with _python(_VERSION, folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        printed = process.communicate()[0].decode().strip()
    if process.returncode < 0:  # killed, which says nothing of the version
        raise OSError(f"its process was killed by signal {-process.returncode}")
    return str(printed)


def _python(code: str, folder: Path, **pipes: Any) -> "subprocess.Popen[Any]":
    paths = [folder / "modules", *(Path(path).resolve() for path in sys.path)]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, paths))}
    # In a session of its own, so that Ctrl-C on a worker does not pass for the run's failure.
    command = [sys.executable, "-c", code]
    return subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True, **pipes)
