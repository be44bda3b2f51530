"""Runs a study from Python, and gives its results as a frame."""

import io
import sys
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd

from mod_fusion.errors import InputError
from mod_fusion.experiments.design import Cell, Study
from mod_fusion.experiments.fleet_size import FleetSearch, Target
from mod_fusion.experiments.results import Results
from mod_fusion.experiments.running import Runner
from mod_fusion.experiments.store import RunStore
from mod_fusion.experiments.study import find_study, read_study
from mod_fusion.report.conduct import conduct, find_fleet_sizes
from mod_fusion.report.fleet_size_tables import fleet_size_files
from mod_fusion.report.tables import results_csv
from mod_fusion.research.runs import as_path
from mod_fusion.settings.classes import name_of
from mod_fusion.settings.sim import OUTPUTS


def run_study(
    study: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    seeds: int | None = None,
    steps: int | None = None,
    arms: str | Sequence[str] = (),
    cases: str | Sequence[str] = (),
    served: float | None = None,
    every_hour: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
    **settings: Any,
) -> pd.DataFrame:
    """Run a study, as `mod-fusion experiment` does, and return its `results.csv` as a frame.

    The frame has a row for each run: its case, arm and seed, its main settings, and its metrics.
    After an interrupt it holds the runs that were finished, `attrs["complete"]` is False, and a
    warning says so. With `out`, the same call then resumes the study.

    Args:
        study: A bundled study's name, a YAML file, or a dict of what such a file holds. In a
            dict, a `planner` or `dispatch` may be a class.
        out: A folder for the stored runs and the report. Without it, nothing is kept on disk.
        seeds: How many seeds to run, in place of the study's number.
        steps: The length of the longest run. Shorter ones keep their proportion.
        arms: The names of the only arms to run.
        cases: The names of the only cases to run.
        served: Search for the least fleet that picks up this share within `wait_target`. The
            frame is then `fleet_size.csv`.
        every_hour: With `served`, meet the target in every hour.
        jobs: How many runs to make at once. More than 1 starts processes, so your classes must
            be in a file, and a script needs its `if __name__ == "__main__"` guard.
        scheduler: The address of a Dask cluster to run on.
        progress: Whether to show a progress bar.
        **settings: Settings for every run, such as `city` and `trips`. They win over the study's.
    """
    for name, count in {"seeds": seeds, "steps": steps, "jobs": jobs}.items():
        if isinstance(count, bool) or not isinstance(count, Integral | None):
            raise InputError(f"{name}: {count!r} is not a whole number")
    for name in settings.keys() & {"seed", *OUTPUTS}:
        raise InputError(f"{name}: is for a single run, and not for a study")
    target = _target(study, served, every_hour)
    source = study if isinstance(study, Mapping) else find_study(str(as_path("study", study)))
    flags = {name: name_of(value) for name, value in settings.items()}
    design = read_study(
        source, None, seeds, steps, flags, _names("arms", arms), _names("cases", cases)
    )
    runner = Runner(jobs, scheduler, jobs == 1 and scheduler is None, progress)
    if not runner.in_process:
        _check_importable(design)
    for warning in design.warnings:
        warnings.warn(warning, stacklevel=2)

    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out
        folder = as_path("out", scratch)
        if target:
            frame = _search(FleetSearch(design, target, settings.get("vehicles")), folder, runner)
        else:
            frame = _compare(design, folder, runner)
    if not frame.attrs["complete"]:
        warnings.warn("interrupted: the results hold only the finished runs", stacklevel=2)
    return frame


def _compare(study: Study, folder: Path, runner: Runner) -> pd.DataFrame:
    # Made first, since it names runs by the state of a notebook's classes, which runs may change.
    store = RunStore(folder, study)
    try:
        results, is_complete = conduct(study, folder, runner), True
    except KeyboardInterrupt:
        results, is_complete = Results.of(store), False
    cells = [cell for cell, done in results.runs.items() for _ in done]
    return _frame(results_csv(results), cells, is_complete)


def _search(search: FleetSearch, folder: Path, runner: Runner) -> pd.DataFrame:
    is_complete = False
    with suppress(KeyboardInterrupt):
        find_fleet_sizes(search, folder, runner)
        is_complete = True
    return _frame(fleet_size_files(search)["fleet_size.csv"], list(search.sizes()), is_complete)


def _target(study: object, served: Any, every_hour: bool) -> Target | None:
    if served is None and not (every_hour or study == "fleet-size"):
        return None
    if not (isinstance(served, Real) and 0 < float(served) <= 1):
        raise InputError(f"served: {served!r} is not a share of requests, such as 0.9")
    return Target(float(served), every_hour)


def _names(argument: str, value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not (isinstance(names, list | tuple | set) and all(isinstance(name, str) for name in names)):
        raise InputError(
            f"{argument}: expected names from the study; define new ones in a dict study"
        )
    return list(names)


def _check_importable(study: Study) -> None:
    for name, kind in study.own_classes().items():
        has_file = hasattr(sys.modules.get(kind.__module__), "__file__")
        if not has_file or "." in kind.__qualname__:
            raise InputError(
                f"jobs: other processes cannot import {name}; put it at the top level of a file, "
                "or use jobs=1"
            )


def _frame(table: str, cells: Sequence[Cell], is_complete: bool) -> pd.DataFrame:
    """A study's CSV text as a frame, with case and arm names freed of their spreadsheet escapes."""
    frame = pd.read_csv(io.StringIO(table)).drop(columns="format", errors="ignore")
    frame[["case", "arm"]] = pd.DataFrame(cells, columns=["case", "arm"], dtype="str")
    frame.attrs["complete"] = is_complete
    return frame
