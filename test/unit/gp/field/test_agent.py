import subprocess
import sys

import numpy as np
import pytest
from fields import pic, sample

from mod_fusion import FusedGP, FusionAgent, InputError

MODEL, X, Y, IDS, NEW = sample(3)


def team():
    """Each observes in three goes, and hears every summary twice, the newest first."""
    agents, sent = [FusionAgent(k, **MODEL) for k in np.unique(IDS)], []
    for agent in agents:
        for rows in np.split(np.flatnonzero(agent.agent == IDS), [1, 8]):
            agent.observe(X[rows], Y[rows])
            sent.append(agent.summary())
    for agent in agents:
        for summary in sent[::-1] + sent:
            agent.fuse(summary)
    return agents


def assert_predicts(agent, gammas, mean, covariance):
    np.testing.assert_allclose(
        agent.predict(NEW, gammas, return_std=True),
        [mean, np.sqrt(covariance.diagonal())],
        atol=1e-6,
    )


def test_agents_that_exchange_only_bytes_each_get_dense_pic():
    agents = team()
    for agent in agents:
        assert_predicts(agent, [peer.gammas(NEW) for peer in agents], *pic(MODEL, X, Y, IDS, NEW))


def test_with_no_gammas_an_agent_owns_every_point():
    assert_predicts(team()[1], [], *pic(MODEL, X, Y, IDS, NEW, candidates=[7]))


def test_a_forgotten_peer_no_longer_counts():
    agent, kept = team()[0], IDS != 14
    agent.forget(14)
    assert_predicts(agent, [], *pic(MODEL, X[kept], Y[kept], IDS[kept], NEW, candidates=[0]))


def test_an_agent_of_a_fitted_model_starts_from_its_prior():
    agent = FusedGP(**MODEL).fit(X, Y).agent(5)
    assert_predicts(agent, [], np.full(len(NEW), -3.0), 4.09 * np.eye(len(NEW)))
    unheard = FusionAgent(6, **MODEL).gammas(NEW)
    assert (agent.predict(NEW, [unheard]) == -3.0).all()
    assert len(agent.summary()) == len(team()[0].summary())


@pytest.mark.parametrize("log_gaussian", [False, True])
def test_entropies_are_those_of_dense_pic(log_gaussian):
    agent, *peers = team()
    walks = [[5, 5, 9], [11, 3, 7], [4, 4, 4]]
    mean, covariance = pic(MODEL, X, Y, IDS, NEW)
    expected = [
        0.5 * np.log(np.linalg.det(2 * np.pi * np.e * covariance[np.ix_(at, at)]))
        + log_gaussian * mean[at].sum()
        for at in map(np.unique, walks)
    ]
    gammas = [peer.gammas(NEW, joint=True) for peer in peers]
    found = agent.entropies(NEW, walks, gammas, log_gaussian=log_gaussian)
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_walk_on_which_pic_is_indefinite_still_gets_an_entropy():
    agent, *peers = team()
    assert np.linalg.det(pic(MODEL, X, Y, IDS, NEW)[1][:3, :3]) < 0
    gammas = [peer.gammas(NEW, joint=True) for peer in peers]
    together, *alone = agent.entropies(NEW, [[0, 1, 2], [0] * 3, [1] * 3, [2] * 3], gammas)
    assert 1.5 * np.log(2 * np.pi * np.e * MODEL["noise_variance"]) < together <= sum(alone)


def test_bytes_that_are_damaged_or_of_another_model_are_refused_and_change_nothing():
    agent, peer, _ = team()
    before = agent.predict(NEW)
    peer.observe(NEW, np.zeros(len(NEW)))
    good = peer.summary()
    flipped = [good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :] for at in range(len(good))]
    stranger = FusionAgent(1, **{**MODEL, "mean": 0.0}).summary()
    for data in [*flipped, good[:-8], good + b"\0", b"", "text", stranger, peer.gammas(NEW)]:
        with pytest.raises(InputError, match=r"^summary: "):
            agent.fuse(data)
    assert (agent.predict(NEW) == before).all()


def test_gammas_that_would_give_a_wrong_answer_are_refused():
    agent, peer, _ = team()
    with pytest.raises(InputError, match="agent 7 made them for other points"):
        agent.predict(NEW, [peer.gammas(NEW[::-1])])
    with pytest.raises(InputError, match="joint=True"):
        agent.entropies(NEW, [[0]], [peer.gammas(NEW)])
    with pytest.raises(InputError, match="gammas: expected a list"):
        agent.predict(NEW, peer.gammas(NEW))
    peer.observe(NEW[:1], [0.0])
    with pytest.raises(InputError, match=r"from 21 observations, but 20"):
        agent.predict(NEW, [peer.gammas(NEW)])


@pytest.mark.parametrize("walks", [[0, 1], [[15]], [[-1]], [[0.5]], [[0], [1, 2]], [[]]])
def test_wrong_walks_are_named(walks):
    with pytest.raises(InputError, match=r"^walks: "):
        FusionAgent(0, **MODEL).entropies(NEW, walks)


def test_no_points_give_no_predictions():
    agent, peer, _ = team()
    agent.observe(NEW[:0], [])
    assert agent.predict(NEW[:0], [peer.gammas(NEW[:0])]).shape == (0,)


@pytest.mark.slow
def test_without_the_extras_an_agent_works_and_other_names_say_what_to_install():
    code = """
import sys
sys.modules.update(dict.fromkeys(["sklearn", "pandas", "pettingzoo", "gymnasium"]))
from mod_fusion import *
agent = FusionAgent(0, support=[[0]], length_scales=1, signal_variance=1, noise_variance=1)
agent.observe([[0]], [4])
print(agent.predict([[0]]).round(6))
from mod_fusion import FusedGP
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.stdout == "[2.]\n"
    assert done.stderr.endswith("needs sklearn: pip install 'mod_fusion[notebook]'\n")
