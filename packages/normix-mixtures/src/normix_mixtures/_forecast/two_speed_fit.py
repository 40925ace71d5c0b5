"""The penalised likelihood of the two-speed volatility, and its maximum."""

import functools
import math

import numpy as np

from .._errors import FitError
from .._volatility import shapes
from .._volatility.newton import Box, Point, Slopes, by_differences, maximise
from . import nig
from .presets import Preset
from .two_speed import Averages, Parameters

# The coordinates are: the mean and the lag's weight; the log of a factor of the whole volatility;
# the logs of factors of its level and its slow part; atanh of the leverage; log zeta; atanh rho.
_MEAN, _VOLATILITY, _SHAPE = slice(0, 2), slice(2, 6), slice(6, 8)
_CENTRES = np.array([0, 0, 0.27, 0, 0, 0, 0.7, 0])
_LATER_WIDTHS = (10, 0.4, 0.4, 1, 2, 0.3)  # of the normal penalties. A preset has the first two.
_SIZE_TO_DEVIATION = 1.4  # the usual ratio of a return's standard deviation to its mean size
_BOX = Box.of(
    [(-np.inf, np.inf, 1)] * 5 + [(-8, 8, 1), *shapes.Shape("nig", 1).limits(), (-3, 3, 0.5)]
)
_TOL, _MOST_STEPS = 0.01, 100  # a last step that promises this many nats leaves about 1e-4


def _parameters(x: np.ndarray, preset: Preset) -> Parameters:
    mean, lag_weight, whole, level, slow, leverage, zeta, rho = x.tolist()
    level, slow, fast = (np.exp([whole + level, whole + slow, whole]) * preset.blend).tolist()
    return Parameters(
        mean, lag_weight, level, slow, fast, math.tanh(leverage), math.exp(zeta), math.tanh(rho)
    )


def _coordinates(found: Parameters, preset: Preset) -> np.ndarray:
    level, slow, whole = np.log(np.array([found.level, found.slow, found.fast]) / preset.blend)
    shape = math.atanh(found.leverage), math.log(found.zeta), math.atanh(found.rho)
    return np.array([found.mean, found.lag_weight, whole, level - whole, slow - whole, *shape])


def _log_density(z: np.ndarray, shape: np.ndarray) -> np.ndarray:
    return nig.log_density(z, math.exp(shape[0]), math.tanh(shape[1]))


class _Likelihood:
    """The log-likelihood of returns `y`, each with the averages before it, less the penalties."""

    def __init__(self, y: np.ndarray, averages: Averages, preset: Preset) -> None:
        self._y, self._averages, self._preset = y, averages, preset
        widths = (_SIZE_TO_DEVIATION * preset.mean_width, preset.lag_width, *_LATER_WIDTHS)
        self._precisions = np.array(widths) ** -2.0
        self._mean_slopes = np.array([np.ones(len(y)), averages.lag()])

    def __call__(self, x: np.ndarray) -> Point:
        found = _parameters(x, self._preset)
        volatility = found.volatility(self._averages)
        z = (self._y - found.location(self._averages)) / volatility
        density = _log_density(z, x[_SHAPE])
        penalty = self._precisions @ (x - _CENTRES) ** 2 / 2
        value = float(density[0].sum() - np.log(volatility).sum() - penalty)
        slopes = functools.partial(self._slopes, x, found, volatility, z, density)
        return Point(x, value if math.isfinite(value) else -math.inf, slopes)

    def _log_volatility_slopes(self, found: Parameters, volatility: np.ndarray) -> np.ndarray:
        by_leverage = -found.fast * (1 - found.leverage**2) * self._averages.direction
        by_level = np.full(len(volatility), found.level)
        by_slow = found.slow * self._averages.slow
        return np.array([volatility, by_level, by_slow, by_leverage]) / volatility

    def _slopes(
        self,
        x: np.ndarray,
        found: Parameters,
        volatility: np.ndarray,
        z: np.ndarray,
        density: np.ndarray,
    ) -> Slopes:
        """Exact derivatives in the mean and the volatility, and differences in the shape."""
        _, first, second = density
        means = self._mean_slopes / volatility
        logs = self._log_volatility_slopes(found, volatility)
        # The derivatives of a row's log-likelihood in its log volatility, and of that in z.
        by_log = -(1 + z * first)
        mixed = first + z * second
        steps = np.full(2, shapes.STEP)
        by_shape, shape_hessian = by_differences(
            lambda shape: _log_density(z, shape), x[_SHAPE], density, steps, False
        )
        scores = np.concatenate([-first * means, by_log * logs, by_shape[:, 0]])

        hessian = np.zeros((len(x), len(x)))
        hessian[_MEAN, _MEAN] = (second * means) @ means.T
        hessian[_MEAN, _VOLATILITY] = (mixed * means) @ logs.T
        hessian[_MEAN, _SHAPE] = -means @ by_shape[:, 1].T
        hessian[_VOLATILITY, _VOLATILITY] = (z * mixed * logs) @ logs.T
        hessian[_VOLATILITY, _SHAPE] = -(z * logs) @ by_shape[:, 1].T
        hessian[_SHAPE, _SHAPE] = shape_hessian
        # The log volatility is linear in the first of its coordinates, and curved in the others.
        curved = logs[1:]
        own_curvature = curved @ by_log * [1, 1, -2 * found.leverage]
        hessian[3:6, 3:6] += np.diag(own_curvature) - (by_log * curved) @ curved.T
        hessian = np.triu(hessian) + np.triu(hessian, 1).T - np.diag(self._precisions)
        gradient = scores.sum(1) - self._precisions * (x - _CENTRES)
        return Slopes(gradient, hessian, lambda: scores)


@np.errstate(all="ignore")  # a trial step may overflow, and is then refused
def fit_parameters(
    y: np.ndarray, averages: Averages, preset: Preset, previous: Parameters | None
) -> Parameters:
    """The parameters for returns `y` and the averages before each, from a start if there is one."""
    # A return of exactly 0 is a closed market or an unchanged quote. A density could gain without
    # limit by collapsing on to those, so they move the averages but are not scored.
    moved = y != 0
    likelihood = _Likelihood(y[moved], Averages(*(x[moved] for x in averages)), preset)
    starts = [_CENTRES] if previous is None else [_coordinates(previous, preset), _CENTRES]
    for start in starts:
        found = maximise(likelihood, likelihood(start), _BOX, _TOL, _MOST_STEPS)
        collapsed = shapes.Shape("nig", 1).is_heaviest(found.point.x[_SHAPE][:1])
        if found.status == "converged" and not collapsed:
            return _parameters(found.point.x, preset)
    raise FitError(
        "The portfolio's returns have no sound fit, as most of them are almost equal or a few are "
        "wild. Check the data for stale prices and wrong values, or use the historical method."
    )
