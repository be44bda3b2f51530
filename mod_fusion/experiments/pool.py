"""Runs a study in local worker processes, which exit whenever their parent does."""

import multiprocessing
import pickle
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future, ProcessPoolExecutor
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from mod_fusion.errors import RunError
from mod_fusion.experiments import worker
from mod_fusion.experiments.design import Study, Trial, name_of
from mod_fusion.experiments.store import Outcome

_POLL_SECONDS = 0.1
_KILLED = "its process was killed; if memory ran out, lower --jobs"

Submit = Callable[[Trial], "Future[worker.Answer]"]
"""A function that queues a run on the local pool or a cluster, and returns its future."""


def run_trials(
    trials: Sequence[Trial],
    submit: Submit,
    finished: Callable[[Trial, Outcome], None],
    should_stop: Callable[[], bool],
) -> None:
    """Submit the runs in order, and call `finished` on each. The first failure raises RunError."""
    done: SimpleQueue[Any] = SimpleQueue()
    pending = {}
    for trial in trials:
        if should_stop():
            break
        future = submit(trial)
        pending[future] = trial
        future.add_done_callback(done.put)
    while pending and not (should_stop() and done.empty()):
        try:
            future = done.get(timeout=_POLL_SECONDS)
        except Empty:
            continue
        trial = pending.pop(future)
        try:
            answer = future.result()
        except BrokenExecutor:
            answer = _KILLED
        except CancelledError:
            answer = "the scheduler was lost, or cancelled it"
        except Exception as error:  # such as a run that keeps killing its workers
            answer = str(error) or type(error).__name__
        if isinstance(answer, str):
            name = name_of((trial.case, trial.arm))
            raise RunError(f"{name}, seed {trial.settings.seed}: {answer}")
        finished(trial, Outcome(**answer))


@contextmanager
def local_pool(study: Study, jobs: int) -> Iterator[Submit]:
    """Yield a function that submits runs to a pool of up to `jobs` local processes.

    Runs that are under way when the block ends are abandoned.
    """
    context = multiprocessing.get_context("spawn")
    far_end, lifeline = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(jobs, context, worker.join_pool, (far_end, pickle.dumps(study)))

    def submit(trial: Trial) -> "Future[worker.Answer]":
        # A new process inherits the mask, so Ctrl-C reaches only the parent, even during imports.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return pool.submit(worker.answer, trial.case, trial.arm, trial.settings.seed)
        except (BrokenExecutor, BrokenPipeError):
            raise RunError("a worker's process was killed as it started") from None
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    with pool, far_end, lifeline:
        yield submit
