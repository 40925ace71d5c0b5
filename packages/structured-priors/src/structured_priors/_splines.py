"""B-spline bases, and their tensor products."""

from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Real

from ._arguments import broadcast, compiled, floats, on_host, traced
from ._options import count
from ._types import Numbers


class BSplineBasis(eqx.Module):
    r"""B-splines: overlapping polynomial bumps $B_j$, whose weighted sums are smooth curves.

    Calling the basis on points x gives the design matrix, with entries $B_j(x_i)$, so the curve is
    `basis(x) @ coefficients`. `equidistant` chooses the knots for you.

    The basis covers `knots[degree]` to `knots[-degree - 1]`, ends included. A point outside that
    is an error, or NaN if it is traced, unless the basis is cyclic or extrapolates.

    Args:
        knots: All the knots in ascending order, with the `degree` outer ones at each end.
        degree: The degree of the polynomial pieces, 0 or more. 3 is cubic.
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
        self,
        knots: Real[Numbers, " knots"],
        degree: int = 3,
        *,
        cyclic: bool = False,
        extrapolate: bool = False,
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
        cls,
        x: Real[Numbers, " n"],
        size: int,
        degree: int = 3,
        *,
        cyclic: bool = False,
        extrapolate: bool = False,
    ) -> Self:
        """A basis on evenly spaced knots, as P-splines and their difference penalties assume.

        Args:
            x: The data, or just the two ends of the range. For a cyclic basis, give the ends of
                one period.
            size: The number of basis functions, above `degree`.
            degree: The degree of the polynomial pieces.
            cyclic: Make the basis periodic.
            extrapolate: Continue each function beyond the ends along its tangent.

        Example:
            >>> print(BSplineBasis.equidistant([0, 3], size=4, degree=1).knots)
            [-1.  0.  1.  2.  3.  4.]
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

    def __call__(self, x: Real[Numbers, "..."]) -> Float[Array, "... size"]:
        """The design matrix: the value of each basis function at each point.

        Args:
            x: Points, in an array of any shape. The result has one more axis, of length `size`.
        """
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


def tensor_basis(*bases: Real[Numbers, "... _"]) -> Float[Array, "... size"]:
    """The design matrix of a surface: all products of one function from each basis.

    Each row is the Kronecker product of the bases' rows, so the last basis's index runs fastest.
    That is the order of the coefficients in `MultivariateNormalStructured`.

    Args:
        *bases: One design matrix for each covariate, with a row for each observation.

    Example:
        >>> print(tensor_basis([[1, 2]], [[1, 10, 100]]))
        [[  1.  10. 100.   2.  20. 200.]]
    """
    arrays = [floats(basis, "Each basis") for basis in bases]
    if not arrays or min(map(np.ndim, arrays)) == 0:
        raise ValueError("Give one or more design matrices, each of shape (..., size).")
    broadcast(**{f"basis {j}": np.shape(basis)[:-1] for j, basis in enumerate(arrays)})
    return _row_products(arrays)


@jax.jit
def _row_products(bases: list[Array]) -> Array:
    product = bases[0]
    for basis in bases[1:]:
        product = jax.lax.collapse(product[..., :, None] * basis[..., None, :], -2)
    return product
