"""Runs a study on a `dask.distributed` cluster, whose workers share no folder with this machine."""

import logging
import os
import pickle
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from mod_fusion.errors import InputError, RunError
from mod_fusion.experiments.design import Study, Trial
from mod_fusion.experiments.inputs import INPUT_FILES, world_files
from mod_fusion.experiments.pool import Submit
from mod_fusion.experiments.worker import version
from mod_fusion.files.text import quoted

CONNECT_SECONDS = 10
RETRIES = 2
"""How often a run is repeated if its own process is killed. Dask itself covers a dead worker."""


@contextmanager
def cluster(study: Study, address: str) -> Iterator[Submit]:
    """Connect to a Dask scheduler, and yield a function that submits runs to its workers.

    Runs that are under way when the block ends are abandoned.
    """
    ours = version()
    with _connect(address) as client, warnings.catch_warnings():
        import cloudpickle  # type: ignore[import-untyped]

        from mod_fusion.experiments import cluster_tasks

        warnings.filterwarnings("ignore", "Sending large graph")
        # By value, since the scheduler need not have mod_fusion, and a worker may have another.
        cloudpickle.register_pickle_by_value(cluster_tasks)
        try:
            found = client.run(cluster_tasks.installed_version, on_error="return")
        except OSError as error:
            raise RunError(f"scheduler: lost {address}: {error}") from None
        # A worker that has just died may still be listed.
        found = {name: theirs for name, theirs in found.items() if not isinstance(theirs, OSError)}
        for name, theirs in found.items():
            if theirs != ours:
                raise InputError(f"worker {name} {cluster_tasks.refusal(theirs, ours)}")
        if not found:
            print(f"{address} has no workers yet. Waiting for some.", flush=True)
        # A task, unlike scattered data, is made again if the workers that hold it die.
        packed = pickle.dumps(_study_files(study) | _planner_sources(study))
        files = client.submit(pickle.loads, packed)

        def submit(trial: Trial) -> Any:
            order = (trial.case, trial.arm, trial.settings.seed)
            return client.submit(
                cluster_tasks.make_run,
                files,
                pickle.dumps(order),
                ours,
                pure=False,
                retries=RETRIES,
                priority=study.seeds[0] - trial.settings.seed,
            )

        yield submit


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs the `cluster` extra; run: pip install "dask[distributed]"'
        ) from None
    # Given anything less, Dask may start a cluster of its own or look for an outside address.
    scheme, _, place = address.rpartition("://")
    host, _, port = place.rstrip("/").rpartition(":")
    if scheme not in ("", "tcp", "tls") or not (host and port.isdigit() and int(port) < 2**16):
        raise InputError(f"scheduler: {quoted(address)} is not an address like tcp://HOST:8786")
    # These log a traceback for a lost scheduler.
    for name in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return Client(address.rstrip("/"), timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"scheduler: cannot reach {address}: {error}") from None


def _study_files(study: Study) -> dict[str, bytes]:
    """The files to send to workers: the pickled study, and under `inputs/` what its runs open."""

    def moved(path: Path) -> str:
        return f"inputs{os.path.normpath(path.absolute())}"

    named, grid = world_files(study.settings.values()), {}
    for cell, settings in study.settings.items():
        used = {name: path for name in INPUT_FILES if (path := getattr(settings, name))}
        changes: dict[str, Any] = {name: moved(named[path][0]) for name, path in used.items()}
        grid[cell] = replace(settings, **changes)
    files = {moved(file): file.read_bytes() for files in named.values() for file in files}
    # A city that was loaded holds only the path of its streets.
    cities = {name: replace(city, read_streets=city.streets) for name, city in study.cities.items()}
    return {"study": pickle.dumps(replace(study, settings=grid, cities=cities)), **files}


def _planner_sources(study: Study) -> dict[str, bytes]:
    """The source of a user's classes and their local imports, keyed by path under `modules/`."""
    modules = {name: _import_root(name) for name in list(sys.modules)}
    sources = {}
    for planner in study.own_classes().values():
        root, package = modules[planner.__module__], planner.__module__.partition(".")[0]
        # Beside an installed package lie all the others, which the workers have themselves.
        installed = root is not None and root.name in ("site-packages", "dist-packages")
        for name, found_in in modules.items():
            top = name.partition(".")[0]
            wanted = top == package or not installed
            if root and found_in == root and wanted and top != "mod_fusion":
                path = Path(str(sys.modules[name].__file__))
                sources[f"modules/{path.relative_to(root)}"] = path.read_bytes()
    return sources


def _import_root(name: str) -> Path | None:
    """The folder of `sys.path` that a module's source came from."""
    file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
    if not (isinstance(file, str) and file.endswith(".py")):
        return None
    parts = Path(file.removesuffix(".py").removesuffix("/__init__")).parts
    depth = name.count(".") + 1
    return Path(*parts[:-depth]) if ".".join(parts[-depth:]) == name else None
