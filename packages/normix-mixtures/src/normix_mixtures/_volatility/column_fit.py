"""The fit of one column by maximum likelihood, in units that its own data set."""

from typing import NamedTuple

import numpy as np

from .._fitting.specification import NESTED
from .._law.mixing import Mixing
from .column_likelihood import ColumnLikelihood
from .garch import Garch
from .newton import Summit, maximise
from .shapes import edge_family
from .specification import Choices

# The likelihood can have several maxima, so these (alpha, leverage, beta) compete to be the start.
_STARTS = [(0.04, 0.06, 0.91), (0.015, 0.02, 0.97), (0.15, 0.1, 0.6)]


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

    def status(self) -> str:
        """The search's status, or `"degenerate"` if it ran towards a pole of the likelihood."""
        likelihood, x = self.likelihood, self.summit.point.x
        if likelihood.shape.is_heaviest(x[likelihood.size : len(x) - likelihood.skewed]):
            return "degenerate"
        return self.summit.status


def _default_guesses(centre: float, scale: float, choices: Choices) -> list[Guess]:
    if choices.volatility == "ewma":
        decays = [choices.decay] if choices.decay else [beta for _, _, beta in _STARTS]
        return [Guess(np.array([centre, 0, 1 - beta, 0, beta])) for beta in decays]
    return [
        Guess(np.array([centre, (1 - alpha - g / 2 - beta) * scale**2, alpha, g, beta]))
        for alpha, g, beta in _STARTS
    ]


def _climb(x: np.ndarray, choices: Choices, family: str, guesses: list[Guess]) -> ColumnFit:
    """The search that starts from the most likely of the guesses."""
    centre, scale = float(x.mean()), float(x.std())
    likelihood = ColumnLikelihood((x - centre) / scale, choices, family)
    origin, units = np.array([centre, 0, 0, 0, 0]), np.array([scale, scale**2, 1, 1, 1])
    starts = (
        likelihood(likelihood.nearest((guess.recursion - origin) / units, *guess[1:]))
        for guess in guesses
    )
    start = max(starts, key=lambda point: point.value)
    summit = maximise(likelihood, start, likelihood.box, choices.tol, choices.max_iter)
    return ColumnFit(likelihood, summit, centre, scale)


def fit_column(x: np.ndarray, choices: Choices, family: str, guess: Guess | None) -> ColumnFit:
    """The fit with innovations of `family`. A `guess` competes with the default starts."""
    defaults = _default_guesses(float(x.mean()), float(x.std()), choices)
    if family != "gh":
        return _climb(x, choices, family, defaults if guess is None else [guess, *defaults])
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
