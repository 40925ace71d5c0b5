"""The likelihood of one column, with its gradient and Hessian.

The variances' derivatives obey the variances' own linear recursion, so those in the recursion's
parameters are exact. The two or three parameters of the innovations' law are differenced.
"""

import functools
import math

import numpy as np

from expfam_core.engine import NUMPY

from .._law.law import LOG_TWO_PI
from .._law.mixing import Mixing
from .._law.posterior import posterior
from . import shapes
from .garch import Garch, variances
from .kernels import recur
from .newton import Box, Limits, Point, Slopes, by_differences
from .shapes import Shape
from .specification import Choices

# Here a recursion is (mu, omega, rise, fall, beta), where rise = alpha weighs a positive shock and
# fall = alpha + leverage a negative one. Then all its constraints are bounds. The sum of the
# weights has none, since a fit need not be stationary.
_MU, _RISE, _FALL, _BETA = 0, 2, 3, 4
_LIMITS: list[Limits] = [
    (-np.inf, np.inf, 1),
    (0, np.inf, np.inf),
    (0, np.inf, 0.5),
    (0, np.inf, 0.5),
    (0, 1, 0.3),
]
_DECAY_LIMITS = (0.01, 1, 0.1)  # with no memory at all, one zero shock would leave no variance
_COLLAPSED = 1e-8  # a variance below this share of the sample's has shrunk on to equal values
_SKEW_LIMITS = (-10, 10, 0.5)  # beyond them the normal part of the mixture is out of sight
TO_GARCH = np.eye(5)
TO_GARCH[_FALL, _RISE] = -1


def _free_parameters(choices: Choices) -> tuple[np.ndarray, np.ndarray, list[Limits]]:
    """The recursion as `offset + basis @ x`, and the limits of x."""
    mu, omega, rise, fall, beta = np.eye(5)
    if choices.volatility == "gjr":
        return np.zeros(5), np.eye(5), _LIMITS
    if choices.volatility == "garch":
        basis = np.column_stack([mu, omega, rise + fall, beta])
        return np.zeros(5), basis, _LIMITS[:_FALL] + _LIMITS[_BETA:]
    offset, axes, limits = np.zeros(5), [mu], [_LIMITS[_MU]]
    # An EWMA has no omega to set its level, and its residuals' variance is well above 1. So alpha
    # is fitted, which scales it. But the normal family is RiskMetrics', with alpha = 1 - beta.
    if choices.family == "normal":
        offset, decaying = rise + fall, beta - rise - fall
    else:
        axes, limits, decaying = [mu, rise + fall], [*limits, _LIMITS[_RISE]], beta
    if choices.decay is None:
        return offset, np.column_stack([*axes, decaying]), [*limits, _DECAY_LIMITS]
    return offset + choices.decay * decaying, np.column_stack(axes), limits


def _log_density(
    z: np.ndarray, mixing: Mixing | None, spread: float, skew: float, order: int
) -> np.ndarray:
    """The log density of standardised innovations, and its derivatives in z up to `order`."""
    found = np.empty((order + 1, len(z)))
    if mixing is None:
        found[0] = -(LOG_TWO_PI + z * z) / 2
        for row, value in zip(found[1:], (-z, -1), strict=False):
            row[:] = value
        return found
    c = math.sqrt(1 + spread * skew**2)
    e = c * z + skew if skew else z
    Q, (p, a, b) = e * e, mixing
    if a == 0 and skew == 0:  # Student's own law needs no Bessel function
        constant = math.lgamma(0.5 - p) - math.lgamma(-p) - math.log(math.pi * b) / 2
        found[0] = constant + (p - 0.5) * np.log1p(Q / b)
        inverse = (1 - 2 * p) / (b + Q)
    else:
        given = posterior(NUMPY, mixing, np.asarray(-0.5), np.asarray(skew**2), Q)[0]
        found[0] = math.log(c) - LOG_TWO_PI / 2 + skew * e + given.log_tilt
        inverse = given.inv_y
    if order > 0:
        found[1] = c * (skew - e * inverse)
    if order > 1:
        # E[1/Y²] follows from E[1/Y], by the recurrence of the GIG's moments.
        square = (a + skew**2 + (3 - 2 * p) * inverse) / (b + Q)
        found[2] = c * c * (Q * (square - inverse * inverse) - inverse)
    return found


class ColumnLikelihood:
    """The `Likelihood` of a column `y`, which should have a mean of 0 and a variance of 1.

    Its parameters are the free ones of the recursion, then the `shape`, then any skew.

    Attributes:
        basis: The derivatives of the recursion in its free parameters.
        box: The parameters' bounds.
    """

    def __init__(self, y: np.ndarray, choices: Choices, family: str) -> None:
        self.y, self.shape = y, Shape(family, 1)
        self.skewed = choices.skewed and family != "normal"
        self._offset, self.basis, limits = _free_parameters(choices)
        self.size = len(limits)
        self.box = Box.of(limits + self.shape.limits() + [_SKEW_LIMITS] * self.skewed)

    def garch(self, x: np.ndarray) -> Garch:
        """The recursion at `x`."""
        return Garch(*(TO_GARCH @ (self._offset + self.basis @ x[: self.size]))[:, None])

    def law(self, own: np.ndarray) -> tuple[Mixing | None, float, float]:
        """The law of Y, its V and the skew, from the parameters after the recursion's."""
        if self.skewed:
            return *self.shape.mixing(own[:-1]), float(own[-1])
        return *self.shape.mixing(own), 0.0

    def nearest(self, recursion: np.ndarray, mixing: Mixing | None, skew: float) -> np.ndarray:
        """The parameters nearest to a law, and to a recursion in the order of `Garch`."""
        mu, omega, alpha, leverage, beta = recursion
        wanted = np.array([mu, omega, alpha, alpha + leverage, beta]) - self._offset
        free = wanted @ self.basis / (self.basis**2).sum(0)  # the basis is orthogonal
        own = self.shape.start() if mixing is None else self.shape.coordinates(mixing)
        return np.concatenate([free, own, [skew] * self.skewed]).clip(*self.box[:2])

    def __call__(self, x: np.ndarray) -> Point:
        """The log-likelihood at `x`."""
        garch, law = self.garch(x), self.law(x[self.size :])
        shocks = self.y - garch.mu[:, None]
        h = np.asarray(variances(NUMPY, garch, shocks, garch.first_variance(shocks))[0, :-1])
        e, root = np.asarray(shocks[0]), np.sqrt(h)
        # A table of the posterior gives the derivatives for almost nothing, so they are kept.
        density = _log_density(e / root, *law, 2)
        value = float(density[0].sum() - np.log(root).sum())
        value = value if math.isfinite(value) else -math.inf
        collapsed = bool(h.min() < _COLLAPSED)
        return Point(
            x, value, functools.partial(self._slopes, x, garch, e, h, root, density), collapsed
        )

    def _slopes(
        self,
        x: np.ndarray,
        garch: Garch,
        e: np.ndarray,
        h: np.ndarray,
        root: np.ndarray,
        density: np.ndarray,
    ) -> Slopes:
        precision, (_, first, second) = 1 / root, density
        z, inverse = e * precision, precision * precision
        # The derivatives of a row's log-likelihood in its log variance, and in mu at that variance.
        by_log, by_mu = -0.5 * (1 + z * first), -first * precision
        mixed = 0.5 * (first + z * second)
        logs, hessian = _variance_slopes(garch, e, h, by_log * inverse)
        logs *= inverse
        gradient = logs @ by_log
        gradient[_MU] += by_mu.sum()
        hessian += NUMPY.outer_sum((logs * (0.5 * z * mixed - by_log)).T, logs.T)
        cross = logs @ (mixed * precision)
        hessian[_MU] += cross
        hessian[:, _MU] += cross
        hessian[_MU, _MU] += second @ inverse

        own, k = x[self.size :], self.size
        moved, bend = by_differences(
            lambda own: _log_density(z, *self.law(own), 1),
            own,
            density[:2],
            np.full(len(own), shapes.STEP),
            True,
        )
        cross = -0.5 * logs @ (z * moved[:, 1]).T
        cross[_MU] -= moved[:, 1] @ precision
        whole = np.empty((len(x), len(x)))
        whole[:k, :k], whole[k:, k:] = self.basis.T @ hessian @ self.basis, bend
        whole[:k, k:] = self.basis.T @ cross
        whole[k:, :k] = whole[:k, k:].T

        def scores() -> np.ndarray:
            rows = logs * by_log
            rows[_MU] += by_mu
            return np.concatenate([self.basis.T @ rows, moved[:, 0]])

        return Slopes(np.concatenate([gradient @ self.basis, moved[:, 0].sum(1)]), whole, scores)


def _variance_slopes(
    garch: Garch, e: np.ndarray, h: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each variance's gradient in the recursion, and the weighted sum of their Hessians."""
    alpha, leverage, beta = garch.alpha[0], garch.leverage[0], garch.beta[0]
    lasting, mean, square = garch.symmetric_persistence()[0], e.mean(), e @ e / len(e)
    up, down = np.maximum(e[:-1], 0), np.minimum(e[:-1], 0)
    inputs = np.empty((5, len(e)))
    inputs[:, 0] = -2 * mean * lasting, 1, square / 2, square / 2, square
    inputs[_MU, 1:] = -2 * alpha * e[:-1] - 2 * leverage * down
    inputs[1, 1:], inputs[_BETA, 1:] = 1, h[:-1]
    inputs[_RISE, 1:], inputs[_FALL, 1:] = up * up, down * down
    slopes = np.asarray(recur(NUMPY, beta, inputs))
    # Run backwards, the recursion says how much each of its inputs counts in the weighted sum.
    counts = np.ascontiguousarray(recur(NUMPY, beta, weights[None, ::-1])[0, ::-1])
    head, rest = counts[0], counts[1:]
    half = np.zeros((5, 5))
    half[_BETA] = slopes[:, :-1] @ rest
    half[_MU, _MU] = head * lasting + alpha * rest.sum() + leverage * (rest @ (down < 0))
    half[_MU, _RISE:] -= (
        head * mean + 2 * (rest @ up),
        head * mean + 2 * (rest @ down),
        2 * head * mean,
    )
    return slopes, half + half.T
