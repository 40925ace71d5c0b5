"""The criterion for smoothness: REML, or Laplace's approximation to it (Wood 2011).

With the log-likelihood l, minus its Hessian H and the prior precision S, it is

    l(b) - b' S b / 2 + log pdet(S) / 2 - log det(H + S) / 2

at the coefficients b that maximise the first two terms. Its arguments, the `parameters`, are the
logs of the penalties' weights and then the family's `theta`.
"""

import contextlib
import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .covariance import Covariance
from .design import shared_rows
from .likelihood import Likelihood
from .penalties import Penalties

if TYPE_CHECKING:
    from .sparse_cholesky import Pattern

# Newton's decrement is the squared length of a step in standard errors. The search for the mode
# ends below the first value, or below the second if rounding keeps the steps from shrinking. Below
# the third, steps are taken whole.
_CONVERGED = 1e-15
_ROUNDING = 1e-10
_NEAR = 1e-5
_MOST_STEPS = 100
_MOST_HALVINGS = 40
# An indefinite H can take the degrees of freedom under a penalty below zero, but not this far.
_LEAST_FREEDOM = -2.0


class Mode(NamedTuple):
    """Where the search for the coefficients ended, and the step that it would have taken next."""

    coefficients: np.ndarray
    covariance: Covariance
    step: np.ndarray
    converged: bool


class Criterion:
    """The criterion of a likelihood with penalties."""

    def __init__(self, likelihood: Likelihood, penalties: Penalties) -> None:
        self.likelihood = likelihood
        self.penalties = penalties
        self._pattern = self._sparse_pattern()

    def _sparse_pattern(self) -> "Pattern | None":
        if not self.penalties.matrices:
            return None
        from .sparse_cholesky import Pattern

        designs = self.likelihood.designs
        return Pattern(sum(map(abs, self.penalties.matrices), shared_rows(designs)))

    def split(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The penalties' weights, and `theta`."""
        log_weights, theta = np.split(parameters, [len(self.penalties.terms)])
        return np.exp(log_weights), theta

    def penalised(self, coefficients: np.ndarray, parameters: np.ndarray) -> float:
        """The penalised log-likelihood."""
        weights, theta = self.split(parameters)
        roughness = coefficients @ self.penalties.times(coefficients, weights)
        return self.likelihood.value(coefficients, theta) - float(roughness) / 2

    def covariance(
        self, coefficients: np.ndarray, parameters: np.ndarray, expected: bool
    ) -> Covariance | None:
        """The inverse of H + S, or None if that is not positive definite."""
        weights, theta = self.split(parameters)
        information = self.likelihood.information(coefficients, theta, expected)
        with contextlib.suppress(np.linalg.LinAlgError):
            return Covariance(self.penalties.added_to(information, weights), self._pattern)
        return None

    def _newton(
        self, coefficients: np.ndarray, parameters: np.ndarray
    ) -> tuple[Covariance | None, bool]:
        """The matrix for a step, and whether it comes from the Hessian itself."""
        covariance = self.covariance(coefficients, parameters, expected=False)
        if covariance is not None:
            return covariance, True
        return self.covariance(coefficients, parameters, expected=True), False

    def mode(
        self, parameters: np.ndarray, start: np.ndarray, tolerance: float = _CONVERGED
    ) -> Mode | None:
        """The coefficients, by Newton's method. None if not even the first step exists."""
        weights, theta = self.split(parameters)
        coefficients, value = start, self.penalised(start, parameters)
        mode, covariance, is_exact, previous = None, None, False, np.inf
        for _ in range(_MOST_STEPS):
            if covariance is None or not self.likelihood.is_quadratic:
                covariance, is_exact = self._newton(coefficients, parameters)
            if covariance is None:
                break
            gradient = self.likelihood.gradient(coefficients, theta)
            gradient = gradient - self.penalties.times(coefficients, weights)
            step = covariance.times(gradient)
            decrement = float(gradient @ step)
            has_stalled = previous <= decrement < _ROUNDING
            mode = Mode(coefficients, covariance, step, False)
            if decrement < tolerance or has_stalled:
                return mode._replace(converged=is_exact)
            # Near the mode, rounding can hide the gain of a good step.
            moved = self.advance(coefficients, step, parameters, value - (decrement < _NEAR))
            if moved is None:
                break
            coefficients, value = moved
            previous = decrement
        return mode

    def advance(
        self, coefficients: np.ndarray, step: np.ndarray, parameters: np.ndarray, least: float
    ) -> tuple[np.ndarray, float] | None:
        """The end of a step and its value, after halving it until that exceeds `least`."""
        for halvings in range(_MOST_HALVINGS):
            trial = coefficients + step / 2**halvings
            value = self.penalised(trial, parameters)
            if value > least:
                return trial, value
        return None

    def at(self, parameters: np.ndarray, start: np.ndarray) -> "Point | None":
        """The criterion at these parameters, or None if the mode is not found."""
        mode = self.mode(parameters, start)
        return Point(self, parameters, mode) if mode is not None and mode.converged else None


class Point:
    """The criterion's value and derivatives at one value of the parameters."""

    def __init__(self, criterion: Criterion, parameters: np.ndarray, mode: Mode) -> None:
        self.parameters = parameters
        self.coefficients = mode.coefficients
        self.covariance = mode.covariance
        self.weights, self.theta = criterion.split(parameters)
        self._criterion = criterion
        self._penalties = criterion.penalties
        log_ratio = self._penalties.log_pdet(self.weights) - self.covariance.log_det
        self.value = criterion.penalised(self.coefficients, parameters) + log_ratio / 2
        self._pulls = self._penalties.each_times(self.coefficients, self.weights)

    @functools.cached_property
    def _traces(self) -> np.ndarray:
        return self._penalties.traces(self.covariance, self.weights)

    @property
    def is_sound(self) -> bool:
        """Whether the approximation means anything here.

        Where the likelihood is not concave, H + S can near a singular matrix, and the criterion
        then rises without limit. A term's degrees of freedom fall far below zero on the way.
        """
        freedom = self._penalties.log_pdet_gradient(self.weights) - self._traces
        return bool(np.all(freedom > _LEAST_FREEDOM))

    @functools.cached_property
    def gradient(self) -> np.ndarray:
        traces = self._traces
        adjoint, in_theta = self._criterion.likelihood.sensitivity(
            self.coefficients, self.theta, self.covariance, len(self.coefficients) - traces.sum()
        )
        in_weights = (self._penalties.log_pdet_gradient(self.weights) - traces) / 2
        in_weights -= self._pulls @ (self.coefficients / 2 + adjoint)
        return np.concatenate([in_weights, in_theta])

    @functools.cached_property
    def _slopes(self) -> np.ndarray:
        """The derivative of the mode in the log of each weight, as columns."""
        return -self.covariance.times(self._pulls.T)

    def dense_hessian(self) -> np.ndarray:
        """The Hessian in the log weights of the diagonal penalties, as if H were constant."""
        weighted = self._penalties.weighted_diagonals(self.weights)
        shares = self._penalties.shares(self.weights)
        count = len(weighted)
        traces = weighted @ self.covariance.dense_block**2 @ weighted.T
        through_mode = -self._pulls[:count] @ self._slopes[:, :count]
        return np.diag(self.gradient[:count]) + through_mode + (traces - shares @ shares.T) / 2

    def moved(self, step: np.ndarray) -> "Point | None":
        """The criterion after a step in the parameters."""
        # This guess is right to first order, and stays bounded as a weight grows without limit.
        changes = -np.expm1(-step[: len(self.weights)].clip(-1))
        guess = self.coefficients + self._slopes @ changes
        parameters = self.parameters + step
        return self._criterion.at(parameters, guess) or self._criterion.at(
            parameters, self.coefficients
        )
