"""Maximum-likelihood hyperparameters, in bounded time and memory on any city."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from mod_fusion.arrays import Floats, Ints
from mod_fusion.gp.kernel import CORRELATIONS, SLOPES
from mod_fusion.gp.model import Model
from mod_fusion.gp.prior import Prior
from mod_fusion.gp.support import DEFAULT_SUPPORT, select_support
from mod_fusion.gp.transform import expected_count, log_count

EXACT_REGIONS = 2500
"""The most regions whose likelihood is exact. For more, it is a product over blocks of them."""
MAX_SLOTS = 48
"""The most time slots that are fitted. They are spread evenly over a longer series."""

_MIN_VARIANCE = 1e-4
_NOISE_RATIOS = (1e-3, 1e2)
_MAX_EVALUATIONS = 40


def fit_model(
    positions: Floats,
    counts: Floats,
    features: Mapping[str, Floats] | None = None,
    *,
    kernel: str = "squared_exponential",
    kernel_features: Sequence[str] = (),
    trend: Sequence[str] = (),
    support_size: int = DEFAULT_SUPPORT,
    exact_regions: int = EXACT_REGIONS,
) -> Model:
    """The model under which z = log(1 + counts) is most likely, with its support set.

    `counts` is (regions,), or (slots, regions) for several independent draws of one model.
    """
    features = features or {}
    inputs = np.column_stack([positions, *(features[name] for name in kernel_features)])
    basis = np.column_stack([np.ones(len(positions)), *(features[name] for name in trend)])
    counts = np.atleast_2d(counts)
    spread = np.linspace(0, len(counts) - 1, min(len(counts), MAX_SLOTS)).astype(np.int64)
    targets = log_count(counts[spread]).T

    extents = np.ptp(inputs, axis=0)
    extents[:2] = extents[:2].max()
    extents[extents == 0] = 1.0
    spacing = usual_spacing(positions)
    shortest = np.concatenate([[spacing / 2] * 2, extents[2:] / 50])
    bounds = np.log([*zip(shortest, 10 * extents, strict=True), _NOISE_RATIOS])

    def likelihood(block_size: int, blocks: int) -> Likelihood:
        chosen = spatial_blocks(positions, block_size, blocks)
        return Likelihood(kernel, inputs, basis, targets, chosen)

    def guess(scale: float) -> Floats:
        return np.clip(np.log([scale, scale, *extents[2:], 1.0]), *bounds.T)

    if np.ptp(targets) == 0:  # any length scale fits a constant
        best, weights, variance = guess(extents[0] / 4), np.zeros(basis.shape[1]), 0.0
        weights[0] = targets[0, 0]
    else:
        # The likelihood can have several peaks, so the search starts on a cheap version of it.
        rough = likelihood(200, 10)
        starts = np.geomspace(1.5 * spacing, max(extents[0] / 4, 2 * spacing), 3)
        best = min((rough.maximize(guess(scale), bounds) for scale in starts), key=rough.cost)
        is_small = len(positions) <= exact_regions
        final = likelihood(len(positions), 1) if is_small else likelihood(600, 10)
        best = final.maximize(best, bounds)
        _, _, weights, variance = final.evaluate(best)

    length_scales = tuple(_rounded(scale) for scale in np.exp(best[:-1]))
    return Model(
        mean=_rounded(weights[0]),
        signal_variance=_rounded(max(variance, _MIN_VARIANCE)),
        noise_variance=_rounded(max(variance * np.exp(best[-1]), _MIN_VARIANCE)),
        length_scales=length_scales,
        support=select_support(kernel, inputs / length_scales, support_size),
        kernel=kernel,
        features=tuple(kernel_features),
        trend=tuple(zip(trend, map(_rounded, weights[1:]), strict=True)),
    )


def fit_persistence(prior: Prior, positions: Floats, counts: Floats) -> float:
    """The least-squares w in: later count ≈ w · earlier count + (1 - w) · smooth expected count.

    `counts` is (slots, regions), and each slot is paired with the next. The smooth count of a
    region is predicted from the earlier slot's counts in the other regions.
    """
    if len(counts) < 2:
        return 0.5
    pairs = np.linspace(0, len(counts) - 2, min(len(counts) - 1, MAX_SLOTS)).astype(np.int64)
    earlier, later = counts[pairs].T, counts[pairs + 1].T
    agreement = spread = 0.0
    for block in spatial_blocks(positions, 600, 10):
        covariance = prior.kernel(block, block) + prior.noise * np.eye(len(block))
        precision = _inverse(cho_factor(covariance, lower=True)[0])
        observed = log_count(earlier[block])
        variance = 1.0 / np.diag(precision)[:, None]
        left_out = observed - variance * (precision @ (observed - prior.mean[block, None]))
        smooth = expected_count(left_out, variance)
        agreement += np.sum((earlier[block] - smooth) * (later[block] - smooth))
        spread += np.sum(np.square(earlier[block] - smooth))
    return _rounded(np.clip(agreement / spread, 0.0, 1.0)) if spread > 0 else 0.5


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood as a function of the log length scales and log(σn² / σs²).

    The mean, the trend and σs² have closed forms given those, and are solved for. A known σs² or
    σn² takes the place of that solution.
    """

    kernel: str
    inputs: Floats
    basis: Floats
    targets: Floats
    """(regions, draws): the measurements, in independent draws of the one model."""
    blocks: list[Ints]
    """Sets of regions that are taken to be independent of each other."""
    signal_variance: float | None = None
    noise_variance: float | None = None

    def cost(self, parameters: Floats) -> float:
        return self.evaluate(parameters)[0]

    def maximize(self, start: Floats, bounds: Floats) -> Floats:
        result = minimize(
            lambda parameters: self.evaluate(parameters)[:2],
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxfun": _MAX_EVALUATIONS, "ftol": 1e-8, "gtol": 2e-5},
        )
        return np.asarray(result.x)

    def evaluate(self, parameters: Floats) -> tuple[float, Floats, Floats, float]:
        """The negative log likelihood per count, its gradient, the mean's weights and σs²."""
        ratio = np.exp(parameters[-1])
        draws = self.targets.shape[1]
        total = draws * sum(map(len, self.blocks))
        scaled = (self.inputs - self.inputs.mean(axis=0)) / np.exp(parameters[:-1])
        factors, slopes = [], []
        normal, moment = 0.0, 0.0
        for block in self.blocks:
            # The floor keeps the factorization clear of subnormal numbers, which are slow.
            exponent = np.maximum(-0.5 * cdist(scaled[block], scaled[block], "sqeuclidean"), -100)
            slopes.append(SLOPES[self.kernel](exponent.copy()))
            covariance = CORRELATIONS[self.kernel](exponent)
            covariance[np.diag_indices(len(block))] += ratio
            factors.append(cho_factor(covariance.T, lower=True, overwrite_a=True))
            solved = cho_solve(factors[-1], self.basis[block]).T
            normal += solved @ self.basis[block]
            moment += solved @ self.targets[block].mean(axis=1)
        weights = np.linalg.lstsq(normal, moment, rcond=1e-10)[0]

        residuals = [self.targets[b] - (self.basis[b] @ weights)[:, None] for b in self.blocks]
        alphas = list(map(cho_solve, factors, residuals))
        variance = best_variance = max(float(sum(map(np.vdot, residuals, alphas))) / total, 1e-12)
        gradient = np.zeros(len(parameters))
        if self.signal_variance is not None:
            variance = self.signal_variance
        elif self.noise_variance is not None:  # σs² then falls as the ratio rises
            variance = self.noise_variance / ratio
            gradient[-1] = 0.5 * total * (best_variance / variance - 1.0)
        cost = 0.5 * total * (np.log(variance) + (best_variance / variance - 1.0))
        for block, (factor, _), slope, alpha in zip(
            self.blocks, factors, slopes, alphas, strict=True
        ):
            cost += draws * np.log(np.diag(factor)).sum()
            influence = draws * _inverse(factor) - (alpha / variance) @ alpha.T
            gradient[-1] += 0.5 * ratio * np.trace(influence)
            influence *= slope
            points = scaled[block]
            gradient[:-1] += influence.sum(axis=1) @ np.square(points)
            gradient[:-1] -= np.sum(points * (influence @ points), axis=0)
        return cost / total, gradient / total, np.asarray(weights), variance


def _inverse(lower_factor: Floats) -> Floats:
    triangle = lapack.dpotri(lower_factor, lower=True)[0]
    return np.asarray(np.where(np.tri(len(triangle), dtype=bool), triangle, triangle.T))


def spatial_blocks(positions: Floats, size: int, most: int) -> list[Ints]:
    """Split the regions into at most `most` blocks of at most `size`. A large city is sampled."""
    blocks = [np.arange(len(positions))]
    while len(blocks[-1]) > size:
        halves = []
        for block in blocks:
            axis = np.ptp(positions[block], axis=0).argmax()
            ordered = block[np.argsort(positions[block, axis], kind="stable")]
            halves += np.split(ordered, [len(ordered) // 2])
        blocks = halves
    if len(blocks) <= most:
        return blocks
    # Compact blocks show the short range, and scattered ones the long range.
    random = np.random.default_rng(0)
    scattered = np.split(random.choice(len(positions), 2 * size, replace=False), 2)
    compact = np.linspace(0, len(blocks), most - 2, endpoint=False) + len(blocks) / most / 2
    return [*(blocks[int(index)] for index in compact), *scattered]


def usual_spacing(positions: Floats) -> float:
    """The median distance from a region to its nearest neighbour."""
    if len(positions) < 2:
        return 1.0
    sample = positions[:: 1 + len(positions) // 1000]
    return float(np.median(KDTree(positions).query(sample, k=2)[0][:, 1])) or 1.0


def _rounded(value: float) -> float:
    """A value to four digits: finer than the data determine, and alike on every computer."""
    return float(f"{value:.4g}")
