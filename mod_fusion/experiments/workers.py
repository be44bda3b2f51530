"""Makes runs in worker processes, which end with their parent however it ends."""

import multiprocessing
import signal
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait

from mod_fusion.errors import InputError, RunError
from mod_fusion.experiments.store import Outcome
from mod_fusion.experiments.study import Trial, name_of
from mod_fusion.sim.direct import DirectEngine
from mod_fusion.sim.scenario import Scenario

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_COSTS = ("seconds_per_vehicle_step", "bytes_per_vehicle_step")
_POLL_SECONDS = 0.1


def run_trials(
    trials: Sequence[Trial],
    jobs: int,
    finished: Callable[[Trial, Outcome], None],
    should_stop: Callable[[], bool] = lambda: False,
) -> None:
    """Make the runs in order, `jobs` at a time. A run that fails ends them all with a RunError."""
    waiting = list(reversed(trials))
    workers: list[_Worker] = []
    try:
        while len(workers) < min(jobs, len(trials)) and not should_stop():
            workers.append(_Worker())
        while not should_stop():
            for worker in workers:
                if waiting and worker.trial is None:
                    worker.begin(waiting.pop())
            busy = [worker.pipe for worker in workers if worker.trial]
            if not busy:
                return
            ready = wait(busy, _POLL_SECONDS)
            for worker in workers:
                if worker.pipe in ready:
                    finished(*worker.collect())
    finally:
        for worker in workers:
            worker.end()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.trial: Trial | None = None
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,))
        # The child inherits the mask, so Ctrl-C reaches only the parent, even during imports.
        # Starting the tracker would clear that mask, so it goes first.
        resource_tracker.ensure_running()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self._process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            far_end.close()

    def begin(self, trial: Trial) -> None:
        self.trial = trial
        with suppress(OSError):  # `collect` reports a dead worker
            self.pipe.send(trial)

    def collect(self) -> tuple[Trial, Outcome]:
        trial, self.trial = self.trial, None
        assert trial is not None
        try:
            answer = self.pipe.recv()
        except (EOFError, OSError):
            answer = "its process was killed; if memory ran out, lower --jobs"
        if isinstance(answer, str):
            name = name_of((trial.case, trial.arm))
            raise RunError(f"{name}, seed {trial.settings.seed}: {answer}")
        return trial, answer

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Connection) -> None:
    with suppress(EOFError, OSError):  # the parent is gone
        while True:
            trial = pipe.recv()
            answer: Outcome | str
            try:
                answer = _simulate(trial)
            except (InputError, RunError) as error:
                answer = str(error)
            except Exception as error:
                answer = f"{type(error).__name__}: {error}"
            pipe.send(answer)


def _simulate(trial: Trial) -> Outcome:
    """One run, with its costs so far noted at each scoring of the map."""
    engine = DirectEngine(Scenario.of(trial.settings, trial.city))
    parent = multiprocessing.parent_process()
    costs: list[list[float | None]] = []

    def note_costs() -> None:
        run = engine.city.run()
        if len(run.scores) > len(costs):
            metrics = run.metrics
            costs.append([metrics[name] for name in _COSTS])

    for _ in engine.steps():
        if parent and not parent.is_alive():
            raise SystemExit
        note_costs()
    note_costs()
    run = engine.city.run()
    cost_curves = {name: [row[column] for row in costs] for column, name in enumerate(_COSTS)}
    return Outcome(run.metrics, {**cost_curves, **run.curves})
