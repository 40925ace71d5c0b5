"""The GIG log normaliser Z and its differences, differentiable to any order.

Concentrated laws use Debye's expansion about the mode, which is elementary and smooth across
the boundaries. The others use the Bessel function, and take their derivatives in a and b from
moments, because the chain rule through sqrt(ab) cancels near a boundary and fails on it.
"""

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_derivatives import SymbolicZero
from numpy.polynomial import Polynomial

import bessel_jax

from .._backend import Array
from .._jax_backend import JAX
from .centred import CONCENTRATED, centre, choose, improper_value, is_proper, saddle_shift

_DEBYE_TERMS = 9  # enough for every concentrated law


def _debye_coefficients() -> list[list[float]]:
    """(-1)^k U_k(s) / s^k as polynomials in s², by the recurrence of DLMF 10.41.9."""
    s, u, rows = Polynomial([0.0, 1.0]), Polynomial([1.0]), []
    for k in range(1, _DEBYE_TERMS + 1):
        u = s**2 * (1 - s**2) * u.deriv() / 2 + ((1 - 5 * s**2) * u).integ() / 8
        rows.append([(-1) ** k * float(c) for c in u.coef[k::2]])
    return rows


_DEBYE = _debye_coefficients()


def debye_log_mass(A: Array, B: Array) -> Array:
    """R of a concentrated law (DLMF 10.41.4)."""
    w = 1 / (A + B)
    skew = ((A - B) * w) ** 2
    series = 1 + w * JAX.polynomial([JAX.polynomial(row, skew) for row in _DEBYE], w)
    return jnp.log(jnp.sqrt(2 * math.pi * w) * series)


def _bessel_form(p: Array, a: Array, b: Array) -> Array:
    """Z of a proper law. Only its derivatives in p are accurate."""
    log_a, log_b = jnp.log(a), jnp.log(b)
    # The Gamma limit is off by about (ab)^min(|p|, 1), and is the more precise below rounding.
    error = jnp.minimum(jnp.abs(p), 1) * (log_a + log_b)
    limit = error < 1.25 * math.log(jnp.finfo(p.dtype).eps)
    shape = jnp.where(limit, jnp.abs(p), 1)
    log_rate = jnp.where(limit, jnp.where(p > 0, log_a, log_b), 0) - math.log(2)
    omega = jnp.where(limit, 1, jnp.sqrt(a) * jnp.sqrt(b))
    inside = bessel_jax.log_kve(p, omega) - omega + p / 2 * jnp.where(limit, 0, log_b - log_a)
    return jnp.where(limit, lax.lgamma(shape) - shape * log_rate, inside + math.log(2))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _jet(order: int, p: Array, a: Array, b: Array) -> tuple[Array, ...]:
    """Z of a proper law and its first `order` derivatives in p."""

    def extend(lower: Callable, p: Array) -> tuple[Array, ...]:
        values, slopes = jax.jvp(lower, (p,), (jnp.ones_like(p),))
        return (*values, slopes[-1])

    jet: Callable = lambda p: (_bessel_form(p, a, b),)  # noqa: E731
    for _ in range(order):
        jet = partial(extend, jet)
    return jet(p)


def _jet_jvp(
    order: int, primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    p, a, b = primals
    dp, da, db = (None if isinstance(t, SymbolicZero) else t for t in tangents)
    # dZ/da = -E[Y]/2 and dZ/db = -E[1/Y]/2 come from Z at the neighbouring orders.
    moving = [(is_proper(p + k, a, b), k, d) for k, d in ((1, da), (-1, db)) if d is not None]
    orders = jnp.stack([p, *(jnp.where(exists, p + k, p) for exists, k, _ in moving)])
    jets = _jet(order + (dp is not None), *jnp.broadcast_arrays(orders, a, b))
    out = [jnp.zeros_like(p) if dp is None else jets[n + 1][0] * dp for n in range(order + 1)]
    for row, (exists, _, d) in enumerate(moving, 1):
        logs = [jet[row] - jet[0] for jet in jets]
        # An infinite slope would turn every other derivative into NaN, so it is left out.
        moment = [jnp.where(exists, jnp.exp(logs[0]), 0)]
        for n in range(order):
            terms = [math.comb(n, i) * logs[i + 1] * moment[n - i] for i in range(n + 1)]
            moment.append(sum(terms[1:], terms[0]))
        out = [total - slope / 2 * d for total, slope in zip(out, moment, strict=True)]
    return tuple(jet[0] for jet in jets[: order + 1]), tuple(out)


_jet.defjvp(_jet_jvp, symbolic_zeros=True)


def bessel_log_normaliser(p: Array, a: Array, b: Array) -> Array:
    """Z of a proper law, for arrays of one shape. It is precise unless the law is concentrated."""
    return _jet(0, p, a, b)[0]


def is_concentrated(p: Array, a: Array, b: Array) -> Array:
    """Whether Debye's expansion serves this law."""
    return p * p + a * b >= CONCENTRATED**2


def _parts(p: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """Z, and R where the law is concentrated, for arrays of one shape."""
    proper, concentrated = is_proper(p, a, b), is_concentrated(p, a, b)
    A, B, m = centre(JAX, *choose(JAX, proper & concentrated, p, a, b))
    mass = debye_log_mass(A, B)
    diffuse = bessel_log_normaliser(*choose(JAX, proper & ~concentrated, p, a, b))
    value = jnp.where(concentrated, (A - B) * jnp.log(m) - (A + B) + mass, diffuse)
    return jnp.where(proper, value, improper_value(JAX, p, a, b)), mass


@jax.jit
def log_normaliser(p: Array, a: Array, b: Array) -> Array:
    """Z(p, a, b), and +inf where the integral diverges."""
    return _parts(*jnp.broadcast_arrays(p, a, b))[0]


@jax.jit
def log_tilt(p: Array, a: Array, b: Array, k: Array, da: Array, db: Array) -> Array:
    """Z(p + k, a + da, b + db) - Z(p, a, b)."""
    old = jnp.broadcast_arrays(p, a, b)
    new = jnp.broadcast_arrays(p + k, a + da, b + db)
    # One call serves both laws, so that the Bessel kernel is compiled once.
    joined = (jnp.concatenate([x.ravel(), y.ravel()]) for x, y in zip(new, old, strict=True))
    parts, size = _parts(*joined), new[0].size
    new_value, new_mass = (x[:size].reshape(new[0].shape) for x in parts)
    old_value, old_mass = (x[size:].reshape(old[0].shape) for x in parts)

    old_sharp = is_proper(*old) & is_concentrated(*old)
    sharp = old_sharp & is_proper(*new) & is_concentrated(*new)
    tilt = (jnp.where(sharp, x, 0) for x in (k, da, db))
    shift = saddle_shift(
        JAX,
        centre(JAX, *choose(JAX, old_sharp, *old)),
        centre(JAX, *choose(JAX, sharp, *new)).m,
        *tilt,
    )
    old_value = jnp.where(is_proper(*old), old_value, jnp.nan)
    return jnp.where(sharp, shift + (new_mass - old_mass), new_value - old_value)
