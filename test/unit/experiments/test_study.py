import pytest
from paths import FIXTURES

from mod_fusion.errors import InputError
from mod_fusion.experiments.study import bundled_studies, find_study, read_study

TOWN = str(FIXTURES / "release_0_1/town")


@pytest.fixture
def chargers(tmp_path):
    path = tmp_path / "chargers.csv"
    path.write_text("name,lon,lat,plugs,km_per_hour\nDepot,10.0058,45.0032,2,200\n")
    return str(path)


@pytest.mark.parametrize("name", bundled_studies())
def test_a_bundled_study_can_run_on_another_city_and_no_two_arms_are_the_same(name, chargers):
    study = read_study(
        find_study(name), TOWN, flags={"chargers": chargers} if name == "week" else {}
    )
    arms = {tuple(study.settings[case, arm] for case in study.cases) for arm in study.arms}
    cases = {tuple(study.settings[case, arm] for arm in study.arms) for case in study.cases}
    assert (len(arms), len(cases)) == (len(study.arms), len(study.cases))


def test_the_weeks_electric_case_alone_takes_the_chargers_and_is_left_out_without_them(chargers):
    week = find_study("week")
    study = read_study(week, TOWN, flags={"chargers": chargers, "range_km": 80.0})
    ranges = {case: study.settings[case, "adaptive"].range_km for case in study.cases}
    assert ranges == {"hail": 0, "app": 0, "mixed": 0, "electric": 80}
    assert study.settings["app", "adaptive-threshold"] == study.settings["app", "adaptive"]
    study = read_study(week, TOWN, only_arms=["central-batch"])
    assert study.cases == ("hail", "app", "mixed")
    assert "the case electric is left out, since it needs --chargers" in study.warnings
    with pytest.raises(InputError, match="needs chargers"):
        read_study(week, TOWN, only_cases=["electric"])


def test_faulty_vehicles_keep_their_proportion_to_the_fleet():
    study = read_study(find_study("faults"), TOWN, flags={"vehicles": 14}, only_cases=["hail"])
    faults = [study.settings["hail", arm].faults for arm in ("repeats-pickups", "never-moves")]
    assert faults == ["repeats-pickups:1", "never-moves:20"]


def test_a_fleet_is_that_of_the_first_case_asked_for_and_the_others_keep_their_proportion():
    flags = {"booking": "app", "vehicles": 9}
    study = read_study(find_study("benchmark"), TOWN, flags=flags, only_arms=["stay", "random"])
    assert [study.settings[case, "stay"].vehicles for case in study.cases] == [9, 6, 12]
    assert study.reference == "random"


@pytest.mark.parametrize(
    ("name", "typed"), [("Caf\xe9", "cafe\u0301"), ("off", "off"), ("0.10", "0.10")]
)
def test_an_arm_is_found_by_any_name(tmp_path, name, typed):
    path = tmp_path / "study.yaml"
    text = f"format: 1\nseeds: 1\narms:\n  a:\n  on:\n  {name}:\nreference: {typed}"
    path.write_text(text, "utf-8")
    study = read_study(path, TOWN, only_arms=["on", typed])
    assert (study.arms, study.reference) == (("on", name), name)


def test_only_the_arms_and_cases_asked_for_count_towards_the_limit_on_runs():
    study = read_study(find_study("benchmark"), TOWN, 1000, only_arms=["stay"], only_cases=["app"])
    assert len(study.seeds) == 1000


def test_the_week_has_our_fleet_its_bounds_and_each_rival_with_batch_dispatch():
    study = read_study(find_study("week"), TOWN, only_cases=["mixed"])
    arms = {(s.planner, s.dispatch, s.learn) for s in study.settings.values()}
    assert arms == {
        *(("adaptive", "auction", learn) for learn in (True, False)),
        ("adaptive-oracle", "auction", True),
        ("adaptive", "batch", True),
        *((name, "batch", True) for name in ("sweep", "central", "mpc", "random-destination")),
    }


def test_seeds_may_start_anywhere_and_a_length_may_be_a_time():
    week, some = find_study("week"), {"only_arms": ["mpc-batch"], "only_cases": ["app"]}
    study = read_study(week, TOWN, 2, "2h", first_seed=1000, **some)
    assert [(t.settings.seed, t.settings.steps) for t in study.trials()] == [
        (1000, 180),
        (1001, 180),
    ]
    with pytest.raises(InputError, match="steps: 'long' is not a number, nor a time"):
        read_study(week, TOWN, steps="long", **some)
    with pytest.raises(InputError, match="first_seed: -1 is out of range"):
        read_study(week, TOWN, first_seed=-1, **some)
