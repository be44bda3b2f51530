"""Says in words which requests a run or a study plays, and how its fleet works."""

from mod_fusion.experiments.design import Study
from mod_fusion.report.words import duration
from mod_fusion.settings.sim import SimSettings

BOOKINGS = {"hail": "street hails", "app": "app calls", "mixed": "street hails and app calls"}


def requests_of(settings: SimSettings, with_window: bool = True) -> str:
    """A run's requests in words, such as "5% of the recorded trips in SUMO"."""
    world = " in SUMO" if settings.world == "sumo" else ""
    if not settings.trips:
        return f"{settings.requests_per_hour * settings.share:,.6g} drawn requests an hour{world}"
    limits = {"from": settings.start, "until": settings.end}
    window = "".join(f" {word} {time}" for word, time in limits.items() if time and with_window)
    share = "all" if settings.share == 1 else f"{100 * settings.share:g}%"
    return f"{share} of the recorded trips{window}{world}"


def method_of(settings: SimSettings, has_forecast: bool) -> str:
    """How a fleet works, such as "the das planner with gp-ddf+ fusion"."""
    planner = f"the {settings.planner} planner"
    if not has_forecast:
        return planner
    if settings.demand_model != "rate":
        return f"{planner} with {settings.fusion} fusion"
    # The rate model sends no summary or gamma, so its default GP must not be called GP-DDF+.
    estimator = "" if settings.fusion.startswith("gp-ddf") else f" ({settings.fusion})"
    return f"{planner} with the rate model{estimator}"


def demand_of(study: Study) -> list[str]:
    """A sentence on each distinct demand in a study, with the fleet sizes that were run on it.

    Cases in the paper's world are left out.
    """
    fleets: dict[str, list[str]] = {}
    for case in study.cases:
        settings = study.settings[case, study.reference]
        if settings.has_requests:
            size = f"{settings.vehicles:,}" + (case and f" ({case})")
            fleets.setdefault(played(settings), []).append(size)
    return [f"{demand} Vehicles: {', '.join(sizes)}." for demand, sizes in fleets.items()]


def played(settings: SimSettings) -> str:
    """Sentences that describe a run's requests, its length, its warm-up and its users' patience."""
    length, warmup, patience = (
        duration(steps * settings.step_seconds)
        for steps in (settings.steps, settings.warmup, settings.patience)
    )
    return (
        f"Playing {requests_of(settings)}, for {length} in steps of {settings.step_seconds:g} s"
        + (f", with a warm-up of {warmup}. " if settings.warmup else ". ")
        + (f"Users give up after {patience}." if settings.patience else "Users never give up.")
    )
