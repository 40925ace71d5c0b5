"""Putting a start on to the manifold of a constrained system."""

import numpy as np
from jaxtyping import Float

from ._arguments import as_floats
from ._state import ChainState
from ._systems._constrained import ConstrainedTractableFlowSystem
from ._types import ArrayLike

Position = Float[np.ndarray, " dim"]

# The most steps of Newton's method, and the most halvings of each.
_MOST_STEPS, _MOST_HALVINGS = 200, 40
# A step this small, in units in the last place of the position, is rounding.
_ROUNDING_ULPS = 16


def project_onto_manifold(
    system: ConstrainedTractableFlowSystem, position: Float[ArrayLike, "*chains dim"]
) -> Float[np.ndarray, "*chains dim"]:
    r"""A point near `position` at which the system's constraint $c(q)$ is zero.

    It takes Newton steps of least length, $q - J^+ c(q)$, where $J^+$ is the pseudo-inverse of the
    Jacobian, and halves any that would lead away. The result is the nearest point only in simple
    cases, such as a sphere or a plane.

    Args:
        system: A constrained system, such as a `DenseConstrainedEuclideanMetricSystem`.
        position: A guess of shape `(dim,)`, or one for each chain, `(chains, dim)`.

    Returns:
        Points of the same shape, which `sample` takes as `init`.

    Raises:
        ValueError: If no point is found from a guess. The message names the chain.

    Example:
        >>> from hmc_systems import DenseConstrainedEuclideanMetricSystem
        >>> circle = DenseConstrainedEuclideanMetricSystem(lambda q: 0.0, lambda q: q @ q - 1)
        >>> print(project_onto_manifold(circle, [3.0, 4.0]))
        [0.6 0.8]
    """
    if not isinstance(system, ConstrainedTractableFlowSystem):
        raise TypeError(f"system must be a constrained system, not a {type(system).__name__}.")
    guesses = np.asarray(as_floats(position, "position"))
    if guesses.ndim not in (1, 2) or not guesses.size:
        raise ValueError(f"position must have shape (chains, dim) or (dim,), not {guesses.shape}.")
    points = []
    for chain, guess in enumerate(np.atleast_2d(guesses)):
        with np.errstate(all="ignore"):
            points.append(_solve(system, guess))
        if points[-1] is None:
            raise ValueError(
                f"Found no point of the manifold from the position of chain {chain}. Give another, "
                "at which constr is finite and its Jacobian has full rank."
            )
    return np.reshape(points, guesses.shape)


def _solve(system: ConstrainedTractableFlowSystem, point: Position) -> Position | None:
    eps = np.finfo(point.dtype).eps

    def residual(point: Position) -> np.ndarray:
        return np.asarray(system.constr(ChainState(pos=point)), float)

    for _ in range(_MOST_STEPS):
        values = residual(point)
        jacobian = np.asarray(np.eye(len(values)) @ system.jacob_constr(ChainState(pos=point)))
        # With rows of unit length, the units of the constraints do not matter.
        lengths = np.linalg.norm(jacobian, axis=1)
        normals, offsets = jacobian / lengths[:, None], values / lengths
        if not (np.isfinite(normals).all() and np.isfinite(offsets).all()):
            return None
        distance, size = np.linalg.norm(offsets), np.linalg.norm(point)
        if distance <= _ROUNDING_ULPS * eps * size:
            return point
        step = np.linalg.lstsq(normals, offsets)[0]
        for halvings in range(_MOST_HALVINGS):
            moved = (point - step / 2**halvings).astype(point.dtype)
            if np.linalg.norm(residual(moved) / lengths) < distance:
                point = moved
                break
        else:  # Rounding in constr itself may be what stops it.
            return point if distance <= eps**0.5 * size else None
    return None
