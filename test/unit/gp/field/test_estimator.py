import numpy as np
import pytest
from fields import pic, sample
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.utils.estimator_checks import check_estimator

from mod_fusion import FusedGP, InputError
from mod_fusion.gp.field import fusion


@pytest.mark.parametrize("kernel", ["squared_exponential", "matern32"])
@pytest.mark.parametrize("dimensions", [1, 2, 3, 7])
def test_it_equals_dense_pic(dimensions, kernel, monkeypatch):
    monkeypatch.setattr(fusion, "BATCH", 4)
    model, x, y, ids, new = sample(dimensions)
    model["kernel"] = kernel
    gp = FusedGP(**model).fit(x, y, agents=[f"robot {k:02}" for k in ids])
    mean, covariance = pic(model, x, y, ids, new)
    np.testing.assert_allclose(
        gp.predict(new, return_std=True), [mean, np.sqrt(covariance.diagonal())], atol=1e-6
    )
    np.testing.assert_allclose(gp.predict(new, return_cov=True)[1], covariance, atol=1e-6)


def exact(gp, x, y, **bounds):
    def limits(name):
        return bounds.get(name, "fixed")

    kernel = ConstantKernel(gp.signal_variance_, limits("signal_variance")) * RBF(
        gp.length_scales_, limits("length_scales")
    ) + WhiteKernel(gp.noise_variance_, limits("noise_variance"))
    return GaussianProcessRegressor(kernel).fit(x, y - gp.mean_)


def test_with_one_agent_it_is_the_exact_gp():
    model, x, y, _, new = sample(2)
    gp = FusedGP(**model).fit(x, y)
    mean, std = exact(gp, x, y).predict(new, return_std=True)
    np.testing.assert_allclose(gp.predict(new, return_std=True), [mean - 3, std], atol=1e-7)


@pytest.mark.parametrize(
    "given",
    [
        (),
        ("mean",),
        ("signal_variance",),
        ("noise_variance",),
        ("length_scales",),
        ("signal_variance", "noise_variance"),
        ("length_scales", "signal_variance", "noise_variance"),
    ],
)
def test_what_is_left_out_is_most_likely_and_what_is_given_is_kept(given):
    model, x, y, ids, _ = sample(2)
    gp = FusedGP(**{name: model[name] for name in given}).fit(x, y, ids)
    for name in given:
        assert np.array_equal(getattr(gp, f"{name}_"), model[name])
    ours = exact(gp, x, y).log_marginal_likelihood_value_
    best = exact(gp, x, y, **dict.fromkeys(model.keys() - given, (1e-5, 1e5)))
    assert best.log_marginal_likelihood_value_ < ours + 1e-3
    for shift in () if "mean" in given else (-0.05, 0.05):
        assert exact(gp, x, y + shift).log_marginal_likelihood_value_ < ours


def test_the_fit_does_not_depend_on_units():
    _, x, y, ids, new = sample(2)
    units = np.array([1e-6, 1e5])
    plain = FusedGP(support=20).fit(x, y, ids)
    scaled = FusedGP(support=20).fit(x * units, 1e-9 * y + 1e-6, ids)
    assert plain.support_.shape == (20, 2)
    np.testing.assert_allclose(
        1e9 * (scaled.predict(new * units) - 1e-6), plain.predict(new), atol=1e-3
    )


def test_many_observations_with_no_agents_are_split_into_blocks():
    x = np.random.default_rng(0).uniform(0, 10, (1100, 2))
    gp = FusedGP(9, 1.0, 1.0, 1e-4, 0.0).fit(x[:-50], np.sin(x[:-50]).sum(axis=1))
    assert gp.score(x[-50:], np.sin(x[-50:]).sum(axis=1)) > 0.999


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_passes_the_checks_of_scikit_learn():
    results = check_estimator(FusedGP(), on_fail=None)
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("X", np.ones(60)),
        ("X", np.full((60, 2), np.nan)),
        ("X", np.full((60, 2), 1e9)),
        ("y", np.ones(59)),
        ("y", np.ones((60, 2))),
        ("y", np.full(60, np.inf)),
        ("y", ["warm"] * 60),
        ("agents", [1, 2]),
        ("agents", 3),
        ("agents", np.full(60, np.nan)),
        ("agents", [None, 1] * 30),
        ("support", np.ones((4, 3))),
        ("support", np.ones((0, 2))),
        ("support", [[np.nan, 1]]),
        ("support", 0),
        ("length_scales", [1, 2, 3]),
        ("length_scales", 0),
        ("signal_variance", -1),
        ("noise_variance", 0),
        ("noise_variance", 1e-12),
        ("mean", np.nan),
        ("mean", [1, 2]),
        ("kernel", "rbf"),
    ],
)
def test_a_wrong_argument_is_named(name, value):
    model, x, y, ids, _ = sample(2)
    data = {"X": x, "y": y, "agents": ids}
    (data if name in data else model)[name] = value
    with pytest.raises(InputError, match=f"^{name}: "):
        FusedGP(**model).fit(**data)


@pytest.mark.parametrize("points", [np.ones((3, 3)), np.ones(2), [[1000, np.nan]]])
def test_wrong_points_to_predict_are_named(points):
    model, x, y, ids, _ = sample(2)
    with pytest.raises(InputError, match=r"^X: "):
        FusedGP(**model).fit(x, y, ids).predict(points)
