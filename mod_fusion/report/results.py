"""What a run leaves for its user: files, and a short table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mod_fusion.city.city import City
from mod_fusion.files import write_atomically
from mod_fusion.report.labels import headlines
from mod_fusion.report.run_page import run_page
from mod_fusion.sim.metrics import Run
from mod_fusion.sim.output import write_run


def save_results(run: Run, city: City, out: Path) -> None:
    """Write all of a run's files into an existing folder."""
    # The page comes last, and an earlier run's must not outlive a failure to write it.
    (out / "report.html").unlink(missing_ok=True)
    write_run(run, out)
    write_atomically(out / "report.html", run_page(run, city))


def results_table(metrics: Mapping[str, Any]) -> str:
    """A run's headline metrics as text for a terminal, one on each line."""
    rows = headlines(metrics)
    width = max(len(title) for title, _ in rows)
    return "\n".join(f"{title:<{width}}  {value}" for title, value in rows)
