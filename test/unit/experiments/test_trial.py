"""One run of a study: what is kept of it, and that keeping it costs no more as the run goes on."""

import csv
import json

import pytest
from paths import FIXTURES

from mod_fusion.experiments.results import Results
from mod_fusion.experiments.store import RunStore
from mod_fusion.experiments.study import read_study
from mod_fusion.experiments.trial import play
from mod_fusion.report.study_hours import hours_csv, hours_figure
from mod_fusion.sim.service import ServiceLog


def study_of(**settings):
    settings = {"world": "trips", "vehicles": 2, "requests_per_hour": 30, **settings}
    design = {"seeds": 1, "settings": settings, "arms": {"only": {}}}
    return read_study(design, str(FIXTURES / "release_0_1/town"))


def test_the_service_figures_are_computed_once_however_often_the_map_is_scored(monkeypatch):
    calls, metrics = [], ServiceLog.metrics
    monkeypatch.setattr(ServiceLog, "metrics", lambda log: calls.append(1) or metrics(log))
    outcome = play(next(study_of(steps=12, evaluate_every=2, patience=2).trials()))
    costs = outcome.curves["bytes_per_vehicle_step"]
    assert len(costs) == len(outcome.curves["step"]) == 7
    assert costs[-1] == outcome.metrics["bytes_per_vehicle_step"] > 0
    assert len(calls) == 1


@pytest.mark.slow
def test_a_studys_hours_add_up_to_its_runs_and_are_drawn(tmp_path):
    store = RunStore(
        tmp_path, study_of(planner="random-destination", steps="13h", step_seconds=150)
    )
    (trial,) = store.missing()
    store.save(trial, outcome := play(trial))
    results = Results.of(store)
    rows = list(csv.DictReader(hours_csv(results).splitlines()))
    assert len(rows) == 13
    for name in ("requests", "served", "empty_km"):
        assert sum(float(row[name]) for row in rows) == pytest.approx(outcome.metrics[name])
    (line,) = hours_figure(results).axes[0].lines
    shares = [int(row["served_within_target"]) / int(row["requests"]) for row in rows]
    assert line.get_ydata().tolist() == shares

    document = json.loads(store.path(trial).read_text())
    document["hours"][3].pop()
    store.path(trial).write_text(json.dumps(document))
    assert len(store.missing()) == 1
