"""The map from the coordinates z that the chains move in to the target's coordinates q.

A coordinate may depend on a few others, its *heads* u. It is then treated as a normal effect with
a prior precision a, which its heads set, and a constant precision k from the data:

    a = exp(c + D u)
    mean = (a (b + B u) + h + H u) / (a + k)
    q = mean + z / √(a + k)

The heads form no cycle, so the map is triangular and has an explicit inverse. It spans the centred
and non-centred forms of Gorinova, Moore and Hoffman (2020), "Automatic reparameterisation of
probabilistic programs". Each formula runs on JAX for one position, and on NumPy for many.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from .._derivatives import Derivatives
from .._integrators._base import Integrator
from .._state import Scalar, Vector

Values = Float[Array | np.ndarray, "*rows dim"]
Totals = Float[Array | np.ndarray, "*rows"]
Count = Int[Array | np.ndarray, ""]
Carry = TypeVar("Carry")

# The three linear functions of the heads: log a, the prior's mean, and the data's pull.
SCALE, PRIOR, DATA = range(3)
# The most terms in those functions together. A fixed number lets all maps share one compilation.
TERMS = 8


class Conditional(NamedTuple):
    """The normal law of each coordinate given its heads."""

    mean: Values
    scale: Values
    prior_mean: Values
    prior_share: Values

    def log_det(self) -> Totals:
        """The log determinant of dq/dz."""
        return _library(self.scale).log(self.scale).sum(axis=-1)


class Reparameterisation(NamedTuple):
    """The map. A coordinate whose weights are all zero is left as it is.

    Attributes:
        heads: For each term and coordinate, the index of the head.
        weights: D, B and H. A term has a weight in one of them at most.
        intercepts: c, b and h.
        data_precision: k.
        terms: How many terms are in use. The others come after them, and cost nothing.
        depth: The longest line of heads above any coordinate.
    """

    heads: Int[np.ndarray, "terms dim"]
    weights: Float[np.ndarray, "3 terms dim"]
    intercepts: Float[np.ndarray, "3 dim"]
    data_precision: Float[np.ndarray, " dim"]
    terms: Count
    depth: Count

    @classmethod
    def identity(cls, dim: int) -> "Reparameterisation":
        """The map that changes nothing."""
        heads = np.tile(np.arange(dim, dtype=np.int32), (TERMS, 1))
        weights, intercepts = np.zeros((3, TERMS, dim)), np.zeros((3, dim))
        zero = np.zeros((), np.int32)
        return cls(heads, weights, intercepts, np.zeros(dim), zero, zero)

    def astype(self, dtype: np.dtype) -> "Reparameterisation":
        """The map in another precision."""
        return self._replace(
            weights=self.weights.astype(dtype),
            intercepts=self.intercepts.astype(dtype),
            data_precision=self.data_precision.astype(dtype),
        )

    def forward(self, z: Values) -> tuple[Values, Conditional]:
        """The position q, and each coordinate's law there."""

        def settle(_: Count, carry: tuple[Values, Conditional]) -> tuple[Values, Conditional]:
            law = self.conditional(carry[0])
            return law.mean + law.scale * z, law

        # Each pass settles the coordinates whose heads the passes before have settled.
        return _repeat(self.depth, settle, (z, Conditional(z, z, z, z)))

    def inverse(self, q: Values) -> tuple[Values, Conditional]:
        """The position z, and each coordinate's law."""
        law = self.conditional(q)
        return (q - law.mean) / law.scale, law

    def gradient_by_z(self, q: Values, law: Conditional, gradient: Values) -> Values:
        """The gradient of minus the log density of z, from that of q."""
        total = _repeat(
            self.depth, lambda _, last: self._to_heads(q, law, last, gradient), gradient
        )
        return total * law.scale

    def gradient_by_q(self, q: Values, law: Conditional, gradient: Values) -> Values:
        """The inverse of `gradient_by_z`."""
        total = gradient / law.scale
        return -self._to_heads(q, law, total, -total)

    def conditional(self, q: Values) -> Conditional:
        """Each coordinate's law, given its heads in `q`."""
        xp = _library(q)

        def add_term(term: Count, sums: list[Values]) -> list[Values]:
            heads = xp.take(q, self.heads[term], axis=-1, mode="clip")
            return [sums[kind] + self.weights[kind, term] * heads for kind in range(3)]

        intercepts = [xp.broadcast_to(intercept, q.shape) for intercept in self.intercepts]
        log_prior, prior_mean, pull = _repeat(self.terms, add_term, intercepts)
        prior = xp.exp(log_prior)
        variance = 1 / (prior + self.data_precision)
        share = prior * variance
        mean = share * prior_mean + pull * variance
        return Conditional(mean, xp.sqrt(variance), prior_mean, share)

    def _to_heads(self, q: Values, law: Conditional, total: Values, base: Values) -> Values:
        """`base` plus what each head gains from its effects' `total` derivatives.

        That is by the chain rule, and from the log determinant.
        """
        by_kind = (
            law.prior_share * (total * (law.prior_mean - (law.mean + q) / 2) + 0.5),
            total * law.prior_share,
            total * law.scale**2,
        )

        def add_term(term: Count, sums: Values) -> Values:
            scale, prior, data = (self.weights[kind, term] * by_kind[kind] for kind in range(3))
            return _add_at(sums, self.heads[term], scale + prior + data)

        return _repeat(self.terms, add_term, base)


class _Density(eqx.Module):
    """Minus the log density of z. It uses the model's own gradient, which may run on the host."""

    original: Derivatives
    reparameterisation: Reparameterisation

    def value(self, z: Vector) -> Scalar:
        return self.gradient_and_value(z)[1]

    def gradient_and_value(self, z: Vector) -> tuple[Vector, Scalar]:
        q, law = self.reparameterisation.forward(z)
        gradient, value = self.original.gradient_and_value(jnp.asarray(q))
        gradient = self.reparameterisation.gradient_by_z(q, law, gradient)
        return jnp.asarray(gradient), value - law.log_det()


def reparameterised(
    integrator: Integrator, reparameterisation: Reparameterisation | None
) -> Integrator:
    """The integrator of a Euclidean system, with the density of z as its target."""
    if reparameterisation is None:
        return integrator
    density = _Density(integrator.system._density, reparameterisation)
    derivatives = Derivatives(
        0, False, neg_log_dens=density.value, grad_neg_log_dens=density.gradient_and_value
    )
    return eqx.tree_at(lambda old: old.system._density, integrator, derivatives)


def _library(values: Values) -> ModuleType:
    return jnp if isinstance(values, Array) else np


def _repeat(count: Count, step: Callable[[Count, Carry], Carry], carry: Carry) -> Carry:
    if isinstance(count, Array):
        return jax.lax.fori_loop(0, count, step, carry)
    for index in range(count):
        carry = step(np.asarray(index), carry)
    return carry


def _add_at(sums: Values, places: Int[np.ndarray, " dim"], values: Values) -> Values:
    """`sums`, with each value added at its place along the last axis."""
    if isinstance(sums, Array):
        return sums.at[places].add(values, mode="promise_in_bounds", wrap_negative_indices=False)
    rows = np.arange(0, sums.size, sums.shape[-1])[:, None]
    added = np.bincount((rows + places).ravel(), np.ravel(values), sums.size)
    return sums + added.reshape(sums.shape).astype(sums.dtype)
