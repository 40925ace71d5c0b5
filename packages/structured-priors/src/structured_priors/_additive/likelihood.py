"""The log-likelihood as a function of the coefficients, and of the family's own parameters.

Those parameters, `theta`, are the log scale if it has no predictor, and then the log of the excess
of the degrees of freedom over their floor, if they are estimated.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .covariance import Covariance
from .design import Design, Gram, gram
from .families import ByRow, Family, StudentT

# Estimated degrees of freedom stay above this floor, as in mgcv. Below it the likelihood is far
# from concave, and Laplace's approximation is poor.
LEAST_DF = 3.0
# The step of the central differences, row by row, that give third derivatives to ten digits.
_STEP = 1e-5
# The normal likelihood is expanded anew once the sum of squares has fallen to this share.
_CANCELLATION = 1e-3


class Response(NamedTuple):
    """The response with its law, its prior weights and the offset of its location."""

    family: type[Family]
    y: np.ndarray
    weights: ByRow
    offset: ByRow
    df: float | None


class Likelihood:
    """The likelihood of a response, with the design of its location and perhaps of its scale."""

    is_quadratic = False

    def __init__(self, response: Response, designs: Sequence[Design]) -> None:
        self.response = response
        self.designs = designs
        self.has_constant_scale = response.family.has_scale and len(designs) == 1
        self.estimates_df = response.family is StudentT and response.df is None
        self._last: tuple[np.ndarray, list[np.ndarray]] | None = None

    def predictors(self, coefficients: np.ndarray) -> list[np.ndarray]:
        """The location, and the log scale if it has a design. The last answer is remembered."""
        if self._last is None or not np.array_equal(self._last[0], coefficients):
            values = [design.times(coefficients) for design in self.designs]
            values[0] += self.response.offset
            self._last = coefficients.copy(), values
        return self._last[1]

    def df(self, theta: np.ndarray) -> float:
        return LEAST_DF + math.exp(theta[-1]) if self.estimates_df else self.response.df or math.inf

    def _law(self, predictors: Sequence[np.ndarray], theta: np.ndarray) -> Family:
        family, y, weights = self.response[:3]
        log_scale = theta[0] if self.has_constant_scale else 0.0
        if len(predictors) > 1:
            log_scale = predictors[1]
        return family(y, weights, predictors[0], log_scale, self.df(theta))

    def law(self, coefficients: np.ndarray, theta: np.ndarray) -> Family:
        return self._law(self.predictors(coefficients), theta)

    def value(self, coefficients: np.ndarray, theta: np.ndarray) -> float:
        """The log-likelihood, but for a constant."""
        return float(self.law(coefficients, theta).log_density().sum())

    def gradient(self, coefficients: np.ndarray, theta: np.ndarray) -> np.ndarray:
        law = self.law(coefficients, theta)
        return np.sum([d.transpose_times(law.score(a)) for a, d in enumerate(self.designs)], axis=0)

    def information(self, coefficients: np.ndarray, theta: np.ndarray, expected: bool) -> Gram:
        """Minus the Hessian, or its mean over the responses, which is never indefinite."""
        law = self.law(coefficients, theta)

        def entry(a: int, b: int) -> np.ndarray:
            weights = (a == b) * law.expected_information(a) if expected else law.information(a, b)
            return np.broadcast_to(weights, len(law.y))

        indices = range(len(self.designs))
        return gram(self.designs, [[entry(a, b) for b in indices] for a in indices])

    def sensitivity(
        self, coefficients: np.ndarray, theta: np.ndarray, covariance: Covariance, edf: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """What the gradient of Laplace's approximation needs from the likelihood, at the mode.

        The approximation holds -log det(H + S) / 2, and H changes as the mode moves.

        Returns:
            V times the gradient of that term in the coefficients, and the approximation's
            gradient in `theta`.
        """
        predictors = self.predictors(coefficients)
        variances = covariance.of_rows(self.designs)
        indices = range(len(predictors))

        def log_det_term(law: Family) -> np.ndarray:
            terms = (variances[a, b] * law.information(a, b) for a in indices for b in indices)
            return -sum(terms, np.zeros(len(law.y))) / 2

        gradient = np.zeros(len(coefficients))
        for a, design in enumerate(self.designs):
            step = _STEP * self._unit(a, predictors, theta)
            up, down = (
                [p + sign * step * (b == a) for b, p in enumerate(predictors)] for sign in (1, -1)
            )
            change = log_det_term(self._law(up, theta)) - log_det_term(self._law(down, theta))
            gradient += design.transpose_times(change / (up[a] - down[a]))
        adjoint = covariance.times(gradient)
        if not len(theta):
            return adjoint, theta
        shifts = [design.times(adjoint) for design in self.designs]

        def linearised(at: np.ndarray) -> np.ndarray:
            law = self._law(predictors, at)
            return (
                law.log_density()
                + log_det_term(law)
                + sum(shifts[a] * law.score(a) for a in indices)
            )

        steps = _STEP * np.eye(len(theta))
        changes = [np.sum(linearised(theta + step) - linearised(theta - step)) for step in steps]
        return adjoint, np.array(changes) / (2 * _STEP)

    def _unit(self, a: int, predictors: Sequence[np.ndarray], theta: np.ndarray) -> ByRow:
        """The change in a predictor over which the log density bends."""
        if a == 0 and self.response.family.link == "identity":
            return np.exp(self._law(predictors, theta).log_scale)
        return 1.0


class LeastSquares(Likelihood):
    """The normal likelihood with a constant scale, whose cost does not depend on the rows.

    The sum of squares is a quadratic, expanded about coefficients that already fit well.
    """

    is_quadratic = True

    def __init__(self, response: Response, designs: Sequence[Design]) -> None:
        super().__init__(response, designs)
        self._weights = np.broadcast_to(response.weights, len(response.y))
        self._count = np.count_nonzero(self._weights)
        self._gram = gram(designs, [[self._weights]])
        self._expand(np.zeros(designs[0].layout.size))

    def _expand(self, centre: np.ndarray) -> None:
        residuals = self.response.y - self.predictors(centre)[0]
        self._centre = centre
        self._squares = float(self._weights @ residuals**2)
        self._products = self.designs[0].transpose_times(self._weights * residuals)

    def _sum_of_squares(self, coefficients: np.ndarray) -> float:
        step = coefficients - self._centre
        squares = self._squares + step @ (self._gram.times(step) - 2 * self._products)
        if squares >= _CANCELLATION * self._squares:
            return float(squares)
        self._expand(coefficients)
        return self._squares

    def value(self, coefficients: np.ndarray, theta: np.ndarray) -> float:
        squares = self._sum_of_squares(coefficients) * math.exp(-2 * theta[0])
        return float(-squares / 2 - self._count * theta[0])

    def gradient(self, coefficients: np.ndarray, theta: np.ndarray) -> np.ndarray:
        products = self._products - self._gram.times(coefficients - self._centre)
        return products * math.exp(-2 * theta[0])

    def information(self, coefficients: np.ndarray, theta: np.ndarray, expected: bool) -> Gram:
        return self._gram.scaled(math.exp(-2 * theta[0]))

    def sensitivity(
        self, coefficients: np.ndarray, theta: np.ndarray, covariance: Covariance, edf: float
    ) -> tuple[np.ndarray, np.ndarray]:
        squares = self._sum_of_squares(coefficients) * math.exp(-2 * theta[0])
        return np.zeros(len(coefficients)), np.array([squares - self._count + edf])
