"""What the pages of studies say, on made-up results whose verdict is known."""

from xml.etree import ElementTree

import pytest
from paths import FIXTURES

from mod_fusion.experiments.fleet_size import FleetSearch, Target
from mod_fusion.experiments.results import Results
from mod_fusion.experiments.store import Outcome
from mod_fusion.experiments.study import read_study
from mod_fusion.report.fleet_size_page import fleet_size_page_files
from mod_fusion.report.verdicts import verdicts

ARMS = {
    "<b>ours": {"planner": "mdp"},
    "rival": {"planner": "central"},
    "told": {"preset": "adaptive", "planner": "adaptive-oracle"},
}


def study(seeds):
    design = {"seeds": seeds, "settings": {"world": "trips"}, "arms": ARMS}
    return read_study(design, str(FIXTURES / "release_0_2/town"))


def results_of(design, metrics_of):
    runs = {
        cell: {seed: Outcome(metrics_of(cell[1], settings, seed), {}) for seed in design.seeds}
        for cell, settings in design.settings.items()
    }
    return Results(design, runs, list(design.seeds))


@pytest.mark.parametrize(
    ("ours", "ending"),
    [
        ((0.60, 0.61, 0.59), "."),
        ((0.40, 0.80, 0.60), ", which is within noise."),
        ((0.60,), ", on one seed only."),
    ],
)
def test_a_verdict_names_the_best_real_fleet_and_says_how_sure_it_is(ours, ending):
    def metrics_of(arm, _, seed):
        return {"served_share": {"<b>ours": ours[seed], "rival": 0.5, "told": 0.9}[arm]}

    assert verdicts(results_of(study(len(ours)), metrics_of), "") == [
        f"“<b>ours” served the most requests: 60.0%, against 50.0% for “rival”{ending}",
        "This leaves out “told”, since no fleet knows the true demand.",
    ]


@pytest.mark.slow
def test_a_search_for_the_least_fleet_gets_a_page_and_a_vector_figure():
    def metrics_of(arm, settings, _):
        share = min(settings.vehicles / {"<b>ours": 40, "rival": 60, "told": 20}[arm], 1)
        return {"served_within_target_share": share, "occupied_share": 0.5}

    search = FleetSearch(study(2), Target(0.9))
    for design in search.rounds():
        search.take(results_of(design, metrics_of))
    files = fleet_size_page_files(search)
    page = files["report.html"]
    places = [page.index(f"<td>{vehicles} vehicles") for vehicles in (18, 36, 54)]
    assert places == sorted(places)
    assert "<b>ours" not in page
    assert ElementTree.fromstring(files["fleet_size.svg"]).tag.endswith("}svg")
