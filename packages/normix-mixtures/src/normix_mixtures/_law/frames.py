"""A dispersion matrix, factorised for solving with.

Each form of Sigma has a *frame*: the coordinates in which it holds residuals. A frame is made
inside the formula that uses it, so that each factorisation is done once. The dispersion may have
leading axes, and its rows then have the same ones.
"""

from typing import TypeAlias

from expfam_core.engine import Array, Backend

from .dispersion import Cholesky, Dispersion, LowRank


class Whitened:
    """The frame of Sigma = L L', in which Sigma is the identity."""

    def __init__(self, xp: Backend, dispersion: Cholesky) -> None:
        self.xp, self.L = xp, dispersion.L
        self._inverse: Array | None = None

    @property
    def inverse(self) -> Array:
        """The inverse of L. A product with it is faster than many triangular solves."""
        if self._inverse is None:
            self._inverse = self.xp.inverse_lower(self.L)
        return self._inverse

    def log_det(self) -> Array:
        """The log-determinant of Sigma."""
        return 2 * self.xp.log(self.L.diagonal(0, -2, -1)).sum(-1)

    def enter(self, rows: Array) -> Array:
        """Rows in the frame."""
        return self.xp.transform(rows, self.inverse)

    def leave(self, rows: Array) -> Array:
        """The inverse of `enter`."""
        return rows @ self.L.mT

    def pull(self, rows: Array) -> Array:
        """`e @ inv(Sigma)`, for rows e that are given in the frame."""
        return rows @ self.inverse

    def square(self, rows: Array) -> Array:
        """`e' inv(Sigma) e`, for each row e in the frame."""
        return self.xp.row_dots(rows, rows)

    def inner(self, rows: Array, other: Array) -> Array:
        """`e' inv(Sigma) f`, for rows e and f in the frame."""
        return self.xp.row_dots(rows, other)


class Factored:
    """The frame of Sigma = F F' + diag(D), which is the data's own. Its methods are `Whitened`'s.

    Attributes:
        factors: The frame of I + F' inv(D) F, the precision of the factors given a residual.
        regression: inv(Sigma) F, which maps a residual to the mean of the factors given it.
    """

    def __init__(self, xp: Backend, dispersion: LowRank) -> None:
        self.xp, (self.F, self.D) = xp, dispersion
        self._noise = self.D if self.D.ndim == 1 else self.D[..., None, :]
        scaled = self.F / self.D[..., None]
        precision = xp.eye(self.F.shape[-1], dtype=self.F.dtype) + self.F.mT @ scaled
        self.factors = Whitened(xp, Cholesky(xp.cholesky(precision)))
        self.regression = self.factors.pull(self.factors.enter(scaled))

    def log_det(self) -> Array:
        return self.xp.log(self.D).sum(-1) + self.factors.log_det()

    def enter(self, rows: Array) -> Array:
        return rows

    def leave(self, rows: Array) -> Array:
        return rows

    def _split(self, rows: Array) -> tuple[Array, Array]:
        """The factors that best explain the rows, and what those leave."""
        factors = self.xp.transform(rows, self.regression.mT)
        return factors, rows - self.xp.transform(factors, self.F)

    def pull(self, rows: Array) -> Array:
        return self._split(rows)[1] / self._noise

    def square(self, rows: Array) -> Array:
        # As sums of squares: Woodbury's difference cancels when an entry of D is small.
        factors, left = self._split(rows)
        return self.xp.row_dots(left, left / self._noise) + self.xp.row_dots(factors, factors)

    def inner(self, rows: Array, other: Array) -> Array:
        # Likewise. With `pull` on one side only, its rounding would be divided by a small D.
        (factors, left), (other_factors, other_left) = self._split(rows), self._split(other)
        dots = self.xp.row_dots
        return dots(left, other_left / self._noise) + dots(factors, other_factors)


Frame: TypeAlias = Whitened | Factored


def frame_of(xp: Backend, dispersion: Dispersion) -> Frame:
    """The frame that suits a dispersion."""
    if isinstance(dispersion, Cholesky):
        return Whitened(xp, dispersion)
    return Factored(xp, dispersion)
