"""What a study leaves for its user: files, and a short table."""

from pathlib import Path

from mod_fusion.experiments.design import name_of
from mod_fusion.experiments.results import Results
from mod_fusion.files.atomic import write_together
from mod_fusion.report.figures import draw_figures
from mod_fusion.report.study_hours import hours_csv
from mod_fusion.report.study_page import study_page
from mod_fusion.report.tables import results_csv, summary_csv
from mod_fusion.report.words import column_decimals, number

_SHORT = {
    "served_share": "served",
    "served_within_target_share": "in_target",
    "worst_hour_within_target_share": "worst_hour",
    "crowd_served_share": "crowd_served",
    "crowd_mean_wait_seconds": "crowd_wait_s",
    "stranded_vehicles": "stranded",
    "mean_wait_all_seconds": "wait_s",
    "p90_wait_all_seconds": "p90_s",
    "empty_km_per_ride": "empty_km",
    "occupied_share": "occupied",
    "mean_search_seconds": "search_s",
    "worst_fifth_served_share": "worst_fifth",
    "forecast_deviance": "deviance",
}


def save_study(results: Results, out: Path) -> None:
    """Write a study's files into a folder, and delete figures that no longer apply."""
    figures = draw_figures(results)
    write_together(
        out,
        {
            "results.csv": results_csv(results),
            "summary.csv": summary_csv(results),
            "hours.csv": hours_csv(results),
            **figures,
            "report.html": study_page(results, figures),
        },
    )


def study_table(results: Results) -> str:
    """For a terminal: the means of the study's metrics."""
    metrics = results.study.metrics
    titles = [_SHORT.get(name, name.removesuffix("_per_vehicle_step")) for name in metrics]
    columns = [["", *map(name_of, results.runs)]]
    for title, metric in zip(titles, metrics, strict=True):
        means = [results.mean(cell, metric).value for cell in results.runs]
        decimals = column_decimals(means)
        columns.append([title, *(number(mean, decimals) for mean in means)])
    first, *widths = (max(map(len, column)) for column in columns)
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)])
        for name, *cells in zip(*columns, strict=True)
    )
