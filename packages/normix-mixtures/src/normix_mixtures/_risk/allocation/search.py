"""Newton's method for the least shortfall, or the best ratio, within a program."""

from typing import NamedTuple

import numpy as np

from . import quadratic
from .feasibility import check_feasible
from .mandate import Mandate
from .program import Program, program_of
from .shortfall import Local, Shortfall

_MOST_STEPS = 200  # about five are usual
# A promised gain, relative to the dispersion, after which one more step is the last.
_SETTLED = 1e-12
_NOISE = 1e-9  # likewise, a gain so small that the quadrature's rounding may hide it
_SUFFICIENT = 0.1  # of the promised gain, for a step to be taken
_HALVINGS = 30
_LEAST_DAMPING = 1e-5  # near the end, each step leaves about this share of the error
_EASING = 100  # the factor by which the damping falls after a step that went as foreseen
# A dispersion this many times the usual one, and the first, shows a search with no end.
_RUNAWAY = 1e3
_VANISHED = 1e-7  # and one this many times shows that the best is to hold no risky asset
_ON_EDGE = 1e-9  # of an asset's unit: a weight this near to a bound, or to no trade, is put there


class Found(NamedTuple):
    """The end of a search.

    Attributes:
        here: The weights and their risk.
        moves: The same weights as the program's moves, from which another search can start.
        price: The rise in shortfall for a unit rise in the target return.
    """

    here: Local
    moves: np.ndarray
    price: float


class Search:
    """The portfolios of one `Shortfall` within one `Mandate`. Returns are net of trading costs."""

    def __init__(self, shortfall: Shortfall, mandate: Mandate) -> None:
        self._shortfall, self._mandate = shortfall, mandate
        # The dispersion of an ordinary portfolio, against which others are large or small.
        self._usual = mandate.unit / float(np.sqrt(np.sum(shortfall.scales**-2.0)))

    def expected_return(self, weights: np.ndarray) -> float:
        """The expected return, less the cost of trading to these weights."""
        return float(self._shortfall.means @ weights) - self._mandate.cost(weights)

    def expected_shortfall(self, here: Local) -> float:
        """The expected shortfall, plus the cost of trading to these weights."""
        return here.value + self._mandate.cost(here.weights)

    def _failure(self) -> ValueError:
        check_feasible(self._mandate, self._shortfall.means)
        return ValueError(
            "The search for the portfolio did not converge. Some assets may be nearly collinear, "
            "or the weights may need bounds."
        )

    def _start(self, program: Program) -> np.ndarray:
        """Feasible moves: those that a normal law with a mild aversion to risk would choose."""
        shortfall, size = self._shortfall, self._usual
        H = shortfall.sigma.plus(1 / size, np.zeros((len(program.anchor), 0)), np.zeros(0))
        gradient, zero = H.times(program.anchor) - shortfall.means, np.zeros(len(program.owner))
        solution = quadratic.minimise(program, H, gradient, zero, size / shortfall.scales, size)
        if solution is None:
            raise self._failure()
        return solution.moves

    def _tidied(self, weights: np.ndarray, size: float) -> np.ndarray:
        mandate, near = self._mandate, _ON_EDGE * size / self._shortfall.scales
        for edge in (0 * weights, -mandate.benchmark, mandate.previous, mandate.low, mandate.high):
            weights = np.where(abs(weights - edge) <= near, edge, weights)
        return np.clip(weights, mandate.low, mandate.high)

    def _check_finite(self, size: float, first: float, ratio: bool) -> None:
        if size < _RUNAWAY * max(first, self._usual) or self._mandate.is_bounded:
            return
        if ratio:
            raise ValueError(
                "No portfolio has the best ratio: it rises for ever as a long-short position "
                "grows. Give bounds or max_leverage."
            )
        raise ValueError(
            "Expected shortfall has no minimum: a long-short position gains on average even "
            "in its tail, so more of it is always better. Give bounds or a higher level."
        )

    def _reward(self, here: Local) -> float:
        """The shortfall for each unit of return, which Dinkelbach's method charges for return."""
        risk = self.expected_shortfall(here)
        if risk <= 0:
            raise ValueError(
                "No portfolio has the best ratio, as one gains on average even in its tail. "
                "Give a higher level."
            )
        return risk / self.expected_return(here.weights)

    def run(
        self, target: float | None = None, start: np.ndarray | None = None, ratio: bool = False
    ) -> Found:
        """The portfolio of least shortfall, with an expected return of `target` if there is one.

        With `ratio`, it is the one with the most return for its shortfall. That search needs the
        moves of a portfolio with a positive return as its `start`.
        """
        shortfall, means = self._shortfall, self._shortfall.means
        program = program_of(self._mandate, means, target)
        moves = self._start(program) if start is None else start
        here, damping = shortfall.at(program.weights(moves)), 1 / _EASING
        first = here.size
        for _ in range(_MOST_STEPS):
            if here.size < _VANISHED * self._usual and self._allows_nothing(target):
                return Found(shortfall.at(0 * here.weights), moves, 0.0)
            self._check_finite(here.size, first, ratio)
            reward = self._reward(here) if ratio else 0.0
            priced = program._replace(cost=(1 + reward) * program.cost)
            gradient, units = here.gradient - reward * means, here.size / shortfall.scales
            H = shortfall.curvature(here, damping)
            solution = quadratic.minimise(priced, H, gradient, moves, units, here.size)
            if solution is None:
                raise self._failure()
            step = solution.moves - moves
            change = program.weights(solution.moves) - here.weights
            linear = float(priced.cost @ step - reward * means @ change)
            promise = -float(here.gradient @ change) - linear
            price = float(solution.prices[-1]) if target is not None else 0.0
            taken = promise > _SETTLED * here.size and self._descend(here, change, linear, promise)
            if not taken:
                if promise > _NOISE * here.size:
                    raise self._failure()
                weights = self._tidied(here.weights + change, here.size)
                return Found(shortfall.at(weights), solution.moves, price)
            length, after = taken
            # Shortfall is a cone, so a step that shrinks the portfolio much has neared its tip.
            foreseen = length == 1 and after.size > here.size / 2
            damping = max(damping / _EASING, _LEAST_DAMPING) if foreseen else 1.0
            moves, here = moves + length * step, after
        raise self._failure()

    def _descend(
        self, here: Local, change: np.ndarray, linear: float, promise: float
    ) -> tuple[float, Local] | None:
        """The longest of some halved steps that gains enough, and where it leads."""
        for length in 0.5 ** np.arange(_HALVINGS if promise > _NOISE * here.size else 1):
            after = self._shortfall.at(here.weights + length * change)
            if here.value - after.value - length * linear >= _SUFFICIENT * length * promise:
                return float(length), after
        return None

    def _allows_nothing(self, target: float | None) -> bool:
        """Whether the mandate allows holding no risky asset, with this target."""
        mandate, zero = self._mandate, np.zeros(len(self._mandate.low))
        gain = self.expected_return(zero)
        met = target is None or gain == target or (gain > target and bool(mandate.costs.any()))
        return met and mandate.allows(zero)
