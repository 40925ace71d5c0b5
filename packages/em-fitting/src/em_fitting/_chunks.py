"""Chunks of rows from a user's source, cut again into pieces of a chosen length."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Chunk: TypeAlias = ArrayLike | tuple[ArrayLike, ArrayLike]
Source: TypeAlias = Iterable[Chunk] | Callable[[], Iterable[Chunk]]

NO_ROWS = "The stream gave no rows with a weight above 0. Its source must give them on every pass."


def check_source(source: object) -> None:
    """Raise if `source` can be read only once."""
    if isinstance(source, Iterator):
        raise TypeError(
            "EM reads its data many times, but an iterator can be read only once. "
            "Pass the function that makes the iterator, or a list of chunks."
        )


def unmasked(X: ArrayLike) -> np.ndarray:
    """`X` as an array. NumPy would uncover the entries that it masks, so those are an error."""
    if np.ma.is_masked(X):
        raise ValueError("The data or their weights have masked entries. Drop those rows.")
    return np.asarray(X)


def check_weights(weights: np.ndarray, first: int = 0) -> None:
    """Raise unless the weights are finite and not negative. They begin at the row `first`."""
    if (bad := np.flatnonzero(~(weights >= 0) | np.isinf(weights))).size:
        raise ValueError(
            f"weights must be finite and not negative, but weights[{first + bad[0]}] is "
            f"{weights[bad[0]]}."
        )


def check_same_weight(before: float, now: float) -> None:
    """Raise if a pass found other rows than the one before, whose weight is NaN if it was none."""
    if not (math.isnan(before) or math.isclose(now, before, rel_tol=1e-12)):
        raise ValueError(
            f"The stream gave {before:g} rows on one pass and {now:g} on the next. "
            "Its source must give the same rows on every pass."
        )


def pieces(
    source: Source, numbers: int, least_rows: int = 1
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows and weights in pieces of one length, but for the last: about `numbers` entries."""
    held: list[tuple[np.ndarray, np.ndarray]] = []
    count = first = 0

    def joined() -> tuple[np.ndarray, np.ndarray]:
        rows, weights = zip(*held, strict=True)
        return held[0] if len(held) == 1 else (np.concatenate(rows), np.concatenate(weights))

    for chunk in source() if callable(source) else source:
        X, weights = chunk if isinstance(chunk, tuple) else (chunk, None)
        X = unmasked(X)
        if X.ndim == 0:
            raise ValueError(
                f"Each chunk must be an array of rows, but one is the single value {X}. To pass "
                "one array as the whole source, put it in a list."
            )
        weights = np.ones(len(X)) if weights is None else unmasked(weights)
        if weights.shape != X.shape[:1]:
            raise ValueError(f"A chunk has {len(X)} rows but weights of shape {weights.shape}.")
        check_weights(weights, first)
        first += len(X)
        length = max(least_rows, numbers // math.prod(X.shape[1:]))
        while len(X):
            taken = min(length - count, len(X))
            held.append((X[:taken], weights[:taken]))
            X, weights, count = X[taken:], weights[taken:], count + taken
            if count == length:
                yield joined()
                held, count = [], 0
        if held:  # the source may write its next chunk into the same buffer
            held[-1] = held[-1][0].copy(), held[-1][1].copy()
    if held:
        yield joined()
