"""Makes the runs that a study still lacks: in this process, in a local pool or on a cluster."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from tqdm.auto import tqdm

from mod_fusion.errors import InputError
from mod_fusion.experiments.cluster import cluster
from mod_fusion.experiments.design import Trial
from mod_fusion.experiments.pool import local_pool, run_trials
from mod_fusion.experiments.store import Outcome, RunStore
from mod_fusion.experiments.trial import play

MAX_JOBS = 256
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@dataclass(frozen=True)
class Runner:
    """Executes a study's runs in this process, in a local pool or on a Dask cluster."""

    jobs: int | None = None
    """How many runs to make at once on this machine; by default one for each core."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to run on a cluster and not on this machine."""
    in_process: bool = False
    """Whether to run one at a time in this process, for classes that no other can import."""
    progress: bool = True
    """Whether to show a progress bar."""

    def __post_init__(self) -> None:
        if self.jobs is not None and not 1 <= self.jobs <= MAX_JOBS:
            raise InputError(f"jobs: {self.jobs} is out of range, 1 to {MAX_JOBS}")

    def complete(self, store: RunStore) -> None:
        """Make and store the missing runs. Ctrl-C or SIGTERM raises KeyboardInterrupt."""
        study, missing = store.study, store.missing()
        if not missing:
            return
        total = len(study.seeds) * len(study.settings)
        done = total - len(missing)
        with tqdm(
            total=total, initial=done, unit="run", smoothing=0, disable=not self.progress
        ) as bar:

            def finished(trial: Trial, outcome: Outcome) -> None:
                store.save(trial, outcome)
                bar.update()

            if self.in_process:
                for trial in missing:
                    finished(trial, play(trial))
                return
            workers = (
                local_pool(study, self.jobs or _cores())
                if self.scheduler is None
                else cluster(study, self.scheduler)
            )
            with _deferred_stop() as should_stop, workers as submit:
                run_trials(missing, submit, finished, should_stop)


@contextmanager
def _deferred_stop() -> Iterator[Callable[[], bool]]:
    """Note a stop signal for the block to poll, and raise KeyboardInterrupt when it ends."""
    stops: list[int] = []
    signals = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    handlers = {n: signal.signal(n, lambda number, _: stops.append(number)) for n in signals}
    try:
        yield lambda: bool(stops)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if stops:  # also when the same signal has killed a worker
            raise KeyboardInterrupt


def _cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, MAX_JOBS)
