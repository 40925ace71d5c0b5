"""What every fitted model can do: densities, moments, draws, and the laws that derive from it."""

from collections.abc import Mapping
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .. import _arguments
from .._core import law as core
from .._core.law import Law
from .._data.arrays import as_numbers, check_names
from .family import build
from .risk_methods import RiskMethods
from .tail_methods import TailMethods


class Distribution(TailMethods, RiskMethods):
    """The methods of the marginal mixtures, and of the normal law that `fit` returns."""

    columns: eqx.AbstractVar[tuple[str, ...] | None]
    _scalar: ClassVar[bool] = False  # whether an observation is a number, not a vector

    @property
    def d(self) -> int:
        """The dimension."""
        return self._law().mu.shape[-1]

    def _rows(self, x: Any) -> Any:
        """Observations along the last axis. For d = 1 they may also be bare numbers."""
        x, names = as_numbers(x) if not isinstance(x, jax.Array) else (x, None)
        check_names(names, self.columns)
        if self._scalar or (self.d == 1 and x.shape[-1:] != (1,)):
            x = x[..., None]
        if x.shape[-1:] != (self.d,):
            raise ValueError(f"x must have {self.d} entries on its last axis, not shape {x.shape}.")
        return x

    def _event(self, value: Array, axes: int = 1) -> Array:
        return value.reshape(value.shape[:-axes]) if self._scalar else value

    def _in_order(self, values: Any, default: float) -> Any:
        """Values given by name as a list in the columns' order; any others as they are."""
        if hasattr(values, "index") and hasattr(values, "to_dict") and self.columns is not None:
            values = values.to_dict() if values.index.dtype.kind not in "iu" else values
        if isinstance(values, Mapping):
            named = dict(zip(self._positions(list(values)), values.values(), strict=True))
            return [named.get(j, default) for j in range(self.d)]
        return values

    def _vector(self, name: str, values: Any) -> Array:
        """One finite number for each column: in their order, or by name with 0 for the rest."""
        values = self._in_order(values, 0.0)
        vector = _arguments.floats(**{name: values, "mu": self._law().mu})[0]
        vector = vector.reshape(1) if vector.ndim == 0 and self.d == 1 else vector
        _arguments.check_shape(name, vector, (self.d,))
        return vector

    def _weights(self, weights: Any) -> Array:
        weights = self._vector("weights", weights)
        if not _arguments.is_traced(weights) and not np.any(np.asarray(weights)):
            raise ValueError("weights are all zero, which leaves nothing random.")
        return weights

    def _positions(self, columns: Any) -> np.ndarray:
        found = []
        for column in [columns] if np.ndim(columns) == 0 else columns:
            if isinstance(column, str):
                if column not in (self.columns or ()):
                    raise ValueError(
                        f"No column is named {column!r}; the names are {self.columns}."
                    )
                found.append((self.columns or ()).index(column))
            elif np.asarray(column).dtype.kind in "iu" and -self.d <= column < self.d:
                found.append(int(column) % self.d)
            else:
                raise ValueError(f"A column is a name or an index below {self.d}, not {column!r}.")
        if not found or len(set(found)) < len(found):
            raise ValueError(f"Give at least one column, and none twice, not {columns!r}.")
        return np.array(found)

    def _names(self, positions: np.ndarray) -> tuple[str, ...] | None:
        return None if self.columns is None else tuple(self.columns[j] for j in positions)

    def log_prob(self, x: Any) -> Float[Array, "*batch"]:
        """The log density of one observation, or of many along leading axes."""
        return core.log_prob(self._law(), self._rows(x))

    def pdf(self, x: Any) -> Float[Array, "*batch"]:
        """The density."""
        return jnp.exp(self.log_prob(x))

    def marginal_log_likelihood(self, X: Any) -> Float[Array, ""]:
        """The mean log density of the rows of `X`."""
        return jnp.mean(self.log_prob(X))

    def sample(self, key: Array, sample_shape: Any = ()) -> Float[Array, "*shape d"]:
        """Exact draws, differentiable in the parameters."""
        return self._event(
            core.sample(self._law(), key, _arguments.sample_shape_of(sample_shape))[0]
        )

    def rvs(self, n: int, seed: int = 42) -> Float[Array, "n d"]:
        """`n` draws from an integer seed."""
        return self.sample(jax.random.key(seed), (n,))

    def mean(self) -> Float[Array, " d"]:
        r"""$\mu + E[Y] \gamma$; infinite or NaN where it does not exist."""
        return self._event(core.mean(self._law()))

    def cov(self) -> Float[Array, "d d"]:
        r"""$E[Y] \Sigma + \mathrm{Var}[Y] \gamma\gamma^\top$; not finite if there is none."""
        return core.covariance(self._law())

    def var(self) -> Float[Array, " d"]:
        """The variance of each coordinate."""
        return self._event(core.covariance(self._law(), True))

    def std(self) -> Float[Array, " d"]:
        """The standard deviation of each coordinate."""
        return jnp.sqrt(self.var())

    def sigma(self) -> Float[Array, "d d"]:
        """The dispersion matrix, which in a mixture is not the covariance."""
        return self._law().dispersion.matrix()

    def log_det_sigma(self) -> Float[Array, ""]:
        """The log-determinant of the dispersion matrix."""
        return self._law().dispersion.log_det()

    def project(self, weights: Any) -> Any:
        """The law of `weights @ X`: a distribution of numbers, in the same family.

        Args:
            weights: One for each column, or a mapping from names in which the others are 0.
        """
        return build(core.project(self._law(), self._weights(weights)), self.family, scalar=True)

    def affine(self, matrix: Any, shift: Any = None) -> Any:
        """The law of `matrix @ X + shift`, in the same family, with a full dispersion matrix.

        Args:
            matrix: Of shape (k, d) and rank k. For d = 1 a number will do.
            shift: A number or k of them; by default 0.
        """
        law = self._law()
        matrix, shift, _ = _arguments.floats(
            matrix=matrix, shift=0.0 if shift is None else shift, mu=law.mu
        )
        matrix = matrix.reshape(1, 1) if matrix.ndim == 0 else matrix
        _arguments.check_shape("matrix", matrix, (len(matrix) if matrix.ndim == 2 else 1, self.d))
        _arguments.check_shape("shift", shift, (len(matrix),) if shift.ndim else ())
        if len(matrix) > self.d or not (
            _arguments.is_traced(matrix, law) or _independent(law, matrix)
        ):
            raise ValueError(
                "The rows of matrix must be independent, or the result has no density."
            )
        return build(core.affine(law, matrix, shift), self.family, scalar=self._scalar)

    def marginal(self, columns: Any) -> Any:
        """The law of some columns, given by index or name; a factor model stays one.

        A single column that is not in a list gives a distribution of numbers.
        """
        index = self._positions(columns)
        if np.ndim(columns) == 0:
            one = core.project(self._law(), self._vector("column", {int(index[0]): 1.0}))
            return build(one, self.family, self._names(index), scalar=True)
        return build(core.marginal(self._law(), index), self.family, self._names(index))

    def conditional(self, columns: Any, values: Any = None) -> Any:
        """The law of the other columns when `columns` take `values`, as in a stress test.

        It is generalized hyperbolic, whichever family the mixture is, and a factor model stays one.

        Args:
            columns: Indices or names; or a mapping from them to the values.
            values: One for each of `columns`.
        """
        if isinstance(columns, Mapping) and values is None:
            columns, values = list(columns), list(columns.values())
        law, known = self._law(), self._positions(columns)
        rest = np.setdiff1d(np.arange(self.d), known)
        if rest.size == 0:
            raise ValueError("Conditioning on every column leaves nothing random.")
        values = jnp.atleast_1d(_arguments.floats(values=values, mu=law.mu)[0])
        _arguments.check_shape("values", values, known.shape)
        family = self.family if law.mixing is None else "gh"
        return build(core.conditional(law, known, rest, values), family, self._names(rest))


def _independent(law: Law, matrix: Array) -> bool:
    rows = np.asarray(matrix) * np.sqrt(np.asarray(law.dispersion.diagonal()))
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return bool(lengths.all()) and np.linalg.matrix_rank(rows / lengths) == len(rows)
