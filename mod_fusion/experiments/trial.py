"""Plays one run of a study."""

from collections import Counter
from dataclasses import replace

from mod_fusion.experiments.design import Trial
from mod_fusion.experiments.store import Outcome
from mod_fusion.sim.direct import DirectEngine
from mod_fusion.sim.metrics import Run
from mod_fusion.sim.scenario import Scenario
from mod_fusion.sim.service import scored_seconds
from mod_fusion.sim.worlds.base import Findings

_COSTS = ("seconds_per_vehicle_step", "bytes_per_vehicle_step")


def play(trial: Trial) -> Outcome:
    """Play one run, recording its processor and radio costs each time the map is scored."""
    engine = DirectEngine(Scenario.of(trial.settings, trial.city, trial.trips))
    costs: list[list[float | None]] = []

    def note_costs() -> None:
        run = engine.city.run()
        if len(run.scores) > len(costs):
            # Without the run's past, so that a scoring takes no longer at the end of a week.
            latest = replace(run, users=[], scores=[], kld=run.kld[:0], find=Findings)
            metrics = latest.metrics
            costs.append([metrics[name] for name in _COSTS])

    for _ in engine.steps():
        note_costs()
    note_costs()
    run = engine.city.run()
    cost_curves = {name: [row[column] for row in costs] for column, name in enumerate(_COSTS)}
    hours = [list(hour[1:]) for hour in run.findings.hours]
    return Outcome(run.metrics, {**cost_curves, **run.curves}, _gave_up(run), hours)


def _gave_up(run: Run) -> list[list[int]]:
    """[region, scored requests that no vehicle picked up there], for the regions with any."""
    first, last = scored_seconds(run.settings, run.steps)
    scored = (request for request in run.requests or () if first <= request.time <= last)
    regions = Counter(r.region for r in scored if r.vehicle is None)
    return [[region, count] for region, count in sorted(regions.items())]
