"""Markets that close hours apart: how to see it in daily returns, and how to line them up.

News that comes after an early market has closed reaches it on the next day. So its return follows
the late markets' of the day before, and their correlation within one day is too low. The remedy is
that of Burns, Engle and Mezrich (J. Derivatives 5, 1998): add what the early market is expected to
catch up tomorrow, and take away what it caught up today.
"""

from typing import NamedTuple

import numpy as np

from .._text import listing
from .labels import Names, describe_column

# Europe's correlation with the day before in New York is about 0.25, and Asia's 0.4. Within one
# market it is under 0.1.
_LEAST_CORRELATION, _LEAST_SCORE = 0.18, 4.5
_LARGEST = 3  # mean sizes, at which a return is cut so that one crash makes no pattern


class Lags(NamedTuple):
    """The columns that close late, and those that follow them a day later."""

    late: np.ndarray
    early: np.ndarray


def _scaled(X: np.ndarray) -> np.ndarray:
    centred = X - X.mean(axis=0)
    sizes = abs(centred).mean(axis=0)
    cut = (centred / np.where(sizes > 0, sizes, 1)).clip(-_LARGEST, _LARGEST)
    return cut / np.where(sizes > 0, cut.std(axis=0), 1)


def _find_lags(X: np.ndarray) -> Lags | None:
    """The late and the early columns of complete daily returns, if some clearly follow others."""
    z, n = _scaled(X), len(X)
    if X.shape[1] < 2 or n < 3:
        return None
    market = z.mean(axis=1)
    # How much more the rest follow each column than it follows them.
    lead = market[1:] @ z[:-1] - market[:-1] @ z[1:]
    late = lead > (lead.max() + max(lead.min(), 0)) / 2
    signal = z[:, late].mean(axis=1) if late.any() else np.zeros(n)
    if not signal.any():
        return None
    follows, precedes = signal[:-1] @ z[1:], signal[1:] @ z[:-1]
    correlation = np.minimum(follows, follows - precedes) / (n * signal.std())
    early = ~late & (correlation > max(_LEAST_CORRELATION, _LEAST_SCORE / np.sqrt(n)))
    return Lags(np.flatnonzero(late), np.flatnonzero(early)) if early.any() else None


def _described(lags: Lags, names: Names) -> str:
    early, late = (listing([describe_column(names, j) for j in x], 3) for x in lags[::-1])
    return f"The returns of {early} follow those of {late} a day later"


def doubts(X: np.ndarray, names: Names) -> list[str]:
    """A sentence, if some columns of these daily returns seem to close before the others."""
    if (lags := _find_lags(X)) is None:
        return []
    return [
        f"{_described(lags, names)}, as when markets close hours apart. Their daily correlation "
        "is then understated. To line them up, give --synchronise, or in Python synchronise=True "
        "to read_returns or fit_risk."
    ]


def lined_up(X: np.ndarray, names: Names) -> tuple[np.ndarray, str]:
    """The returns as if every market closed with the late ones, and a sentence on what was done."""
    if (lags := _find_lags(X)) is None:
        return X, "No column follows another a day later, so there was nothing to line up."
    # Given the late markets' move, the early ones' own shows how much of it they have not seen.
    groups = (X[:, columns] for columns in lags)
    signals = np.column_stack([((x - x.mean(axis=0)) / x.std(axis=0)).mean(axis=1) for x in groups])
    slopes = np.linalg.lstsq(signals[:-1], X[1:, lags.early], rcond=None)[0]
    values = X.copy()
    values[:, lags.early] += np.diff(signals, axis=0, prepend=0) @ slopes
    return values, f"{_described(lags, names)}, so they were lined up with those."
