"""The directions in which a diagonal metric is wrong, found from one window of the warm-up.

This runs in NumPy, on all the chains at once. Positions and gradients arrive centred, and scaled
so that the diagonal metric is the identity. Along a direction the best inverse metric is then
√(Var position / Var gradient), which is called its *factor*. The directions are the eigenvectors
of the dense estimate of `_metric`, as in Seyboldt, Carlson and Carpenter (2026) and nutpie.

With few draws, or on a curved target, many of those directions fit only noise. So they are found
from one part of the window, and their factors are measured again on the rest.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ._metric import balancing_root, room_for

Rows = Float[np.ndarray, "chains draws dim"]
Directions = Float[np.ndarray, "chains count dim"]
Scales = Float[np.ndarray, "chains dim"]
Factors = Float[np.ndarray, "chains count"]

# A direction is worth its cost if its factor is above this or below the reciprocal.
_LEAST_FACTOR = 2.0
# A direction of factor λ adds λ + 1/λ - 2 to the Fisher divergence. This is its value at 1.25.
_NEGLIGIBLE_MISFIT = 0.05
# The window is cut into this many runs of draws, of which every third is held out. Whole runs are
# nearly independent of their neighbours, where single draws are not.
_RUNS = 6
# The product of a direction's spreads in position and gradient is 1 if the target is normal.
# Above this the target counts as strongly curved.
_CURVED = 1.5
# The relative ridge when the draws cannot span the space. Its square must exceed rounding.
_SINGULAR_RIDGE = 1e-5
# Scaled draws are near 1. Within this factor of that, no product of them here can overflow.
_RANGE = 1e20


class Window(NamedTuple):
    """Centred and scaled draws, and the machine epsilon of the run that made them."""

    positions: Rows
    gradients: Rows
    eps: float

    def part(self, chosen: np.ndarray) -> "Window":
        """Some of the draws."""
        return Window(self.positions[:, chosen], self.gradients[:, chosen], self.eps)

    def in_units(self, scales: Scales) -> "Window":
        """The draws, with each coordinate measured in a new unit."""
        return Window(self.positions / scales[:, None], self.gradients * scales[:, None], self.eps)

    def is_standard(self) -> bool:
        """Whether every chain sees so nearly a standard normal that no direction can matter."""
        misfit = np.mean((self.positions + self.gradients) ** 2, axis=1)
        return bool(
            np.all(misfit.sum(axis=1) < _NEGLIGIBLE_MISFIT * np.var(self.positions, 1).min(1))
        )


class Trial(NamedTuple):
    """Directions, with their factors in the draws that found them and in the draws held out.

    Only the ratios of factors matter, and strong correlations shift all the others together. So
    these are relative to the median of those held out.
    """

    directions: Directions
    fitted: Factors
    held_out: Factors

    def confirmed(self, most: int) -> Factors:
        """Factors of a low-rank metric: 1 but for at most `most` on which both parts agree."""
        fitted, held_out = np.log(self.fitted), np.log(self.held_out)
        size = np.where(fitted * held_out > 0, np.minimum(abs(fitted), abs(held_out)), 0)
        place = np.argsort(np.argsort(-size, axis=1), axis=1)
        return np.where((size > np.log(_LEAST_FACTOR)) & (place < most), self.held_out, 1)

    def log_cost(self, factors: Factors | float) -> float:
        """The log of the steps that a draw would take with these factors, over the chains.

        A trajectory must be as long as the slowest period, and the step is set by the sum of the
        fourth powers of the frequencies. Directions that the draws do not span count as typical.
        """
        (chains, count, dim), squared_periods = self.directions.shape, self.held_out / factors
        stiffness = ((squared_periods**-2).sum(axis=1) + dim - count) / dim
        return np.log(squared_periods.max(axis=1) ** 2 * stiffness).sum() / (4 * chains)


def standardise(
    pair: Float[np.ndarray, "2 chains draws dim"], variances: Float[np.ndarray, "chains dim"]
) -> Window:
    """The window of these positions and gradients, under a diagonal inverse metric.

    A chain that has not moved, or whose numbers are out of range, gets zeros and so factors of 1.
    """
    with np.errstate(all="ignore"):
        pair = pair - pair[:, :, :1]  # Exactly zero if the chain has not moved.
        positions, gradients = pair - pair.mean(axis=2, keepdims=True)
        window = Window(positions, gradients, float(np.finfo(variances.dtype).eps))
        window = window.in_units(np.sqrt(variances, dtype=float))
    sizes = np.array([abs(rows).max(axis=(1, 2)) for rows in window[:2]])
    wild = ~((sizes < _RANGE).all(axis=0) & (sizes[0] > 1 / _RANGE))
    window.positions[wild] = window.gradients[wild] = 0
    return window


def cross_validate(window: Window) -> Trial:
    """Find directions in two thirds of the draws, and measure them in the other third."""
    size = window.positions.shape[1]
    held = (np.arange(size) * _RUNS // size) % 3 == 1
    directions, fitted = principal_directions(window.part(~held))
    held_out = _factors_along(directions, window.part(held), size)
    level = np.sort(held_out, axis=1)[:, held_out.shape[1] // 2, None]
    return Trial(directions, fitted / level, held_out / level)


def principal_directions(window: Window) -> tuple[Directions, Factors]:
    """Orthonormal directions that span the draws and the gradients, and their factors."""
    pair = np.stack([window.positions, window.gradients])
    size, dim = pair.shape[2:]
    basis = None
    if dim > 2 * size:  # Working within the span keeps the cost linear in the dimension.
        basis = np.linalg.qr(np.concatenate(pair, axis=1).mT)[0]
        pair = pair @ basis
    covariances = pair.mT @ pair / size
    ridge = _ridge(window, _SINGULAR_RIDGE if size <= dim else 0)[..., None]
    of_pos, of_gradient = covariances + ridge * np.eye(pair.shape[3])
    root = balancing_root(np, of_pos, of_gradient, least=ridge[..., 0] ** 2)
    vectors = np.linalg.eigh(root @ root.mT)[1]
    directions = (vectors if basis is None else basis @ vectors).mT
    return directions, _factors_along(directions, window, size)


def remaining_scales(window: Window, directions: Directions, factors: Factors) -> Scales:
    """The diagonal estimate, as scales, once these directions have been put right.

    A very wide or narrow direction swamps the variances of the coordinates that it involves, and
    so spoils their scales in all the other directions.
    """
    ridge, variances = _ridge(window, 0), []
    for rows, power in ((window.positions, -0.5), (window.gradients, 0.5)):
        changes = (rows @ directions.mT * (factors**power - 1)[:, None]) @ directions
        variances.append(np.mean((rows + changes) ** 2, axis=1) + ridge)
    return (
        _bounded(np.sqrt(variances[0] / variances[1]), variances[0], window.positions.shape[1])
        ** 0.5
    )


def _bounded(factors: np.ndarray, of_pos: np.ndarray, size: int) -> np.ndarray:
    """Factors that widen the metric no more than the draws allow. See `room_for`."""
    return np.minimum(factors, np.maximum(room_for(np, size) * of_pos, 1))


def _ridge(window: Window, least: float) -> Float[np.ndarray, "chains 1"]:
    """A variance below which the run's precision cannot be trusted. It is never zero."""
    spread = np.mean(window.positions**2, axis=(1, 2))[:, None]
    return max(least, window.eps**0.5) * np.where(spread > 0, spread, 1)


def _factors_along(directions: Directions, window: Window, size: int) -> Factors:
    """The factor of each direction, in these draws from a window of `size`."""
    pos, gradient = window.positions @ directions.mT, window.gradients @ directions.mT
    ridge, count = _ridge(window, 0), pos.shape[1]
    of_pos, of_gradient, linked = (
        abs(np.einsum("cnk,cnk->ck", a, b)) / count + ridge
        for a, b in ((pos, pos), (gradient, gradient), (pos, gradient))
    )
    factors = np.sqrt(of_pos / of_gradient)
    # Across a curved ridge the draws spread further than the gradient suggests. A metric as narrow
    # as the ridge allows steps that fail where it bends away, and there the chain sticks. So a
    # narrow direction is as wide as its draws, and wider if the curve is strong. `linked` is 1 at
    # equilibrium, and dividing by it keeps the factor of a normal target exact.
    linked = np.maximum(linked, 1)
    width = of_pos / linked * np.maximum(np.sqrt(of_pos * of_gradient) / linked / _CURVED, 1)
    factors = np.maximum(factors, np.minimum(width, 1))
    return _bounded(factors, of_pos, size)
