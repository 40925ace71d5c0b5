"""The way down from a start so steep that Hamiltonian dynamics could not follow it.

A trajectory turns the height that it loses into speed. From far enough up, rounding alone exceeds
the error allowed in the energy, and the step size and the metric adapt to a cliff that the chain
never sees again. So such a chain first descends by L-BFGS.
"""

import itertools

import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .._compile import jit_unoptimised
from .._derivatives import Derivatives
from .._descent import Position, descend, evaluate

# A start may be steep if minus its log density is above the machine epsilon to this power: 3e10 in
# float64, and 4e4 in float32. A model with much data may be there anywhere, and the descent then
# ends at once.
_STEEP_POWER = -2 / 3
# The descent ends when this many iterations together gain under this much for each coordinate. It
# thus stops short of a mode, or of a funnel's neck, and the chains stay apart.
_PATIENCE, _LEAST_GAIN = 5, 10.0
_MOST_ITERATIONS = 500


def is_steep(values: Float[Array, " chains"]) -> Bool[np.ndarray, " chains"]:
    """Which starts should descend, from minus their log densities."""
    return np.asarray(values) > np.finfo(values.dtype).eps ** _STEEP_POWER


def descended(
    densities: list[Derivatives], positions: Float[np.ndarray, "chains dim"], values: Array
) -> tuple[Float[np.ndarray, "chains dim"], Int[np.ndarray, " chains"]]:
    """The starts, with the steep ones moved downhill, and the gradients that each took."""
    positions, counts = positions.copy(), np.zeros(len(positions), int)
    for chain in np.flatnonzero(is_steep(values)):
        positions[chain], counts[chain] = _way_down(densities[chain], positions[chain])
    return positions, counts


def _way_down(density: Derivatives, start: Position) -> tuple[Position, int]:
    calls = itertools.count()

    def objective(position: Position) -> tuple[Position, float]:
        next(calls)
        gradient, value = _gradient_and_value(density, position.astype(start.dtype))
        return np.asarray(gradient), float(value)

    with np.errstate(all="ignore"):
        path = [evaluate(objective, start.astype(float))]
        for iterate in itertools.islice(descend(objective, path[0]), _MOST_ITERATIONS):
            path = [*path[-_PATIENCE:], iterate]
            if len(path) > _PATIENCE and path[0].value - iterate.value < _LEAST_GAIN * len(start):
                return path[0].position, next(calls)
    return path[-1].position, next(calls)


@jit_unoptimised
def _gradient_and_value(density: Derivatives, position: Array) -> tuple[Array, Array]:
    return density.gradient_and_value(position)
