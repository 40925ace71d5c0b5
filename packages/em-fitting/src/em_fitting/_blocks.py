"""Data for a fit on NumPy, in memory or streamed, passed to the model a block at a time."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ._backend import Tree, map_leaves
from ._chunks import NO_ROWS, Source, check_same_weight, check_source, pieces

# A block's arrays stay in the processor's cache, and its arithmetic outweighs the calls' overhead.
_BLOCK_NUMBERS = 2**18

Given = TypeVar("Given")


class Blocks:
    """Observations with optional weights, for `fit_on_numpy`.

    Args:
        source: A re-iterable of chunks, or a function that returns an iterator of them. A chunk
            is an array of rows, or a tuple of that and its weights, which must not be negative.
        keep: Read the source once and hold a copy. Otherwise it is read again on every pass.
        least_rows: The shortest block, for a model that has much to do once in each.

    Attributes:
        n_obs: The sum of all the weights, known after the first pass.
        size: How many numbers are held, or `None` for a source that is read on every pass.
    """

    def __init__(self, source: Source, *, keep: bool = False, least_rows: int = 1) -> None:
        check_source(source)
        self._source, self._least_rows, self._kept = source, least_rows, None
        self.n_obs, self.size = math.nan, None
        if keep:
            # A matrix is held column by column, so that NumPy's inner loops run along the rows.
            self._kept = [
                (np.array(X, order="F" if X.ndim == 2 else "C"), w.copy()) for X, w in self._read()
            ]
            self.size = sum(X.size for X, _ in self._kept)

    def _read(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for X, weights in pieces(self._source, _BLOCK_NUMBERS, self._least_rows):
            if weights.any():
                yield X.astype(float, copy=False), weights.astype(float, copy=False)

    def mean(self, function: Callable[[Given, np.ndarray, np.ndarray], Tree], model: Given) -> Tree:
        """The weighted mean over all rows, of a `function(model, X, weights)` that gives means.

        Those means are an array, or nested tuples of arrays.
        """
        if self._kept is not None and len(self._kept) == 1:
            self.n_obs = float(self._kept[0][1].sum())
            return function(model, *self._kept[0])
        total, n_obs = None, 0.0
        for X, weights in self._read() if self._kept is None else self._kept:
            weight = weights.sum()
            part = map_leaves(functools.partial(np.multiply, weight), function(model, X, weights))
            total, n_obs = (
                part if total is None else map_leaves(np.add, total, part),
                n_obs + weight,
            )
        if total is None:
            raise ValueError(NO_ROWS)
        check_same_weight(self.n_obs, n_obs)
        self.n_obs = float(n_obs)
        return map_leaves(lambda leaf: leaf / n_obs, total)
