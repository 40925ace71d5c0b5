"""Tensor products: a precision that is a Kronecker sum of marginal penalties."""

import math
from collections.abc import Sequence
from typing import Protocol, Self, TypedDict, TypeVar, Unpack, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Real

from ._arguments import broadcast, compiled, location, positive, traced, vectors
from ._arrays import ArrayPenalty, nan_if_asymmetric
from ._penalty import Penalty
from ._prior import LOG_2PI, GaussianPrior
from ._spectrum import NEGLIGIBLE, checked_eigh, inferred_rank, numerical_rank, square
from ._types import Numbers, Shape

Prior = TypeVar("Prior", covariant=True)


class _Constructor(Protocol[Prior]):
    def __call__(self, loc: Numbers, scales: Numbers) -> Prior: ...


class _Settings(TypedDict, total=False):
    validate_args: bool
    allow_nan_stats: bool
    name: str
    include_normalizing_constant: bool


class _Options(_Settings, total=False):
    precompute_masks: bool


class _Margin(eqx.Module):
    """A penalty with its eigenpairs. The eigenvalues of the null space are exactly zero."""

    penalty: Penalty | ArrayPenalty
    values: Array
    basis: Array


def _margin(penalty: _Margin | Penalty | Numbers, name: str, tol: float | None) -> _Margin:
    if isinstance(penalty, _Margin):
        return penalty
    if isinstance(penalty, Penalty):
        return _Margin(penalty, *map(jnp.asarray, penalty._eigh()))
    matrix = square(penalty, name)
    if traced(matrix):
        xp, matrix = jnp, nan_if_asymmetric(matrix)
        values, basis = jnp.linalg.eigh(matrix)
        rank, clear = numerical_rank(values, matrix.dtype, tol)
        valid = clear & (values[..., 0] >= -NEGLIGIBLE * values[..., -1])
    else:
        xp, matrix = np, np.array(matrix)
        values, basis = checked_eigh(matrix, name)
        rank, valid = inferred_rank(values, matrix.dtype, name, tol), np.array(True)
    size = matrix.shape[-1]
    values = xp.where(np.arange(size) < size - rank[..., None], 0, values)
    values = xp.where(valid[..., None], values, np.nan)
    rank, values, basis = (jnp.asarray(a.astype(matrix.dtype)) for a in (rank, values, basis))
    return _Margin(ArrayPenalty(jnp.asarray(matrix), rank), values, basis)


def _margins(
    penalties: Sequence[_Margin | Penalty | Numbers], tol: float | None
) -> tuple[_Margin, ...]:
    if not isinstance(penalties, list | tuple) or not penalties:
        raise TypeError("penalties must be a non-empty list, with one penalty for each margin.")
    if tol is not None and not 0 <= tol < 1:
        raise ValueError(f"tol is relative to the largest eigenvalue, so in [0, 1), not {tol}.")
    return tuple(_margin(one, f"penalties[{j}]", tol) for j, one in enumerate(penalties))


class StructuredPenaltyOperator(eqx.Module):
    r"""The precision of a surface's coefficients, which lie on a grid with d axes.

    $$P = \sum_{j=1}^d (I \otimes K_j \otimes I) / \tau_j^2$$

    Each axis, or *margin*, has a penalty $K_j$ that acts along it, and its own scale $\tau_j$. Only
    the margins are stored. Coefficients are in row-major order: the last margin's index runs
    fastest.

    Args:
        scales: The $\tau_j$, above 0, of shape `(..., d)`.
        penalties: The d penalties, each a `Penalty` or an array of shape `(..., n_j, n_j)`.
        tol: For arrays, eigenvalues below `tol` times the largest count as zero. None means
            those at the level of rounding.

    Example:
        >>> from structured_priors import difference_penalty
        >>> op = StructuredPenaltyOperator([1.0, 2.0], [difference_penalty(5)] * 2)
        >>> op.size, op.rank
        (25, 21)
    """

    scales: Float[Array, "... d"]
    _margins: tuple[_Margin, ...]

    def __init__(
        self,
        scales: Real[Numbers, "... d"],
        penalties: Sequence[Penalty | Numbers],
        *,
        tol: float | None = None,
    ) -> None:
        self._margins = _margins(penalties, tol)
        self.scales = positive(vectors(scales, "scales", len(self._margins)), "scales")
        _ = self.batch_shape  # raises if the shapes disagree

    @classmethod
    def from_penalties(
        cls, scales: Real[Numbers, "... d"], penalties: Sequence[Penalty | Numbers]
    ) -> Self:
        """The constructor, under the name that liesel_gam gives it."""
        return cls(scales, penalties)

    @property
    def batch_shape(self) -> Shape:
        """The broadcast leading axes of the scales and the penalties."""
        shapes = {f"penalties[{j}]": m.values.shape[:-1] for j, m in enumerate(self._margins)}
        return broadcast(scales=self.scales.shape[:-1], **shapes)

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return math.prod(self._sizes)

    @property
    def rank(self) -> int | Array:
        """The rank of P. Its nullity is the product of those of the margins."""
        return self.size - math.prod(m.penalty.size - m.penalty.rank for m in self._margins)

    def log_pdet(self) -> Float[Array, "..."]:
        """The log pseudo-determinant: the sum of the logs of the positive eigenvalues of P."""
        return compiled(self, "_log_pdet")

    def quad_form(self, x: Real[Numbers, "... size"]) -> Float[Array, "..."]:
        """The roughness $x^T P x$ of each vector.

        Args:
            x: Coefficients, of shape `(..., size)`.
        """
        return compiled(self, "_quad_form", vectors(x, "x", self.size))

    def materialize_precision(self) -> Float[Array, "... size size"]:
        """P as a dense matrix, for inspection. Nothing else forms it."""
        return compiled(self, "_dense", self.scales)

    def materialize_penalty(self) -> Float[Array, "... size size"]:
        """P with all scales at 1, as a dense matrix."""
        return compiled(self, "_dense", jnp.ones_like(self.scales))

    @property
    def _sizes(self) -> Shape:
        return tuple(margin.penalty.size for margin in self._margins)

    def _around(self, j: int) -> tuple[int, int, int]:
        """The grid of coefficients as three axes, with margin j in the middle."""
        return math.prod(self._sizes[:j]), self._sizes[j], math.prod(self._sizes[j + 1 :])

    def _dense(self, scales: Array) -> Array:
        total = jnp.zeros((), scales.dtype)
        for j, margin in enumerate(self._margins):
            before, _, after = (jnp.eye(n, dtype=scales.dtype) for n in self._around(j))
            matrix = margin.penalty.to_dense() / scales[..., j, None, None] ** 2
            total += jnp.kron(jnp.kron(before, matrix), after)
        return total

    def _spectrum(self) -> tuple[Array, Array]:
        """The eigenvalues in the order of the grid, with ones for zeros, and which are zeros."""
        total, null = jnp.zeros(1, self.scales.dtype), jnp.ones(1, bool)
        for j, margin in enumerate(self._margins):
            values = margin.values / self.scales[..., j, None] ** 2
            total = jax.lax.collapse(total[..., :, None] + values[..., None, :], -2)
            null = jax.lax.collapse(null[..., :, None] & (margin.values[..., None, :] == 0), -2)
        return jnp.where(null, 1, total), null

    def _log_pdet(self) -> Array:
        return jnp.log(self._spectrum()[0]).sum(-1)

    def _quad_form(self, x: Array) -> Array:
        batch = jnp.broadcast_shapes(x.shape[:-1], self.batch_shape)
        total = jnp.zeros((), x.dtype)
        for j, margin in enumerate(self._margins):
            grid = (x / self.scales[..., j, None]) * jnp.ones((*batch, 1), x.dtype)
            lines = jnp.moveaxis(grid.reshape(*batch, *self._around(j)), (-3, -1), (0, 1))
            total += margin.penalty._quad_form(lines).sum((0, 1))
        return total

    def _rotate(self, x: Array, power: int = 1) -> Array:
        """Multiply by the Kronecker product of the eigenvectors, with entries to a power."""
        for j, margin in enumerate(self._margins):
            grid = x.reshape(*x.shape[:-1], *self._around(j))
            grid = jnp.einsum(
                "...ij,...ajb->...aib", margin.basis**power, grid, precision="highest"
            )
            x = jax.lax.collapse(grid, -3)
        return x


class MultivariateNormalStructured(GaussianPrior):
    r"""The Gaussian prior of a surface (a tensor product term), with a scale for each axis.

    $$\texttt{log\_prob}(x) = [\log\operatorname{pdet} P - (x-\mu)^T P (x-\mu) - n \log 2\pi] / 2$$

    P is the precision that `StructuredPenaltyOperator` describes, and pdet is the product of its
    positive eigenvalues. As in liesel_gam, n is the number of coefficients and not the rank.
    `missing_log_constant()` makes up the difference. `from_penalties` is the usual way to make one.

    Args:
        loc: The centre, of shape `(..., n)`, or one number for all coefficients.
        op: The precision P.
        validate_args: Has no effect: concrete arguments are always checked.
        allow_nan_stats: Has no effect: all the moments exist.
        name: A label.
        include_normalizing_constant: If False, `log_prob` leaves out the term in 2π.

    Example:
        >>> from structured_priors import difference_penalty
        >>> margins = [difference_penalty(5), difference_penalty(4)]
        >>> MultivariateNormalStructured.from_penalties(0.0, [1.0, 2.0], margins).op.rank
        16
    """

    loc: Float[Array, "..."]
    op: StructuredPenaltyOperator
    name: str = eqx.field(static=True)
    include_normalizing_constant: bool = eqx.field(static=True)

    def __init__(
        self,
        loc: Real[Numbers, "..."],
        op: StructuredPenaltyOperator,
        validate_args: bool = False,
        allow_nan_stats: bool = True,
        name: str = "MultivariateNormalStructured",
        include_normalizing_constant: bool = True,
    ) -> None:
        if not isinstance(op, StructuredPenaltyOperator):
            raise TypeError("op must be a StructuredPenaltyOperator. Or use from_penalties.")
        self.loc = location(loc, op.size)
        self.op = op
        self.name = name
        self.include_normalizing_constant = bool(include_normalizing_constant)
        _ = self.batch_shape  # raises if the shapes disagree

    @classmethod
    def from_penalties(
        cls,
        loc: Real[Numbers, "..."],
        scales: Real[Numbers, "... d"],
        penalties: Sequence[Penalty | Numbers],
        tol: float | None = None,
        **options: Unpack[_Options],
    ) -> Self:
        r"""The prior with these marginal penalties, which are decomposed on each call.

        Args:
            loc: The centre, of shape `(..., n)`, or one number for all coefficients.
            scales: The $\tau$ of each margin, above 0, of shape `(..., d)`.
            penalties: One penalty for each margin, each a `Penalty` or an array.
            tol: For arrays, eigenvalues below `tol` times the largest count as zero. None means
                those at the level of rounding.
            **options: The constructor's other arguments, such as `include_normalizing_constant`.
        """
        return cls.get_locscale_constructor(penalties, tol, **options)(loc, scales)

    @classmethod
    def get_locscale_constructor(
        cls,
        penalties: Sequence[Penalty | Numbers],
        tol: float | None = None,
        **options: Unpack[_Options],
    ) -> "_Constructor[Self]":
        """Decompose the penalties once, and return a function from `loc` and `scales` to the prior.

        Use it when the scales change, as they do inside a sampler.

        Args:
            penalties: One penalty for each margin, each a `Penalty` or an array.
            tol: For arrays, eigenvalues below `tol` times the largest count as zero. None means
                those at the level of rounding.
            **options: The constructor's other arguments, such as `include_normalizing_constant`.
        """
        # Margins that are already decomposed pass through the constructor as they are.
        margins = cast(Sequence[Penalty], _margins(penalties, tol))
        options.pop("precompute_masks", None)  # liesel_gam's option; here they always are

        def construct(loc: Real[Numbers, "..."], scales: Real[Numbers, "... d"]) -> Self:
            return cls(loc, StructuredPenaltyOperator(scales, margins), **cast(_Settings, options))

        return construct

    @property
    def batch_shape(self) -> Shape:
        return broadcast(loc=self.loc.shape[:-1], op=self.op.batch_shape)

    @property
    def event_shape(self) -> Shape:
        return (self.op.size,)

    @property
    def noise_size(self) -> int:
        return self.op.size

    def _constant(self) -> float:
        return -self.op.size * LOG_2PI / 2 if self.include_normalizing_constant else 0.0

    def _log_density(self, centred: Array) -> Array:
        return (self.op._log_pdet() - self.op._quad_form(centred)) / 2 + self._constant()

    def _missing_log_constant(self) -> Array:
        return jnp.broadcast_to(-self.op.rank * LOG_2PI / 2 - self._constant(), self.batch_shape)

    def _from_noise(self, z: Array) -> Array:
        values, null = self.op._spectrum()
        return self.loc + self.op._rotate(jnp.where(null, 0, z / jnp.sqrt(values)))

    def _var(self) -> Array:
        values, null = self.op._spectrum()
        return self.op._rotate(jnp.where(null, 0, 1 / values), power=2)

    def _cov(self) -> Array:
        values, null = self.op._spectrum()
        n = self.op.size
        units = jnp.eye(n, dtype=values.dtype).reshape(n, *(1,) * (values.ndim - 1), n)
        root = self.op._rotate(units * jnp.where(null, 0, 1 / jnp.sqrt(values)))
        return jnp.einsum("k...i,k...j->...ij", root, root, precision="highest")
