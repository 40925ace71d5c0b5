"""Whether a window of the warm-up calls for another map."""

import itertools

import numpy as np
from jaxtyping import Bool, Float

from ._fit import Indices
from ._map import Reparameterisation
from ._search import find_map, shows_funnel

# Each chain's draws are cut into this many runs, of which every third is held out.
_RUNS = 6
# The window is thinned to about this many positions' entries, but to no fewer draws than the second
# number and no more than the third. This bounds the cost of a fit.
_MOST_ENTRIES, _LEAST_DRAWS, _MOST_DRAWS = 2**18, 240, 720
# Maps are compared up to any linear change of coordinates if there are this many draws a dimension,
# and otherwise up to a scale for each coordinate.
_DRAWS_FOR_DENSE = 4
# An effect is normal if its position explains all but this share of its gradient's square.
_EXACT = 1e-6
# The map in use stays unless another has under this share of its score.
_LEAST_IMPROVEMENT = 0.9


def better_map(
    pair: Float[np.ndarray, "2 chains draws dim"],
    present: Reparameterisation | None,
    named: Indices | None,
) -> Reparameterisation | None:
    """The best of the present map, a new one and none, on draws that no map was fitted to.

    Args:
        pair: Positions, and gradients of minus the log density, in the coordinates of `present`.
        present: The map in use.
        named: The only coordinates that may be heads, if the user has named them.
    """
    _, chains, size, dim = pair.shape
    wanted = min(max(_MOST_ENTRIES // dim, _LEAST_DRAWS), _MOST_DRAWS)
    pair = pair[:, :, :: -(-chains * size // wanted)]
    size = pair.shape[2]
    held_out = np.tile((np.arange(size) * _RUNS // size) % 3 == 1, chains)
    with np.errstate(all="ignore"):
        original = convert(pair.reshape(2, -1, dim).astype(float), present, None)
        if size < _RUNS or not np.isfinite(original**2).all():
            return present
        if present is not None and _is_exact(present, pair):
            return present
        try:
            found = find_map(original[0], original[1], held_out, named)
        except np.linalg.LinAlgError:  # Wild draws may defeat the fit, but must not end the run.
            return present
        if found is None and present is None:
            return None
        rivals = [None, *(rival for rival in (present, found) if rival is not None)]
        scores = [_nonlinearity(convert(original, None, rival), held_out) for rival in rivals]
    scores[0 if present is None else 1] *= _LEAST_IMPROVEMENT
    return rivals[np.argmin(np.nan_to_num(scores, nan=np.inf))]


def convert(
    pair: Float[np.ndarray, "2 *rows dim"],
    source: Reparameterisation | None,
    target: Reparameterisation | None,
) -> Float[np.ndarray, "2 *rows dim"]:
    """Positions and gradients, from the coordinates of one map to those of another."""
    positions, gradients = pair
    if source is not None:
        positions, law = source.forward(positions)
        gradients = source.gradient_by_q(positions, law, gradients)
    if target is not None:
        mapped, law = target.inverse(positions)
        positions, gradients = mapped, target.gradient_by_z(positions, law, gradients)
    return np.array([positions, gradients])


def _is_exact(present: Reparameterisation, pair: np.ndarray) -> bool:
    """Whether a map's effects are normal and the rest shows no funnel, so that it can stay."""
    positions, gradients = pair.reshape(2, -1, pair.shape[3]).astype(float)
    effects = present.weights.any(axis=(0, 1))
    mapped = positions[:, effects], gradients[:, effects]
    squares = [np.sum(a * b, axis=0) for a, b in itertools.combinations_with_replacement(mapped, 2)]
    unexplained = 1 - squares[1] ** 2 / (squares[0] * squares[2])
    return bool(np.all(unexplained < _EXACT)) and not shows_funnel(positions, gradients)


def _nonlinearity(pair: np.ndarray, held_out: Bool[np.ndarray, " draws"]) -> float:
    """The variance of the gradient that no constant metric accounts for, in the target's units.

    It is zero for a normal target, whose gradient is linear in the position.
    """
    positions, gradients = pair
    unit = positions.std(axis=0)
    unit[unit == 0] = 1
    positions = (positions - positions.mean(axis=0)) / unit
    gradients = (gradients - gradients.mean(axis=0)) * unit
    if not (np.isfinite(positions).all() and np.isfinite(gradients).all()):
        return np.inf
    fitted = ~held_out
    if np.count_nonzero(fitted) < _DRAWS_FOR_DENSE * positions.shape[1]:
        slopes = np.mean(positions[fitted] * gradients[fitted], axis=0)
        return float(np.var(gradients[held_out] - slopes * positions[held_out], axis=0).sum())
    slopes = np.linalg.lstsq(positions[fitted], gradients[fitted])[0]
    rest = gradients[held_out] - positions[held_out] @ slopes
    rest -= rest.mean(axis=0)
    return float(np.vdot(rest @ (positions.T @ positions), rest) / len(positions) / len(rest))
