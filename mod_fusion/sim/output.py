"""Writes and reads the files in a run's output folder."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from mod_fusion.errors import InputError
from mod_fusion.files import write_atomically
from mod_fusion.settings.sim import OUTPUTS
from mod_fusion.sim import maps
from mod_fusion.sim.metrics import Run
from mod_fusion.sim.records import Hour, Request, StatusChange

FORMAT = 1

_SIGNS = {"run": ("metrics.json", "trajectory.csv"), "study": ("results.csv", "summary.csv")}


def prepare_folder(out: Path, kind: Literal["run", "study"] = "run") -> None:
    """Make sure, before a long run, that its results will have somewhere to go."""
    try:
        for other in _SIGNS.keys() - {kind}:
            if all((out / name).exists() for name in _SIGNS[other]):
                raise InputError(f"{out}: holds a {other}, whose report.html would be overwritten")
        out.mkdir(parents=True, exist_ok=True)
        write_atomically(out / ".writable", "")
        (out / ".writable").unlink()
    except OSError as error:
        raise InputError(f"{out}: cannot hold the results: {error.strerror}") from None


def write_run(run: Run, out: Path) -> None:
    """Write `trajectory.csv`, `users.csv`, the world's own files and, last, `metrics.json`."""
    rows = (
        "".join(f"{step},{vehicle},{region}\n" for vehicle, region in enumerate(regions.tolist()))
        for step, regions in enumerate(run.trajectory)
    )
    write_atomically(out / "trajectory.csv", "step,vehicle,region\n" + "".join(rows))
    users = (
        ",".join("" if n is None else str(n) for n in (u.region, u.appeared, u.left, u.vehicle))
        for u in run.users
    )
    write_atomically(out / "users.csv", "\n".join(["region,appeared,left,vehicle", *users, ""]))
    files = dict(run.findings.files)
    if run.requests is not None:
        files["requests.csv"] = _requests_table(run.requests)
        files["hours.csv"] = _hours_table(run.findings.hours)
        files["status.csv"] = _status_table(run.findings.statuses)
    if run.maps:
        files[maps.FILE] = run.maps.to_bytes()
    for name in _earlier_files(out) - files.keys():  # they would pass for this run's
        (out / name).unlink(missing_ok=True)
    for name, content in files.items():
        write_atomically(out / name, content)
    document = json.dumps(
        describe(run) | ({"files": sorted(files)} if files else {}), indent=1, allow_nan=False
    )
    write_atomically(out / "metrics.json", document + "\n")


def describe(run: Run) -> dict[str, Any]:
    """The contents of `metrics.json`."""
    warnings = [*run.warnings, *run.findings.warnings]
    return {
        "format": FORMAT,
        "complete": run.complete,
        "steps_done": run.steps,
        **run.metrics,
        **({"warnings": warnings} if warnings or run.settings.has_requests else {}),
        **({"started": run.started, "timezone": run.timezone} if run.started else {}),
        **({"trips": run.trips} if run.trips else {}),
        "settings": {k: v for k, v in asdict(run.settings).items() if k not in OUTPUTS},
        "curves": run.curves,
    }


def read_metrics(out: Path) -> dict[str, Any]:
    """What `write_run` put in `metrics.json`."""
    metrics: dict[str, Any] = json.loads((out / "metrics.json").read_text(encoding="utf-8"))
    return metrics


def _earlier_files(out: Path) -> set[str]:
    """The optional files that an earlier run left in a folder, as its `metrics.json` lists them."""
    try:
        return set(read_metrics(out)["files"]) & {path.name for path in out.iterdir()}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _requests_table(requests: Sequence[Request]) -> str:
    rows = [
        (r.number, r.time, r.region, r.destination, r.vehicle, r.picked_up, r.dropped_off)
        for r in requests
    ]
    return _table("request,appeared,origin,destination,vehicle,picked_up,dropped_off", rows)


def _hours_table(hours: Sequence[Hour]) -> str:
    return _table(",".join(Hour._fields[1:]), [hour[1:] for hour in hours])


def _status_table(changes: Sequence[StatusChange]) -> str:
    rows = [(c.time, c.vehicle, c.status.label, c.range_km) for c in changes]
    return _table(",".join(StatusChange._fields), rows)


def _table(header: str, rows: Sequence[Sequence[float | str | None]]) -> str:
    """CSV text, with numbers to three decimals and nothing where a value is undefined."""

    def cell(value: float | str | None) -> str:
        if value is None or isinstance(value, str):
            return value or ""
        return f"{round(value, 3):.15g}"

    return "\n".join([header, *(",".join(map(cell, row)) for row in rows), ""])
