"""What the four scalar families share, each being a case of the GIG law."""

import abc
import math
from collections.abc import Callable
from functools import partial
from typing import cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from .._backend import Array as AnyArray
from .._backend import Backend
from .._dispatch import compute
from .._exponential_family import ExponentialFamily
from .._gig import draws, information, tails
from .._gig.centred import Centred, centre, log_ratio
from .._gig.information import Law
from .._gig.moments import centred_log_density, tilted_moments
from .._gig.rules import JAX
from .._inputs import as_shape, floats, require
from .._types import ArrayLike, Shape


def _unless_undefined(value: Array, *inputs: AnyArray) -> Array:
    """`value`, or NaN where any of the inputs is NaN."""
    return jnp.where(jnp.isnan(sum(inputs[1:], inputs[0])), jnp.nan, value)


def _locate(law: Law, x: Array) -> tuple[Centred, Array, AnyArray]:
    """The centred law, where x is inside the support, and its t there."""
    p, a, b, x = floats(*law, x)
    centred = centre(JAX, *jnp.broadcast_arrays(p, a, b))
    inside = (x > 0) & (x < jnp.inf)
    return centred, inside, log_ratio(JAX, jnp.where(inside, x, centred.m), centred.m)


def in_closed_form(
    law: Law, y: Array, log_mass: Callable[[AnyArray, AnyArray], AnyArray]
) -> AnyArray:
    """The log density of log X at log `y`, given a formula for the centred law's log normaliser."""
    centred, _, _ = _locate(law, y)
    return centred_log_density(JAX, centred, log_mass(centred.A, centred.B), y)


@jax.jit
def _log_tail(law: Law, x: Array, upper: Array) -> Array:
    """The log of the probability above `x` if `upper`, and otherwise of that at or below it."""
    (A, B, m), inside, t = _locate(law, x)
    A, B = jnp.where(upper, A, B), jnp.where(upper, B, A)
    value = tails.log_sf(A, B, tails.log_mass(A, B), jnp.where(upper, t, -t))[0]
    return _unless_undefined(
        jnp.where(inside, value, jnp.where((x > 0) == upper, -jnp.inf, 0)), x, m
    )


@jax.jit
def _quantile(law: Law, q: Array, upper: Array) -> Array:
    """The point with probability `q` above it if `upper`, and otherwise below it."""
    p, a, b, q = floats(*law, q)
    A, B, m = centre(JAX, *jnp.broadcast_arrays(p, a, b))
    inside, upper = (q > 0) & (q < 1), upper ^ (q > 0.5)
    log_q = jnp.log(jnp.where(inside, jnp.where(q > 0.5, 1 - q, q), 0.5))
    # Half of exp(t) at a time, since it can leave the floating-point range when x does not.
    root = jnp.exp(tails.quantile(A, B, log_q, upper) / 2)
    end = jnp.where((q == 0) | (q == 1), jnp.where(upper, jnp.inf, 0), jnp.nan)
    return _unless_undefined(jnp.where(inside, m * root * root, end), m)


def _raw_moment(xp: Backend, p: AnyArray, a: AnyArray, b: AnyArray, k: AnyArray) -> Array:
    zero = xp.zeros((), k.dtype)
    log_moment = tilted_moments(xp, p, a, b, k, zero, zero).log_tilt
    infinite = log_moment == math.inf
    return cast("Array", xp.where(infinite, math.inf, xp.exp(xp.where(infinite, 0, log_moment))))


@partial(jax.jit, static_argnums=(2, 3))
def sample(law: Law, key: Array, sample_shape: tuple[int, ...], method: str) -> Array:
    """Draws of Y by one of the methods of `draws.draw`."""
    A, B, m = centre(JAX, *jnp.broadcast_arrays(*law))
    return jnp.exp(draws.draw(A, B, key, sample_shape, method)) * m


class PositiveFamily(ExponentialFamily):
    """A family on the positive half-line. Parameters broadcast, also against the arguments."""

    @abc.abstractmethod
    def _law(self) -> Law:
        """The GIG parameters (p, a, b)."""

    @abc.abstractmethod
    def _log_density_of_log(self, y: Array) -> AnyArray:
        """The log density of log X at log `y`, for positive and finite `y`."""

    @staticmethod
    def log_base_measure(x: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch"]:
        """The log base measure: zero for positive `x`, and `-inf` otherwise."""
        (x,) = floats(x)
        return jnp.where(x > 0, jnp.zeros_like(x), -jnp.inf)

    @eqx.filter_jit
    def _log_prob(self, x: Array) -> Array:
        p, a, b = law = self._law()
        (_, _, m), inside, _ = _locate(law, x)
        y = jnp.where(inside, x, jax.lax.stop_gradient(m))
        value = self._log_density_of_log(y) - jnp.log(y)
        # Only a Gamma law can have a density that is not zero at the origin.
        origin = jnp.where(p < 1, jnp.inf, jnp.log(jnp.where(b == 0, a / 2, 1)))
        outside = jnp.where((x == 0) & (b == 0) & (p <= 1), origin, -jnp.inf)
        return _unless_undefined(jnp.where(inside, value, outside), x, m)

    def log_cdf(self, x: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch"]:
        r"""$\log P(X \le x)$, which stays precise where the probability underflows.

        Args:
            x: Any real numbers, which broadcast against the parameters.
        """
        return _log_tail(self._law(), *floats(x), False)

    def log_sf(self, x: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch"]:
        r"""$\log P(X > x)$, which stays precise where the probability underflows.

        Args:
            x: Any real numbers, which broadcast against the parameters.
        """
        return _log_tail(self._law(), *floats(x), True)

    def cdf(self, x: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch"]:
        r"""The distribution function, $P(X \le x)$.

        Args:
            x: Any real numbers, which broadcast against the parameters.
        """
        return jnp.exp(self.log_cdf(x))

    def sf(self, x: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch"]:
        """The survival function, $P(X > x)$. Unlike `1 - cdf(x)`, it is precise far in the tail.

        Args:
            x: Any real numbers, which broadcast against the parameters.
        """
        return jnp.exp(self.log_sf(x))

    def ppf(self, q: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch"]:
        r"""The quantile function: the $x$ with $P(X \le x) = q$.

        Args:
            q: Probabilities, which broadcast against the parameters. Outside [0, 1] the result
                is NaN.
        """
        return _quantile(self._law(), *floats(q), False)

    def isf(self, q: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch"]:
        """The $x$ with $P(X > x) = q$. Unlike `ppf(1 - q)`, it is precise for tiny `q`.

        Args:
            q: Probabilities, which broadcast against the parameters. Outside [0, 1] the result
                is NaN.
        """
        return _quantile(self._law(), *floats(q), True)

    @eqx.filter_jit
    def mode(self) -> Float[Array, "*batch"]:
        """The point of greatest density, which is zero for a Gamma shape of at most one."""
        p, a, b = self._law()
        origin = (b == 0) & (p <= 1)
        return jnp.where(origin, 0, centre(JAX, jnp.where(origin, 1, p - 1), a, b).m)

    def raw_moment(self, k: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch"]:
        """The moment $E[X^k]$, which is `inf` where it does not exist.

        Args:
            k: The order: any real number, negative or fractional too.
        """
        return compute(_raw_moment, *floats(*self._law(), k))

    def raw_moments(self, ks: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch"]:
        """The moments $E[X^k]$ for an array of orders `ks`, as in `raw_moment`."""
        return self.raw_moment(ks)

    def sample(self, key: PRNGKeyArray, sample_shape: Shape = ()) -> Float[Array, "*shape"]:
        """Exact random draws, by Devroye's (2014) rejection sampler.

        They are differentiable in the parameters: each moves so as to keep its tail probability.

        Args:
            key: A JAX random key.
            sample_shape: The leading axes of the result. Those of the parameters follow.
        """
        return sample(self._law(), key, as_shape(sample_shape), "devroye")

    def entropy(self) -> Float[Array, "*batch"]:
        r"""The differential entropy $-E[\log f(X)]$, in nats."""
        return information.entropy(self._law())

    def varentropy(self) -> Float[Array, "*batch"]:
        r"""The variance of $\log f(X)$."""
        return information.varentropy(*self._law())

    def _log_density_power(self, alpha: Array) -> Array:
        return information.log_density_power(self._law(), alpha)

    def _paired_laws(self, other: ExponentialFamily) -> tuple[Law, Law]:
        if not isinstance(other, PositiveFamily):
            names = f"{type(self).__name__} and {type(other).__name__}"
            raise TypeError(f"There is no divergence between {names}: they share no family.")
        p, a, b, q, c, d = floats(*self._law(), *other._law())
        return (p, a, b), (q, c, d)

    def kl_divergence(self, other: ExponentialFamily) -> Float[Array, "*batch"]:
        r"""The Kullback-Leibler divergence $E_f[\log f - \log g]$, where $f$ is this law.

        Args:
            other: $g$, a law of any of the four scalar families.
        """
        return information.kl_divergence(*self._paired_laws(other))

    def squared_hellinger(self, other: ExponentialFamily) -> Float[Array, "*batch"]:
        r"""The squared Hellinger distance $1 - \int \sqrt{fg}$, which lies between 0 and 1.

        Args:
            other: $g$, a law of any of the four scalar families.
        """
        return information.squared_hellinger(*self._paired_laws(other))


def check_boundary_eps(boundary_eps: Float[ArrayLike, "*batch"]) -> None:
    """Raise `ValueError` unless the stand-in for a zero GIG parameter is valid."""
    message = "boundary_eps must be finite and at least 0"
    require(lambda x: (x >= 0) & (x < np.inf), message, boundary_eps=boundary_eps)
