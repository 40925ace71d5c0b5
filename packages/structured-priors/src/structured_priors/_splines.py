"""B-spline bases, and their tensor products."""

from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ._arguments import broadcast, compiled, count, floats, on_host, traced


class BSplineBasis(eqx.Module):
    """B-splines on given knots. Calling it on points `(...)` gives the design matrix `(..., size)`.

    The basis covers `knots[degree]` to `knots[-degree - 1]`, ends included. A point outside that
    is an error, or NaN if it is traced, unless the basis is cyclic or extrapolates.

    Args:
        knots: All the knots in ascending order, with the `degree` outer ones at each end.
        degree: The degree of the polynomial pieces.
        cyclic: Make the basis periodic. The outer knots must continue the inner spacings.
        extrapolate: Continue each function beyond the ends along its tangent.

    Example:
        >>> basis = BSplineBasis.equidistant([0, 1], size=4, degree=1)
        >>> print(basis(0.5).round(3))
        [0.  0.5 0.5 0. ]
    """

    knots: Float[Array, " knots"]
    degree: int = eqx.field(static=True)
    cyclic: bool = eqx.field(static=True)
    extrapolate: bool = eqx.field(static=True)

    def __init__(
        self, knots: Any, degree: int = 3, *, cyclic: bool = False, extrapolate: bool = False
    ) -> None:
        knots, degree = on_host(knots, "knots", 1), count(degree, "degree", 0)
        knots = knots.astype(jax.dtypes.canonicalize_dtype(knots.dtype))
        if len(knots) < 2 * degree + 2:
            raise ValueError(f"Degree {degree} needs {2 * degree + 2} knots, not {len(knots)}.")
        gaps = np.diff(knots)
        if (gaps < 0).any() or gaps[degree] == 0 or gaps[-degree - 1] == 0:
            raise ValueError(
                f"knots must ascend in {knots.dtype}, and strictly in the first and last interval "
                f"that the basis covers: {knots}."
            )
        if cyclic:
            slack = 8 * np.finfo(knots.dtype).eps * np.abs(knots).max()
            period = len(gaps) - 2 * degree
            if period < degree or np.any(np.abs(gaps[period:] - gaps[: 2 * degree]) > slack):
                raise ValueError(
                    f"A cyclic basis needs at least {degree} intervals, and outer knots that "
                    "repeat the spacings at the other end."
                )
        self.knots, self.degree = jnp.asarray(knots), degree
        self.cyclic, self.extrapolate = bool(cyclic), bool(extrapolate)

    @classmethod
    def equidistant(
        cls, x: Any, size: int, degree: int = 3, *, cyclic: bool = False, extrapolate: bool = False
    ) -> Self:
        """`size` functions on evenly spaced knots over the range of `x`: the P-spline basis.

        `x` is the data, or just the two ends. For a cyclic basis give the ends of one period.
        """
        x, degree = on_host(x, "x", 1), count(degree, "degree", 0)
        size = count(size, f"size, for degree {degree},", degree + 1)
        lower, upper = float(x.min()), float(x.max())
        if lower == upper:
            raise ValueError(f"x must span an interval, but all its values are {lower}.")
        inner, gap = np.linspace(lower, upper, size + 1 - (0 if cyclic else degree), retstep=True)
        outer = gap * np.arange(1, degree + 1)
        knots = np.concatenate([lower - outer[::-1], inner, upper + outer]).astype(x.dtype)
        return cls(knots, degree, cyclic=cyclic, extrapolate=extrapolate)

    @property
    def size(self) -> int:
        """The number of basis functions."""
        return len(self.knots) - 1 - self.degree * (2 if self.cyclic else 1)

    def __call__(self, x: Any) -> Float[Array, "... size"]:
        """The value of each basis function at each point."""
        x = floats(x, "x")
        if not traced(x, self):
            host = np.asarray(x, jnp.result_type(x, self.knots))
            lower, upper = np.asarray(self.knots)[[self.degree, -self.degree - 1]]
            if not np.isfinite(host).all():
                raise ValueError(f"x must be finite, but holds {host[~np.isfinite(host)][0]}.")
            outside = (host < lower) | (host > upper)
            if outside.any() and not (self.cyclic or self.extrapolate):
                raise ValueError(
                    f"x holds {host[outside][0]}, but the basis covers [{lower}, {upper}]. Widen "
                    "it, or build it with extrapolate=True."
                )
        return compiled(self, "_design", x)

    def _design(self, x: Array) -> Array:
        knots, last = self.knots, len(self.knots) - self.degree - 1
        lower, upper = knots[self.degree], knots[last]
        x = x.astype(jnp.result_type(x, knots))
        if self.cyclic:
            x = lower + (x - lower) % (upper - lower)
        nearest = jnp.where(x < lower, lower, jnp.where(x > upper, upper, x))
        interval = jnp.clip((knots <= nearest[..., None]).sum(-1) - 1, self.degree, last - 1)
        local, slope = jax.jvp(lambda u: self._local(u, interval), (nearest,), (jnp.ones_like(x),))
        if self.extrapolate:
            local = [value + (x - nearest) * rate for value, rate in zip(local, slope, strict=True)]
        design = jnp.zeros((), x.dtype)
        for k, value in enumerate(local):
            column = (interval - self.degree + k) % self.size
            design += jnp.where(column[..., None] == np.arange(self.size), value[..., None], 0)
        valid = jnp.isfinite(x) if self.cyclic or self.extrapolate else x == nearest
        return jnp.where(valid[..., None], design, jnp.nan)

    def _local(self, x: Array, interval: Array) -> list[Array]:
        """The degree + 1 functions that are not zero on the interval, by de Boor's recurrence."""
        values = [jnp.ones_like(x)]
        for degree in range(1, self.degree + 1):
            raised = [jnp.zeros_like(x)]
            for k, value in enumerate(values):
                left, right = self.knots[interval + k + 1 - degree], self.knots[interval + k + 1]
                raised[-1] += value * (right - x) / (right - left)
                raised.append(value * (x - left) / (right - left))
            values = raised
        return values


def tensor_basis(*bases: Any) -> Float[Array, "... size"]:
    """The row-wise Kronecker product of design matrices, with the last one's index fastest.

    That is the order of the coefficients in `MultivariateNormalStructured`.
    """
    arrays = [floats(basis, "Each basis") for basis in bases]
    if not arrays or min(map(np.ndim, arrays)) == 0:
        raise ValueError("Give one or more design matrices, each of shape (..., size).")
    broadcast(**{f"basis {j}": basis.shape[:-1] for j, basis in enumerate(arrays)})
    return _row_products(arrays)


@jax.jit
def _row_products(bases: list[Array]) -> Array:
    product = bases[0]
    for basis in bases[1:]:
        product = jax.lax.collapse(product[..., :, None] * basis[..., None, :], -2)
    return product
