"""Systems with a constant metric."""

from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, ScalarLike

from .._matrices._base import Matrix, PositiveDefiniteMatrix
from .._matrices._convert import MetricLike, as_positive_definite
from .._state import ChainState, Scalar, Vector
from .._types import Derivative, Function
from ._base import System, TractableFlowSystem
from ._noise import Rng, standard_normal


class EuclideanMetricSystem(TractableFlowSystem):
    r"""The system of ordinary HMC: $h_1 = \ell(q)$ and $h_2 = \frac12 p^T M^{-1} p$.

    Args:
        neg_log_dens: $\ell$, minus the log density with respect to Lebesgue measure.
        metric: $M$, the covariance of the momentum, ideally the precision of the target. None is
            the identity, a vector is a diagonal, and a 2-D array or a `PositiveDefiniteMatrix` is
            the matrix itself.
        grad_neg_log_dens: As in `System`.

    Example:
        >>> system = EuclideanMetricSystem(lambda q: q @ q / 2, metric=[1.0, 4.0])
        >>> print(system.h(ChainState(pos=[1.0, 1.0], mom=[0.0, 2.0])))
        1.5
    """

    metric: PositiveDefiniteMatrix
    _inverse_metric: PositiveDefiniteMatrix

    def __init__(
        self,
        neg_log_dens: Function,
        *,
        metric: MetricLike = None,
        grad_neg_log_dens: Derivative | None = None,
    ) -> None:
        System.__init__(self, neg_log_dens, grad_neg_log_dens=grad_neg_log_dens)
        self.metric = as_positive_definite(metric, "metric")
        self._inverse_metric = self.metric.inv

    def h2(self, state: ChainState) -> Scalar:
        r"""The kinetic energy, $\frac12 p^T M^{-1} p$.

        Args:
            state: The position $q$ and the momentum $p$.

        Returns:
            A scalar.
        """
        return state.mom @ self.dh2_dmom(state) / 2

    def dh2_dpos(self, state: ChainState) -> Vector:
        """Zero, as the metric is constant.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            A vector of shape `(dim,)`.
        """
        return jnp.zeros_like(state.pos)

    def dh2_dmom(self, state: ChainState) -> Vector:
        """The velocity, $M^{-1} p$.

        Args:
            state: The position $q$ and the momentum $p$.

        Returns:
            A vector of shape `(dim,)`.
        """
        return self._inverse_metric @ state.mom

    def h2_flow(self, state: ChainState, dt: ScalarLike) -> None:
        """Follow the exact flow of $h_2$, updating `state` in place.

        The momentum stays, and the position becomes $q + t M^{-1} p$.

        Args:
            state: The position $q$ and the momentum $p$.
            dt: The time $t$ to move for, of either sign.
        """
        state.pos = state.pos + dt * self.dh2_dmom(state)

    def sample_momentum(self, state: ChainState, rng: Rng) -> Vector:
        """Draw a momentum from $N(0, M)$.

        Args:
            state: Its position gives the shape and precision of the draw.
            rng: A JAX random key, or a NumPy `Generator`.
        """
        return self.metric.sqrt @ standard_normal(rng, state.pos)

    def _energy_and_velocity(self, state: ChainState) -> tuple[Scalar, Vector]:
        if type(self) is not EuclideanMetricSystem:  # A subclass may have another Hamiltonian.
            return super()._energy_and_velocity(state)
        # XLA does not merge two equal products with the metric if they hold loops.
        velocity = self.dh_dmom(state)
        return self.h1(state) + state.mom @ velocity / 2, velocity

    def _metric_at(self, state: ChainState) -> PositiveDefiniteMatrix:
        return self.metric

    def _with_metric(self, metric: PositiveDefiniteMatrix) -> Self:
        return eqx.tree_at(lambda s: (s.metric, s._inverse_metric), self, (metric, metric.inv))


class GaussianEuclideanMetricSystem(EuclideanMetricSystem):
    r"""A target given relative to $N(0, I)$, whose Gaussian part is integrated exactly.

    Here $h_1 = \ell(q)$ and $h_2 = \frac12 q^T q + \frac12 p^T M^{-1} p$, the splitting of
    Shahbaba, Lan, Johnson and Neal (2014), "Split Hamiltonian Monte Carlo".

    Args:
        neg_log_dens: $\ell$, minus the log density with respect to the standard Gaussian measure.
            For a standard normal prior this is minus the log-likelihood.
        metric: As in `EuclideanMetricSystem`.
        grad_neg_log_dens: As in `System`.

    Example:
        >>> prior_alone = GaussianEuclideanMetricSystem(lambda q: 0.0)
        >>> print(prior_alone.h(ChainState(pos=[1.0, 2.0], mom=[0.0, 0.0])))
        2.5
    """

    _modes: Matrix
    _frequencies: Array

    def __init__(
        self,
        neg_log_dens: Function,
        *,
        metric: MetricLike = None,
        grad_neg_log_dens: Derivative | None = None,
    ) -> None:
        EuclideanMetricSystem.__init__(
            self, neg_log_dens, metric=metric, grad_neg_log_dens=grad_neg_log_dens
        )
        self._modes, self._frequencies = normal_modes(self.metric)

    def h2(self, state: ChainState) -> Scalar:
        r"""The kinetic energy plus the Gaussian's potential energy, $\frac12 q^T q$.

        Args:
            state: The position $q$ and the momentum $p$.

        Returns:
            A scalar.
        """
        return super().h2(state) + state.pos @ state.pos / 2

    def dh2_dpos(self, state: ChainState) -> Vector:
        r"""$\partial h_2 / \partial q$, which is the position $q$ itself.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            A vector of shape `(dim,)`.
        """
        return state.pos

    def h2_flow(self, state: ChainState, dt: ScalarLike) -> None:
        r"""Follow the exact flow of $h_2$, updating `state` in place.

        Along an eigenvector of $M$ with eigenvalue $m$, the state oscillates at the angular
        frequency $1 / \sqrt{m}$.

        Args:
            state: The position $q$ and the momentum $p$.
            dt: The time $t$ to move for, of either sign.
        """
        modes, omega = self._modes, self._frequencies
        sin, cos = jnp.sin(omega * dt), jnp.cos(omega * dt)
        pos, mom = modes.T @ state.pos, modes.T @ state.mom
        state.pos = modes @ (cos * pos + omega * sin * mom)
        state.mom = modes @ (cos * mom - sin * pos / omega)

    def _longest_step(self) -> ArrayLike:
        # A flat likelihood makes any step exact. One radian of the fastest mode keeps a
        # trajectory from lapping itself unseen.
        return 1 / jnp.max(self._frequencies)

    def _with_metric(self, metric: PositiveDefiniteMatrix) -> Self:
        system = super()._with_metric(metric)
        return eqx.tree_at(lambda s: (s._modes, s._frequencies), system, normal_modes(metric))


def normal_modes(metric: PositiveDefiniteMatrix) -> tuple[Matrix, Array]:
    """The directions and angular frequencies in which the Gaussian `h2` oscillates."""
    return metric.eigvec, jnp.asarray(metric.eigval) ** -0.5
