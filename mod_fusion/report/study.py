"""What a study leaves for its user."""

from pathlib import Path

from mod_fusion.experiments.results import Results
from mod_fusion.files.atomic import write_together
from mod_fusion.report.tables import results_csv, summary_csv


def save_study(results: Results, out: Path) -> None:
    """Write a study's tables into a folder."""
    write_together(out, {"results.csv": results_csv(results), "summary.csv": summary_csv(results)})
