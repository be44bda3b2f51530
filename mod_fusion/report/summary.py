"""The head of a run's page: a few sentences, and the figures that a client asks for first."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from mod_fusion.report.clock import HOUR, PageClock
from mod_fusion.report.demand import BOOKINGS
from mod_fusion.report.words import counted, duration, number, percent
from mod_fusion.sim.metrics import Run
from mod_fusion.sim.records import Hour
from mod_fusion.sim.service import HOURLY_REQUESTS


class PageHead(NamedTuple):
    """The top of a run's page: summary sentences, and large figures with a caption each."""

    sentences: list[str]
    figures: list[tuple[str, str]]


def request_summary(run: Run, metrics: Mapping[str, Any], clock: PageClock) -> PageHead:
    """Summarise a run with requests: who was served, how fast, the worst hour and empty km."""
    settings, requests, served = run.settings, metrics["requests"], metrics["served"]
    when = clock.whole_run(run.steps * settings.step_seconds)
    fleet = ("up to " if settings.shifts else "") + counted(settings.vehicles, "vehicle")
    sentences = [f"A fleet of {fleet} answered {BOOKINGS[settings.booking]} {when}."]
    if not requests:
        return PageHead([*sentences, "No request came in the time that is scored."], [])

    target = duration(settings.wait_target)
    in_time = percent(metrics["served_within_target_share"])
    sentences.append(f"It picked up {served:,} of {counted(requests, 'request')}.")
    figures = [
        (percent(metrics["served_share"]), "of the requests were picked up"),
        (in_time, f"were picked up within {target}"),
    ]
    if served:
        wait = duration(metrics["mean_wait_served_seconds"])
        sentences.append(f"Those who were picked up waited {wait} on average.")
    if hour := _worst_hour(run, metrics):
        share = percent(hour.served_within_target / hour.requests)
        start = hour.start - clock.calendar.time_of_day(hour.start) % HOUR
        sentences.append(
            f"The worst hour was {clock.span(start, start + HOUR)}, when {share} of "
            f"{counted(hour.requests, 'request')} were picked up within {target}."
        )
        figures.append((share, f"were picked up within {target} in the worst hour"))
    if (empty := metrics["empty_km_per_ride"]) is not None:
        sentences.append(
            f"Vehicles drove {number(empty, 1)} km empty for each ride, and carried a passenger "
            f"for {percent(metrics['occupied_share'])} of their time on duty."
        )
        figures.append((f"{number(empty, 1)} km", "were driven empty for each ride"))
    if stranded := metrics.get("stranded_vehicles"):
        sentences.append(f"{counted(stranded, 'vehicle')} ran out of charge.")
    return PageHead(sentences, figures)


def _worst_hour(run: Run, metrics: Mapping[str, Any]) -> Hour | None:
    """The hour behind `worst_hour_within_target_share`, if it is worse than another busy one."""
    hours = [hour for hour in run.findings.hours if hour.requests >= HOURLY_REQUESTS]
    share = metrics["worst_hour_within_target_share"]
    worst = [hour for hour in hours if hour.served_within_target / hour.requests == share]
    if len(worst) == len(hours):
        return None
    return max(worst, key=lambda hour: hour.requests, default=None)


def paper_summary(run: Run, metrics: Mapping[str, Any], regions: int) -> PageHead:
    """The pickups and waits of a run in the paper's world, and how much of the city it knew."""
    settings = run.settings
    step = settings.step_seconds
    fleet, users = counted(settings.vehicles, "vehicle"), counted(metrics["pickups"], "user")
    sentences = [
        f"A fleet of {fleet} cruised for {duration(run.steps * step)}, and picked up {users}.",
        f"In the paper's world, the number of waiting users stays at {settings.users:,}.",
        "Whenever one leaves, another appears.",
    ]
    figures = [(f"{metrics['pickups']:,}", "users were picked up")]
    if metrics["pickups"]:
        figures.append((duration(metrics["mean_wait"] * step), "was their mean wait"))
        figures.append((duration(metrics["mean_cruise"] * step), "was the mean search for a user"))
    if known := metrics["observed_regions"]:
        figures.append((percent(known / regions), "of the regions had a known count at the end"))
    return PageHead(sentences, figures)
