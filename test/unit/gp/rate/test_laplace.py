"""The rate model against a dense Laplace GP, and against cities drawn from it."""

import numpy as np
import pytest
from grids import grid_city
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import polygamma

from mod_fusion.gp.rate import basis as bases
from mod_fusion.gp.rate.basis import Basis, TermVariances
from mod_fusion.gp.rate.chain import SHAPE, UNKNOWN, Chain
from mod_fusion.gp.rate.estimators import ESTIMATORS, GaussianProcess
from mod_fusion.gp.rate.forecast import RateForecast
from mod_fusion.gp.rate.laplace import RatePrior, fit_rates, local_summary

SMALL, TOWN = grid_city(6, 4).roads, grid_city(24, 24).roads
CHAIN = Chain(GaussianProcess(TOWN))


def matern(roads, scale):
    distance = np.sqrt(3) * cdist(roads.positions, roads.positions) / scale
    return (1 + distance) * np.exp(-distance)


def dense_laplace(covariance, mean, pickups, hours, shape):
    """The mode and variances of f, by a general optimiser and numerical curvature."""

    def surprise(f):
        expected = hours * np.exp(f)
        if shape is None:
            return expected - pickups * f
        return (shape + pickups) * np.log(shape + expected) - pickups * f

    root = np.linalg.cholesky(covariance)
    fit = minimize(lambda v: surprise(mean + root @ v).sum() + v @ v / 2, 0 * mean, tol=1e-9)
    f = mean + root @ fit.x
    curvature = (surprise(f + 1e-3) - 2 * surprise(f) + surprise(f - 1e-3)) / 1e-6
    return f, np.linalg.inv(np.linalg.inv(covariance) + np.diag(curvature)).diagonal()


@pytest.mark.parametrize("shape", [None, 2.0])
def test_with_every_region_in_the_support_set_it_is_the_dense_laplace_gp(shape):
    random, size = np.random.default_rng(0), len(SMALL)
    hours = random.uniform(0, 6, size) * (random.random(size) < 0.7)
    pickups = random.poisson(hours * random.gamma(1, 1, size)).astype(float)
    mean, shapes = random.normal(0, 0.3, size), np.full(size, shape or 1e10)
    scale = bases.SUPPORT_SPACINGS * np.sqrt(100 * 120)
    covariance = 2.0 + (0.3 + 0.6) * matern(SMALL, scale)

    prior = RatePrior(mean, shapes, TermVariances(level=2.0, roads=1.0, coarse=0.3, fine=0.6))
    got = fit_rates(Basis(SMALL), prior, pickups, hours, tolerance=1e-9, learn_variances=False)

    f, variance = dense_laplace(covariance, mean, pickups, hours, shape)
    expected = hours * np.exp(f)
    assert_allclose(got.rate, np.exp(f) * (shapes + pickups) / (shapes + expected), rtol=1e-4)
    own = polygamma(1, shapes + pickups)
    assert_allclose(got.log_variance, variance * (shapes / (shapes + expected)) ** 2 + own, 1e-3)


def test_the_local_summaries_of_disjoint_regions_add_up_to_the_global_one():
    random = np.random.default_rng(1)
    phi, z, noise = random.normal(size=(30, 5)), random.normal(size=30), random.uniform(1, 9, 30)
    total = sum(local_summary(phi[k::3], z[k::3], noise[k::3]) for k in range(3))
    assert_allclose(total[:-1, :-1], phi.T @ np.diag(1 / noise) @ phi)
    assert_allclose(total[:-1, -1], phi.T @ (z / noise))


def drawn_rates(random, variance, scale):
    root = np.linalg.cholesky(variance * matern(TOWN, scale) + 1e-9 * np.eye(len(TOWN)))
    own = random.gamma(SHAPE, 1 / SHAPE, len(TOWN))
    return np.exp(random.normal(-1.5, 0.7) + root @ random.normal(size=len(TOWN))) * own


@pytest.mark.parametrize(("variance", "scale", "hours"), [(1, 400, 3), (0.3, 700, 1), (2, 500, 20)])
def test_intervals_of_90_percent_cover_about_90_percent_of_the_true_rates(variance, scale, hours):
    random, covered = np.random.default_rng(2), []
    for _ in range(6):
        rates, exposure = drawn_rates(random, variance, scale), random.uniform(0, hours, len(TOWN))
        fit = CHAIN.today(CHAIN.from_roads, random.poisson(rates * exposure) * 1.0, exposure, None)
        low, high = RateForecast.of(fit).interval(0.9)
        covered.append(np.mean((low <= rates) & (rates <= high)))
    assert 0.85 < np.mean(covered) < 0.95


def test_the_variances_follow_the_city():
    def learned(variance):
        random, hours = np.random.default_rng(3), np.full(len(TOWN), 40.0)
        pickups = random.poisson(drawn_rates(random, variance, 300) * hours) * 1.0
        return TermVariances(*CHAIN.today(CHAIN.from_roads, pickups, hours, None).variances).fine

    assert learned(0.02) < UNKNOWN.fine / 2 < 1.5 * UNKNOWN.fine < learned(3.0)


def test_an_empty_crossing_is_weak_evidence():
    pickups, hours = np.zeros(len(TOWN)), np.full(len(TOWN), 2.0)
    pickups[::5] = 1.0
    before = CHAIN.today(CHAIN.from_roads, pickups, hours, None).rate[301]
    hours[301] += 10 / 60
    assert 0.97 * before < CHAIN.today(CHAIN.from_roads, pickups, hours, None).rate[301] < before


def hotspot(row, col):
    return 0.02 + np.exp(-((TOWN.rows - row) ** 2 + (TOWN.cols - col) ** 2) / 18)


def test_history_gives_the_shape_and_the_fleets_pickups_give_the_level():
    random, hours = np.random.default_rng(4), np.ones(len(TOWN))
    prior = CHAIN.after_history(random.poisson(200 * hotspot(6, 6)) * 1.0, hours)
    rate = CHAIN.today(prior, random.poisson(hotspot(6, 6)) * 1.0, hours, None).rate
    assert rate.sum() == pytest.approx(hotspot(6, 6).sum(), rel=0.25)
    assert np.corrcoef(rate, hotspot(6, 6))[0, 1] > 0.95


def test_drop_offs_sharpen_a_thin_history_but_a_copy_of_the_pickups_does_not_count_twice():
    random = np.random.default_rng(7)
    kerbs = random.gamma(2, 0.5, len(TOWN))
    pickups, drop_offs = random.poisson([kerbs, 30 * kerbs]) * 1.0
    none, copied, real = (
        CHAIN.after_history(pickups, other).log_rate for other in (0 * kerbs, pickups, drop_offs)
    )
    assert_allclose(copied, none)
    without, with_them = (np.corrcoef(x, np.log(kerbs))[0, 1] for x in (none, real))
    assert with_them > without + 0.2


def test_today_overrules_a_wrong_history():
    random, hours = np.random.default_rng(5), np.full(len(TOWN), 2.0)
    prior = CHAIN.after_history(random.poisson(200 * hotspot(6, 6)) * 1.0, hours)
    rate = CHAIN.today(prior, random.poisson(2 * hotspot(17, 17)) * 1.0, hours, None).rate
    assert np.corrcoef(rate, hotspot(17, 17))[0, 1] > 0.8


def test_going_on_from_the_last_fit_gives_what_a_fresh_fit_does():
    random, fit = np.random.default_rng(6), None
    pickups, hours = np.zeros((2, len(TOWN)))
    for _ in range(12):
        pickups, hours = pickups + random.poisson(0.2 * hotspot(9, 9)), hours + 0.2
        fit = CHAIN.today(CHAIN.from_roads, pickups, hours, fit)
    assert_allclose(fit.rate, CHAIN.today(CHAIN.from_roads, pickups, hours, None).rate, rtol=0.15)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize(("count", "hours"), [(0, 0), (0, 1e6), (1e9, 1e-6), (1e6, 1e6)])
def test_every_estimator_stays_finite_and_positive_at_the_extremes(name, count, hours):
    chain, pickups = Chain(ESTIMATORS[name](SMALL)), np.zeros(len(SMALL))
    pickups[3] = count
    exposure = np.full(len(SMALL), float(hours))
    prior = chain.after_past(chain.after_history(pickups, exposure), pickups, exposure)
    fit = chain.today(prior, pickups, exposure, None)
    assert np.isfinite([fit.log_mean, fit.log_variance]).all()
    assert (fit.log_variance > 0).all()
