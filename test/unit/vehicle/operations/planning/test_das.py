"""DAS against brute force."""

import numpy as np
import pytest
import reference
from grids import grid_city, scenario
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from mod_fusion import InputError, Situation, predict
from mod_fusion.city.city import City
from mod_fusion.city.roads import Grid, RoadMap
from mod_fusion.city.walks import all_walks, reachable, strongly_connected
from mod_fusion.gp.entropy import walk_entropies
from mod_fusion.gp.model import Model
from mod_fusion.gp.summary import NO_MATRIX, Joint
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.sim.direct import DirectEngine
from mod_fusion.vehicle.operations.planning.das import DAS


def plan(city, start, horizon, joint, seed=0):
    planner = DAS(city.roads, VehicleSettings(horizon=horizon), np.random.default_rng(seed))
    nothing = np.empty(0)
    return tuple(planner.plan(Situation(start, joint, nothing, nothing, nothing, {})))


@given(
    st.integers(0, 24),
    st.integers(1, 4),
    st.sampled_from([0.12, 0.3, 0.6]),
    st.sets(st.integers(0, 24)),
    st.integers(0, 5),
)
def test_das_picks_what_brute_force_picks(start, horizon, keep_edges, observed, seed):
    city = grid_city(5, 5, keep_edges, seed)
    forecast = predict(city, [(0, region, city.demand[region]) for region in observed], "fgp")
    walks = reference.walks(city, start, horizon)
    assert list(map(tuple, all_walks(city.roads, start, horizon).tolist())) == walks
    reach = reachable(city.roads, start, horizon)
    assert set(reach) == {region for walk in walks for region in walk}

    regions = reach[~forecast.observed[reach]]
    joint = Joint(regions, forecast.log_mean[regions], forecast.covariance(regions), NO_MATRIX)
    expected = [reference.entropy(walk, regions, joint.mean, joint.covariance) for walk in walks]
    assert_allclose(walk_entropies(np.array(walks), joint)[0], expected, atol=1e-6, rtol=0)
    assert expected[walks.index(plan(city, start, horizon, joint))] > max(expected) - 1e-6


@pytest.mark.parametrize("keep_edges", [0.0, 0.3, 0.6, 0.7, 0.8, 1.0])
@pytest.mark.parametrize("seed", range(4))
def test_strong_connection_agrees_with_scipy(keep_edges, seed):
    roads = grid_city(4, 4, keep_edges, seed).roads
    graph = coo_matrix((np.ones(len(roads.edges)), roads.edges.T), shape=(len(roads),) * 2)
    assert strongly_connected(roads) == (connected_components(graph, connection="strong")[0] == 1)


def test_ties_break_by_the_seed():
    nothing = Joint(np.empty(0, dtype=np.int64), np.empty(0), NO_MATRIX, NO_MATRIX)
    city = grid_city()
    assert plan(city, 20, 3, nothing, seed=1) == plan(city, 20, 3, nothing, seed=1)
    assert len({plan(city, 20, 3, nothing, seed) for seed in range(10)}) > 5


@given(st.floats(2.5, 6), st.floats(0.001, 0.02))
def test_an_indefinite_walk_has_the_whole_plan_scored_without_r_between_owners(scale, noise):
    roads = RoadMap(
        Grid(1, 21, 1.0, 1.0), np.zeros(5, int), np.array([0, 1, 2, 3, 20]), np.array([[0, 1]])
    )
    city = City("line", roads, np.ones(5), np.ones(5), Model(0.0, 1.0, noise, (scale, scale), (4,)))
    forecast = predict(city, [(0, 0, 1), (1, 3, 1)])
    regions, covariance = np.array([1, 2]), forecast.covariance([1, 2])
    assert np.linalg.det(covariance) < 0

    k = reference.covariance(city)
    between = (k[1, 2] - k[1, 4] * k[4, 2]) * (1 - np.eye(2))
    joint = Joint(regions, forecast.log_mean[regions], covariance, between)
    scores, indefinite = walk_entropies(np.array([[1, 2], [1, 0]]), joint)
    expected = [
        reference.entropy(w, regions, joint.mean, covariance - between) for w in [(1, 2), (1,)]
    ]
    assert indefinite
    assert_allclose(scores, expected, atol=1e-6)


def test_a_fleet_plans_on_dense_pic_with_exact_owners(monkeypatch):
    """The joint that reaches each planner, through summaries, variances and gammas."""
    engine = DirectEngine(scenario(vehicles=5, users=6, steps=14, horizon=2))
    city, das_plan, shared = engine.city.world.city, DAS.plan, []
    fusions = [machine for machine in engine.group.machines if machine.role == "fusion"]

    def checked_plan(self, situation):
        claims = [(f.vehicle, r) for f in fusions for r in f.observations.covered]
        holder = {region: vehicle for vehicle, region in claims}
        assert len(holder) == len(claims)
        assert holder.keys() == {region for f in fusions for region in f.observations.seen}
        joint, reach = situation.joint, reachable(city.roads, situation.region, 2)
        assert joint.regions.tolist() == [region for region in reach if region not in holder]
        if len(joint.regions):
            known = (city, holder, city.demand, joint.regions)
            owners = reference.variances_by_vehicle(*known, range(5)).round(11).argmin(axis=0)
            mean, covariance = reference.pic(*known, owners)
            assert_allclose(joint.mean, mean, atol=1e-6)
            assert_allclose(joint.covariance, covariance, atol=1e-6)
            shared.append(len(set(owners)) > 1)
        return das_plan(self, situation)

    monkeypatch.setattr(DAS, "plan", checked_plan)
    assert engine.run().metrics["pickups"] > 0
    assert sum(shared) > 20


def test_a_horizon_too_long_for_memory_is_refused():
    with pytest.raises(InputError, match=r"horizon: .* longest horizon for this city is 7"):
        scenario(grid_city(16, 16), horizon=12)
