"""Makes a run, or opens the folder of one."""

import os
import signal
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from mod_fusion.city.city import City
from mod_fusion.errors import InputError
from mod_fusion.files.lock import locked_folder
from mod_fusion.nodes.recording.session import check_outputs, recording
from mod_fusion.report.results import save_results
from mod_fusion.research.folder import TABLES, RunFolder
from mod_fusion.research.result import RunResult
from mod_fusion.settings.sim import SimSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.sim.direct import DirectEngine
from mod_fusion.sim.metrics import Run
from mod_fusion.sim.output import prepare_folder, write_run
from mod_fusion.sim.scenario import Scenario

QUIET_SECONDS = 1.0
"""A run that is over sooner than this shows no progress bar."""


def run(out: str | Path | None = None, *, progress: bool = True, **settings: Any) -> RunResult:
    """Run a fleet on the direct engine, as `mod-fusion sim --engine direct` does.

    An interrupt ends the run after the step under way. The result then holds the steps that were
    done, `metrics["complete"]` is False, and a warning says so.

    Args:
        out: A folder for the run's files and report. Without it, nothing is kept on disk.
        progress: Whether to show a progress bar.
        **settings: Any settings of a simulation. `planner` and `dispatch` also take a class.
    """
    scenario = Scenario.of(resolve(SimSettings, ("", settings)))
    check_outputs(scenario)
    for warning in scenario.warnings():
        warnings.warn(warning, stacklevel=2)
    with ExitStack() as stack:
        folder = None if out is None else stack.enter_context(_claimed(out, scenario.settings))
        engine = DirectEngine(scenario, keep_frames=True)
        try:
            _play(engine, scenario, progress)
        finally:  # also after a planner's failure, which the steps before it may explain
            engine.city.close()
            record = engine.city.run()
            if folder and engine.city.steps_done >= 0:
                save_results(record, scenario.city, folder)
        if engine.city.steps_done < 0:
            raise KeyboardInterrupt
        if not record.complete:
            stopped = f"interrupted after {record.steps:,} of {scenario.settings.steps:,} steps"
            warnings.warn(stopped, stacklevel=2)
        return load_run(folder, scenario.city) if folder else result_of(record, scenario.city)


def load_run(folder: str | Path, city: City | str | Path | None = None) -> RunResult:
    """Open the folder of a run, which either engine of any release may have written.

    Args:
        folder: The run's `--out` folder.
        city: For a run from before release 0.3, which needs its city for coordinates. By default
            the run's `city` setting is tried, from here and from each folder above the run's.
    """
    return RunResult(RunFolder.read(as_path("folder", folder), city))


def result_of(record: Run, city: City) -> RunResult:
    """A run's `RunResult`, made through temporary files so that it equals that of `load_run`."""
    with tempfile.TemporaryDirectory() as folder:
        write_run(record, Path(folder))
        return load_run(folder, city)


def as_path(name: str, value: Any) -> Path:
    """Check that an argument is a path, and return it. `name` is for the error message."""
    if not isinstance(value, str | os.PathLike) or value == "":
        raise InputError(f"{name}: {value!r} is not a path")
    return Path(value).expanduser()


@contextmanager
def _claimed(out: str | Path, settings: SimSettings) -> Iterator[Path]:
    folder = as_path("out", out)
    for path in settings.trip_files:
        if path.resolve() in {(folder / name).resolve() for name in TABLES}:
            raise InputError(f"out: the run would overwrite its trips, {path}")
    prepare_folder(folder)
    with locked_folder(folder):
        yield folder


def _play(engine: DirectEngine, scenario: Scenario, progress: bool) -> None:
    total = scenario.settings.steps
    with (
        _deferred_interrupt() as interrupted,
        recording(scenario, lambda: engine.city),
        tqdm(total=total, unit="step", disable=not progress, delay=QUIET_SECONDS) as bar,
    ):
        for step in engine.steps():
            bar.update(step - bar.n)
            if interrupted.is_set():
                break


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C into an event, so that a step can finish. A second ends the block."""
    interrupted = threading.Event()

    def note(*_: object) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    with ExitStack() as stack:
        stack.enter_context(suppress(KeyboardInterrupt))
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, note))
        yield interrupted
