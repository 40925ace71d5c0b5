"""Data for a fit on NumPy, in memory or streamed, passed to the model a block at a time."""

import contextvars
import functools
import math
from collections.abc import Callable, Iterator
from typing import TypeAlias, TypeVar

import numpy as np

from ._backend import Tree, map_leaves
from ._chunks import NO_ROWS, Source, check_same_weight, check_source, pieces

# A block's arrays stay in the processor's cache, and its arithmetic outweighs the calls' overhead.
_BLOCK_NUMBERS = 2**19
_BLOCKS_A_PIECE = 4  # read from the source at a time, and shared among the threads

Block: TypeAlias = tuple[np.ndarray, np.ndarray]
Given = TypeVar("Given")


class Blocks:
    """Observations with optional weights, for `fit_on_numpy`.

    Args:
        source: A re-iterable of chunks, or a function that returns an iterator of them. A chunk
            is an array of rows, or a tuple of that and its weights, which must not be negative.
        keep: Read the source once and hold a copy. Otherwise it is read again on every pass.
        least_rows: The shortest block, for a model that has much to do once in each.
        threads: How many blocks to work on at once. The sums do not depend on it.

    Attributes:
        n_obs: The sum of all the weights, known after the first pass.
        size: How many numbers are held, or `None` for a source that is read on every pass.
    """

    def __init__(
        self, source: Source, *, keep: bool = False, least_rows: int = 1, threads: int = 1
    ) -> None:
        check_source(source)
        self._source, self._least_rows, self._threads = source, least_rows, threads
        self.n_obs, self.size, self._kept = math.nan, None, None
        # glibc hands freed memory back to the system unless it has seen a larger array freed. A
        # pass would then spend a fifth of its time on page faults. This array is never touched.
        np.empty(_BLOCKS_A_PIECE * _BLOCK_NUMBERS)
        if keep:
            # A matrix is held column by column, so that NumPy's inner loops run along the rows.
            self._kept = [
                (np.array(X, order="F" if X.ndim == 2 else "C"), weights.copy())
                for blocks in self._read()
                for X, weights in blocks
            ]
            self.size = sum(X.size for X, _ in self._kept)

    def _read(self) -> Iterator[list[Block]]:
        """A few blocks at a time. They are views, which the source may overwrite afterwards."""
        numbers, rows = (_BLOCKS_A_PIECE * n for n in (_BLOCK_NUMBERS, self._least_rows))
        for X, weights in pieces(self._source, numbers, rows):
            count = min(math.ceil(X.size / _BLOCK_NUMBERS), math.ceil(len(X) / self._least_rows))
            parts = (np.array_split(x.astype(float, copy=False), count) for x in (X, weights))
            yield [block for block in zip(*parts, strict=True) if block[1].any()]

    def _each(self, work: Callable[[Block], Tree]) -> Iterator[Tree]:
        """`work` of every block, in order."""
        pool = None
        try:
            for blocks in self._read() if self._kept is None else [self._kept]:
                if self._threads == 1 or len(blocks) < 2:
                    yield from map(work, blocks)
                    continue
                from concurrent.futures import ThreadPoolExecutor  # small fits never import it

                pool = pool or ThreadPoolExecutor(self._threads)
                # The context holds NumPy's settings for floating-point errors.
                contexts = [contextvars.copy_context() for _ in blocks]
                yield from pool.map(lambda context, b: context.run(work, b), contexts, blocks)
        finally:
            if pool is not None:
                pool.shutdown(cancel_futures=True)

    def mean(self, function: Callable[[Given, np.ndarray, np.ndarray], Tree], model: Given) -> Tree:
        """The weighted mean over all rows, of a `function(model, X, weights)` that gives means.

        Those means are an array, or nested tuples of arrays.
        """
        if self._kept is not None and len(self._kept) == 1:
            self.n_obs = float(self._kept[0][1].sum())
            return function(model, *self._kept[0])

        def sums(block: Block) -> tuple[Tree, float]:
            weight = block[1].sum()
            return map_leaves(
                functools.partial(np.multiply, weight), function(model, *block)
            ), weight

        total = None
        for part in self._each(sums):
            total = part if total is None else map_leaves(np.add, total, part)
        if total is None:
            raise ValueError(NO_ROWS)
        n_obs = float(total[1])
        check_same_weight(self.n_obs, n_obs)
        self.n_obs = n_obs
        return map_leaves(lambda leaf: leaf / n_obs, total[0])
