"""What EM keeps of a scatter matrix S for each form of Sigma, and the M-step that follows."""

from typing import TypeAlias

from expfam_core.engine import Array, Backend

from .._law.dispersion import Cholesky, Dispersion, LowRank
from .._law.frames import Factored, Frame, Whitened


class FullScatter(Whitened):
    """For Sigma = L L', EM keeps all of S, in the whitened frame."""

    def _identity(self) -> Array:
        return self.xp.eye(self.L.shape[-1], dtype=self.L.dtype)

    def scatter(self, left: Array, right: Array) -> Array:
        """The sum of the outer products of rows in the frame."""
        return self.xp.outer_sum(left, right)

    def unexplained(self, observed: Frame, seen: Array) -> Array:
        """As a scatter, the covariance that remains when the `seen` coordinates are known.

        `observed` is the frame of the dispersion masked by `seen`.
        """
        explained = observed.enter(self.xp.where(seen[..., None, :], self.L.T, 0))
        return self._identity() - explained @ explained.mT

    def fitted(self, scatter: Array) -> Cholesky:
        """The M-step."""
        return Cholesky(self.L @ self.xp.cholesky(scatter))

    def score(self, scatter: Array, scale: Array) -> Array:
        """The gradient of -(log det Sigma + tr(inv(Sigma) S)) / 2 in the `coordinates`."""
        identity = self._identity()
        excess = scatter - identity
        below = self.xp.tril(self.inverse.T @ excess, -1) * self.L.diagonal()
        return below * (scale[:, None] / scale) + excess * identity


class FactorScatter(Factored):
    """For Sigma = F F' + D, EM keeps S inv(Sigma) F, with the diagonal of S as a last column.

    The methods are those of `FullScatter`.
    """

    def scatter(self, left: Array, right: Array) -> Array:
        xp = self.xp
        product = xp.outer_sum(left, xp.transform(right, self.regression.mT))
        return xp.concatenate([product, xp.row_dots(left.mT, right.mT)[..., None]], axis=-1)

    def unexplained(self, observed: Frame, seen: Array) -> Array:
        assert isinstance(observed, Factored)
        xp = self.xp
        root = observed.factors.enter(xp.where(seen[..., None], 0, self.F)).mT
        noise = xp.where(seen, 0, self.D)[..., None]
        return self.scatter(root, root) + xp.concatenate([noise * self.regression, noise], axis=-1)

    def factor_scatter(self, scatter: Array) -> Array:
        """The second moment of the factors given the rows."""
        return self.factors.inverse.T @ self.factors.inverse + self.regression.T @ scatter[:, :-1]

    def fitted(self, scatter: Array) -> LowRank:
        # One EM step of factor analysis, with the factors' covariance free and then absorbed.
        factors = Whitened(self.xp, Cholesky(self.xp.cholesky(self.factor_scatter(scatter))))
        F = factors.enter(scatter[:, :-1])
        return LowRank(F, scatter[:, -1] - self.xp.row_dots(F, F))

    def score(self, scatter: Array, scale: Array) -> Array:
        product = scatter[:, :-1]
        explained = self.F @ self.factor_scatter(scatter) - 2 * product
        noise = scatter[:, -1] + self.xp.row_dots(self.F, explained)
        by_F = (self.pull(product.T).T - self.regression) * scale[:, None]
        return self.xp.column_stack([by_F, noise / self.D - 1])


Scatter: TypeAlias = FullScatter | FactorScatter


def scatter_frame(xp: Backend, dispersion: Dispersion) -> Scatter:
    """The frame of a dispersion, with the methods that EM needs."""
    if isinstance(dispersion, Cholesky):
        return FullScatter(xp, dispersion)
    return FactorScatter(xp, dispersion)


def coordinates(xp: Backend, dispersion: Dispersion, scale: Array) -> Array:
    """Sigma as unconstrained numbers with no units, for columns of the given `scale`.

    For a Cholesky factor they are regression coefficients below the diagonal, and log standard
    deviations on it. For factors they are F, with the log of sqrt(D) as a last column.
    """
    if isinstance(dispersion, LowRank):
        noise = xp.log(dispersion.D / scale**2) / 2
        return xp.column_stack([dispersion.F / scale[:, None], noise])
    L = dispersion.L / scale[:, None]
    return xp.where(xp.eye(len(L), dtype=bool), xp.log(L.diagonal()), L / L.diagonal())


def from_coordinates(xp: Backend, like: Dispersion, x: Array, scale: Array) -> Dispersion:
    """The inverse of `coordinates`, in the form of `like`."""
    if isinstance(like, LowRank):
        return LowRank(x[:, :-1] * scale[:, None], xp.exp(2 * x[:, -1]) * scale**2)
    unit = xp.tril(x, -1) + xp.eye(len(x), dtype=x.dtype)
    return Cholesky(scale[:, None] * unit * xp.exp(x.diagonal()))
