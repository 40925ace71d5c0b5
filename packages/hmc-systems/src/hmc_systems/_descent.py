"""Minimisation on the host, of a function whose scale is unknown and may be extreme."""

import collections
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Position = Float[np.ndarray, " dim"]
# The gradient and the value at a position.
Objective = Callable[[Position], tuple[Position, float]]

# The pairs of steps and changes of gradient that L-BFGS remembers.
_MEMORY = 20
# A line search shortens a step by the first factor until it descends, and otherwise lengthens it by
# the second while that helps. It changes the step at most this many times.
_SHORTER, _LONGER, _MOST_CHANGES = 8.0, 3.0, 60
# A step is lengthened only while the slope at its end is still this share of that at its start.
_STEEP_SHARE = 0.25


class Iterate(NamedTuple):
    """A position, with the gradient and the value there."""

    position: Position
    gradient: Position
    value: float


def evaluate(objective: Objective, position: Position) -> Iterate:
    """The iterate at a position. Its value is infinite unless all of it is finite."""
    gradient, value = objective(position)
    gradient = np.asarray(gradient, float)
    finite = np.isfinite(value) and np.isfinite(gradient).all()
    return Iterate(position, gradient, float(value) if finite else np.inf)


def line_search(objective: Objective, start: Iterate, step: Position) -> Iterate | None:
    """A lower point on the line of `step`, or None if there is none."""
    best = evaluate(objective, start.position + step)
    if best.value < start.value:
        for _ in range(_MOST_CHANGES):
            if not best.gradient @ step < _STEEP_SHARE * (start.gradient @ step):
                break
            step = step * _LONGER
            further = evaluate(objective, start.position + step)
            if not further.value < best.value:
                break
            best = further
        return best
    for _ in range(_MOST_CHANGES):
        step = step / _SHORTER
        if np.all(start.position + step == start.position):
            break
        if (best := evaluate(objective, start.position + step)).value < start.value:
            return best
    return None


def descend(objective: Objective, start: Iterate) -> Iterator[Iterate]:
    """The iterates of L-BFGS, until no step descends. NumPy's warnings are left to the caller."""
    memory: collections.deque[tuple[Position, Position]] = collections.deque(maxlen=_MEMORY)
    while start.gradient.any():
        step = _quasi_newton_step(start.gradient, list(memory))
        end = line_search(objective, start, step) if np.isfinite(step).all() else None
        if end is None:
            if not memory:
                return
            memory.clear()
            continue
        move, change = end.position - start.position, end.gradient - start.gradient
        if move @ change > 0:
            memory.append((move, change))
        yield (start := end)


def _quasi_newton_step(gradient: Position, memory: list[tuple[Position, Position]]) -> Position:
    """Nocedal's two loops. With no memory it is the steepest descent, with a largest entry of 1."""
    if not memory:
        return -gradient / abs(gradient).max()
    step, weights = -gradient, []
    for move, change in reversed(memory):
        weights.append(move @ step / (move @ change))
        step = step - weights[-1] * change
    move, change = memory[-1]
    size = abs(change).max()  # The square of a steep gradient could overflow.
    step = step / size * (move @ (change / size)) / np.sum((change / size) ** 2)
    for (move, change), weight in zip(memory, reversed(weights), strict=True):
        step = step + (weight - change @ step / (move @ change)) * move
    return step
