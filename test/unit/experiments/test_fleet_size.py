"""The search for the least fleet, on made-up curves of service whose answer is known."""

import numpy as np
import pytest
from paths import FIXTURES

from mod_fusion.errors import InputError
from mod_fusion.experiments.fleet_size import FleetSearch, Target
from mod_fusion.experiments.results import Results
from mod_fusion.experiments.store import Outcome
from mod_fusion.experiments.study import read_study
from mod_fusion.report.fleet_size_tables import answer_in_words

TOWN = str(FIXTURES / "release_0_1/town")
CELL = ("", "only")


def study(seeds):
    design = {"seeds": seeds, "settings": {"world": "trips"}, "arms": {"only": {"planner": "stay"}}}
    return read_study(design, TOWN)


def searched(study, share_of, wanted=0.9, start=None):
    search = FleetSearch(study, Target(wanted), start)
    for step in search.rounds():
        vehicles = step.settings[CELL].vehicles
        idle = {"occupied_share": 10 / vehicles}
        runs = {
            seed: Outcome(
                {search.target.metric: share_of(vehicles, seed), **idle},
                {},
            )
            for seed in study.seeds
        }
        search.take(Results(step, {CELL: runs}, list(study.seeds)))
    return search.sizes()[CELL]


@pytest.mark.parametrize("start", [None, 1, 46, 47, 1500])
def test_the_least_fleet_is_found_from_any_start(start):
    size = searched(study(2), lambda vehicles, _: 1 - np.exp(-vehicles / 20), start=start)
    assert (size.vehicles, size.low, size.high) == (47, 47, 47)
    assert len(size.tried) <= 12


def test_the_interval_holds_the_true_answer_about_as_often_as_it_claims():
    five, random, sizes = study(5), np.random.default_rng(0), []
    for _ in range(100):
        scales = random.normal(20, 1.5, 5)
        sizes.append(searched(five, lambda n, seed, scales=scales: 1 - np.exp(-n / scales[seed])))
    assert sum(size.low <= 47 <= size.high for size in sizes) >= 88
    assert np.mean([size.high - size.low for size in sizes]) < 12


def test_a_target_out_of_reach_is_given_up_long_before_the_largest_fleet():
    size = searched(study(2), lambda vehicles, _: min(vehicles / 50, 0.8), start=20)
    assert answer_in_words(size) == "not reached: 320 vehicles give 80.0%"


def test_one_seed_gives_no_interval_and_no_scored_request_no_answer():
    size = searched(study(1), lambda vehicles, _: vehicles / 10)
    assert answer_in_words(size) == "9 vehicles (one seed gives no interval)"
    with pytest.raises(InputError, match="too few requests are scored"):
        searched(study(1), lambda *_: None)
    with pytest.raises(InputError, match="not a fraction"):
        Target(90)
