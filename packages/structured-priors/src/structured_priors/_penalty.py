"""The interface of a penalty matrix that knows its own structure."""

import abc
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Real

from ._arguments import compiled, dot, floats, positive, traced, vectors
from ._types import Numbers, Shape, Values


class Penalty(eqx.Module):
    r"""A matrix K for which $\beta^T K \beta$ measures how rough the coefficients $\beta$ are.

    K is symmetric, with no negative eigenvalue. The directions that it does not penalise, such as
    constants, are its null space. A `Penalty` knows that space and its rank, and uses its own
    structure so that large ones are never stored as a dense matrix.

    `difference_penalty`, `cyclic_difference_penalty`, `ridge_penalty`, `mrf_penalty` and
    `matrix_penalty` make one. `c * penalty` and `penalty / c` rescale it, `penalty @ x` multiplies
    by it, and `np.asarray(penalty)` is its dense matrix.

    Example:
        >>> from structured_priors import difference_penalty
        >>> penalty = difference_penalty(20)
        >>> print(penalty.rank, penalty.nullity, np.exp(penalty.log_pdet.item()).round())
        18 2 13300.0
    """

    # K is this multiple of the matrix that the `_unit` methods describe.
    _multiple: eqx.AbstractVar[Array]
    __array_ufunc__ = None  # so that NumPy's scalars and arrays defer to the operators below

    @property
    @abc.abstractmethod
    def size(self) -> int:
        """The number of coefficients."""

    @property
    @abc.abstractmethod
    def rank(self) -> int:
        """The rank of K: the number of independent directions that are penalised."""

    @property
    def nullity(self) -> int:
        """The number of directions that are not penalised."""
        return self.size - self.rank

    @property
    def noise_size(self) -> int:
        """The length of the argument of `from_noise`.

        It is the rank, except in a field of over 1,000 nodes, where it is the number of edges.
        """
        return self.rank

    @property
    def null_space(self) -> Float[Array, "size nullity"]:
        """Orthonormal columns that span the directions that are not penalised."""
        return jnp.asarray(self._null_space())

    @property
    def log_pdet(self) -> Float[Array, ""]:
        """The log pseudo-determinant: the sum of the logs of the positive eigenvalues of K."""
        return compiled(self, "_log_pdet")

    def to_dense(self) -> Float[Array, "size size"]:
        """K as an array of shape `(size, size)`."""
        return self._multiple * self._unit_matrix()

    def quad_form(self, x: Real[Numbers, "... size"]) -> Float[Array, "..."]:
        """The roughness $x^T K x$ of each vector.

        Args:
            x: Coefficients, of shape `(..., size)`.
        """
        return compiled(self, "_quad_form", vectors(x, "x", self.size))

    def from_noise(self, z: Real[Numbers, "... noise_size"]) -> Float[Array, "... size"]:
        """The linear map that turns independent standard normals into a draw from the prior.

        The result has no part in the null space, and its covariance is the pseudo-inverse $K^+$.

        Args:
            z: The standard normals, of shape `(..., noise_size)`.
        """
        return compiled(self, "_from_noise", vectors(z, "z", self.noise_size))

    def __mul__(self, multiple: Real[Numbers, ""]) -> Self:
        multiple = positive(multiple, "The multiple of a penalty")
        if multiple.ndim:
            raise ValueError(f"A penalty's multiple must be a scalar, not {multiple.shape}.")
        return eqx.tree_at(lambda penalty: penalty._multiple, self, self._multiple * multiple)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Real[Numbers, ""]) -> Self:
        return self * (1 / positive(divisor, "The divisor of a penalty"))

    def __matmul__(self, x: Real[Numbers, "..."]) -> Float[Array, "..."]:
        x = floats(x, "The other factor")
        if np.ndim(x) < 2:
            return self.__rmatmul__(x)
        return self.__rmatmul__(jnp.asarray(x).mT).mT

    def __rmatmul__(self, x: Real[Numbers, "... size"]) -> Float[Array, "... size"]:
        return compiled(self, "_times", vectors(x, "The other factor", self.size))

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(float(self._multiple) * np.asarray(self._unit_matrix()), dtype)

    @property
    def _batch_shape(self) -> Shape:
        return ()

    def _times(self, x: Array) -> Array:
        return jax.grad(lambda v: self._quad_form(v).sum() / 2)(x)

    def _quad_form(self, x: Array) -> Array:
        return self._multiple * self._unit_quad_form(x)

    def _from_noise(self, z: Array) -> Array:
        return self._unit_from_noise(z) / jnp.sqrt(self._multiple)

    def _log_pdet(self) -> Array:
        return self._unit_log_pdet() + self.rank * jnp.log(self._multiple)

    def _eigh(self) -> tuple[Values, Values]:
        """Ascending eigenvalues, exactly zero on the null space, and eigenvectors as columns."""
        values, basis = self._unit_eigh()
        if traced(self):
            return self._multiple * values, basis
        return float(self._multiple) * np.asarray(values), np.asarray(basis)

    def _inverse(self) -> Array:
        values, basis = self._unit_eigh()
        kept = basis[:, self.nullity :]
        return dot(kept / values[self.nullity :], kept.T) / self._multiple

    @abc.abstractmethod
    def _null_space(self) -> Values: ...

    @abc.abstractmethod
    def _unit_matrix(self) -> Values: ...

    @abc.abstractmethod
    def _unit_quad_form(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def _unit_from_noise(self, z: Array) -> Array: ...

    @abc.abstractmethod
    def _unit_log_pdet(self) -> Array | float: ...

    @abc.abstractmethod
    def _unit_eigh(self) -> tuple[Values, Values]: ...


def eigh_of_root(root: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """The eigenpairs of RᵀR. Those from R keep twice the digits of its small eigenvalues."""
    size = root.shape[1]
    _, singular, rows = np.linalg.svd(root, full_matrices=len(root) < size)
    return np.concatenate([np.zeros(size - rank), singular[:rank][::-1] ** 2]), rows[::-1].T
