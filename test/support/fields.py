"""Made-up fields, and dense PIC on any inputs, sharing no code with the package."""

import numpy as np

MODEL = {"signal_variance": 4.0, "noise_variance": 0.09, "mean": -3.0}


def sample(dimensions, count=60, agents=3, seed=0):
    """Negative values, with inputs repeated by one agent, by two, and in the support set."""
    random = np.random.default_rng(seed)
    x = random.uniform(-2, 2, (count, dimensions)) + 1000
    ids = np.arange(count) % agents * 7
    x[agents], x[1] = x[0], x[0]
    y = -3 + 2 * np.sin(x.sum(axis=1)) + random.normal(0, 0.3, count)
    support = 1000 + random.permuted(np.tile(np.linspace(-2, 2, 5), (dimensions, 1)), axis=1).T
    x[-1] = support[0]
    new = np.vstack([random.uniform(-2.5, 2.5, (12, dimensions)) + 1000, x[:3]])
    model = {"support": support, "length_scales": np.linspace(0.7, 1.5, dimensions), **MODEL}
    return model, x, y, ids, new


def covariance(model, a, b):
    distance = np.linalg.norm((a[:, None] - b[None]) / model["length_scales"], axis=2)
    if model.get("kernel") == "matern32":
        return model["signal_variance"] * (1 + 3**0.5 * distance) * np.exp(-(3**0.5) * distance)
    return model["signal_variance"] * np.exp(-0.5 * distance**2)


def pic(model, x, y, ids, new, candidates=None):
    """The mean and covariance, with each new point in the block that gives it least variance."""

    def blocked(a, a_ids, b, b_ids):
        u = model["support"]
        low_rank = covariance(model, a, u) @ np.linalg.solve(
            covariance(model, u, u), covariance(model, u, b)
        )
        return np.where(a_ids[:, None] == b_ids, covariance(model, a, b), low_rank)

    def given(owners):
        cross = blocked(new, owners, x, ids)
        data = blocked(x, ids, x, ids) + model["noise_variance"] * np.eye(len(x))
        prior = covariance(model, new, new) + model["noise_variance"] * np.eye(len(new))
        mean = model["mean"] + cross @ np.linalg.solve(data, y - model["mean"])
        return mean, prior - cross @ np.linalg.solve(data, cross.T)

    candidates = np.unique(ids) if candidates is None else np.array(candidates)
    variances = [given(np.full(len(new), k))[1].diagonal() for k in candidates]
    return given(candidates[np.argmin(variances, axis=0)])
