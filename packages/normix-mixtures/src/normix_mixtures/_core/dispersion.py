"""The dispersion matrix Sigma, stored as a Cholesky factor or as F F' + diag(D).

Both forms have the same methods. Each works in its own *frame*, the coordinates in which it holds
residuals, and keeps of a scatter matrix S only what its M-step needs.
"""

from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve, solve_triangular
from jaxtyping import Array


def triangular_root(wide: Array) -> Array:
    """The Cholesky factor of `wide @ wide.T`, without squaring its condition number."""
    upper = jnp.linalg.qr(wide.T, mode="r")
    return upper.T * jnp.sign(jnp.diagonal(upper))


class Cholesky(NamedTuple):
    """Sigma = L L'. Its frame is the whitened one, in which Sigma is the identity."""

    L: Any

    def matrix(self) -> Array:
        return self.L @ self.L.T

    def diagonal(self) -> Array:
        return jnp.sum(self.L**2, axis=1)

    def log_det(self) -> Array:
        return 2 * jnp.sum(jnp.log(jnp.diagonal(self.L)))

    def times(self, rows: Array) -> Array:
        """`rows @ Sigma`."""
        return rows @ self.L @ self.L.T

    def root_times(self, rows: Array) -> Array:
        """A matrix R with R R' = `rows @ Sigma @ rows.T`."""
        return rows @ self.L

    def scaled(self, factor: Any) -> "Cholesky":
        return Cholesky(self.L * factor**0.5)

    def draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return jax.random.normal(key, (*shape, len(self.L)), self.L.dtype) @ self.L.T

    def subset(self, index: Array) -> "Cholesky":
        return Cholesky(triangular_root(self.L[index]))

    def given(self, known: Array, rest: Array, rows: Array) -> tuple["Cholesky", Array]:
        """The dispersion of `rest` given `known`, and the regression of `rest` on `rows`."""
        L, k = self.subset(jnp.concatenate([known, rest])).L, len(known)
        return Cholesky(L[k:, k:]), Cholesky(L[:k, :k]).enter(rows) @ L[k:, :k].T

    def masked(self, seen: Array) -> "Cholesky":
        """The seen coordinates' dispersion, with independent unit ones in the others' places."""
        kept = jnp.where(
            seen[:, None] & seen, self.matrix(), jnp.eye(len(seen), dtype=self.L.dtype)
        )
        return Cholesky(jnp.linalg.cholesky(kept))

    def unexplained(self, seen: Array) -> Array:
        """As a scatter, the covariance that remains when the seen coordinates are known."""
        explained = self.masked(seen).enter(jnp.where(seen, self.L.T, 0))
        return self.identity() - explained @ explained.T

    def _inverse(self) -> Array:
        return solve_triangular(self.L, self.identity(), lower=True)

    def solve(self, rows: Array) -> Array:
        """`rows @ inv(Sigma)`."""
        return self.enter(rows) @ self._inverse()

    def enter(self, rows: Array) -> Array:
        """Rows in the frame. A product with the inverse is faster than many triangular solves."""
        return rows @ self._inverse().T

    def leave(self, rows: Array) -> Array:
        return rows @ self.L.T

    def quadratic(self, rows: Array, gamma: Array) -> tuple[Array, Array, Array]:
        """e' inv(Sigma) e, e' inv(Sigma) gamma and gamma' inv(Sigma) gamma, all in the frame."""
        return jnp.sum(rows * rows, axis=-1), rows @ gamma, gamma @ gamma

    def identity(self) -> Array:
        return jnp.eye(len(self.L), dtype=self.L.dtype)

    def scatter(self, left: Array, right: Array) -> Array:
        """The sum of the outer products of rows in the frame."""
        return jnp.einsum("ni,nj->ij", left, right)

    def fitted(self, scatter: Array) -> "Cholesky":
        """The M-step."""
        return Cholesky(self.L @ jnp.linalg.cholesky(scatter))

    def coordinates(self, scale: Array) -> Array:
        """Regression coefficients below the diagonal, and log standard deviations on it."""
        L = self.L / scale[:, None]
        return jnp.where(self.identity() > 0, jnp.log(jnp.diagonal(L)), L / jnp.diagonal(L))

    def from_coordinates(self, x: Array, scale: Array) -> "Cholesky":
        unit = jnp.tril(x, -1) + self.identity()
        return Cholesky(scale[:, None] * unit * jnp.exp(jnp.diagonal(x)))

    def score(self, scatter: Array, scale: Array) -> Array:
        """The gradient of -(log det Sigma + tr(inv(Sigma) S)) / 2 in the coordinates."""
        excess = scatter - self.identity()
        below = jnp.tril(self._inverse().T @ excess, -1) * jnp.diagonal(self.L)
        return below * (scale[:, None] / scale) + excess * self.identity()

    def pull(self, rows: Array) -> Array:
        """`e @ inv(Sigma)` for rows e that are given in the frame."""
        return rows @ self._inverse()


class LowRank(NamedTuple):
    """Sigma = F F' + diag(D). Its frame is the data's, and nothing but `matrix` is d x d.

    With B = F' inv(Sigma), a scatter S is kept as S B' with diag(S) as a last column.
    """

    F: Array
    D: Array

    def matrix(self) -> Array:
        return self.F @ self.F.T + jnp.diag(self.D)

    def diagonal(self) -> Array:
        return jnp.sum(self.F**2, axis=1) + self.D

    def _capacitance(self) -> Array:
        """The Cholesky factor of I + F' inv(D) F, the factors' posterior precision."""
        identity = jnp.eye(self.F.shape[1], dtype=self.F.dtype)
        return jnp.linalg.cholesky(identity + self.F.T @ (self.F / self.D[:, None]))

    def regression(self) -> Array:
        """B', which maps a residual to the posterior mean of the factors."""
        return cho_solve((self._capacitance(), True), self.F.T / self.D).T

    def log_det(self) -> Array:
        return jnp.sum(jnp.log(self.D)) + Cholesky(self._capacitance()).log_det()

    def times(self, rows: Array) -> Array:
        return rows @ self.F @ self.F.T + rows * self.D

    def root_times(self, rows: Array) -> Array:
        return jnp.concatenate([rows @ self.F, rows * jnp.sqrt(self.D)], axis=-1)

    def scaled(self, factor: Any) -> "LowRank":
        return LowRank(self.F * factor**0.5, self.D * factor)

    def draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        d, r = self.F.shape
        noise = jax.random.normal(key, (*shape, d + r), self.F.dtype)
        return noise[..., :d] * jnp.sqrt(self.D) + noise[..., d:] @ self.F.T

    def subset(self, index: Array) -> "LowRank":
        return LowRank(self.F[index], self.D[index])

    def given(self, known: Array, rest: Array, rows: Array) -> tuple["LowRank", Array]:
        seen, F = self.subset(known), self.F[rest]
        remaining = Cholesky(seen._capacitance()).enter(F)
        return LowRank(remaining, self.D[rest]), rows @ seen.regression() @ F.T

    def masked(self, seen: Array) -> "LowRank":
        return LowRank(jnp.where(seen[:, None], self.F, 0), jnp.where(seen, self.D, 1))

    def unexplained(self, seen: Array) -> Array:
        hidden = jnp.where(seen[:, None], 0, self.F)
        root = Cholesky(self.masked(seen)._capacitance()).enter(hidden).T
        noise = jnp.where(seen, 0, self.D)[:, None]
        return self.scatter(root, root) + jnp.hstack([noise * self.regression(), noise])

    def solve(self, rows: Array) -> Array:
        return (rows - rows @ self.regression() @ self.F.T) / self.D

    def enter(self, rows: Array) -> Array:
        return rows

    def leave(self, rows: Array) -> Array:
        return rows

    def quadratic(self, rows: Array, gamma: Array) -> tuple[Array, Array, Array]:
        """As sums of squares: Woodbury's difference cancels when an entry of D is small."""
        factors = rows @ self.regression()
        noise = rows - factors @ self.F.T
        Q = jnp.sum(noise * noise / self.D, axis=-1) + jnp.sum(factors * factors, axis=-1)
        pulled = self.solve(gamma)
        return Q, rows @ pulled, jnp.sum(pulled * pulled * self.D) + jnp.sum((pulled @ self.F) ** 2)

    def scatter(self, left: Array, right: Array) -> Array:
        product = jnp.einsum("ni,nj->ij", left, right @ self.regression())
        return jnp.column_stack([product, jnp.sum(left * right, axis=0)])

    def factor_scatter(self, scatter: Array) -> Array:
        """The factors' posterior second moment."""
        identity = jnp.eye(self.F.shape[1], dtype=self.F.dtype)
        return (
            cho_solve((self._capacitance(), True), identity) + self.regression().T @ scatter[:, :-1]
        )

    def fitted(self, scatter: Array) -> "LowRank":
        """One EM step of factor analysis, with the factors' covariance free and then absorbed."""
        F = Cholesky(jnp.linalg.cholesky(self.factor_scatter(scatter))).enter(scatter[:, :-1])
        return LowRank(F, scatter[:, -1] - jnp.sum(F * F, axis=1))

    def coordinates(self, scale: Array) -> Array:
        return jnp.column_stack([self.F / scale[:, None], jnp.log(self.D / scale**2) / 2])

    def from_coordinates(self, x: Array, scale: Array) -> "LowRank":
        return LowRank(x[:, :-1] * scale[:, None], jnp.exp(2 * x[:, -1]) * scale**2)

    def score(self, scatter: Array, scale: Array) -> Array:
        B, product = self.regression(), scatter[:, :-1]
        noise = scatter[:, -1] + jnp.sum(
            self.F * (self.F @ self.factor_scatter(scatter) - 2 * product), axis=1
        )
        return jnp.column_stack(
            [(self.solve(product.T).T - B) * scale[:, None], noise / self.D - 1]
        )

    def pull(self, rows: Array) -> Array:
        return self.solve(rows)


Dispersion: TypeAlias = Cholesky | LowRank
