"""The fit of each coordinate's part of the map, by least squares on the warm-up's gradients.

If z is standard normal, the gradient of minus its log density is z. The *misfit* is the mean square
of the difference, which is a Fisher divergence. Given its heads, each coordinate has a misfit of
its own with a dozen parameters at most. So all are fitted at once, in time linear in their number.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ._map import DATA, PRIOR, SCALE, TERMS

Series = Float[np.ndarray, "coordinates draws"]
Figures = Float[np.ndarray, " coordinates"]
Indices = Int[np.ndarray, " coordinates"]

UNUSED = -1
# The parameters are the three intercepts, the data's precision, and then the terms' weights.
PRECISION, FIRST_WEIGHT = 3, 4
# A term must remove this share of the misfit, and this much of it. Few draws raise the share to
# the last number over theirs, which the best of thousands of useless heads seldom reaches.
_LEAST_SHARE, LEAST_GAIN, _CHANCE_GAIN = 0.1, 1e-3, 25
# Levenberg and Marquardt's method: the most steps, the first damping, and its change after a step.
_MOST_STEPS, _FIRST_DAMPING, _DAMPING_FACTOR = 20, 1e-3, 10.0
_MOST_DAMPING = 1e3
# A fit ends when a step removes under this share of the misfit, or the misfit is under the second.
_SETTLED, EXACT = 3e-3, 1e-12
# This relative ridge keeps the normal equations solvable where parameters are redundant.
_RIDGE = 1e-10
# A term that the others imitate but for this share of its square is no new term.
_LEAST_FRESH = 1e-4
# The draws above this quantile of the precision all have the same weight.
_EMPHASIS_CAP = 0.9


class Sample(NamedTuple):
    """Standardised positions, and gradients of minus the log density, by coordinate."""

    positions: Series
    gradients: Series


class Links(NamedTuple):
    """Coordinates whose scale seems to vary, a head of each, and the log precision's slope."""

    own: Indices
    heads: Indices
    slopes: Figures


class Effects(NamedTuple):
    """Some coordinates' parts of the map, in standardised units.

    Attributes:
        own: The index of each coordinate.
        heads: The head of each term.
        kinds: Which linear function each term belongs to, or `UNUSED`.
        parameters: See `PRECISION`.
    """

    own: Indices
    heads: Int[np.ndarray, "coordinates terms"]
    kinds: Int[np.ndarray, "coordinates terms"]
    parameters: Float[np.ndarray, "coordinates parameters"]

    def take(self, chosen: np.ndarray) -> "Effects":
        """A copy of some of them."""
        return Effects._make(field[chosen] for field in self)

    def put(self, chosen: np.ndarray, others: "Effects") -> None:
        """Replace some of them, in place."""
        for field, new in zip(self, others, strict=True):
            field[chosen] = new

    def weights(self) -> Float[np.ndarray, "coordinates 3 terms"]:
        """The weights of the terms in each linear function."""
        return self.parameters[:, None, FIRST_WEIGHT:] * self.members()

    def members(self) -> Bool[np.ndarray, "coordinates 3 terms"]:
        """Which terms each linear function has."""
        return self.kinds[:, None] == np.array([SCALE, PRIOR, DATA])[:, None]


class Residuals(NamedTuple):
    """The gradient by z less z, its derivatives by the first four parameters, and a + k."""

    values: Series
    derivatives: Float[np.ndarray, "coordinates 4 draws"]
    precision: Series

    def emphasis(self) -> Series:
        """Weights for the residuals that favour the neck, with a mean square of 1.

        What the map cannot express mostly comes from the data, and so shrinks in the neck. That is
        also where an error in the prior's mean does harm. The cap keeps a few draws from ruling.
        """
        place = int(_EMPHASIS_CAP * self.precision.shape[1])
        capped = np.minimum(self.precision, np.partition(self.precision, place)[:, place, None])
        squares = np.sqrt(capped)
        return np.sqrt(squares / squares.mean(axis=1, keepdims=True))

    def weighted(self, weights: Series) -> "Residuals":
        """Each residual and its derivatives times a weight."""
        return Residuals(self.values * weights, self.derivatives * weights[:, None], self.precision)

    def misfit(self) -> Figures:
        """The mean square, which is infinite where the fit overflowed."""
        misfit = np.vecdot(self.values, self.values) / self.values.shape[1]
        return np.where(np.isfinite(misfit), misfit, np.inf)


def residuals(effects: Effects, sample: Sample) -> Residuals:
    """How far these draws are from what the effects say of them."""
    position, gradient = sample.positions[effects.own], sample.gradients[effects.own]
    linear = effects.weights() @ sample.positions[effects.heads]
    linear += effects.parameters[:, :PRECISION, None]
    prior = np.exp(linear[:, SCALE])
    data = effects.parameters[:, PRECISION, None]
    precision = prior + data
    scale = 1 / np.sqrt(precision)
    offset = linear[:, PRIOR] - position
    values = scale * (gradient + prior * offset + linear[:, DATA] - data * position)
    through_scale = values / (2 * precision)
    derivatives = (
        prior * (scale * offset - through_scale),
        prior * scale,
        scale,
        -scale * position - through_scale,
    )
    return Residuals(values, np.stack(derivatives, axis=1), precision)


def first_effects(links: Links, sample: Sample) -> Effects:
    """A start with one term of scale each."""
    own, heads, slopes = links
    kinds = np.full((len(own), TERMS), UNUSED)
    kinds[:, 0] = SCALE
    shape = np.exp(slopes[:, None] * sample.positions[heads])
    position = sample.positions[own]
    centre = np.sum(shape * position, axis=1) / shape.sum(axis=1)
    of_position = np.mean(shape * (position - centre[:, None]) ** 2, axis=1)
    of_gradient = np.mean(sample.gradients[own] ** 2 / shape, axis=1)
    parameters = np.zeros((len(own), FIRST_WEIGHT + TERMS))
    parameters[:, SCALE] = np.log(of_gradient / of_position) / 2
    parameters[:, PRIOR], parameters[:, FIRST_WEIGHT] = centre, slopes
    return Effects(own, np.repeat(heads[:, None], TERMS, axis=1), kinds, parameters)


def select_terms(effects: Effects, sample: Sample, heads: Indices) -> Effects:
    """Add the terms of `heads` that help most, and drop those that others make useless."""
    effects, growing = minimise(effects, sample), np.arange(len(effects.own))
    for _ in range(TERMS + 1):
        grown, changed = _with_best_term(effects.take(growing), sample, heads)
        growing = growing[changed]
        if not growing.size:
            break
        effects.put(growing, _pruned(minimise(grown.take(changed), sample), sample))
    return effects


def without_scale(effects: Effects, sample: Sample) -> Effects:
    """The best linear map with the same heads of location, which a constant metric could match."""
    parameters = np.zeros_like(effects.parameters)
    parameters[:, SCALE] = np.log(sample.gradients[effects.own].var(axis=1)) / 2
    kinds = np.where(effects.kinds == SCALE, UNUSED, effects.kinds)
    return minimise(effects._replace(kinds=kinds, parameters=parameters), sample)


def minimise(effects: Effects, sample: Sample) -> Effects:
    """The parameters of least misfit near these, by Levenberg and Marquardt's method."""
    count = len(effects.own)
    effects = effects.take(np.arange(count))
    weights = residuals(effects, sample).emphasis()
    _fit_location(effects, sample, weights)
    misfit, normal, slope = _normal_equations(effects, sample, weights)
    damping, active = np.full(count, _FIRST_DAMPING), np.flatnonzero(np.isfinite(misfit))
    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        trial = effects.take(active)
        step = _solve(normal[active], slope[active, :, None], damping[active])
        trial.parameters[:] -= step[..., 0]
        trial.parameters[:, PRECISION] = np.maximum(trial.parameters[:, PRECISION], 0)
        new_misfit, new_normal, new_slope = _normal_equations(trial, sample, weights[active])
        gain = 1 - new_misfit / misfit[active]
        better = gain > 0
        moved = active[better]
        effects.put(moved, trial.take(better))
        misfit[moved], normal[moved] = new_misfit[better], new_normal[better]
        slope[moved] = new_slope[better]
        damping[active] *= np.where(better, 1 / _DAMPING_FACTOR, _DAMPING_FACTOR)
        # A heavily damped step gains little even far from the minimum.
        settled = (abs(gain) < _SETTLED) & (damping[active] <= _FIRST_DAMPING * _DAMPING_FACTOR)
        active = active[~settled & (misfit[active] > EXACT) & (damping[active] < _MOST_DAMPING)]
    return effects


def _fit_location(effects: Effects, sample: Sample, weights: Series) -> None:
    """Solve, in place, for the parameters that enter linearly.

    While the location is wrong, a step in all the parameters would bend the scale to suit it.
    """
    misfit, normal, slope = _normal_equations(effects, sample, weights)
    linear = np.zeros(slope.shape, bool)
    linear[:, [PRIOR, DATA]], linear[:, FIRST_WEIGHT:] = True, effects.kinds > SCALE
    linear[np.isinf(misfit)] = False
    normal = normal * linear[:, None] * linear[..., None]
    right = np.where(linear, slope, 0)[..., None]
    effects.parameters[:] -= _solve(normal, right, np.full(len(normal), _LEAST_FRESH))[..., 0]


def _jacobian(effects: Effects, sample: Sample, found: Residuals) -> np.ndarray:
    """The residuals' derivatives by all the parameters, `(coordinates, parameters, draws)`."""
    by_term = effects.members().mT.astype(float) @ found.derivatives[:, :PRECISION]
    return np.concatenate([found.derivatives, by_term * sample.positions[effects.heads]], axis=1)


def _normal_equations(
    effects: Effects, sample: Sample, weights: Series
) -> tuple[Figures, np.ndarray, np.ndarray]:
    """The misfit, and Gauss and Newton's matrix and right side, each as a mean over the draws."""
    found = residuals(effects, sample).weighted(weights)
    jacobian, size = _jacobian(effects, sample, found), found.values.shape[1]
    normal = jacobian @ jacobian.mT / size
    slope = np.vecdot(jacobian, found.values[:, None]) / size
    # A precision of zero that would turn negative stays where it is.
    bound = (effects.parameters[:, PRECISION] == 0) & (slope[:, PRECISION] > 0)
    normal[bound, PRECISION] = normal[bound, :, PRECISION] = slope[bound, PRECISION] = 0
    finite = np.isfinite(normal).all(axis=(1, 2)) & np.isfinite(slope).all(axis=1)
    normal[~finite] = 0
    return np.where(finite, found.misfit(), np.inf), normal, slope


def _solve(normal: np.ndarray, right: np.ndarray, damping: Figures) -> np.ndarray:
    """Solve the damped normal equations, scaled to a unit diagonal."""
    units = np.sqrt(np.diagonal(normal, axis1=1, axis2=2))[..., None]
    units = np.where(units > 0, units, 1)
    ridge = (damping + _RIDGE)[:, None, None] * np.eye(normal.shape[1])
    return np.linalg.solve(normal / units / units.mT + ridge, right / units) / units


def _least_gain(misfit: Figures, size: int) -> Figures:
    return np.maximum(max(_LEAST_SHARE, _CHANCE_GAIN / size) * misfit, LEAST_GAIN)


def _with_best_term(
    effects: Effects, sample: Sample, heads: Indices
) -> tuple[Effects, Bool[np.ndarray, " coordinates"]]:
    """The effects with the term that a score test favours, and which of them gained one."""
    found = residuals(effects, sample)
    found = found.weighted(found.emphasis())
    count, size = found.values.shape
    choices = np.stack([_likeliest(effects, sample, found, heads, kind) for kind in range(3)], 1)
    # A term gains by the part of it that the present parameters cannot imitate.
    new = found.derivatives[:, :PRECISION] * sample.positions[choices]
    jacobian = np.nan_to_num(_jacobian(effects, sample, found), posinf=0, neginf=0)
    imitation = _solve(jacobian @ jacobian.mT, jacobian @ new.mT, np.zeros(count)).mT @ jacobian
    fresh = new - imitation
    spread = np.vecdot(fresh, fresh) + _LEAST_FRESH * np.vecdot(new, new)
    gains = np.nan_to_num(np.vecdot(fresh, found.values[:, None]) ** 2 / spread / size, posinf=0)
    gains[choices == effects.own[:, None]] = 0
    has_room = (effects.kinds == UNUSED).any(axis=1)
    changed = has_room & (gains.max(axis=1) > _least_gain(found.misfit(), size))
    rows = np.flatnonzero(changed)
    kind, slot = gains[rows].argmax(axis=1), np.argmax(effects.kinds[rows] == UNUSED, axis=1)
    effects.heads[rows, slot], effects.kinds[rows, slot] = choices[rows, kind], kind
    return effects, changed


def _likeliest(
    effects: Effects, sample: Sample, found: Residuals, heads: Indices, kind: int
) -> Indices:
    """For each effect, the head whose term of this kind is most like the residuals."""
    values, derivative = sample.positions[heads].T, found.derivatives[:, kind]
    squares = derivative**2
    # The intercept takes up the weighted mean of a new head, so only its spread counts.
    spread = squares @ values**2 - (squares @ values) ** 2 / squares.sum(axis=1)[:, None]
    scores = (found.values * derivative @ values) ** 2 / spread
    scores[~np.isfinite(scores) | (heads == effects.own[:, None])] = 0
    return heads[scores.argmax(axis=1)]


def _pruned(effects: Effects, sample: Sample) -> Effects:
    """The effects without the terms whose work the others can do, dropped weakest first."""
    misfit, normal, _ = _normal_equations(effects, sample, residuals(effects, sample).emphasis())
    identity = np.broadcast_to(np.eye(normal.shape[1]), normal.shape)
    inverse = _solve(normal, identity, np.zeros(len(normal)))
    variances = np.diagonal(inverse, axis1=1, axis2=2)[:, FIRST_WEIGHT:]
    losses = effects.parameters[:, FIRST_WEIGHT:] ** 2 / variances
    losses[effects.kinds == UNUSED] = np.inf
    # Half the bar for entry keeps a term from being dropped and added in turn.
    useless = losses.min(axis=1) < _least_gain(misfit, sample.positions.shape[1]) / 2
    rows, slot = np.flatnonzero(useless), losses.argmin(axis=1)[useless]
    if rows.size:
        effects.kinds[rows, slot] = UNUSED
        effects.parameters[rows, FIRST_WEIGHT + slot] = 0
        effects.put(rows, _pruned(minimise(effects.take(rows), sample), sample))
    return effects
