"""The interface of a penalty matrix that knows its own structure."""

import abc
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ._arguments import Shape, compiled, dot, positive, traced, vectors


class Penalty(eqx.Module):
    """A positive semi-definite matrix K with a known rank, null space and pseudo-determinant.

    `difference_penalty`, `cyclic_difference_penalty`, `ridge_penalty`, `mrf_penalty` and
    `matrix_penalty` make one. `c * penalty` and `penalty / c` rescale it, `penalty @ x` multiplies
    by it, and `np.asarray(penalty)` is its dense matrix.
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
        """The rank of K."""

    @property
    def nullity(self) -> int:
        """The number of directions that are not penalised."""
        return self.size - self.rank

    @property
    def noise_size(self) -> int:
        """The length of the argument of `from_noise`: the rank, except in large fields."""
        return self.rank

    @property
    def null_space(self) -> Float[Array, "size nullity"]:
        """Orthonormal columns that span the directions that are not penalised."""
        return jnp.asarray(self._null_space())

    @property
    def log_pdet(self) -> Float[Array, ""]:
        """The logarithm of the product of the positive eigenvalues."""
        return compiled(self, "_log_pdet")

    def to_dense(self) -> Float[Array, "size size"]:
        """K as an array."""
        return self._multiple * self._unit_matrix()

    def quad_form(self, x: Any) -> Float[Array, "..."]:
        """xᵀ K x, for `x` of shape `(..., size)`."""
        return compiled(self, "_quad_form", vectors(x, "x", self.size))

    def from_noise(self, z: Any) -> Float[Array, "... size"]:
        """The linear map that gives covariance K⁺ to standard normals `(..., noise_size)`."""
        return compiled(self, "_from_noise", vectors(z, "z", self.noise_size))

    def __mul__(self, multiple: Any) -> Self:
        multiple = positive(multiple, "The multiple of a penalty")
        if multiple.ndim:
            raise ValueError(f"A penalty's multiple must be a scalar, not {multiple.shape}.")
        return eqx.tree_at(lambda penalty: penalty._multiple, self, self._multiple * multiple)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Self:
        return self * (1 / positive(divisor, "The divisor of a penalty"))

    def __matmul__(self, x: Any) -> Array:
        if np.ndim(x) < 2:
            return self.__rmatmul__(x)
        return self.__rmatmul__(jnp.asarray(x).mT).mT

    def __rmatmul__(self, x: Any) -> Array:
        return compiled(self, "_times", vectors(x, "The other factor", self.size))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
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

    def _eigh(self) -> tuple[Any, Any]:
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
    def _null_space(self) -> Any: ...

    @abc.abstractmethod
    def _unit_matrix(self) -> Any: ...

    @abc.abstractmethod
    def _unit_quad_form(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def _unit_from_noise(self, z: Array) -> Array: ...

    @abc.abstractmethod
    def _unit_log_pdet(self) -> Any: ...

    @abc.abstractmethod
    def _unit_eigh(self) -> tuple[Any, Any]: ...


def eigh_of_root(root: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """The eigenpairs of RᵀR. Those from R keep twice the digits of its small eigenvalues."""
    size = root.shape[1]
    _, singular, rows = np.linalg.svd(root, full_matrices=len(root) < size)
    return np.concatenate([np.zeros(size - rank), singular[:rank][::-1] ** 2]), rows[::-1].T
