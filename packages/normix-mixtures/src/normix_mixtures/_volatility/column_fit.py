"""The fit of one column by maximum likelihood, in units that its own data set."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from expfam_core.engine import NUMPY

from .._fitting.specification import NESTED
from .._law.mixing import Mixing
from .column_likelihood import ColumnLikelihood
from .garch import Garch, variances
from .newton import Point, Summit, maximise
from .shapes import edge_family
from .specification import Choices

# The likelihood can have several maxima, so these (alpha, leverage, beta) compete to be the start.
_STARTS = [(0.04, 0.06, 0.91), (0.015, 0.02, 0.97), (0.15, 0.1, 0.6)]
# In a short series the best maximum may instead have no memory, or almost never forget. Searches
# from these challenge the first: always, or after a warm start only if they begin near its height.
_CHALLENGERS = [(0.2, 0, 0), (0, 0.01, 0.99), (0.7, 0, 0.1), (0.04, 0.06, 0.91), (0, 0, 0.999)]
_SHORT_SERIES, _NEAR = 1500, 5.0  # rows, and nats
_SAME_MAXIMUM = 1e-3  # nats


class Guess(NamedTuple):
    """Where a fit may start: a recursion in the order of `Garch`, a law of Y and a skew."""

    recursion: np.ndarray
    mixing: Mixing | None = None
    skew: float = 0.0


class ColumnFit(NamedTuple):
    """A finished search, in the units of `(x - centre) / scale`."""

    likelihood: ColumnLikelihood
    summit: Summit
    centre: float
    scale: float

    def units(self) -> np.ndarray:
        """What each parameter of the recursion is multiplied by, to be in the data's units."""
        return np.array([self.scale, self.scale**2, 1, 1, 1])

    def recursion(self) -> np.ndarray:
        """The parameters of `Garch`, in the data's units."""
        found = np.ravel(self.likelihood.garch(self.summit.point.x)) * self.units()
        found[0] += self.centre
        return found

    def law(self) -> tuple[Mixing | None, float, float]:
        """The law of Y, its V and the skew."""
        return self.likelihood.law(self.summit.point.x[self.likelihood.size :])

    def log_likelihood(self) -> float:
        """The log-likelihood, in the data's units."""
        return self.summit.point.value - len(self.likelihood.y) * float(np.log(self.scale))

    def residuals(self) -> np.ndarray:
        """Each shock, divided by its volatility."""
        garch = self.likelihood.garch(self.summit.point.x)
        shocks = self.likelihood.y - garch.mu[:, None]
        variance = variances(NUMPY, garch, shocks, garch.first_variance(shocks))
        return np.asarray(shocks[0] / np.sqrt(variance[0, :-1]))

    def status(self) -> str:
        """The search's status, or `"degenerate"` if it ran towards a pole of the likelihood."""
        likelihood, x = self.likelihood, self.summit.point.x
        if likelihood.shape.is_heaviest(x[likelihood.size : len(x) - likelihood.skewed]):
            return "degenerate"
        return self.summit.status


def _stationary_guesses(
    centre: float, scale: float, weights: Sequence[tuple[float, float, float]]
) -> list[Guess]:
    """For each (alpha, leverage, beta), the recursion whose long-run variance is the sample's."""
    return [
        Guess(np.array([centre, (1 - alpha - g / 2 - beta) * scale**2, alpha, g, beta]))
        for alpha, g, beta in weights
    ]


def _default_guesses(centre: float, scale: float, choices: Choices) -> list[Guess]:
    if choices.volatility == "ewma":
        decays = [choices.decay] if choices.decay else [beta for _, _, beta in _STARTS]
        return [Guess(np.array([centre, 0, 1 - beta, 0, beta])) for beta in decays]
    return _stationary_guesses(centre, scale, _STARTS)


def _is_better(rival: ColumnFit, best: ColumnFit) -> bool:
    if rival.status() != "converged":
        return False
    gain = rival.summit.point.value - best.summit.point.value
    return gain > _SAME_MAXIMUM or best.status() == "failed"


def _climb(
    x: np.ndarray, choices: Choices, family: str, guesses: list[Guess], reach: float = 0.0
) -> ColumnFit:
    """The search from the most likely guess, or a better one from a challenger.

    A challenger is tried if it starts within `reach` nats of the best maximum so far.
    """
    centre, scale = float(x.mean()), float(x.std())
    likelihood = ColumnLikelihood((x - centre) / scale, choices, family)
    origin, units = np.array([centre, 0, 0, 0, 0]), np.array([scale, scale**2, 1, 1, 1])

    def start_at(guess: Guess) -> Point:
        return likelihood(likelihood.nearest((guess.recursion - origin) / units, *guess[1:]))

    def search(start: Point) -> ColumnFit:
        summit = maximise(likelihood, start, likelihood.box, choices.tol, choices.max_iter)
        return ColumnFit(likelihood, summit, centre, scale)

    best = search(max(map(start_at, guesses), key=lambda point: point.value))
    if choices.volatility == "ewma" or not reach:
        return best
    for guess in _stationary_guesses(centre, scale, _CHALLENGERS):
        start = start_at(guess)
        if best.summit.point.value - start.value < reach and _is_better(
            rival := search(start), best
        ):
            best = rival
    return best


def fit_column(x: np.ndarray, choices: Choices, family: str, guess: Guess | None) -> ColumnFit:
    """The fit with innovations of `family`. A `guess` competes with the default starts."""
    defaults = _default_guesses(float(x.mean()), float(x.std()), choices)
    if family != "gh":
        is_short = len(x) <= _SHORT_SERIES
        if guess is None:
            return _climb(x, choices, family, defaults, np.inf if is_short else 0.0)
        return _climb(x, choices, family, [guess, *defaults], _NEAR if is_short else 0.0)
    # The general family's optimum is often on an edge, which its coordinates only approach.
    fits = {name: fit_column(x, choices, name, _if_of_family(guess, name)) for name in NESTED}
    mixing, _, skew = fits["nig"].law()
    fits["gh"] = _climb(x, choices, family, [Guess(fits["nig"].recursion(), mixing, skew)])
    return max(fits.values(), key=lambda fit: (fit.status() == "converged", fit.log_likelihood()))


def _if_of_family(guess: Guess | None, family: str) -> Guess | None:
    """The guess, without its law unless that is on the edge that `family` is."""
    if guess is None or edge_family("gh", guess.mixing) == family:
        return guess
    return Guess(guess.recursion)


def joined(fits: list[ColumnFit]) -> Garch:
    """The recursions of several columns."""
    return Garch(*np.array([fit.recursion() for fit in fits]).T.copy())
