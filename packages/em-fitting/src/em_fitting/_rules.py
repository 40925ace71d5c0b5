"""Rules that combine a running estimate of the sufficient statistics with a new batch's."""

import abc
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from ._trees import is_traced

_State = dict[str, Any]
_Weights = tuple[Any, Any, Any, _State]


def _times(weight: Any, leaf: Any) -> Any:
    """A product in which a weight of zero also removes an infinite moment."""
    return weight * jnp.where(weight == 0, 0, leaf)


def _per_leaf(weight: Any, eta: PyTree) -> PyTree:
    return jax.tree.map(lambda _: weight, eta) if eqx.is_array_like(weight) else weight


def _weighted(weight: Any, eta: PyTree) -> PyTree:
    if callable(weight):
        return weight(eta)
    return jax.tree.map(_times, _per_leaf(weight, eta), eta)


def affine_combine(eta_prev: PyTree, eta_new: PyTree, b: Any, c: Any, a: Any = None) -> PyTree:
    """`a + b * eta_prev + c * eta_new`, leaf by leaf.

    Args:
        eta_prev: The running statistics.
        eta_new: The new batch's statistics.
        b: A scalar, a pytree shaped like the statistics, or a linear function of them.
        c: Likewise.
        a: A pytree shaped like the statistics, or `None` for zero.
    """
    total = jax.tree.map(jnp.add, _weighted(b, eta_prev), _weighted(c, eta_new))
    return total if a is None else jax.tree.map(jnp.add, total, _per_leaf(a, total))


def _numbers(value: Any) -> Any:
    """Python numbers as arrays, so that a rule with new values compiles nothing."""
    return jax.tree.map(lambda x: np.asarray(x, float) if isinstance(x, int | float) else x, value)


def _check_range(name: str, value: Any, low: float, high: float) -> None:
    if is_traced(value):
        return
    for leaf in map(np.asarray, jax.tree.leaves(value)):
        if not np.all((leaf >= low) & (leaf <= high) & np.isfinite(leaf)):
            raise ValueError(f"{name} must be finite and lie in [{low}, {high}], not {leaf}.")


class EtaUpdateRule(eqx.Module):
    """A way to update running statistics. Subclasses define `__call__`."""

    def initial_state(self) -> _State:
        """What the rule remembers before the first step."""
        return {}

    @abc.abstractmethod
    def __call__(
        self, eta_prev: PyTree, eta_new: PyTree, step: Any, batch_size: Any, state: _State
    ) -> tuple[PyTree, _State]:
        """The updated statistics and state. `step` counts from 0."""


class AffineRule(EtaUpdateRule):
    """A rule of the form `a + b * eta_prev + c * eta_new`. Subclasses define `weights`."""

    @abc.abstractmethod
    def weights(self, step: Any, batch_size: Any, state: _State) -> _Weights:
        """`(a, b, c, state)`, in the forms that `affine_combine` takes."""

    def __call__(
        self, eta_prev: PyTree, eta_new: PyTree, step: Any, batch_size: Any, state: _State
    ) -> tuple[PyTree, _State]:
        a, b, c, state = self.weights(step, batch_size, state)
        return affine_combine(eta_prev, eta_new, b, c, a), state


class IdentityUpdate(AffineRule):
    """Use the new batch alone."""

    def weights(self, step: Any, batch_size: Any, state: _State) -> _Weights:
        """b = 0 and c = 1."""
        return None, 0.0, 1.0, state


class RobbinsMonroUpdate(AffineRule):
    """Give the new batch a weight that falls as 1 / (tau0 + step), with tau0 >= 1."""

    tau0: Any = eqx.field(default=10.0, converter=_numbers)

    def __check_init__(self) -> None:
        _check_range("tau0", self.tau0, 1, np.inf)

    def weights(self, step: Any, batch_size: Any, state: _State) -> _Weights:
        """c = 1 / (tau0 + step) and b = 1 - c."""
        c = 1 / (self.tau0 + step)
        return None, 1 - c, c, state


class SampleWeightedUpdate(AffineRule):
    """Give every row seen so far the same weight."""

    def initial_state(self) -> _State:
        """The count of rows so far, `cumulative_n`."""
        return {"cumulative_n": np.zeros(())}

    def weights(self, step: Any, batch_size: Any, state: _State) -> _Weights:
        """b = n / (n + m) and c = m / (n + m), after n rows and for a batch of m."""
        total = state["cumulative_n"] + batch_size
        return None, state["cumulative_n"] / total, batch_size / total, {"cumulative_n": total}


class EWMAUpdate(AffineRule):
    """Give the new batch the constant weight w in [0, 1], so that old data fades."""

    w: Any = eqx.field(default=0.1, converter=_numbers)

    def __check_init__(self) -> None:
        _check_range("w", self.w, 0, 1)

    def weights(self, step: Any, batch_size: Any, state: _State) -> _Weights:
        """b = 1 - w and c = w."""
        return None, 1 - self.w, self.w, state


class AffineUpdate(AffineRule):
    """Use constant a, b and c."""

    a: Any = eqx.field(default=None, converter=_numbers)
    b: Any = eqx.field(default=0.0, converter=_numbers)
    c: Any = eqx.field(default=1.0, converter=_numbers)

    def weights(self, step: Any, batch_size: Any, state: _State) -> _Weights:
        """The constants."""
        return self.a, self.b, self.c, state


class Shrinkage(EtaUpdateRule):
    """Pull another rule's result towards a target: (tau eta0 + eta_base) / (1 + tau).

    Attributes:
        base: The rule whose result is shrunk.
        eta0: The target, shaped like the statistics.
        tau: The target's weight against the data's 1: a scalar, or a pytree shaped like `eta0`.
    """

    base: EtaUpdateRule
    eta0: PyTree
    tau: Any = eqx.field(default=0.5, converter=_numbers)

    def __check_init__(self) -> None:
        if not isinstance(self.base, EtaUpdateRule):
            raise TypeError(f"base must be a rule such as IdentityUpdate(), not {self.base!r}.")
        _check_range("tau", self.tau, 0, np.inf)

    def initial_state(self) -> _State:
        """That of the base rule."""
        return self.base.initial_state()

    def __call__(
        self, eta_prev: PyTree, eta_new: PyTree, step: Any, batch_size: Any, state: _State
    ) -> tuple[PyTree, _State]:
        eta, state = self.base(eta_prev, eta_new, step, batch_size, state)
        shrunk = jax.tree.map(
            lambda tau, target, leaf: (_times(tau, target) + leaf) / (1 + tau),
            _per_leaf(self.tau, eta),
            self.eta0,
            eta,
        )
        return shrunk, state
