import numpy as np
import pandas as pd
import pytest
from grids import grid_city
from paths import FIXTURES
from pettingzoo.test import parallel_api_test, parallel_seed_test
from scipy.sparse import coo_matrix, csgraph

from mod_fusion import InputError, Policy, Situation, parallel_env, run
from mod_fusion.vehicle.operations.planning.policy import RINGS, Moves

pytestmark = pytest.mark.filterwarnings("ignore:requests are drawn", "ignore:travel_times: ")

RELEASE = FIXTURES / "release_0_2"
TOWN = {"city": RELEASE / "town", "vehicles": 4, "step_seconds": 30, "steps": 40}
DRAWN = {**TOWN, "world": "trips", "preset": "adaptive", "patience": 8}


def fussy(observation):
    """A choice that changes with any bit of the observation."""
    checksum = int(observation["observation"].view(np.uint32).sum()) // 8
    return checksum % int(observation["action_mask"].sum())


class Fussy(Policy):
    def act(self, observation):
        return fussy(observation)


@pytest.mark.filterwarnings("error")
def test_it_passes_the_api_and_seed_tests_of_pettingzoo():
    parallel_api_test(parallel_env(**TOWN | {"steps": 12}))
    parallel_seed_test(lambda: parallel_env(**TOWN | {"steps": 12}))


@pytest.mark.parametrize(
    "settings",
    [
        TOWN | {"users": 10, "steps": 20},
        TOWN | {"preset": "service", "world": "trips", "loss": 0.3, "steps": 20},
        DRAWN,
        DRAWN | {"booking": "app", "radio_range": 600, "park": True},
        DRAWN | {"booking": "mixed", "dispatch": "auction"},
        DRAWN | {"travel_times": "city", "patience_spread": 0.3},
    ],
    ids=["paper", "service", "hail", "app", "auction", "travel-times"],
)
def test_a_policy_gives_the_same_run_as_an_agent_and_as_a_planner(settings):
    env, rewards = parallel_env(**settings), []
    observations, infos = env.reset(seed=3)
    while env.agents:
        for agent, observation in observations.items():
            assert observation in env.observation_space(agent)
            assert infos[agent]["deciding"] == (env.situation(agent) is not None)
            assert infos[agent]["deciding"] == (observation["action_mask"].sum() > 1)
        actions = {agent: fussy(observation) for agent, observation in observations.items()}
        observations, reward, terminated, truncated, infos = env.step(actions)
        assert set(truncated.values()) == {not env.agents}
        assert not any(terminated.values())
        rewards.append(list(reward.values()))

    stepped, planned = env.result(), run(**settings, planner=Fussy, seed=3)
    pd.testing.assert_frame_equal(stepped.trajectory, planned.trajectory)
    pd.testing.assert_frame_equal(stepped.requests, planned.requests)
    for name in ("plans", "bytes_per_vehicle_step", "missed_deadlines", "rmse"):
        assert stepped.metrics[name] == planned.metrics[name]
    boarded = np.bincount(planned.requests["vehicle"].dropna().to_numpy(int), minlength=4)
    assert np.sum(rewards, axis=0).tolist() == boarded.tolist() != [0] * 4


@pytest.mark.slow
def test_later_trips_change_nothing_that_an_agent_sees(tmp_path):
    lines = (RELEASE / "trips.csv").read_text().splitlines(True)
    early = [line for line in lines[1:] if line < "2024-03-15 08:50:02"]
    (tmp_path / "early.csv").write_text("".join([lines[0], *early]))
    seen = []
    for trips in (RELEASE / "trips.csv", tmp_path / "early.csv"):
        env = parallel_env(**DRAWN | {"trips": trips})
        (observations, infos), tables = env.reset(), []
        while infos["vehicle_0"]["step"] <= 20:
            tables += [observation["observation"] for observation in observations.values()]
            observations, *_, infos = env.step({a: fussy(o) for a, o in observations.items()})
        seen.append(tables)
    assert np.array_equal(*seen)


def test_features_average_over_the_regions_so_many_edges_from_each_move():
    roads, random = grid_city(keep_edges=0.35).roads, np.random.default_rng(0)
    size = len(roads)
    hops = csgraph.shortest_path(
        coo_matrix((np.ones(len(roads.edges)), roads.edges.T), (size,) * 2)
    )
    demand, since = random.random(size), random.choice([0, 3, 99, np.inf], size)
    for region in range(size):
        situation = Situation(region, None, demand, np.full(size, 4.0), since, {})
        observation = Moves.of(roads).observe(situation, patience=10)
        ends = [region, *roads.next_regions(region)]
        assert observation["action_mask"].nonzero()[0].tolist() == list(range(len(ends)))
        for move, end in enumerate(ends):
            assert Moves.of(roads).end(region, move) == end
            heading = roads.positions[end] - roads.positions[region]
            rings = [(least <= hops[end]) & (hops[end] <= most) for least, most in RINGS]
            unswept = np.minimum(since / 10, 1)
            means = [
                np.log1p(values[ring].mean() / demand.mean()) if ring.any() else 0
                for values in (demand, demand * unswept)
                for ring in rings
            ]
            own = [end == region, *heading / (np.hypot(*heading) or 1), unswept[end], 2]
            np.testing.assert_allclose(observation["observation"][move], own + means, atol=1e-6)


def test_each_reset_takes_the_next_seed():
    env, seeds = parallel_env(**DRAWN, seed=7), []
    for seed in (None, None, np.int64(2), None):
        env.reset(seed)
        seeds.append(env.result().metrics["settings"]["seed"])
    assert seeds == [7, 8, 2, 3]


def test_wrong_arguments_are_named_and_leave_the_run_as_it_was():
    for name in ("planner", "vehicels"):
        with pytest.raises(InputError, match=f"^{name}: "):
            parallel_env(**{name: "das"})
    env = parallel_env(**DRAWN)
    with pytest.raises(InputError, match="call reset first"):
        env.step({})
    env.reset()
    waits = dict.fromkeys(env.agents, 0)
    wrong = [waits | {"vehicle_1": move} for move in (-1, 99, 1.5, np.nan, np.zeros(2, int))]
    for actions in [*wrong, {}, [0] * 4, waits | {"vehicle_9": 0}]:
        with pytest.raises(InputError, match=r"^actions: "):
            env.step(actions)
    assert env.step(waits | {"vehicle_1": np.array(0)})[-1]["vehicle_0"]["step"] == 1
