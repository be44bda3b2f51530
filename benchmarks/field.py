"""FusedGP beside GPyTorch's SGPR, on 20,000 observations of a made-up field.

Both get the true hyperparameters and the same support set, and predict 2,000 new measurements.
"""

import importlib.util
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.tools import ready, row, side_by_side
from mod_fusion import FusedGP
from mod_fusion.arrays import Floats, Ints
from mod_fusion.gp.support import select_support

OBSERVATIONS, NEW, AGENTS = 20_000, 2000, 100
SIDE = 20.0
"""The width of the square field, in length scales."""
NOISE = 0.04
WAVES = 1000

Predictor = Callable[[Floats], tuple[Floats, Floats]]


def measure(points: Floats, random: np.random.Generator) -> Floats:
    """Noisy values of one draw from the GP of unit variance and scale, by random Fourier waves."""
    waves = random.normal(size=(WAVES, 2))
    phases = random.uniform(0, 2 * np.pi, WAVES)
    field = np.sqrt(2 / WAVES) * np.cos(points @ waves.T + phases).sum(axis=1)
    values: Floats = field + random.normal(0, np.sqrt(NOISE), len(points))
    return values


def fused(support: Floats, x: Floats, y: Floats, agents: Ints) -> Predictor:
    return partial(
        FusedGP(support, 1.0, 1.0, NOISE, 0.0).fit(x, y, agents).predict, return_std=True
    )


def sgpr(support: Floats, x: Floats, y: Floats) -> Predictor:
    import gpytorch
    import torch

    torch.set_num_threads(1)

    class SGPR(gpytorch.models.ExactGP):
        def __init__(self) -> None:
            likelihood = gpytorch.likelihoods.GaussianLikelihood().double()
            super().__init__(torch.tensor(x), torch.tensor(y), likelihood)
            base = gpytorch.kernels.RBFKernel().double()
            base.lengthscale, likelihood.noise = 1.0, NOISE
            self.kernel = gpytorch.kernels.InducingPointKernel(
                base, torch.tensor(support), likelihood
            )

        def forward(self, points: Any) -> Any:
            zero = points.new_zeros(len(points))
            return gpytorch.distributions.MultivariateNormal(zero, self.kernel(points))

    process = SGPR().eval()

    def predict(points: Floats) -> tuple[Floats, Floats]:
        with torch.no_grad(), gpytorch.settings.fast_pred_var():
            prediction = process.likelihood(process(torch.tensor(points)))
            return prediction.mean.numpy(), prediction.stddev.numpy()

    predict(x[:1])  # GPyTorch does the work of fitting at the first prediction
    return predict


def main() -> None:
    random = np.random.default_rng(0)
    points = random.uniform(0, SIDE, (OBSERVATIONS + NEW, 2))
    (x, new), (y, truth) = (np.split(a, [OBSERVATIONS]) for a in (points, measure(points, random)))
    patches = (x * np.sqrt(AGENTS) / SIDE).astype(np.int64) @ [int(np.sqrt(AGENTS)), 1]
    fits: dict[str, Callable[[Floats], Predictor]] = {
        "FusedGP, each agent in its own patch": partial(fused, x=x, y=y, agents=patches),
        "FusedGP, agents mixed everywhere": partial(
            fused, x=x, y=y, agents=random.permutation(patches)
        ),
    }
    if importlib.util.find_spec("gpytorch"):
        fits["GPyTorch SGPR"] = partial(sgpr, x=x, y=y)
        sgpr(x[:4], x[:50], y[:50])  # so that no import is timed
    else:
        print("GPyTorch is left out: install a CPU build of torch, and gpytorch, to include it.")
    for size in (128, 512):
        support = x[list(select_support("squared_exponential", x, size))]
        row(f"\nsupport of {size}", "fit, s", "predict, s", "RMSE", "in 95% band")
        fitted = side_by_side({name: ready(partial(fit, support)) for name, fit in fits.items()}, 1)
        for name, (seconds, predict) in fitted.items():
            started = time.process_time()
            mean, std = predict(new)
            predicting = time.process_time() - started
            rmse, inside = np.sqrt(np.mean((mean - truth) ** 2)), abs(mean - truth) < 1.96 * std
            row(name, f"{seconds:.2f}", f"{predicting:.2f}", f"{rmse:.3f}", f"{inside.mean():.3f}")
