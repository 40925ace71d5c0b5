"""The likelihoods of several columns' residuals `z`, which have a row for each column."""

import abc
import functools
import math

import numpy as np

from expfam_core.engine import NUMPY

from .._law.dispersion import Cholesky
from .._law.frames import frame_of
from .._law.law import Law
from . import correlation, shapes
from .correlation import Dcc
from .innovations import Forms, Parts, log_densities
from .newton import Box, Limits, Point, Slopes, by_differences
from .shapes import Shape

# The DCC's coordinates are log(1 / (1 - b)) and log(a / (1 - b)). Within these limits Q is positive
# definite, its memory is under 10,000 periods, and the least a is as good as none.
_DCC_LIMITS: list[Limits] = [(0, math.log(1e4), 1), (math.log(1e-6), math.log(0.998), 1.5)]
_SKEW_LIMITS = (0, 10, 0.5)  # of the skew's length; beyond 10 the normal part is out of sight


def dcc_at(x: np.ndarray) -> Dcc:
    """The DCC at the first two of some coordinates."""
    return Dcc(np.exp(x[1] - x[0]), -np.expm1(-x[0]))


def dcc_coordinates(a: float, b: float) -> np.ndarray:
    """The inverse of `dcc_at`, within the limits."""
    return np.log([1 / (1 - b), a / (1 - b)]).clip(*Box.of(_DCC_LIMITS)[:2])


class Differenced(abc.ABC):
    """A `Likelihood` whose derivatives are differences.

    Its coordinates are the DCC's if it `moves` them, then the `shape`'s, then any skew's.
    """

    def __init__(self, moves: bool, shape: Shape, skewed: bool) -> None:
        self.moves, self.shape, self.skewed = moves, shape, skewed
        self.box = Box.of(_DCC_LIMITS * moves + shape.limits() + [_SKEW_LIMITS] * skewed)

    @abc.abstractmethod
    def rows(self, x: np.ndarray) -> np.ndarray:
        """Each period's log-likelihood."""

    def shape_part(self, x: np.ndarray) -> np.ndarray:
        """The coordinates of the shape."""
        return x[2 * self.moves : len(x) - self.skewed]

    def _slopes(self, x: np.ndarray, at_x: np.ndarray) -> Slopes:
        steps = np.full(len(x), shapes.STEP)
        moved, hessian = by_differences(lambda x: self.rows(x)[None], x, at_x[None], steps, False)
        return Slopes(moved[:, 0].sum(1), hessian, lambda: moved[:, 0])

    def __call__(self, x: np.ndarray) -> Point:
        """The log-likelihood at `x`."""
        value = float((at_x := self.rows(x)).sum())
        slopes = functools.partial(self._slopes, x, at_x)
        return Point(x, value if math.isfinite(value) else -math.inf, slopes)


class PairLikelihood(Differenced):
    """A DCC's composite normal likelihood (Pakel, Shephard, Sheppard and Engle, 2021).

    Each column is paired with its neighbours in the order of their mean correlations, so the order
    in which the columns were given does not matter.
    """

    def __init__(self, z: np.ndarray, target: np.ndarray) -> None:
        super().__init__(True, Shape("normal", len(z)), False)
        order = np.argsort(target.sum(0))
        z = z[order]
        self._products = np.concatenate([z * z, z[:-1] * z[1:]])
        self._levels = np.concatenate([np.ones(len(z)), target[order[:-1], order[1:]]])

    def rows(self, x: np.ndarray) -> np.ndarray:
        """Each period's log-likelihood, summed over the pairs, less a constant."""
        d, products, levels = self.shape.d, self._products, self._levels
        Q = correlation.entries(NUMPY, dcc_at(x), levels, levels, products)[:, :-1]
        rho = Q[d:] / np.sqrt(Q[: d - 1] * Q[1:d])
        rest, squares = 1 - rho * rho, products[: d - 1] + products[1:d]
        return -(np.log(rest) + (squares - 2 * rho * products[d:]) / rest).sum(0) / 2


class JointLikelihood(Differenced):
    """The full likelihood under a standardised law, whose skew is a multiple of `skew`.

    Args:
        z: The residuals.
        target: Their constant correlation, or a DCC's target.
        skew: The direction of the skew, with a length of 1 under `target`, or `None` for none.
        shape: The family.
        moves: Whether the DCC's coordinates are among the parameters.
        held: Those coordinates if they are not, or `None` for a constant correlation.
    """

    def __init__(
        self,
        z: np.ndarray,
        target: np.ndarray,
        skew: np.ndarray | None,
        shape: Shape,
        moves: bool,
        held: np.ndarray | None,
    ) -> None:
        super().__init__(moves, shape, skew is not None)
        self._z, self._target, self._held = z, target, held
        self._skew = np.zeros(len(z)) if skew is None else skew
        # The forms are most of the work, and only the DCC's coordinates change them.
        self._forms: dict[Dcc | None, Forms] = {}

    def dcc(self, x: np.ndarray) -> Dcc | None:
        """The DCC at `x`, if there is one."""
        return dcc_at(x) if self.moves else None if self._held is None else dcc_at(self._held)

    def law(self, x: np.ndarray) -> Law:
        """The standardised law at `x`."""
        skew = x[-1] * self._skew if self.skewed else self._skew
        return Parts(skew, *self.shape.mixing(self.shape_part(x))).law(NUMPY, self._target)

    def _measured(self, dcc: Dcc | None) -> Forms:
        if dcc is not None:
            return correlation.forms(NUMPY, dcc, self._target, self._target, self._z, self._skew)
        frame = frame_of(NUMPY, Cholesky(NUMPY.cholesky(self._target)))
        u, v = frame.enter(self._z.T), frame.enter(self._skew)
        return Forms(frame.square(u), frame.inner(u, v), frame.square(v), frame.log_det())

    def rows(self, x: np.ndarray) -> np.ndarray:
        """Each period's log density."""
        if (dcc := self.dcc(x)) not in self._forms:
            self._forms[dcc] = self._measured(dcc)
        (zz, zs, ss, log_det), size = self._forms[dcc], x[-1] if self.skewed else 0.0
        forms = Forms(zz, size * zs, size**2 * ss, log_det)
        law = self.shape.mixing(self.shape_part(x))
        return np.asarray(log_densities(NUMPY, forms, *law, self.shape.d))
