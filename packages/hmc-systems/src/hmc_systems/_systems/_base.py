"""The abstract Hamiltonian systems."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, ScalarLike

from .._derivatives import Derivatives
from .._matrices._protocols import Invertible
from .._state import ChainState, Point, Scalar, Vector, recall, remember
from .._types import Derivative, Function
from ._noise import Rng


class System(eqx.Module):
    r"""Base of the systems, whose Hamiltonian is $h(q, p) = h_1(q) + h_2(q, p)$.

    A system is an immutable Equinox module. Its methods read the position $q$ and the momentum
    $p$ from a `ChainState`.

    Args:
        neg_log_dens: $\ell(q)$, minus the log of the unnormalised target density: a function from
            shape `(dim,)` to a scalar. It is $h_1$ unless a subclass says otherwise.
        grad_neg_log_dens: A function that returns the gradient, or `(gradient, value)`. None
            leaves it to JAX.
    """

    _density: Derivatives

    def __init__(
        self, neg_log_dens: Function, *, grad_neg_log_dens: Derivative | None = None
    ) -> None:
        self._density = Derivatives(
            0, False, neg_log_dens=neg_log_dens, grad_neg_log_dens=grad_neg_log_dens
        )

    def neg_log_dens(self, state: ChainState) -> Scalar:
        r"""$\ell(q)$, minus the log of the unnormalised target density.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            A scalar, which is cached in `state` until its position changes.
        """
        return self._density.at(0, state, self)

    def grad_neg_log_dens(self, state: ChainState) -> Vector:
        r"""The gradient $\nabla \ell(q)$.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            A vector of shape `(dim,)`, which is cached in `state` with the value.
        """
        return self._density.at(1, state, self)

    def h1(self, state: ChainState) -> Scalar:
        r"""$h_1(q)$, the part of the Hamiltonian that depends on the position alone.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            The scalar $\ell(q)$, unless a subclass adds to it.
        """
        return self.neg_log_dens(state)

    def dh1_dpos(self, state: ChainState) -> Vector:
        r"""$\partial h_1 / \partial q$, which is minus the force of $h_1$.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            The vector $\nabla \ell(q)$, unless a subclass adds to it.
        """
        return self.grad_neg_log_dens(state)

    def h1_flow(self, state: ChainState, dt: ScalarLike) -> None:
        r"""Follow the exact flow of $h_1$, updating `state` in place.

        The position stays, and the momentum becomes $p - t \, \partial h_1 / \partial q$.

        Args:
            state: The position $q$ and the momentum $p$.
            dt: The time $t$ to move for, of either sign.
        """
        state.mom = state.mom - dt * self.dh1_dpos(state)

    @abc.abstractmethod
    def h2(self, state: ChainState) -> Scalar:
        """$h_2(q, p)$, the part of the Hamiltonian that depends on the momentum.

        Args:
            state: The position $q$ and the momentum $p$.

        Returns:
            A scalar.
        """

    @abc.abstractmethod
    def dh2_dpos(self, state: ChainState) -> Vector:
        r"""$\partial h_2 / \partial q$, the derivative by the position.

        Args:
            state: The position $q$ and the momentum $p$.

        Returns:
            A vector of shape `(dim,)`.
        """

    @abc.abstractmethod
    def dh2_dmom(self, state: ChainState) -> Vector:
        r"""$\partial h_2 / \partial p$, the derivative by the momentum.

        Args:
            state: The position $q$ and the momentum $p$.

        Returns:
            A vector of shape `(dim,)`.
        """

    def h(self, state: ChainState) -> Scalar:
        """The Hamiltonian $h = h_1 + h_2$, or total energy.

        An exact trajectory keeps it constant, so its change measures an integrator's error.
        """
        return self.h1(state) + self.h2(state)

    def dh_dpos(self, state: ChainState) -> Vector:
        r"""$\partial h / \partial q$, which is minus the rate of change of the momentum.

        Args:
            state: The position $q$ and the momentum $p$.

        Returns:
            The sum of `dh1_dpos` and `dh2_dpos`, of shape `(dim,)`.
        """
        return self.dh1_dpos(state) + self.dh2_dpos(state)

    def dh_dmom(self, state: ChainState) -> Vector:
        r"""$\partial h / \partial p$, which is the velocity of the position.

        Args:
            state: The position $q$ and the momentum $p$.

        Returns:
            The same as `dh2_dmom`, since $h_1$ does not depend on the momentum.
        """
        return self.dh2_dmom(state)

    @abc.abstractmethod
    def sample_momentum(self, state: ChainState, rng: Rng) -> Vector:
        """Draw a momentum from its law given the position.

        Args:
            state: Its position gives the shape and precision of the draw.
            rng: A JAX random key, or a NumPy `Generator`.
        """

    def _carried(self, state: ChainState) -> tuple[str, ...]:
        """Cache what one step hands to the next, and return the names."""
        self.grad_neg_log_dens(state)
        self.neg_log_dens(state)
        return ("neg_log_dens", "grad_neg_log_dens")

    def _energy_and_velocity(self, state: ChainState) -> tuple[Scalar, Vector]:
        """`h` and `dh_dmom`, which a sampler needs together after each step."""
        return self.h(state), self.dh_dmom(state)

    def _metric_at(self, state: ChainState) -> Invertible | None:
        """The matrix by which solvers measure their errors, or None for the identity."""
        return None

    def _longest_step(self) -> ArrayLike:
        """A bound on the adapted step size, for systems whose energy error sets none."""
        return np.inf


class TractableFlowSystem(System):
    """Base of the systems for which the flow of $h_2$ is known exactly, like that of $h_1$.

    It takes the arguments of `System`.
    """

    @abc.abstractmethod
    def h2_flow(self, state: ChainState, dt: ScalarLike) -> None:
        """Follow the exact flow of $h_2$, updating `state` in place.

        The explicit integrators alternate it with `h1_flow`.

        Args:
            state: The position $q$ and the momentum $p$.
            dt: The time $t$ to move for, of either sign.
        """


def to_point(system: System, state: ChainState, dtype: np.dtype) -> Point:
    """Freeze a state, in one precision, with the values that the next step will need."""
    cache = {name: recall(state, system, name) for name in system._carried(state)}
    cache = {name: value for name, value in cache.items() if value is not None}
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), Point(state.pos, state.mom, cache))


def to_state(system: System, point: Point) -> ChainState:
    """The inverse of `to_point`."""
    state = ChainState(pos=point.pos, mom=point.mom)
    remember(state, system, point.cache)
    return state
