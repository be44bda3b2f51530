"""A run's `report.html`: its service in plain words and charts, a replay, and the details."""

from dataclasses import asdict
from typing import Any

from mod_fusion.city.city import City
from mod_fusion.report.by_district import service_by_district
from mod_fusion.report.by_hour import service_by_hour
from mod_fusion.report.clock import PageClock
from mod_fusion.report.crowds import crowd_section
from mod_fusion.report.curves import paper_curves, request_curves
from mod_fusion.report.demand import method_of, requests_of
from mod_fusion.report.labels import headlines
from mod_fusion.report.outcomes import RequestOutcomes
from mod_fusion.report.page import MAX_TEXT, render
from mod_fusion.report.replay import pack_replay
from mod_fusion.report.statuses import fleet_chart
from mod_fusion.report.summary import paper_summary, request_summary
from mod_fusion.report.words import duration, listed
from mod_fusion.sim.metrics import Run
from mod_fusion.sim.service import HOURLY_REQUESTS

_SCALED = (
    "This fleet forecasts where requests come, but not how many. "
    "Its forecast is shown scaled to the city's real total."
)


def run_page(run: Run, city: City) -> str:
    """The HTML report of a finished or an interrupted run."""
    settings, metrics = run.settings, run.metrics
    clock = PageClock.of(run)
    replay = pack_replay(run, city)
    sections: dict[str, Any] = dict.fromkeys(("hours", "districts", "fleet", "crowds", "scored"))
    if settings.has_requests:
        outcomes = RequestOutcomes.of(run)
        head = request_summary(run, metrics, clock)
        curves = request_curves(run, clock)
        sections["fleet"] = fleet_chart(run, clock)
        if len(outcomes.times):
            sections["scored"] = " to ".join(map(clock.moment, outcomes.span))
            sections["hours"] = service_by_hour(outcomes, clock)
            sections["districts"] = service_by_district(outcomes, city)
            sections["crowds"] = crowd_section(run, city, outcomes, clock)
        subtitle = f"A simulation of {requests_of(settings, with_window=False)}"
        if run.timezone:
            subtitle += f". Times are those of {run.timezone}."
    else:
        head = paper_summary(run, metrics, len(city.roads))
        curves = paper_curves(run, clock)
        subtitle = "A simulation in the paper's world"
    is_scaled = settings.has_requests and run.scores and settings.demand_model != "rate"
    return render(
        "run.html",
        f"A fleet in {city.name}",
        [city],
        subtitle=subtitle,
        notes=_notes(run),
        head=head,
        **sections,
        min_requests=HOURLY_REQUESTS,
        curves=curves,
        thinned=listed(replay["thinned"]),
        method=method_of(settings, bool(run.scores) or not settings.has_requests),
        run_settings=settings,
        scaled_note=_SCALED if is_scaled else "",
        has_maps=bool(run.frames),
        has_streets=bool(replay["streets"]),
        figures=headlines(metrics),
        settings=[(name, str(value)[:MAX_TEXT]) for name, value in asdict(settings).items()],
        data=replay,
    )


def _notes(run: Run) -> list[str]:
    """What a reader must know before trusting the figures."""
    notes = [f"Warning: {warning}." for warning in (*run.warnings, *run.findings.warnings)]
    if not run.complete:
        done, wanted = (n * run.settings.step_seconds for n in (run.steps, run.settings.steps))
        notes.append(f"This run was interrupted after {duration(done)} of {duration(wanted)}.")
    return notes
