"""The likelihood at the edge of a family where Sigma vanishes in one direction.

There Y is no longer hidden. With s the whitened row, Y = 1 + v's for some vector v, and the rest of
s is normal given Y. For one column that is a shifted GIG law. EM only creeps towards this edge. But
at each v the other parameters have their maximum in one step, so Newton's method in v reaches it.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from expfam_core.engine import NUMPY, best_fit, log_density_of_log

from .._law.dispersion import Cholesky, triangular_root
from .._law.frames import Whitened
from .._law.law import LOG_TWO_PI, Law
from .._law.mixing import Mixing, with_least_shape
from .._tables.moments import Survey
from .host_rows import HostRows
from .specification import Specification

_MOST_STEPS = 60  # about ten are usual
_HALVINGS = 12
_REACH = 0.9  # a step changes Y, and v, by at most this share of itself
_DIFFERENCE = 1e-4  # likewise, the step that gives the Hessian from the gradient
_FLAT = 1e-8  # of the largest curvature: the least that a step trusts
_SETTLED = 1e-5  # nats in all: a promised gain at which to stop
# A row with E[Y] / Y above this sits on a pole, where the likelihood has no maximum.
_ON_POLE = 1e9
_LEAST_SKEW = 1e-4  # a shorter v is the normal law, to within the rounding of the means of Y
_CLOSE = 1e-3  # nats in all, by which the law that stands for the limit may trail it
_SKEWS = 10.0 ** np.arange(4, 17)  # values of gamma' inv(Sigma) gamma to try for it, over kappa

Means = TypeVar("Means")


class Point(NamedTuple):
    """The best law at one v, in whitened units. Its mu is minus its gamma, as E[Y] is 1."""

    v: np.ndarray
    value: float  # the mean log-likelihood
    gamma: np.ndarray
    sigma: np.ndarray  # of rank d - 1
    mixing: Mixing


class SingularLimit:
    """That edge of one family, on one table.

    Args:
        rows: The table's rows, which must be complete.
        found: Their moments.
        spec: The family, which must allow skew.
    """

    def __init__(self, rows: HostRows, found: Survey, spec: Specification) -> None:
        self._table, self._spec, self._found = rows, spec, found
        self._mean, self._n_obs = np.asarray(found.mean), float(found.weight)
        self._rows = int(found.rows)

    @functools.cached_property
    def _frame(self) -> Whitened:
        return Whitened(NUMPY, Cholesky(NUMPY.cholesky(np.atleast_2d(self._found.covariance()))))

    def _over_rows(self, v: np.ndarray, function: Callable[..., Means]) -> Means:
        """The mean of `function(s, y, shares)`. A y that is not positive is NaN."""

        def block(X: np.ndarray, share: np.ndarray) -> Means:
            s = np.where(share[:, None] > 0, self._frame.enter(X - self._mean), 0)
            y = 1 + NUMPY.row_dots(s, v)
            return function(s, np.where(y > 0, y, np.nan), share)

        return self._table.mean(block)

    def _at(self, v: np.ndarray) -> Point | None:
        """The best law at `v`, or `None` if there is none."""

        def moments(s: np.ndarray, y: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, ...]:
            weighted = s * (share / y)[:, None]
            return share @ np.log(y), weighted.sum(0), np.asarray(NUMPY.outer_sum(weighted, s))

        log_y, first, second = self._over_rows(v, moments)
        if not (np.isfinite(log_y) and np.linalg.norm(v) > _LEAST_SKEW):
            return None
        excess, (p, omega) = v @ second @ v, self._spec.held()  # that of E[1/Y] over 1
        start = np.array([{"t": -1.0, "vg": 1.0}.get(self._spec.name, np.nan), np.nan, np.nan])
        mixing = Mixing(*best_fit(NUMPY, log_y, 1 + excess, *np.array([1, p, omega]), *start)[:3])
        if self._spec.least_p is not None:
            mixing = with_least_shape(NUMPY, mixing, self._spec.least_p)
        gamma = -first / excess
        sigma, unit = second + np.outer(first, gamma), v / np.linalg.norm(v)
        # The log density of log Y is linear in log Y, 1/Y and Y, so its mean is its value at 1 and
        # a sum of their means.
        of_y = log_density_of_log(NUMPY, *mixing, np.ones(())[()]) + (mixing.p - 1) * log_y
        of_y -= mixing.b * excess / 2
        sign, log_det = np.linalg.slogdet(sigma + np.outer(unit, unit))
        rest = (len(v) - 1) * (log_y + LOG_TWO_PI + 1) + log_det + self._frame.log_det()
        value = float(of_y + np.log(np.linalg.norm(v)) - rest / 2)
        return Point(v, value, gamma, sigma, mixing) if sign > 0 and np.isfinite(value) else None

    def _gradient(self, point: Point) -> np.ndarray:
        """The slope in v. The other parameters are at their maximum, so they may be held still."""
        v, (p, a, b) = point.v, point.mixing
        along = np.outer(v, v) / (v @ v)
        precision = np.asarray(NUMPY.solve(point.sigma + along, np.eye(len(v)))) - along

        def slope(s: np.ndarray, y: np.ndarray, share: np.ndarray) -> np.ndarray:
            r = s - np.outer(y - 1, point.gamma)
            pulled = NUMPY.transform(r, precision)
            linear = p - (len(v) + 1) / 2 + NUMPY.row_dots(pulled, point.gamma)
            by_y = (linear + (b + NUMPY.row_dots(pulled, r)) / (2 * y)) / y - a / 2
            return np.asarray(NUMPY.row_dots(s.T, share * by_y))

        return self._over_rows(v, slope) + v / (v @ v)

    def _room(self, v: np.ndarray) -> tuple[np.ndarray, float]:
        """Directions in which a step of length 1 keeps every Y positive; and E[Y] / Y at most."""

        def squares(s: np.ndarray, y: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, ...]:
            scaled = s * (np.sqrt(share) / y)[:, None]
            return np.asarray(NUMPY.outer_sum(scaled, scaled)), share @ y**-2.0

        metric, inverse_square = self._over_rows(v, squares)
        values, vectors = np.linalg.eigh(metric + np.eye(len(v)) / (v @ v))
        return vectors / np.sqrt(abs(values)), math.sqrt(self._rows * inverse_square)

    def _step(self, point: Point, room: np.ndarray) -> tuple[np.ndarray, float]:
        """Newton's step, turned uphill where the likelihood curves upwards; and its promise."""
        slope, bends = self._gradient(point) @ room, []
        for direction in room.T * (small := _DIFFERENCE / math.sqrt(self._rows)):
            beside = self._at(point.v + direction) or point
            bends.append((self._gradient(beside) @ room - slope) / small)
        values, vectors = np.linalg.eigh(np.nan_to_num(bends + np.transpose(bends)) / 2)
        step = vectors @ (slope @ vectors / np.maximum(abs(values), _FLAT * abs(values).max()))
        return room @ step * min(1, _REACH / np.linalg.norm(step)), float(slope @ step)

    def search(self, v: np.ndarray) -> Point | None:
        """The local maximum that is reached from `v`, which is shortened until it suits every row.

        It is `None` if the way leads to a pole, or to the normal law.
        """
        shortened = (self._at(v * _REACH**k) for k in (0, 0.01, 0.1, 1, 2, 4, 8, 16, 32, 64))
        point = next(filter(None, shortened), None)
        for _ in range(_MOST_STEPS):
            if point is None:
                return None
            room, nearness = self._room(point.v)
            step, promise = self._step(point, room)
            if not (nearness < _ON_POLE and np.isfinite(promise)):
                return None
            trials = (self._at(point.v + step / 2**k) for k in range(_HALVINGS))
            better = next((t for t in trials if t is not None and t.value > point.value), None)
            if better is None or promise * self._n_obs < _SETTLED:
                return better or point
            point = better
        return None

    def position(self, law: Law) -> np.ndarray:
        """The v nearest to a skewed law, in which Y is best told by gamma' inv(Sigma) (x - mu)."""
        assert isinstance(law.dispersion, Cholesky)
        frame = Whitened(NUMPY, law.dispersion)
        u = frame.pull(frame.enter(law.gamma))
        v = np.asarray(u @ self._frame.L / (u @ (self._mean - law.mu)))
        return v * np.sign(u @ (self._mean - law.mu))

    def law_near(self, point: Point) -> tuple[Law, float]:
        """A law with just enough dispersion left to be a mixture, and its mean log-likelihood."""
        values, vectors = np.linalg.eigh(point.sigma + point.sigma.T)
        root = self._frame.L @ (vectors * np.sqrt(np.maximum(values, 0) / 2))[:, 1:]
        gamma, best = self._frame.L @ point.gamma, None
        for g in _SKEWS * max(float(point.mixing.kappa(NUMPY)), 1):
            L = triangular_root(NUMPY, np.column_stack([root, gamma / math.sqrt(g)]))
            law = Law(self._mean - gamma, gamma, Cholesky(L), point.mixing)
            value = self._table.mean_log_density(law)
            best = (law, value) if best is None or value > best[1] else best
            if (point.value - value) * self._n_obs < _CLOSE:
                break
        assert best is not None
        return best
