"""GP-DDF+ as a scikit-learn regressor."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from mod_fusion.arrays import Floats, Ints
from mod_fusion.errors import InputError
from mod_fusion.gp.field import checks
from mod_fusion.gp.field.agent import FusionAgent
from mod_fusion.gp.field.fitting import Hyperparameters, fit_hyperparameters
from mod_fusion.gp.field.fusion import FieldData, assign, batches, check_joint_size, join
from mod_fusion.gp.field.model import MAX_SUPPORT, FieldModel, checked_kernel
from mod_fusion.gp.fit import spatial_blocks
from mod_fusion.gp.summary import GlobalSummary, Share
from mod_fusion.gp.support import select_support

SUPPORT_SIZE = 128
"""The most support points that are chosen, unless `support` says otherwise."""
BLOCK_SIZE = 500
"""The most observations in one block, when no agents are given."""


class FusedGP(RegressorMixin, BaseEstimator):
    """Gaussian process regression by GP-DDF+, the fusion that the fleet runs.

    Each agent condenses its observations to a summary on the support set. A point is predicted
    from the sum of the summaries, and from the observations of the agent that is surest of it.
    That equals the PIC approximation with one block for each agent, and with one agent it is the
    exact GP. Each hyperparameter that is left out is fitted by maximum likelihood.

    Args:
        support: The support set, of shape (points, dimensions), or the most points to choose
            from the inputs by greatest remaining variance. By default, up to 128 are chosen.
        length_scales: One for each dimension, or one for all.
        signal_variance: The variance of the field.
        noise_variance: The variance of a measurement's noise.
        mean: The field's constant prior mean.
        kernel: `squared_exponential` or `matern32`.

    Attributes:
        support_: The support set in use. `length_scales_`, `signal_variance_`, `noise_variance_`
            and `mean_` likewise hold what was given or fitted.
    """

    def __init__(
        self,
        support: ArrayLike | None = None,
        length_scales: ArrayLike | None = None,
        signal_variance: float | None = None,
        noise_variance: float | None = None,
        mean: float | None = None,
        kernel: str = "squared_exponential",
    ) -> None:
        self.support = support
        self.length_scales = length_scales
        self.signal_variance = signal_variance
        self.noise_variance = noise_variance
        self.mean = mean
        self.kernel = kernel

    def fit(self, X: ArrayLike, y: ArrayLike, agents: ArrayLike | None = None) -> "FusedGP":
        """Summarise each agent's observations, and fuse the summaries.

        Args:
            X: The inputs, of shape (observations, dimensions). They may repeat.
            y: The measurements, of shape (observations,).
            agents: Who made each observation, as numbers or names. Without it, the observations
                are split into compact blocks of at most 500.
        """
        with _naming("X"):
            points = checks.points("X", validate_data(self, X, dtype=np.float64))
        with _naming("y"):
            values = validate_data(self, y=y, y_numeric=True, reset=False)
        values = checks.finite("y", values)
        if len(values) != len(points):
            raise InputError(f"y: expected shape ({len(points)},), not {values.shape}")
        blocks = None if agents is None else _blocks_of(agents, len(points))

        model = self._fitted_model(points, values)
        model.points("X", points)
        scales = np.array(model.hyperparameters.length_scales)
        data = []
        for block in blocks or spatial_blocks(points / scales, BLOCK_SIZE, len(points)):
            data.append(FieldData(model))
            data[-1].add(points[block], values[block])
        self._summary = GlobalSummary(sum((own.summary() for own in data[1:]), data[0].summary()))
        self._model, self._data = model, data
        self.support_, self.length_scales_ = model.support.copy(), scales
        self.signal_variance_ = model.hyperparameters.signal_variance
        self.noise_variance_ = model.hyperparameters.noise_variance
        self.mean_ = model.hyperparameters.mean
        return self

    def predict(self, X: ArrayLike, return_std: bool = False, return_cov: bool = False) -> Any:
        """The mean of a measurement at each point.

        Args:
            X: The points, of shape (points, dimensions).
            return_std: Also return the standard deviations, which include the noise.
            return_cov: Also return the covariance, with the noise on its diagonal. As PIC's, it
                can be indefinite where the points have several owners.
        """
        check_is_fitted(self, "support_")
        if return_std and return_cov:
            raise InputError("return_cov: ask for either this or return_std")
        with _naming("X"):
            points = self._model.points("X", validate_data(self, X, dtype=np.float64, reset=False))
        if return_cov:
            check_joint_size(points)
        parts = [
            assign(self._summary, (own.terms(batch) for own in self._data))
            for batch in batches(self._model, points)
        ]
        mean, variance, owners = map(np.concatenate, zip(*parts, strict=True))
        if return_cov:
            return mean, self._covariance(points, owners)
        return (mean, np.sqrt(variance)) if return_std else mean

    def agent(self, agent: int) -> FusionAgent:
        """A new agent with this id and no observations, which has the fitted model."""
        check_is_fitted(self, "support_")
        return FusionAgent(
            agent,
            support=self.support_,
            length_scales=self.length_scales_,
            signal_variance=self.signal_variance_,
            noise_variance=self.noise_variance_,
            mean=self.mean_,
            kernel=self._model.hyperparameters.kernel,
        )

    def _fitted_model(self, points: Floats, values: Floats) -> FieldModel:
        kernel, dimensions = checked_kernel(self.kernel), points.shape[1]
        scales, signal, noise = self.length_scales, self.signal_variance, self.noise_variance
        given = Hyperparameters(
            None if scales is None else checks.length_scales(scales, dimensions),
            None if signal is None else checks.variance("signal_variance", signal),
            None if noise is None else checks.variance("noise_variance", noise),
            None if self.mean is None else checks.number("mean", self.mean),
        )
        support: Any = SUPPORT_SIZE if self.support is None else self.support
        if isinstance(support, Integral):
            support = checks.whole("support", support, 1, MAX_SUPPORT)
        else:
            support = checks.points("support", support, dimensions)
        try:
            fitted = fit_hyperparameters(kernel, points, values, given)
        except np.linalg.LinAlgError:
            raise InputError("noise_variance: is too small for inputs this close") from None
        if isinstance(support, int):
            scaled = points / np.asarray(fitted.length_scales)
            support = points[list(select_support(kernel, scaled, support))]
        return FieldModel(support, kernel=kernel, **vars(fitted))

    def _covariance(self, points: Floats, owners: Ints) -> Floats:
        shares = []
        for owner in np.unique(owners):
            places = np.flatnonzero(owners == owner)
            terms = self._data[owner].all_terms(points[places], joint=True)
            shares.append(Share(places, terms.gamma, terms.mean, terms.covariance))
        return join(self._model, self._summary, points, shares).covariance


def _blocks_of(agents: ArrayLike, count: int) -> list[Ints]:
    """The indices of each agent's observations, in order of the agents' names."""
    try:
        names = np.asarray(agents)
        distinct, numbers = np.unique(names, return_inverse=True)
    except (TypeError, ValueError):
        raise InputError("agents: expected all numbers or all names, with none missing") from None
    if names.shape != (count,):
        raise InputError(f"agents: expected shape ({count},), not {names.shape}")
    if (distinct != distinct).any():
        raise InputError("agents: contains NaN")
    return np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum()[:-1])


@contextmanager
def _naming(argument: str) -> Iterator[None]:
    """Turn scikit-learn's complaint about an argument into an `InputError` that names it."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{argument}: {error}") from None
