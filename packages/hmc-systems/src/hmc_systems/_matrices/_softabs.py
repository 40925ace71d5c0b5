"""The SoftAbs map from symmetric to positive definite matrices."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._arguments import as_positive
from .._linalg import Square, eigh
from .._polynomial import polynomial
from .._types import ArrayLike
from ._base import DenseSquare, Matrix, Operand, PositiveDefiniteMatrix
from ._dense import as_symmetric

# The Taylor series of x coth x in x², 4ᵏ B₂ₖ / (2k)!, where B₂ₖ are Bernoulli numbers.
_SERIES = (1.0, 1 / 3, -1 / 45, 2 / 945, -1 / 4725, 2 / 93555, -1382 / 638512875, 4 / 18243225)
# Below this the series is exact in float64. Above it the closed form's slope loses under 100 ulp.
_SERIES_RADIUS = 0.2


@jax.jit
def _x_coth_x(x: Array) -> Array:
    small = jnp.abs(x) < _SERIES_RADIUS
    series = polynomial(_SERIES, jnp.where(small, x, 0) ** 2)
    large = jnp.where(small, 1, x)
    return jnp.where(small, series, large / jnp.tanh(large))


@jax.jit
def _divided_differences(x: Float[Array, " n"]) -> Square:
    """The slopes of x coth x between each two points, and its derivative between close ones."""
    gap, middle = x[:, None] - x, (x[:, None] + x) / 2
    # This threshold balances the rounding of the quotient against the error of the midpoint rule.
    close = jnp.abs(gap) <= jnp.finfo(x.dtype).eps ** (1 / 3) * jnp.maximum(1, jnp.abs(middle))
    values = _x_coth_x(x)
    derivative = jax.jvp(_x_coth_x, (middle,), (jnp.ones_like(middle),))[1]
    return jnp.where(close, derivative, (values[:, None] - values) / jnp.where(close, 1, gap))


@jax.custom_jvp
def _assemble(source: Square, vectors: Square, values: Array, slopes: Square) -> Square:
    """f(source), from the eigenvectors, f at the eigenvalues, and the slopes of f between them."""
    return (vectors * values) @ vectors.T


@_assemble.defjvp
def _assemble_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Square, Square]:
    # The Daleckii-Krein formula. It leaves out the eigenvectors' tangent, which is NaN at ties.
    _, vectors, values, slopes = primals
    d_source, _, d_values, _ = tangents
    rotated = slopes * (vectors.T @ d_source @ vectors)
    rotated = jnp.where(jnp.eye(len(values), dtype=bool), d_values, rotated)
    return _assemble(*primals), vectors @ rotated @ vectors.T


class SoftAbsRegularizedPositiveDefiniteMatrix(PositiveDefiniteMatrix):
    r"""A symmetric matrix, made positive definite by a smooth absolute value of its eigenvalues.

    Each eigenvalue $\lambda$ becomes $\lambda / \tanh(c \lambda)$, which is $1/c$ at 0. The first
    derivatives are finite at zero and at repeated eigenvalues, both from the `grad_` members and
    from JAX. Only `eigvec` has none there.

    Args:
        symmetric_array: The matrix to regularise, of shape `(n, n)`, such as a Hessian.
            Derivatives are taken by it.
        softabs_coeff: $c$, above 0. The larger it is, the closer the map is to the absolute value.
    """

    _source: Square
    _vectors: Square
    _values: Float[Array, " n"]
    _slopes: Square

    def __init__(
        self, symmetric_array: Float[ArrayLike, "n n"], softabs_coeff: Float[ArrayLike, ""]
    ) -> None:
        self._source = as_symmetric(symmetric_array, "symmetric_array")
        coeff = as_positive(softabs_coeff, "softabs_coeff").astype(self._source.dtype)
        eigenvalues, self._vectors = eigh(self._source)
        self._values = _x_coth_x(coeff * eigenvalues) / coeff
        self._slopes = _divided_differences(coeff * eigenvalues)

    def __matmul__(self, other: Operand) -> Array:
        return self.array @ self._operand(other)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return len(self._values), len(self._values)

    @property
    def array(self) -> Square:
        """The entries."""
        return _assemble(self._source, self._vectors, self._values, self._slopes)

    @property
    def sqrt(self) -> Matrix:
        """The symmetric square root."""
        roots = jnp.sqrt(self._values)
        slopes = self._slopes / (roots[:, None] + roots)
        return DenseSquare(_assemble(self._source, self._vectors, roots, slopes))

    @property
    def log_abs_det(self) -> Float[Array, ""]:
        """The logarithm of the determinant."""
        return jnp.log(self._values).sum()

    @property
    def eigval(self) -> Float[Array, " n"]:
        """The regularised eigenvalues, in the order of `eigvec`."""
        return self._values

    @property
    def eigvec(self) -> Matrix:
        """The orthogonal matrix whose columns are the eigenvectors."""
        return DenseSquare(self._vectors)

    @property
    def grad_log_abs_det(self) -> Square:
        r"""The derivative of $\log \det M$ by the symmetric array."""
        return (self._vectors * (jnp.diagonal(self._slopes) / self._values)) @ self._vectors.T

    def grad_quadratic_form_inv(self, vector: Float[ArrayLike, " n"]) -> Square:
        """The derivative of $v^T M^{-1} v$ by the symmetric array.

        Args:
            vector: $v$, of shape `(n,)`.

        Returns:
            A symmetric array of shape `(n, n)`. At repeated eigenvalues it takes the limit.
        """
        weighted = self._vectors * ((self._operand(vector) @ self._vectors) / self._values)
        return -(weighted @ self._slopes @ weighted.T)

    def _solve(self, other: Array) -> Array:
        slopes = -self._slopes / jnp.outer(self._values, self._values)
        return _assemble(self._source, self._vectors, 1 / self._values, slopes) @ other
