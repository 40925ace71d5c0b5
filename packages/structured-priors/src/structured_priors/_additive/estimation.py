"""One whole estimate: starting values, the test for separation, the search and its verdict."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .built import BuiltTerm
from .covariance import Covariance
from .design import Design
from .families import Binomial, Family, Gamma, Normal
from .laplace import Criterion, Mode, Point
from .likelihood import LeastSquares, Likelihood, Response
from .penalties import Penalties
from .search import maximise

Status: TypeAlias = Literal["converged", "separated", "degenerate", "max_iter", "stalled"]

# The starting weights and scale are set this many times, each from the fit with the last ones.
_STARTING_ROUNDS = 2
# Those fits need only come within this squared distance of the mode, in standard errors.
_ROUGH = 1e-2
# The log of a weight stays this close to its start. The criterion is level well before that.
_REACH = 40.0
# A scale below this share of the response's own means that the model fits it exactly.
_LEAST_SCALE = 1e-8
# So does a fit that leaves fewer degrees of freedom than this to its residuals.
_LEAST_RESIDUAL_DF = 0.01
# Degrees of freedom start this far above their floor, and the log of that stays within the reach.
_STARTING_EXCESS = 4.0
_DF_REACH = 18.0
# The test for separation fits until the decrement is this share of the intercept's information.
_SEPARATION_DECREMENT = 1e-13
# Newton's steps then still move separated rows by about 1, and certainly by more than this.
_RUNNING = 0.5
# A coefficient is not part of the separation if it moves by less than this share of the most.
_STILL = 1e-3
# Separated coefficients get a normal prior with this deviation, on the scale of the link.
_SEPARATED_DEVIATION = 100.0
# A variance this many times its value were the other coefficients known marks a confounded term.
_CONFOUNDED = 1e12
# If the mode is not found at the start, the log weights are raised by each of these in turn.
_STIFFENINGS = (0.0, 4.0, 8.0)


class Estimate(NamedTuple):
    """The coefficients, with the covariance `dispersion * covariance`, and what was chosen."""

    coefficients: np.ndarray
    covariance: Covariance
    dispersion: float
    weights: dict[BuiltTerm, np.ndarray]
    edf: dict[BuiltTerm, float]
    scale: float | None
    law: Family
    status: Status
    message: str


def _likelihood(response: Response, designs: Sequence[Design]) -> Likelihood:
    if response.family is Normal and len(designs) == 1:
        return LeastSquares(response, designs)
    return Likelihood(response, designs)


def _starting_intercept(response: Response) -> float:
    family, y, weights, offset, _ = response
    weights = np.broadcast_to(weights, len(y))
    mean = np.average(y, weights=weights)
    if family.link == "identity":
        return 0.0  # the response has been centred
    if family.link == "logit":
        return math.log(mean / (1 - mean)) - float(np.mean(offset))
    largest = np.max(offset)
    exposure = np.sum(weights * np.exp(offset - largest)) / weights.sum()
    return float(np.log(mean / exposure) - largest)


def _interpolates(law: Family, edf: float) -> bool:
    rows = np.count_nonzero(np.broadcast_to(law.w, len(law.y)))
    return int(rows) - edf < _LEAST_RESIDUAL_DF


class _Estimation:
    """The state of one estimate: its current coefficients and parameters, and its findings."""

    def __init__(self, response: Response, designs: Sequence[Design]) -> None:
        self.layout = designs[0].layout
        self.likelihood = _likelihood(response, designs)
        self.penalties = Penalties(self.layout)
        self.criterion = Criterion(self.likelihood, self.penalties)
        self.coefficients = np.zeros(self.layout.size)
        self.coefficients[0] = _starting_intercept(response)
        self.theta = np.array([0.0] * self.likelihood.has_constant_scale)
        if self.likelihood.estimates_df:
            self.theta = np.append(self.theta, math.log(_STARTING_EXCESS))
        self.parameters = self.theta
        self.least_scale = _LEAST_SCALE * self._law().rough_scale()
        self.separated: list[str] = []

    def _law(self) -> Family:
        return self.likelihood.law(self.coefficients, self.theta)

    def _rebalance(self) -> np.ndarray:
        """Set the scale and the weights, and return the diagonal of the information."""
        if self.likelihood.response.family.has_scale:
            log_scale = math.log(max(self._law().rough_scale(), self.least_scale))
            if self.likelihood.has_constant_scale:
                self.theta[0] = log_scale
            else:
                self.coefficients[self.layout.intercept(1)] = log_scale
        information = self.likelihood.information(self.coefficients, self.theta, expected=True)
        self.parameters = np.concatenate([np.log(self.penalties.balanced(information)), self.theta])
        return information.diagonal()

    def _rough_mode(self, tolerance: float) -> Mode:
        mode = self.criterion.mode(self.parameters, self.coefficients, tolerance)
        if mode is None:
            raise self._confounded()
        return mode

    def _confounded(self) -> ValueError:
        fields = [term.name for term in self.layout.indexed if not term._is_random_effect]
        remedy = "Leave out a term, or rescale columns of extreme size."
        if fields:
            remedy = (
                f"No penalty holds the level of a connected part of {', '.join(fields)}, so each "
                "needs rows with weight, and no other term may stand for the same level."
            )
        return ValueError(f"The data cannot tell the model's terms apart. {remedy}")

    def start(self) -> None:
        """Find coefficients and parameters from which the search can begin."""
        information = self._rebalance()
        self._check_identified(information)
        if not self.likelihood.response.family.has_scale:
            self._hold_separated(information)
        for _ in range(_STARTING_ROUNDS):
            if len(self.layout.predictors) == 1:
                self.coefficients = self._rough_mode(_ROUGH).coefficients
            else:
                self._fit_location()
            self._rebalance()

    def _check_identified(self, information: np.ndarray) -> None:
        """Raise if a field's free levels are those of other terms too."""
        if all(term._is_random_effect for term in self.layout.indexed):
            return
        covariance = self.criterion.covariance(self.coefficients, self.parameters, expected=True)
        if covariance is None:
            raise self._confounded()
        inflation = covariance.dense_block.diagonal() * information[: self.layout.dense_size]
        if inflation.max() > _CONFOUNDED:
            raise self._confounded()

    def _fit_location(self) -> None:
        """Fit with the scale held constant, since a poor location would mislead it."""
        held = np.zeros(self.layout.size, bool)
        for term in self.layout.predictors[1]:
            held[self.layout.slices[term]] = True
        covariance = self.criterion.covariance(self.coefficients, self.parameters, expected=True)
        if covariance is None:
            raise self._confounded()
        weights, theta = self.criterion.split(self.parameters)
        gradient = self.likelihood.gradient(self.coefficients, theta)
        gradient -= self.penalties.times(self.coefficients, weights)
        # The expected information does not couple the two predictors.
        step = covariance.times(np.where(held, 0, gradient))
        value = self.criterion.penalised(self.coefficients, self.parameters)
        moved = self.criterion.advance(self.coefficients, step, self.parameters, value)
        if moved is not None:
            self.coefficients = moved[0]

    def _is_separating(self, mode: Mode) -> bool:
        """Whether a step only moves rows towards the edge of their support, and moves them far."""
        law = self.likelihood.law(mode.coefficients, self.theta)
        change = self.likelihood.designs[0].times(mode.step)
        outward = np.where(law.y == 0, -1, (law.y == 1) * isinstance(law, Binomial))
        gains = law.information(0, 0) * change**2
        return bool(gains[change * outward > _RUNNING].sum() > gains.sum() / 2)

    def _hold_separated(self, information: np.ndarray) -> None:
        """Find the coefficients that run to infinity, and give them a wide prior.

        They are unpenalised, so one fit shows them, whatever the weights.
        """
        mode = self._rough_mode(_SEPARATION_DECREMENT * information[0])
        if not self._is_separating(mode):
            self.coefficients = mode.coefficients
            return
        # A coefficient's typical effect on the rows that it touches.
        sizes = np.ones(self.layout.size)
        dense = slice(self.layout.dense_size)
        sizes[dense] = np.sqrt(information[dense] / information[0])
        effects = abs(mode.step) * sizes
        running = effects > _STILL * effects.max()
        self.penalties.ridge = running * (sizes / _SEPARATED_DEVIATION) ** 2
        running[0] = False
        self.separated = self.layout.labels_at(running)

    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = self.parameters - _REACH, self.parameters + _REACH
        if self.likelihood.has_constant_scale:
            lower[len(self.penalties.terms)] = math.log(self.least_scale)
        if self.likelihood.estimates_df:
            lower[-1], upper[-1] = -_DF_REACH, _DF_REACH
        return lower, upper

    def search(self, max_iter: int) -> tuple[Point, Status, int]:
        """The best point, why the search ended, and its number of steps."""
        is_weight = np.arange(len(self.parameters)) < len(self.penalties.terms)
        for stiffening in _STIFFENINGS:
            point = self.criterion.at(self.parameters + stiffening * is_weight, self.coefficients)
            if point is not None and point.is_sound:
                return maximise(point, *self._bounds(), max_iter)
        return Point(self.criterion, self.parameters, self._rough_mode(math.inf)), "stalled", 0

    def verdict(
        self, law: Family, edf: float, status: Status, iterations: int
    ) -> tuple[Status, str]:
        """The status of the whole fit, and what to tell the user."""
        if self.separated:
            return "separated", (
                f"The response is separated by {', '.join(self.separated)}: some rows are "
                "predicted perfectly, so those effects have no finite estimate. A wide prior holds "
                "them here. Merge levels, use random_effect, or leave the term out."
            )
        counted = np.broadcast_to(law.w, len(law.y)) > 0
        if isinstance(law, Binomial) and np.all((law.y == (law.location > 0))[counted]):
            return "separated", (
                "The response is separated: the terms together predict every row perfectly, so "
                "only the penalties limit the effects. Use fewer or smaller terms."
            )
        has_collapsed = law.has_scale and np.min(law.log_scale) < math.log(2 * self.least_scale)
        if has_collapsed or (self.likelihood.has_constant_scale and _interpolates(law, edf)):
            return "degenerate", (
                "The model fits some or all of the rows exactly, so the scale falls to zero and "
                "the errors mean nothing. Use fewer or smaller terms."
            )
        messages = {
            "converged": f"Converged in {iterations} steps.",
            "max_iter": f"The smoothness had not settled after {iterations} steps. Raise max_iter.",
            "stalled": (
                "The fit stalled, as it does when too few rows decide a term or the scale. Use "
                "fewer or smaller terms."
            ),
        }
        return status, messages[status]


def _reported_covariance(criterion: Criterion, point: Point) -> Covariance:
    """The inverse of H + S. With a constant scale H is the expected information, as in mgcv."""
    likelihood = criterion.likelihood
    if not likelihood.has_constant_scale or likelihood.is_quadratic:
        return point.covariance
    expected = criterion.covariance(point.coefficients, point.parameters, expected=True)
    return expected or point.covariance


def estimate(response: Response, designs: Sequence[Design], max_iter: int) -> Estimate:
    """Choose the smoothness, and fit the coefficients."""
    # Trial steps may overflow. They are rejected by their values.
    with np.errstate(all="ignore"):
        state = _Estimation(response, designs)
        state.start()
        point, status, iterations = state.search(max_iter)
        covariance = _reported_covariance(state.criterion, point)
    law = state.likelihood.law(point.coefficients, point.theta)
    traces = state.penalties.traces(covariance, point.weights)
    weights, edf = {}, {}
    for term in state.layout.slices:
        owned = np.array([owner is term for owner in state.penalties.terms], bool)
        weights[term] = point.weights[owned]
        edf[term] = float(term.size - traces[owned].sum())
    total = sum(edf.values())
    scale, dispersion = None, 1.0
    if state.likelihood.has_constant_scale:
        scale = math.exp(point.theta[0])
        if isinstance(law, Gamma) and not _interpolates(law, total):
            pearson = law.pearson_scale(total)
            scale, dispersion = pearson, (pearson / scale) ** 2
    status, message = state.verdict(law, total, status, iterations)
    return Estimate(
        point.coefficients,
        covariance,
        dispersion,
        weights,
        edf,
        scale,
        law,
        status,
        message,
    )
