"""Elementwise building blocks that work on NumPy and on JAX arrays alike."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import lax

Values: TypeAlias = Any  # a floating-point array of either library


def namespace(x: Values) -> Any:
    """The array library that `x` belongs to."""
    return np if isinstance(x, np.ndarray | np.generic) else jnp


def polynomial(coefficients: Sequence[Any], x: Values) -> Values:
    """Estrin's scheme, lowest power first. A processor overlaps its products, unlike Horner's."""
    # The primitives trace several times faster than JAX's operators.
    add, multiply = (np.add, np.multiply) if namespace(x) is np else (lax.add, lax.mul)
    terms = [x.dtype.type(c) if isinstance(c, int | float) else c for c in coefficients]
    for level in range((len(terms) - 1).bit_length()):
        x = multiply(x, x) if level else x
        pairs = [add(a, multiply(b, x)) for a, b in zip(terms[::2], terms[1::2], strict=False)]
        terms = pairs + terms[2 * len(pairs) :]
    return terms[0]


def surface(table: Sequence[Sequence[float]], x: Values, y: Values) -> Values:
    """The sum of `table[i][j] * x**i * y**j`."""
    return polynomial([polynomial(row, y) for row in table], x)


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
    merged = []
    first, second = inside(*(x[mask] for x in arguments)), outside(*(x[~mask] for x in arguments))
    for a, b in zip(first, second, strict=True):
        merged.append(np.empty_like(arguments[0]))
        merged[-1][mask], merged[-1][~mask] = a, b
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
