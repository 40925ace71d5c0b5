"""Newton's method for the parameters that maximise the criterion, within bounds."""

from typing import Literal, NamedTuple

import numpy as np

from .laplace import Point

# The search ends when each slope is below this, in units of the parameter or of its standard error,
# whichever is smaller.
_TOLERANCE = 1e-5
# If no step gains anything, rounding is the cause provided that every slope is below this.
_ROUNDING_TOLERANCE = 1e-2
# A step may lose this share of the criterion, which is its rounding.
_ROUNDING = 1e-13
_LONGEST_STEP = 4.0
_MOST_HALVINGS = 12
# After this many breakdowns, the search is pressing against the edge of where the criterion exists.
_MOST_BREAKDOWNS = 15
# The step for the rows of the Hessian that come from differences of the gradient.
_DIFFERENCE = 1e-3
# Such a row is worked out again once its parameter has moved this far.
_STALE = 0.05
# If this many steps do not suffice, all the rows of the Hessian come from differences.
_PATIENCE = 15
# Scaled curvatures are raised to this share of the largest, so that a step exists.
_LEAST_CURVATURE = 1e-7
# Towards an infinite weight the criterion levels off exponentially, where Newton's steps have
# length 1. A step this close to 1, on a slope below this, is taken to be on such a tail.
_TAIL = 0.1


class Outcome(NamedTuple):
    """The best point, why the search ended there, and the steps that it took."""

    point: Point
    status: Literal["converged", "max_iter", "stalled"]
    iterations: int


class _Hessians:
    """The Hessian at each point of a search.

    The rows of the diagonal penalties have a formula. The others cost one more fit each, so they
    are kept for as long as their own parameters stay put.
    """

    def __init__(self, size: int) -> None:
        self.matrix = -np.eye(size)
        self._differenced_at = np.full(size, np.inf)

    def update(self, point: Point, active: np.ndarray, exact: bool) -> None:
        known = np.empty((0, 0)) if exact else point.dense_hessian()
        count = len(known)
        # A penalty's coupling with the others fades with its own curvature.
        before, now = abs(self.matrix.diagonal()[:count]), abs(known.diagonal())
        fading = np.where(now < before, now / before, 1)
        self.matrix[:count, count:] *= fading[:, None]
        self.matrix[count:, :count] *= fading
        self.matrix[:count, :count] = known
        for k in (np.flatnonzero(active[count:]) + count).tolist():
            if exact or abs(point.parameters[k] - self._differenced_at[k]) > _STALE:
                self.matrix[:, k] = self.matrix[k] = _column(point, k)
                self._differenced_at[k] = point.parameters[k]


def _column(point: Point, k: int) -> np.ndarray:
    """One column of the Hessian, from a difference of the gradient."""
    unit = np.eye(len(point.parameters))[k]
    # The step goes uphill, where the mode is more likely to exist.
    step = np.copysign(_DIFFERENCE, point.gradient[k])
    near = point.moved(step * unit)
    if near is None:
        return -(abs(point.gradient[k]) + 1) * unit
    return (near.gradient - point.gradient) / step


def _ascent(gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """Newton's step, with each curvature made negative and the length limited."""
    # A curvature below this would give too long a step.
    diagonal = np.maximum(abs(hessian.diagonal()), abs(gradient) / _LONGEST_STEP)
    scales = 1 / np.sqrt(np.maximum(diagonal, np.finfo(float).tiny))
    scaled = -hessian * scales * scales[:, None]
    np.fill_diagonal(scaled, np.copysign(1, scaled.diagonal()))
    values, vectors = np.linalg.eigh(scaled)
    values = np.maximum(abs(values), _LEAST_CURVATURE * abs(values).max())
    step = scales * (vectors @ (vectors.T @ (scales * gradient) / values))
    on_tail = (abs(step - 1) < _TAIL) & (gradient > 0) & (gradient < _TAIL)
    step[on_tail] = _LONGEST_STEP
    return step * min(1, _LONGEST_STEP / abs(step).max())


def _line_search(
    point: Point, step: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[Point | None, int]:
    """A better point along the step, and the number of trials at which the criterion broke down."""
    breakdowns = 0
    for halvings in range(_MOST_HALVINGS):
        target = np.clip(point.parameters + step / 2**halvings, lower, upper)
        trial = point.moved(target - point.parameters)
        slack = 0 if halvings else _ROUNDING * abs(point.value)
        if trial is None or not trial.is_sound:
            breakdowns += 1
        elif trial.value > point.value - slack:
            return trial, breakdowns
    return None, breakdowns


def maximise(point: Point, lower: np.ndarray, upper: np.ndarray, max_iter: int) -> Outcome:
    """Climb from a point until the criterion is level, or held by the bounds."""
    hessians = _Hessians(len(point.parameters))
    iterations, breakdowns, exact = 0, 0, False
    while True:
        gradient = point.gradient
        room = np.where(gradient > 0, upper - point.parameters, point.parameters - lower)
        curvatures = abs(hessians.matrix.diagonal())
        free = room > _TOLERANCE
        slopes = free * abs(gradient) / np.sqrt(np.maximum(curvatures, 1))
        if np.all(slopes < _TOLERANCE):
            return Outcome(point, "converged", iterations)
        if breakdowns > _MOST_BREAKDOWNS:
            return Outcome(point, "stalled", iterations)
        if iterations == max_iter:
            return Outcome(point, "max_iter", iterations)
        # A parameter on which the criterion no longer depends stays where it is.
        active = free & ((slopes >= _TOLERANCE) | (curvatures > _ROUNDING_TOLERANCE))
        exact = exact or iterations >= _PATIENCE
        hessians.update(point, active, exact)
        step = np.zeros(len(gradient))
        step[active] = _ascent(gradient[active], hessians.matrix[np.ix_(active, active)])
        better, failed = _line_search(point, step, lower, upper)
        breakdowns += failed
        is_level = np.all(slopes < _ROUNDING_TOLERANCE)
        if better is None and exact:
            return Outcome(point, "converged" if is_level else "stalled", iterations)
        if better is None:
            exact = True
            continue
        if exact and is_level and better.value <= point.value:
            return Outcome(better, "converged", iterations + 1)
        point = better
        iterations += 1
