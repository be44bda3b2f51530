"""What a run leaves for its user: files, and a short table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mod_fusion.city.city import City
from mod_fusion.sim.metrics import Run
from mod_fusion.sim.output import write_run

_ROWS = (
    ("pickups", "Pickups", "{:,}"),
    ("rmse", "RMSE at the end", "{:.2f}"),
    ("mean_rmse", "RMSE over the run", "{:.2f}"),
    ("kld", "Fleet imbalance (KLD)", "{:.2f}"),
    ("mean_wait", "Mean wait of those served", "{:.1f} steps"),
    ("mean_age_still_waiting", "Mean wait of those still waiting", "{:.1f} steps"),
    ("mean_cruise", "Mean cruise to a pickup", "{:.1f} steps"),
    ("seconds_per_vehicle_step", "Computing per vehicle and step", "{:.5f} s"),
    ("bytes_per_vehicle_step", "Sent per vehicle and step", "{:,.0f} bytes"),
)


def save_results(run: Run, city: City, out: Path) -> None:
    """Write all of a run's files into an existing folder."""
    write_run(run, out)


def results_table(metrics: Mapping[str, Any]) -> str:
    """The headline figures, one on each line."""
    width = max(len(label) for _, label, _ in _ROWS)
    return "\n".join(
        f"{label:<{width}}  {'-' if metrics[key] is None else form.format(metrics[key])}"
        for key, label, form in _ROWS
    )
