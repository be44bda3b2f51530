"""One agent of GP-DDF+, for a network of the user's own. It needs only NumPy and SciPy."""

from collections.abc import Iterable
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from mod_fusion.arrays import Floats
from mod_fusion.errors import InputError
from mod_fusion.gp.entropy import walk_entropies
from mod_fusion.gp.field import checks
from mod_fusion.gp.field.fusion import FieldData, PointTerms, assign, join, share_of
from mod_fusion.gp.field.model import FieldModel
from mod_fusion.gp.field.packets import GAMMAS, MAX_AGENT, SUMMARY, Packet, checksum_of
from mod_fusion.gp.summary import NO_MATRIX, GlobalSummary, pack, unpack


class FusionAgent:
    """Holds one agent's observations of a field, and fuses the summaries of its peers.

    It does no input or output: `summary` and `gammas` return bytes, for you to carry. With every
    peer's summary and gammas, `predict` equals `FusedGP` on all agents' data.

    Args:
        agent: A whole number that no peer has.
        support: The support set, of shape (points, dimensions). All agents must be given exactly
            the same support set and hyperparameters.
        length_scales: One for each dimension, or one for all.
        signal_variance: The variance of the field.
        noise_variance: The variance of a measurement's noise.
        mean: The field's prior mean.
        kernel: `squared_exponential` or `matern32`.
    """

    def __init__(
        self,
        agent: int,
        *,
        support: ArrayLike,
        length_scales: ArrayLike,
        signal_variance: float,
        noise_variance: float,
        mean: float = 0.0,
        kernel: str = "squared_exponential",
    ) -> None:
        self.agent = checks.whole("agent", agent, 0, MAX_AGENT)
        self._model = FieldModel(
            support, length_scales, signal_variance, noise_variance, mean, kernel
        )
        self._data = FieldData(self._model)
        self._summaries: dict[int, Packet] = {}
        """The newest summary of each agent, this one included."""
        self._global_summary: GlobalSummary | None = None
        self._summarise()

    def observe(self, X: ArrayLike, y: ArrayLike) -> None:
        """Add observations to those that this agent holds.

        Args:
            X: The inputs, of shape (points, dimensions).
            y: The measurements, of shape (points,).
        """
        points, values = self._model.points("X", X), checks.finite("y", y)
        if values.shape != (len(points),):
            raise InputError(f"y: expected shape ({len(points)},), not {values.shape}")
        self._data.add(points, values)
        self._summarise()

    def summary(self) -> bytes:
        """The local summary of this agent's observations. Its size depends only on the support."""
        return self._summaries[self.agent].to_bytes()

    def fuse(self, summary: bytes) -> None:
        """Take a peer's `summary()` in place of its earlier one.

        Summaries may be repeated, relayed or out of order: an older one is ignored, and so is
        this agent's own.
        """
        packet = Packet.parse("summary", summary, SUMMARY, self._model.hash)
        if packet.values.shape != self._summaries[self.agent].values.shape:
            raise InputError("summary: has the wrong length for this support set")
        held = self._summaries.get(packet.agent)
        if packet.agent != self.agent and (not held or packet.observations > held.observations):
            self._summaries[packet.agent], self._global_summary = packet, None

    def forget(self, agent: int) -> None:
        """Drop the summary of a peer that has left, or that has started again with no data."""
        if checks.whole("agent", agent, 0, MAX_AGENT) != self.agent:
            self._summaries.pop(agent, None)
            self._global_summary = None

    def gammas(self, X: ArrayLike, joint: bool = False) -> bytes:
        """What this agent's data adds to a peer's prediction.

        Args:
            X: The points that the peer predicts, of shape (points, dimensions).
            joint: Include their covariance, which the peer's `entropies` needs.
        """
        points, own = self._model.points("X", X), self._summaries[self.agent]
        terms = self._data.all_terms(points, joint)
        values = [terms.gamma.ravel(), terms.mean, terms.variance, pack(terms.covariance)]
        context = checksum_of(own.values, points)
        return Packet(
            GAMMAS, own.model, self.agent, own.observations, context, np.concatenate(values)
        ).to_bytes()

    @overload
    def predict(
        self, X: ArrayLike, gammas: Iterable[bytes] = (), *, return_std: Literal[False] = False
    ) -> Floats: ...

    @overload
    def predict(
        self, X: ArrayLike, gammas: Iterable[bytes] = (), *, return_std: Literal[True]
    ) -> tuple[Floats, Floats]: ...

    def predict(
        self, X: ArrayLike, gammas: Iterable[bytes] = (), *, return_std: bool = False
    ) -> Floats | tuple[Floats, Floats]:
        """The mean of a measurement at each point, from the agent that is surest of it.

        Args:
            X: The points, of shape (points, dimensions).
            gammas: The `gammas(X)` of any peers, whose latest summaries must have been fused.
                The other peers count through their summaries alone.
            return_std: Also return the standard deviations, which include the noise.
        """
        points = self._model.points("X", X)
        mean, variance, _ = assign(self._fused(), self._offers(points, gammas, joint=False))
        return (mean, np.sqrt(variance)) if return_std else mean

    def entropies(
        self,
        X: ArrayLike,
        walks: ArrayLike,
        gammas: Iterable[bytes] = (),
        *,
        log_gaussian: bool = False,
    ) -> Floats:
        """The joint entropy, in nats, of the measurements along each walk. DAS takes the largest.

        PIC's covariance can be indefinite between owners. If it is on any walk, all are scored
        as if owners were independent given the support set, as the fleet scores them.

        Args:
            X: The points that the walks visit, of shape (points, dimensions).
            walks: Indices of rows of `X`, of shape (walks, steps). A repeated index counts once.
            gammas: The `gammas(X, joint=True)` of any peers.
            log_gaussian: Give the entropy of exp(y), as the paper does for demand. It adds the
                sum of the means, and so favours high values.
        """
        points = self._model.points("X", X)
        indices = checks.walks(walks, len(points))
        summary, offers = self._fused(), self._offers(points, gammas, joint=True)
        owners = assign(summary, offers)[2]
        shares = [share_of(offers[k], np.flatnonzero(owners == k)) for k in np.unique(owners)]
        joint = join(self._model, summary, points, shares)
        if not log_gaussian:
            joint.mean = np.zeros(len(points))
        return walk_entropies(indices, joint)[0]

    def _summarise(self) -> None:
        values = pack(self._data.summary())
        own = Packet(SUMMARY, self._model.hash, self.agent, len(self._data), 0, values)
        self._summaries[self.agent], self._global_summary = own, None

    def _fused(self) -> GlobalSummary:
        if self._global_summary is None:
            # In order of id, so that agents with the same summaries get the same sum.
            triangles = [self._summaries[agent].values for agent in sorted(self._summaries)]
            self._global_summary = GlobalSummary(unpack(sum(triangles[1:], triangles[0])))
        return self._global_summary

    def _offers(self, points: Floats, gammas: Iterable[bytes], joint: bool) -> list[PointTerms]:
        """The prediction terms of this agent and of each peer that sent gammas, in order of id."""
        if isinstance(gammas, bytes | bytearray) or not isinstance(gammas, Iterable):
            raise InputError("gammas: expected a list, with the bytes of each peer")
        offers = {self.agent: self._data.all_terms(points, joint)}
        for data in gammas:
            packet = Packet.parse("gammas", data, GAMMAS, self._model.hash)
            if packet.agent != self.agent:
                offers[packet.agent] = self._terms_in(packet, points, joint)
        return [offers[agent] for agent in sorted(offers)]

    def _terms_in(self, packet: Packet, points: Floats, joint: bool) -> PointTerms:
        # Gammas correct the sender's own part of the global summary, so both must be of one data.
        held, sender = self._summaries.get(packet.agent), f"gammas: agent {packet.agent}"
        fused = held.observations if held else 0
        if fused != packet.observations:
            raise InputError(
                f"{sender} made them from {packet.observations} observations, but {fused} of its "
                "observations were fused here; fuse the summary of the same moment first"
            )
        summary = held.values if held else np.zeros_like(self._summaries[self.agent].values)
        size, rank = len(points), self._model.rank
        gamma, mean, variance, triangle = np.split(packet.values, size * (rank + np.arange(3)))
        if packet.context != checksum_of(summary, points) or len(variance) != size:
            raise InputError(f"{sender} made them for other points than X, or from other data")
        if joint and len(triangle) != size * (size + 1) // 2:
            raise InputError(f"{sender} must make them with joint=True")
        covariance = unpack(triangle) if joint else NO_MATRIX
        return PointTerms(gamma.reshape(size, rank), mean, variance, covariance)
