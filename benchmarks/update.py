"""One vehicle's update: its own counts and all peers' summaries in, the whole map out.

Every vehicle has four counts: two that changed, and two of new regions. Ours is a running vehicle's
fusion machine, with the checks on each message. The errors are of the mean of log(1 + count) on
unobserved regions. EXACT_LIMIT=20000 runs the exact GPs at every size, which needs about 16 GB.
"""

import importlib.util
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import cholesky
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from benchmarks.tools import Trial, grid_city, ready, row, scenario, side_by_side
from mod_fusion.arrays import Ints
from mod_fusion.city.city import City
from mod_fusion.city.folder import load_city
from mod_fusion.gp.methods.base import Marginals
from mod_fusion.gp.transform import log_count
from mod_fusion.protocol.messages import Count, Message
from mod_fusion.protocol.validation import Validator
from mod_fusion.vehicle.demand.counts.fusion.machine import FusionMachine

EXACT_LIMIT = int(os.environ.get("EXACT_LIMIT", "2000"))
"""Observations up to which the exact GPs are run."""
CHANGED, NEW, STEPS = 2, 2, 4


def counts_by_step(city: City, vehicle: int, regions: Ints) -> list[list[Message]]:
    """A vehicle's counts. After the last step it holds the city's demand in all its regions."""
    first = len(regions) - NEW * (STEPS - 1)
    late = regions[: CHANGED * (STEPS - 1)].tolist()
    steps = [[(r, city.demand[r] + (r in late)) for r in regions[:first].tolist()]]
    for step in range(STEPS - 1):
        counted = late[CHANGED * step :][:CHANGED] + regions[first + NEW * step :][:NEW].tolist()
        steps.append([(region, city.demand[region]) for region in counted])
    return [[Count(vehicle, region, float(n)) for region, n in counts] for counts in steps]


def ours(city: City, seen: Ints, fusion: str) -> Trial:
    """`seen` is (vehicles, regions of each). Only vehicle 0's last step is timed."""
    fleet_model = scenario(city, fusion=fusion, vehicles=len(seen)).fleet_model
    counts = [counts_by_step(city, vehicle, regions) for vehicle, regions in enumerate(seen)]
    beacons: list[list[Any]] = [[] for _ in range(STEPS)]
    for vehicle in range(1, len(seen)):
        peer = FusionMachine(fleet_model, vehicle)
        for step in range(STEPS):
            beacons[step] += peer.step(15.0 * step + 0.5, counts[vehicle][step])
    validator, everywhere = Validator(fleet_model), np.arange(len(city.roads))

    def update(machine: FusionMachine, step: int) -> Marginals:
        for beacon in beacons[step]:
            validator.check(beacon)
        machine.step(15.0 * step + 0.5, counts[0][step] + beacons[step])
        return machine.method.marginals(everywhere)

    def prepare() -> Callable[[], Marginals]:
        machine = FusionMachine(fleet_model, 0, live=True)
        for step in range(STEPS - 1):
            update(machine, step)
        return partial(update, machine, STEPS - 1)

    return prepare


def scikit_learn(city: City, seen: Ints) -> Marginals:
    model, x = city.model, city.roads.positions
    kernel = ConstantKernel(model.signal_variance) * RBF(model.length_scales)
    process = GaussianProcessRegressor(kernel + WhiteKernel(model.noise_variance), optimizer=None)
    process.fit(x[seen], log_count(city.demand[seen]) - model.mean)
    mean, deviation = process.predict(x, return_std=True)
    return Marginals(mean + model.mean, deviation**2)


def gpytorch_sgpr(city: City, seen: Ints) -> Trial:
    import gpytorch
    import torch

    torch.set_num_threads(1)
    model = city.model
    x = torch.tensor(city.roads.positions / model.length_scales)
    z = torch.tensor(log_count(city.demand) - model.mean)

    class SGPR(gpytorch.models.ExactGP):
        def __init__(self) -> None:
            super().__init__(x[seen], z[seen], gpytorch.likelihoods.GaussianLikelihood().double())
            base = gpytorch.kernels.ScaleKernel(gpytorch.kernels.RBFKernel()).double()
            base.outputscale, base.base_kernel.lengthscale = model.signal_variance, 1.0
            self.likelihood.noise = model.noise_variance
            inducing = x[list(model.support)]
            self.kernel = gpytorch.kernels.InducingPointKernel(base, inducing, self.likelihood)

        def forward(self, points: Any) -> Any:
            zero = points.new_zeros(len(points))
            return gpytorch.distributions.MultivariateNormal(zero, self.kernel(points))

    process = SGPR().eval()

    def update() -> Marginals:
        process.set_train_data(x[seen], z[seen], strict=False)
        with torch.no_grad(), gpytorch.settings.fast_pred_var():
            prediction = process.likelihood(process(x))
            return Marginals(prediction.mean.numpy() + model.mean, prediction.variance.numpy())

    update()
    return ready(update)


def floor(regions: int) -> Trial:
    features = np.random.default_rng(0).normal(size=(regions, 64))
    precision = features.T @ features

    def work() -> None:
        _ = features @ cholesky(precision, lower=True, check_finite=False)

    def prepare() -> Callable[[], None]:
        work()
        return work

    return prepare


def compare(city: City, vehicles: int, each: int, repeats: int) -> None:
    order = np.random.default_rng(0).permutation(len(city.roads))
    seen, unseen = order[: vehicles * each], order[vehicles * each :]
    print(f"\n{len(seen):,} observations, {vehicles} vehicles, {len(order):,} regions")
    trials: dict[str, Trial] = {
        "GP-DDF+": ours(city, seen.reshape(vehicles, each), "gp-ddf+"),
        "floor: a Cholesky and a product": floor(len(city.roads)),
    }
    if len(seen) <= EXACT_LIMIT:
        trials["our FGP, updated"] = ours(city, seen.reshape(vehicles, each), "fgp")
        trials["scikit-learn, refitted"] = ready(partial(scikit_learn, city, seen))
    if importlib.util.find_spec("gpytorch"):
        trials["GPyTorch SGPR, refitted"] = gpytorch_sgpr(city, seen)
    results = side_by_side(trials, 1 if 2000 < len(seen) <= EXACT_LIMIT else repeats)
    row("", "ms", "x GP-DDF+", "RMSE")
    for name, (seconds, result) in results.items():
        errors = (result.mean - log_count(city.demand))[unseen] if result else None
        rmse = "" if errors is None else f"{np.sqrt(np.mean(errors**2)):.3f}"
        row(name, f"{1e3 * seconds:.2f}", f"{seconds / results['GP-DDF+'][0]:.2f}", rmse)


def main() -> None:
    if not importlib.util.find_spec("gpytorch"):
        print("GPyTorch is left out: install a CPU build of torch, and gpytorch, to include it.")
    manhattan = load_city("manhattan")
    compare(manhattan, vehicles=20, each=18, repeats=21)
    compare(manhattan, vehicles=20, each=100, repeats=21)
    compare(grid_city(23_000), vehicles=200, each=100, repeats=5)
