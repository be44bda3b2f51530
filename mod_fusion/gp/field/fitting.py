"""Maximum-likelihood values for those hyperparameters of a field that were left out."""

from dataclasses import dataclass

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.gp.fit import Likelihood, spatial_blocks, usual_spacing

EXACT_POINTS = 1000
"""The most points whose likelihood is exact. For more, it is a product over blocks of them."""

_NOISE_RATIOS = (1e-6, 1e3)
_SCALES = (1e-4, 1e2)
"""The shortest and longest length scale, as a share of the inputs' extent."""
_MIN_VARIANCE = 1e-8
"""The least signal variance, as a share of the measurements' own."""


@dataclass(frozen=True)
class Hyperparameters:
    """A field's hyperparameters. None stands for one that is to be fitted."""

    length_scales: Floats | None
    signal_variance: float | None
    noise_variance: float | None
    mean: float | None


def fit_hyperparameters(
    kernel: str, points: Floats, values: Floats, given: Hyperparameters
) -> Hyperparameters:
    """The most likely hyperparameters under the exact GP, with the given ones held fixed."""
    if all(value is not None for value in vars(given).values()):
        return given
    # The search runs in standard units, so that its limits and tolerances suit any data.
    extents = np.ptp(points, axis=0)
    extents[extents == 0] = 1.0
    offset = float(values.mean()) if given.mean is None else given.mean
    unit = float(np.mean(np.square(values - offset))) or 1.0
    inputs, targets = points / extents, (values[:, None] - offset) / np.sqrt(unit)
    basis = np.full((len(points), 1), float(given.mean is None))
    signal, noise = (v and v / unit for v in (given.signal_variance, given.noise_variance))

    bounds = np.log([*[_SCALES] * len(extents), _NOISE_RATIOS])
    if given.length_scales is not None:
        bounds[:-1] = np.log(given.length_scales / extents)[:, None]
    if noise is not None:  # the ratio then stands for the signal variance, which is near 1
        bounds[-1] = np.log(np.maximum(noise / np.array([1e4, _MIN_VARIANCE]), 2e-10))
    if signal is not None and noise is not None:
        bounds[-1] = np.log(noise / signal)

    def likelihood(block_size: int, blocks: int) -> Likelihood:
        chosen = spatial_blocks(inputs, block_size, blocks)
        return Likelihood(kernel, inputs, basis, targets, chosen, signal, noise)

    # The likelihood can have several peaks, so the search starts on a cheap version of it.
    rough = likelihood(150, 6)
    scales = np.geomspace(min(2 * usual_spacing(inputs), 0.25), 1.0, 3)
    starts = [
        np.clip(np.log([*[scale] * len(extents), noise or 0.1]), *bounds.T) for scale in scales
    ]
    best = min((rough.maximize(start, bounds) for start in starts), key=rough.cost)
    final = likelihood(len(points), 1) if len(points) <= EXACT_POINTS else likelihood(500, 8)
    best = final.maximize(best, bounds)
    _, _, weights, variance = final.evaluate(best)

    signal_variance = given.signal_variance or unit * max(variance, _MIN_VARIANCE)
    return Hyperparameters(
        extents * np.exp(best[:-1]) if given.length_scales is None else given.length_scales,
        signal_variance,
        given.noise_variance or signal_variance * float(np.exp(best[-1])),
        offset + float(weights[0] * np.sqrt(unit)),
    )
