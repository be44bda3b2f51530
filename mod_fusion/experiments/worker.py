"""The worker process of a pool or a cluster, which is sent a study and plays its runs.

It imports nothing slow at first, so that its parent is not kept waiting while it starts.
"""

import hashlib
import os
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from mod_fusion.errors import InputError, RunError

Answer = dict[str, Any] | str
"""The fields of a run's `Outcome`, or why it failed."""

_sent: dict[str, bytes] = {}


def join_pool(lifeline: Connection, study: bytes) -> None:
    """Keep the pickled study, and end this process as soon as the other end of a pipe closes."""
    _sent["study"] = study
    _exit_after(lifeline.recv_bytes)


def answer(case: str, arm: str, seed: int) -> Answer:
    """Make one run of the study that this process was sent."""
    from mod_fusion.experiments.trial import play

    try:
        return asdict(play(pickle.loads(_sent["study"]).trial((case, arm), seed)))
    except (InputError, RunError) as error:
        return str(error)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"


def version() -> str:
    """A digest of the package's source. A release number would miss edits to a checkout."""
    package = Path(__file__).parents[1]
    sources = [path for path in sorted(package.rglob("*.py")) if path.parent != package / "msg"]
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def serve_folder() -> None:
    """Play the run that the file `order` names, and write `answer` in the working folder.

    The process exits if its standard input closes.
    """
    _exit_after(lambda: os.read(sys.stdin.fileno(), 1))
    _sent["study"] = Path("study").read_bytes()
    Path("answer").write_bytes(pickle.dumps(answer(*pickle.loads(Path("order").read_bytes()))))


def _exit_after(wait: Callable[[], object]) -> None:
    def watch() -> None:
        with suppress(EOFError, OSError):
            wait()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
