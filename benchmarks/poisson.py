"""The `adaptive` preset's update beside GPyTorch's variational GP, at equal forecast deviance.

Requests are drawn from Manhattan's demand, and the fleet has had two hours to see some of them.
Five more minutes come in, and every region's rate and variance come out. Both start from their last
result. The deviance is of the requests of the next two hours, as a mean over regions and draws.
"""

import copy
import importlib.util
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from benchmarks.tools import Trial, ready, row, side_by_side
from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.city.folder import load_city
from mod_fusion.gp.rate.basis import FINE_SUPPORT, KERNEL
from mod_fusion.gp.rate.chain import SHAPE, Chain
from mod_fusion.gp.rate.estimators import GaussianProcess
from mod_fusion.gp.support import select_support

REQUESTS_AN_HOUR, HOURS, NEW_HOURS = 600.0, 2.0, 5 / 60
TRAINING_STEPS = 60
"""In which GPyTorch learns its hyperparameters beforehand, untimed."""


class Seen(NamedTuple):
    """Each region's pickups, and its exposure in hours."""

    pickups: Floats
    hours: Floats


def ours(city: City, before: Seen, after: Seen) -> Trial:
    chain = Chain(GaussianProcess(city.roads))
    last = chain.today(chain.from_roads, *before, None)
    return ready(lambda: chain.today(chain.from_roads, *after, last).rate)


def gpytorch_svgp(city: City, before: Seen, after: Seen) -> Callable[[int], Trial]:
    """For a number of natural-gradient steps. It has our road features and own factors too."""
    import gpytorch
    import torch
    from gpytorch import variational

    torch.set_num_threads(1)
    torch.manual_seed(0)
    kilometres = city.roads.positions / 1000
    features = [(v - v.mean()) / v.std() for v in city.roads.features.values() if np.ptp(v)]
    x = torch.tensor(np.column_stack([kilometres, *np.clip(features, -3, 3)]))
    support = list(select_support(KERNEL, kilometres / 0.7, FINE_SUPPORT))

    class SVGP(gpytorch.models.ApproximateGP):
        def __init__(self) -> None:
            posterior = variational.NaturalVariationalDistribution(len(support))
            super().__init__(variational.VariationalStrategy(self, x[support], posterior, False))
            matern = gpytorch.kernels.MaternKernel(1.5, active_dims=(0, 1))
            self.kernel = gpytorch.kernels.ScaleKernel(matern)
            self.mean = gpytorch.means.LinearMean(len(features))
            self.mean.weights.data.zero_()
            self.mean.bias.data.fill_(np.log(before.pickups.sum() / before.hours.sum()))

        def forward(self, points: Any) -> Any:
            mean = self.mean(points[:, 2:])
            return gpytorch.distributions.MultivariateNormal(mean, self.kernel(points))

    def step(process: SVGP, seen: Seen, *optimisers: Any) -> None:
        exposed = np.flatnonzero(seen.hours)
        pickups, hours = (torch.tensor(values[exposed]) for values in seen)
        latent = process(x[exposed])
        # The Poisson likelihood's expectation has a closed form, which spares the quadrature.
        fit = pickups @ latent.mean - hours @ torch.exp(latent.mean + latent.variance / 2)
        process.zero_grad()
        (process.variational_strategy.kl_divergence() - fit).backward()
        for optimiser in optimisers:
            optimiser.step()

    def natural(process: SVGP, rate: float) -> Any:
        return gpytorch.optim.NGD(process.variational_parameters(), num_data=1, lr=rate)

    trained = SVGP().double()
    adam = torch.optim.Adam(trained.hyperparameters(), lr=0.05)
    for _ in range(TRAINING_STEPS):
        step(trained, before, natural(trained, 0.3), adam)
    state = copy.deepcopy(trained.state_dict())
    for parameter in trained.hyperparameters():
        parameter.requires_grad_(False)

    def update(steps: int) -> Floats:
        for _ in range(steps):
            step(trained, after, natural(trained, 1.0))
        with torch.no_grad():
            latent = trained(x)
            smooth: Floats = torch.exp(latent.mean + latent.variance / 2).numpy()
        return smooth * (SHAPE + after.pickups) / (SHAPE + smooth * after.hours)

    def prepare(steps: int) -> Callable[[], Floats]:
        trained.load_state_dict(state)
        return partial(update, steps)

    return lambda steps: partial(prepare, steps)


def deviance(rate: Floats, requests: Floats) -> float:
    expected = HOURS * rate
    return float(2 * np.mean(xlogy(requests, requests / expected) - requests + expected))


def main() -> None:
    city, random = load_city("manhattan"), np.random.default_rng(0)
    truth = REQUESTS_AN_HOUR * city.demand / city.demand.sum()
    # The share of the time for which each region is exposed. A fifth of them never are.
    share = random.beta(1.0, 1.5, len(truth)) * (random.random(len(truth)) < 0.8)
    before = Seen(random.poisson(truth * share * HOURS).astype(float), share * HOURS)
    new = random.poisson(truth * share * NEW_HOURS)
    after = Seen(before.pickups + new, share * (HOURS + NEW_HOURS))
    requests = random.poisson(truth * HOURS, (50, len(truth))).astype(float)

    flat = np.full(len(truth), after.pickups.sum() / after.hours.sum())
    trials = {"ours": ours(city, before, after), "one rate for all regions": ready(lambda: flat)}
    if importlib.util.find_spec("gpytorch"):
        svgp = gpytorch_svgp(city, before, after)
        trials |= {f"GPyTorch SVGP, steps: {steps}": svgp(steps) for steps in (1, 2, 8)}
    else:
        print("GPyTorch is left out: install a CPU build of torch, and gpytorch, to include it.")
    results = side_by_side(trials, repeats=9)
    print(f"{after.pickups.sum():.0f} pickups, {np.count_nonzero(share):,} exposed regions")
    row("", "ms", "x ours", "deviance")
    for name, (seconds, rate) in results.items():
        ratio = seconds / results["ours"][0]
        row(name, f"{1e3 * seconds:.2f}", f"{ratio:.1f}", f"{deviance(rate, requests):.4f}")
