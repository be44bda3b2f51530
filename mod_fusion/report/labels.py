"""The titles and units of metrics."""

from collections.abc import Mapping
from typing import NamedTuple

from mod_fusion.report.words import number


class Label(NamedTuple):
    """A metric's title and unit, and the curve that shows it over time."""

    title: str
    unit: str = ""
    curve: str = ""
    curve_title: str = ""
    logarithmic: bool = False


LABELS = {
    "pickups": Label("Pickups", "", "pickups", "Pickups so far"),
    "rmse": Label("RMSE at the end", "", "rmse", "RMSE of the map"),
    "mean_rmse": Label("RMSE over the run", "", "rmse", "RMSE of the map"),
    "unobserved_rmse": Label("Unobserved RMSE at the end"),
    "mean_unobserved_rmse": Label("Unobserved RMSE", "", "unobserved_rmse", "Unobserved RMSE"),
    "mean_log_density": Label("Log predictive density", "", "log_density", "Log density"),
    "observed_regions": Label("Regions known at the end", "", "observed", "Regions known"),
    "kld": Label("Fleet imbalance (KLD)", "", "kld", "Fleet imbalance (KLD)"),
    "mean_wait": Label("Mean wait of those served", "steps", "mean_wait", "Mean wait so far"),
    "mean_age_still_waiting": Label("Mean wait of those still waiting", "steps"),
    "mean_wait_all": Label("Mean wait of all users", "steps"),
    "wait_all_p90": Label("90th percentile of all users' waits", "steps"),
    "surge_steps_to_find": Label("Until a surge is found", "steps"),
    "surge_steps_to_serve": Label("Until a surge is served", "steps"),
    "surge_pickups": Label("Pickups in a surge"),
    "surge_mean_wait": Label("Mean wait in a surge", "steps"),
    "mean_cruise": Label("Mean cruise to a pickup", "steps", "mean_cruise", "Mean cruise so far"),
    "seconds_per_vehicle_step": Label(
        "Computing per vehicle and step",
        "s",
        "seconds_per_vehicle_step",
        "Computing per vehicle and step",
        True,
    ),
    "bytes_per_vehicle_step": Label(
        "Sent per vehicle and step",
        "bytes",
        "bytes_per_vehicle_step",
        "Sent per vehicle and step",
        True,
    ),
    "requests": Label("Requests scored"),
    "served": Label("Requests served"),
    "served_share": Label("Share served"),
    "served_within_target_share": Label("Share served within the target"),
    "worst_hour_within_target_share": Label("Share within the target, worst hour"),
    "mean_wait_all_seconds": Label("Mean wait of all", "s"),
    "median_wait_all_seconds": Label("Median wait of all", "s"),
    "p90_wait_all_seconds": Label("90th percentile of the wait", "s"),
    "mean_wait_served_seconds": Label("Mean wait of those served", "s"),
    "empty_km_per_ride": Label("Empty driving per ride", "km"),
    "empty_km": Label("Empty driving", "km"),
    "occupied_share": Label("Share of time occupied"),
    "mean_search_seconds": Label("Mean search for a user", "s"),
    "worst_fifth_served_share": Label("Share served in the worst fifth"),
    "crowd_requests": Label("Requests in crowds"),
    "crowd_served_share": Label("Share served in crowds"),
    "crowd_mean_wait_seconds": Label("Mean wait in crowds", "s"),
    "stranded_vehicles": Label("Vehicles stranded"),
    "forecast_deviance": Label("Error of the forecast"),
    "flat_deviance": Label("Error of a flat map"),
    "history_deviance": Label("Error of the city's past"),
    "walks": Label("Walks"),
    "walks_diverted": Label("Walks that needed a detour"),
    "teleports": Label("Taxis teleported"),
    "stuck_taxis": Label("Taxis stuck"),
    "lost_taxis": Label("Taxis lost and replaced"),
    "requests_moved": Label("Requests moved onto the network"),
}

HEADLINES = (
    *("pickups", "rmse", "mean_rmse", "kld", "mean_wait", "mean_age_still_waiting"),
    *("mean_cruise", "seconds_per_vehicle_step", "bytes_per_vehicle_step"),
)
REQUEST_HEADLINES = (
    *("requests", "served_share", "served_within_target_share", "mean_wait_all_seconds"),
    *("median_wait_all_seconds", "p90_wait_all_seconds", "empty_km_per_ride", "occupied_share"),
    *("mean_search_seconds", "crowd_served_share", "stranded_vehicles"),
    *("worst_fifth_served_share", "forecast_deviance", "history_deviance", "flat_deviance"),
    *("seconds_per_vehicle_step", "bytes_per_vehicle_step"),
    *("walks", "walks_diverted", "teleports", "stuck_taxis", "lost_taxis", "requests_moved"),
)
"""The headline metrics of a run with requests. Only the SUMO world has the last six."""
_ONLY_IF_ANY = {"crowd_served_share": "crowd_requests", "stranded_vehicles": "stranded_vehicles"}
"""Headline metrics that are shown only if the metric that each maps to is not zero."""


def label_of(metric: str) -> Label:
    """A metric's label, which is made from its name if it has none of its own."""
    return LABELS.get(metric) or Label(metric.replace("_", " ").capitalize())


def with_unit(title: str, unit: str) -> str:
    """A title with its unit in brackets, if it has one."""
    return f"{title} ({unit})" if unit else title


def title_of(metric: str) -> str:
    """A metric's title with its unit, such as "Mean wait of all (s)"."""
    label = label_of(metric)
    return with_unit(label.title, label.unit)


def headlines(metrics: Mapping[str, float | None]) -> list[tuple[str, str]]:
    """The title and the written value of each of a run's main figures."""
    rows = []
    names = REQUEST_HEADLINES if "served_share" in metrics else HEADLINES
    for name in filter(metrics.__contains__, names):
        if name in _ONLY_IF_ANY and not metrics.get(_ONLY_IF_ANY[name]):
            continue
        label, value = LABELS[name], metrics[name]
        rows.append(
            (label.title, "-" if value is None else f"{number(value)} {label.unit}".strip())
        )
    return rows
