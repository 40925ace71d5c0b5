"""What every fit has, static or dynamic, and the ranking that rests on it."""

import math
from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from .._errors import FitError
from .._fitting.outcome import is_sound
from .._fitting.specification import Dynamics, Specification, check_criterion

_SAME_MOMENTS = 1e-6  # of a column's scale, which allows for data that were rounded to float32


class Fitted(Protocol):
    """The result of any fit."""

    @property
    def name(self) -> str:
        """The model in a few letters, as in "nig" or "gjr-dcc-t"."""
        ...

    @property
    def specification(self) -> Specification:
        """The law of the rows, or of the innovations."""
        ...

    @property
    def dynamics(self) -> Dynamics:
        """What moves over time."""
        ...

    @property
    def data_moments(self) -> np.ndarray | None:
        """The centre and the scale of each column as two rows, if the fit still knows them."""
        ...

    @property
    def status(self) -> str:
        """Why the search ended."""
        ...

    @property
    def message(self) -> str:
        """What went wrong, if anything did."""
        ...

    @property
    def log_likelihood(self) -> float:
        """That of all the rows."""
        ...

    @property
    def n_obs(self) -> float:
        """The number of rows, or their total weight."""
        ...

    @property
    def n_params(self) -> int:
        """The number of free parameters."""
        ...

    @property
    def n_iter(self) -> int:
        """The number of steps of the search."""
        ...

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        ...

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        ...


AnyFit = TypeVar("AnyFit", bound=Fitted)


def rank(fit: Fitted, criterion: str) -> tuple[bool, float]:
    """A key that sorts fits by `"aic"` or `"bic"`, with those that are not sound last."""
    return not is_sound(fit), getattr(fit, criterion)


def ranked(fits: Iterable[AnyFit], criterion: str) -> list[AnyFit]:
    """The fits, best first."""
    check_criterion(criterion)
    return sorted(fits, key=lambda fit: rank(fit, criterion))


def best_of(fits: Sequence[AnyFit]) -> AnyFit:
    """The first of some ranked fits, which must be sound."""
    if not is_sound(fits[0]):
        raise FitError("No fit is sound. " + " ".join(fit.message for fit in fits))
    return fits[0]


def have_same_data(first: Fitted, second: Fitted) -> bool:
    """Whether two fits are of one table, as far as its size and moments tell."""
    if first.specification.d != second.specification.d:
        return False
    if not math.isclose(first.n_obs, second.n_obs):
        return False
    ours, theirs = first.data_moments, second.data_moments
    if ours is None or theirs is None:
        return True
    return bool(np.all(abs(ours - theirs) < _SAME_MOMENTS * ours[1]))
