"""Elementwise building blocks that work on NumPy and on JAX arrays alike."""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

Values: TypeAlias = jax.Array | np.ndarray
Table: TypeAlias = tuple[tuple[float, ...], ...]

# From this many points on, it pays to do extra work once in order to save some at each point.
MANY = 2048


def namespace(x: Values) -> ModuleType:
    """The array library that `x` belongs to."""
    return np if isinstance(x, np.ndarray | np.generic) else jnp


def polynomial(coefficients: Sequence[float | Values], x: Values) -> Values:
    """The polynomial with these coefficients, lowest power first. Each is a scalar or like `x`."""
    if namespace(x) is np:  # Horner's scheme, in place, since a new array costs more than a sum.
        x = x[()]  # Scalars are far quicker than arrays with no axes.
        total = x * 0 + coefficients[-1] if len(coefficients) == 1 else x * coefficients[-1]
        for power in reversed(range(len(coefficients) - 1)):
            total += coefficients[power]
            if power:
                total *= x
        return total
    # Estrin's scheme, whose products a processor overlaps. The primitives trace several times
    # faster than JAX's operators.
    terms = [x.dtype.type(c) if isinstance(c, int | float) else c for c in coefficients]
    for level in range((len(terms) - 1).bit_length()):
        x = lax.mul(x, x) if level else x
        pairs = [lax.add(a, lax.mul(b, x)) for a, b in zip(terms[::2], terms[1::2], strict=False)]
        terms = pairs + terms[2 * len(pairs) :]
    return terms[0]


def polynomials(table: Table, x: Values) -> list[Values]:
    """The polynomial of each row of the table, at `x`."""
    return [polynomial(row, x) for row in table]


def value_and_slope(coefficients: Sequence[Values], x: Values) -> tuple[Values, Values]:
    """A polynomial and its derivative, by Horner's scheme."""
    slope, value = coefficients[-1], coefficients[-1] * x + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        slope, value = slope * x + value, value * x + coefficient
    return value, slope


def surface(table: Table, x: Values, y: Values) -> Values:
    """The sum of `table[i][j] * x**i * y**j`."""
    return polynomial(polynomials(table, y), x)


def inverse_sqrt(x: Values) -> Values:
    """1 / sqrt(x), written so that XLA makes no `rsqrt` of it, which it does not vectorise."""
    return namespace(x).sqrt(1 / x)


def piecewise(
    mask: Values,
    inside: Callable[..., tuple[Values, ...]],
    outside: Callable[..., tuple[Values, ...]],
    *arguments: Values,
) -> tuple[Values, ...]:
    """The outputs of `inside` where `mask` holds, and of `outside` elsewhere.

    NumPy gives each function its own points. JAX runs both on every point, as XLA vectorises
    only a loop with no branch; each function must therefore clip its arguments to its range.
    """
    if namespace(mask) is jnp:
        pairs = zip(inside(*arguments), outside(*arguments), strict=True)
        return tuple(jnp.where(mask, a, b) for a, b in pairs)
    if mask.all() or not mask.any():
        return (inside if mask.all() else outside)(*arguments)
    merged: list[Values] = []
    for function, chosen in ((inside, np.flatnonzero(mask)), (outside, np.flatnonzero(~mask))):
        results = function(*(x.take(chosen) if x.ndim else x for x in arguments))
        merged = merged or [np.empty(mask.shape) for _ in results]
        for whole, part in zip(merged, results, strict=True):
            np.asarray(whole)[chosen] = part
    return tuple(merged)


def bits(x: Values) -> Values:
    """The bit pattern of `x` as signed integers."""
    return x.view(f"int{8 * x.dtype.itemsize}")


def leading_half(x: Values) -> Values:
    """`x` cut to the first half of its digits, so that short products with it are exact."""
    dropped = (np.finfo(x.dtype).nmant + 1) // 2
    return (bits(x) & -(1 << dropped)).view(x.dtype)


def lift(z: Values, mask: Values) -> tuple[Values, Values]:
    """`(z * root**2, root)`, where `root**-2` is the least normal number under `mask`, else 1.

    XLA's arithmetic reads subnormal numbers as zero, so their digits are taken from their bits.
    """
    xp, info = namespace(z), np.finfo(z.dtype)
    one = xp.ones_like(z)
    root = xp.where(mask, one * 2.0 ** (-info.minexp // 2), one)
    from_bits = (bits(z) | bits(one)).view(z.dtype) - 1
    return xp.where(z < info.tiny, from_bits, z * (root * root)), root
