"""The posterior of the rates by Laplace's method, one Newton step at a time.

A region's pickups are Poisson with mean exposure × exp(f) × u, where f is the Gaussian process
and u ~ Gamma(shape, shape) is what sets the region apart from its neighbours. With u integrated
out, a Newton step is the paper's update: each region is one observation z with its own noise
variance, local summaries add up to the global one, and w = A⁻¹a.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas
from scipy.special import digamma, polygamma

from mod_fusion.arrays import Floats, Ints
from mod_fusion.gp.rate.basis import Basis, TermVariances
from mod_fusion.gp.summary import GlobalSummary

MAX_STEPS = 60
LONGEST_STEP = 2.0
"""The most that one Newton step changes a log rate, since a full one can overshoot."""
VARIANCE_EVIDENCE = 4.0
"""Pseudo-count that shrinks a term's learned variance towards its default."""
BLOCK = 1024
"""Regions handled at a time, which bounds the memory that a large map takes."""


@dataclass(frozen=True, eq=False)
class RatePrior:
    """The prior over every region's request rate, in requests an hour."""

    log_rate: Floats
    """(regions,): the prior mean of the Gaussian process f, which is a log rate."""
    shape: Floats
    """(regions,): the gamma shape, or inverse variance, of each region's own factor u."""
    variances: TermVariances


@dataclass(frozen=True, eq=False)
class RateMap:
    """The posterior rate of every region."""

    rate: Floats
    """(regions,): requests an hour."""
    log_variance: Floats
    """(regions,): the variance of the log rate."""
    shape: Floats
    """(regions,): the gamma shape of the posterior of each region's own factor u."""
    weights: Floats
    """The posterior mode of the basis weights w, from which the next fit starts."""
    variances: Floats
    """The learned variance of each term of the log rate, in the order of `TermVariances`."""

    @property
    def log_mean(self) -> Floats:
        """(regions,): the mean of the log rate. The rate already averages over u, but not f."""
        log_mean: Floats = np.log(self.rate) + digamma(self.shape) - np.log(self.shape)
        return log_mean


def own_variance(shape: Floats) -> Floats:
    """The variance of log u, for a gamma distribution of this shape."""
    variance: Floats = polygamma(1, shape)
    return variance


def local_summary(phi: Floats, z: Floats, noise_variance: Floats) -> Floats:
    """The local summary [[B, a], [aᵀ, ·]], with B = Φᵀ C⁻¹ Φ and a = Φᵀ C⁻¹ z for a diagonal C.

    `phi` is (observations, columns). Summaries of disjoint regions add up.
    """
    rows = np.column_stack([phi, z])
    rows /= np.sqrt(noise_variance)[:, None]
    upper: Floats = blas.dsyrk(1.0, rows.T)
    return upper + np.triu(upper, 1).T


def fit_rates(
    basis: Basis,
    prior: RatePrior,
    pickups: Floats,
    exposure: Floats,
    start: RateMap | None = None,
    tolerance: float = 1e-3,
    learn_variances: bool = True,
) -> RateMap:
    """The posterior, given each region's pickups and exposure in hours.

    Newton's method goes on from `start` until a step changes no log rate by `tolerance`.
    """
    defaults = np.array(prior.variances)
    variances = start.variances if start else defaults
    weights = start.weights if start else _level_alone(basis, prior, pickups, exposure)
    observed = np.flatnonzero(exposure > 0)
    latent = basis.phi @ weights
    for _ in range(MAX_STEPS):
        deviations = np.sqrt(variances[basis.term])
        total = _summary(basis, prior, observed, latent, pickups, exposure)
        # Whitened by the terms' deviations, so that the prior's precision is the identity.
        scales = np.append(deviations, 1.0)
        summary = GlobalSummary(total * np.outer(scales, scales))
        step = deviations * summary.weights - weights
        change = basis.phi @ step
        longest = float(np.abs(change).max())
        share = LONGEST_STEP / max(longest, LONGEST_STEP)
        weights, latent = weights + share * step, latent + share * change
        if learn_variances:
            determined = 1.0 - summary.variance(np.eye(len(weights)))
            variances = _learned(defaults, basis.term, weights, determined)
        if longest < tolerance:
            break

    smooth = np.exp(prior.log_rate + latent)
    expected, shape = smooth * exposure, prior.shape + pickups * (exposure > 0)
    # The better a region's own pickups tell its rate, the less that depends on the process.
    reliance = prior.shape / (prior.shape + expected)
    spread = np.concatenate(
        [summary.variance(basis.phi[at : at + BLOCK] * deviations) for at in _blocks(len(latent))]
    )
    rate = smooth * shape / (prior.shape + expected)
    return RateMap(rate, reliance**2 * spread + own_variance(shape), shape, weights, variances)


def _summary(
    basis: Basis, prior: RatePrior, regions: Ints, latent: Floats, pickups: Floats, exposure: Floats
) -> Floats:
    """The sum of local summaries of the Gaussian that matches the likelihood around `latent`."""
    shape, counts = prior.shape[regions], pickups[regions]
    expected = np.maximum(exposure[regions] * np.exp((prior.log_rate + latent)[regions]), 1e-100)
    reliance = shape / (shape + expected)
    noise = (shape + expected) / ((shape + counts) * expected * reliance)
    z = latent[regions] + noise * (counts - expected) * reliance
    total = np.zeros((basis.phi.shape[1] + 1,) * 2)
    for at in _blocks(len(regions)):
        block = slice(at, at + BLOCK)
        total += local_summary(basis.phi[regions[block]], z[block], noise[block])
    return total


def _level_alone(basis: Basis, prior: RatePrior, pickups: Floats, exposure: Floats) -> Floats:
    weights = np.zeros(basis.phi.shape[1])
    weights[0] = np.log((pickups.sum() + 1.0) / (exposure @ np.exp(prior.log_rate) + 1.0))
    return weights


def _learned(defaults: Floats, term: Ints, weights: Floats, determined: Floats) -> Floats:
    """MacKay's step towards the variances of greatest evidence, drawn towards the defaults."""
    squares, counts = (np.bincount(term, x, len(defaults)) for x in (weights**2, determined))
    learned: Floats = (squares + VARIANCE_EVIDENCE * defaults) / (counts + VARIANCE_EVIDENCE)
    return learned


def _blocks(size: int) -> range:
    return range(0, size, BLOCK)
