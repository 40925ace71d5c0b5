"""The dispersion matrix Sigma, stored as a Cholesky factor or as F F' + diag(D).

Both forms have the same methods. Whatever needs the inverse of Sigma is in `frames`.
"""

from typing import NamedTuple, TypeAlias

from expfam_core.engine import Array, Backend


def triangular_root(xp: Backend, wide: Array) -> Array:
    """The Cholesky factor of `wide @ wide.T`, without squaring its condition number."""
    upper = xp.qr_upper(wide.T)
    return upper.T * xp.sign(upper.diagonal())


class Cholesky(NamedTuple):
    """Sigma = L L', with L lower triangular."""

    L: Array

    def matrix(self, xp: Backend) -> Array:
        """Sigma itself."""
        return self.L @ self.L.T

    def diagonal(self) -> Array:
        """The diagonal of Sigma."""
        return (self.L**2).sum(1)

    def own_scale(self) -> Array:
        """For each coordinate, the standard deviation that the earlier ones leave unexplained."""
        return self.L.diagonal()

    def times(self, rows: Array) -> Array:
        """`rows @ Sigma`."""
        return rows @ self.L @ self.L.T

    def root_times(self, xp: Backend, rows: Array) -> Array:
        """A matrix R with R R' = `rows @ Sigma @ rows.T`."""
        return rows @ self.L

    def scaled(self, factor: Array) -> "Cholesky":
        """`factor * Sigma`."""
        return Cholesky(self.L * factor**0.5)

    def subset(self, xp: Backend, index: Array) -> "Cholesky":
        """The dispersion of the coordinates at `index`."""
        return Cholesky(triangular_root(xp, self.L[index]))

    def masked(self, xp: Backend, seen: Array) -> "Cholesky":
        """For each row of `seen`, Sigma with independent unit entries where it is not seen."""
        both = seen[..., :, None] & seen[..., None, :]
        identity = xp.eye(len(self.L), dtype=self.L.dtype)
        return Cholesky(xp.cholesky(xp.where(both, self.matrix(xp), identity)))


class LowRank(NamedTuple):
    """Sigma = F F' + diag(D). Nothing but `matrix` forms a d x d array."""

    F: Array
    D: Array

    def matrix(self, xp: Backend) -> Array:
        """Sigma itself."""
        return self.F @ self.F.T + xp.diag(self.D)

    def diagonal(self) -> Array:
        """The diagonal of Sigma."""
        return (self.F**2).sum(1) + self.D

    def own_scale(self) -> Array:
        """For each coordinate, the standard deviation that the factors leave unexplained."""
        return self.D**0.5

    def times(self, rows: Array) -> Array:
        """`rows @ Sigma`."""
        return rows @ self.F @ self.F.T + rows * self.D

    def root_times(self, xp: Backend, rows: Array) -> Array:
        """A matrix R with R R' = `rows @ Sigma @ rows.T`."""
        return xp.concatenate([rows @ self.F, rows * xp.sqrt(self.D)], axis=-1)

    def scaled(self, factor: Array) -> "LowRank":
        """`factor * Sigma`."""
        return LowRank(self.F * factor**0.5, self.D * factor)

    def subset(self, xp: Backend, index: Array) -> "LowRank":
        """The dispersion of the coordinates at `index`."""
        return LowRank(self.F[index], self.D[index])

    def masked(self, xp: Backend, seen: Array) -> "LowRank":
        """For each row of `seen`, Sigma with independent unit entries where it is not seen."""
        return LowRank(xp.where(seen[..., None], self.F, 0), xp.where(seen, self.D, 1))


Dispersion: TypeAlias = Cholesky | LowRank
