"""Rules that combine a running estimate of the sufficient statistics with a new batch's."""

import abc
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, PyTree, Real

from ._trees import is_traced

_State = dict[str, PyTree]
# A number, a pytree of numbers shaped like the statistics, or a linear function of the statistics.
_Weight = PyTree | Callable[[PyTree], PyTree]
_Weights = tuple[PyTree | None, _Weight, _Weight, _State]
_Count = Real[Array | np.ndarray, ""] | float


def _times(weight: Array | float, leaf: ArrayLike) -> Array:
    """A product in which a weight of zero also removes an infinite moment."""
    return weight * jnp.where(weight == 0, 0, leaf)


def _per_leaf(weight: PyTree, eta: PyTree) -> PyTree:
    return jax.tree.map(lambda _: weight, eta) if eqx.is_array_like(weight) else weight


def _weighted(weight: _Weight, eta: PyTree) -> PyTree:
    if callable(weight):
        return weight(eta)
    return jax.tree.map(_times, _per_leaf(weight, eta), eta)


def affine_combine(
    eta_prev: PyTree, eta_new: PyTree, b: _Weight, c: _Weight, a: PyTree | None = None
) -> PyTree:
    r"""The statistics $a + b \, \eta_\text{prev} + c \, \eta_\text{new}$, leaf by leaf.

    A weight of zero removes its term even if that is infinite.

    Args:
        eta_prev: The running statistics.
        eta_new: The new batch's statistics.
        b: A scalar, a pytree shaped like the statistics, or a linear function of them.
        c: Likewise.
        a: A pytree shaped like the statistics, or `None` for zero.

    Examples:
        >>> print(affine_combine({"mean": 2.0}, {"mean": 10.0}, b=0.75, c=0.25)["mean"])
        4.0
    """
    total = jax.tree.map(jnp.add, _weighted(b, eta_prev), _weighted(c, eta_new))
    return total if a is None else jax.tree.map(jnp.add, total, _per_leaf(a, total))


def _numbers(value: PyTree) -> PyTree:
    """Python numbers as arrays, so that a rule with new values compiles nothing."""
    return jax.tree.map(lambda x: np.asarray(x, float) if isinstance(x, int | float) else x, value)


def _check_range(name: str, value: PyTree, low: float, high: float) -> None:
    if is_traced(value):
        return
    for leaf in map(np.asarray, jax.tree.leaves(value)):
        if not np.all((leaf >= low) & (leaf <= high) & np.isfinite(leaf)):
            raise ValueError(f"{name} must be finite and lie in [{low}, {high}], not {leaf}.")


class EtaUpdateRule(eqx.Module):
    r"""A way to combine the running statistics $\eta$ with those of a new batch.

    Pass one as a fitter's `eta_update`. A subclass defines `__call__`, and `initial_state` if it
    remembers anything. Both must be traceable by JAX.
    """

    def initial_state(self) -> _State:
        """What the rule remembers before the first step."""
        return {}

    @abc.abstractmethod
    def __call__(
        self, eta_prev: PyTree, eta_new: PyTree, step: _Count, batch_size: _Count, state: _State
    ) -> tuple[PyTree, _State]:
        """The updated statistics, and the rule's new state.

        Args:
            eta_prev: The running statistics.
            eta_new: The new batch's statistics.
            step: The number of updates so far.
            batch_size: The number of rows in the new batch.
            state: What `initial_state` or the last call returned.
        """


class AffineRule(EtaUpdateRule):
    r"""A rule of the form $\eta \leftarrow a + b \, \eta + c \, \eta_\text{batch}$.

    A subclass defines `weights`.
    """

    @abc.abstractmethod
    def weights(self, step: _Count, batch_size: _Count, state: _State) -> _Weights:
        """`(a, b, c, state)`: the weights as `affine_combine` takes them, and the new state.

        The arguments are those of `EtaUpdateRule.__call__`.
        """

    def __call__(
        self, eta_prev: PyTree, eta_new: PyTree, step: _Count, batch_size: _Count, state: _State
    ) -> tuple[PyTree, _State]:
        a, b, c, state = self.weights(step, batch_size, state)
        return affine_combine(eta_prev, eta_new, b, c, a), state


class IdentityUpdate(AffineRule):
    r"""Use the new batch alone: $\eta \leftarrow \eta_\text{batch}$.

    If every batch holds all the data, this is ordinary EM.
    """

    def weights(self, step: _Count, batch_size: _Count, state: _State) -> _Weights:
        """The weights $(a, b, c)$ and the state, with $b = 0$ and $c = 1$."""
        return None, 0.0, 1.0, state


class RobbinsMonroUpdate(AffineRule):
    r"""Give each new batch less weight than the last, so that the fit settles.

    After $t$ updates, $\eta \leftarrow (1 - c) \, \eta + c \, \eta_\text{batch}$ with
    $c = 1 / (\tau_0 + t)$.

    Attributes:
        tau0: $\tau_0$, at least 1. The start counts as much as `tau0 - 1` batches.
    """

    tau0: Real[Array | np.ndarray, ""] | float = eqx.field(default=10.0, converter=_numbers)

    def __check_init__(self) -> None:
        _check_range("tau0", self.tau0, 1, np.inf)

    def weights(self, step: _Count, batch_size: _Count, state: _State) -> _Weights:
        r"""The weights $(a, b, c)$ and the state, with $c = 1 / (\tau_0 + t)$ and $b = 1 - c$."""
        c = 1 / (self.tau0 + step)
        return None, 1 - c, c, state


class SampleWeightedUpdate(AffineRule):
    """Give every row seen so far the same weight, whatever the sizes of the batches.

    After $n$ rows, a batch of $m$ gets the weight $m / (n + m)$. The start gets none.
    """

    def initial_state(self) -> _State:
        """The count of rows so far, `cumulative_n`."""
        return {"cumulative_n": np.zeros(())}

    def weights(self, step: _Count, batch_size: _Count, state: _State) -> _Weights:
        """The weights $(a, b, c)$ and the state, with $c = m / (n + m)$ and $b = 1 - c$."""
        total = state["cumulative_n"] + batch_size
        return None, state["cumulative_n"] / total, batch_size / total, {"cumulative_n": total}


class EWMAUpdate(AffineRule):
    r"""An exponentially weighted moving average, in which old data fades.

    The rule is $\eta \leftarrow (1 - w) \, \eta + w \, \eta_\text{batch}$. It follows a
    distribution that drifts, and never settles.

    Attributes:
        w: The new batch's weight, from 0 to 1. The fit remembers about `1 / w` batches.
    """

    w: Real[Array | np.ndarray, ""] | float = eqx.field(default=0.1, converter=_numbers)

    def __check_init__(self) -> None:
        _check_range("w", self.w, 0, 1)

    def weights(self, step: _Count, batch_size: _Count, state: _State) -> _Weights:
        """The weights $(a, b, c)$ and the state, with $b = 1 - w$ and $c = w$."""
        return None, 1 - self.w, self.w, state


class AffineUpdate(AffineRule):
    r"""The rule $\eta \leftarrow a + b \, \eta + c \, \eta_\text{batch}$, with constant weights.

    Attributes:
        a: A pytree shaped like the statistics, or `None` for zero.
        b: A scalar, a pytree shaped like the statistics, or a linear function of them.
        c: Likewise.
    """

    a: PyTree | None = eqx.field(default=None, converter=_numbers)
    b: _Weight = eqx.field(default=0.0, converter=_numbers)
    c: _Weight = eqx.field(default=1.0, converter=_numbers)

    def weights(self, step: _Count, batch_size: _Count, state: _State) -> _Weights:
        """The constant weights $(a, b, c)$, and the state."""
        return self.a, self.b, self.c, state


class Shrinkage(EtaUpdateRule):
    r"""Pull another rule's result towards fixed statistics, as a prior would.

    The rule is $\eta \leftarrow (\tau \eta_0 + \eta_\text{base}) / (1 + \tau)$.

    Attributes:
        base: The rule whose result is shrunk, such as `IdentityUpdate()`.
        eta0: $\eta_0$, shaped like the statistics.
        tau: $\tau$, the weight of `eta0` against the data's 1: a scalar of at least 0, or a pytree
            of those shaped like `eta0`.
    """

    base: EtaUpdateRule
    eta0: PyTree
    tau: PyTree = eqx.field(default=0.5, converter=_numbers)

    def __check_init__(self) -> None:
        if not isinstance(self.base, EtaUpdateRule):
            raise TypeError(f"base must be a rule such as IdentityUpdate(), not {self.base!r}.")
        _check_range("tau", self.tau, 0, np.inf)

    def initial_state(self) -> _State:
        """The initial state of the base rule."""
        return self.base.initial_state()

    def __call__(
        self, eta_prev: PyTree, eta_new: PyTree, step: _Count, batch_size: _Count, state: _State
    ) -> tuple[PyTree, _State]:
        eta, state = self.base(eta_prev, eta_new, step, batch_size, state)
        shrunk = jax.tree.map(
            lambda tau, target, leaf: (_times(tau, target) + leaf) / (1 + tau),
            _per_leaf(self.tau, eta),
            self.eta0,
            eta,
        )
        return shrunk, state
