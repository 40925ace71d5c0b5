"""The output of a run as it grows: the statistics of every transition, and the draws kept."""

import jax
import numpy as np
from jaxtyping import PyTree

from ._kernel import COLUMNS
from ._naming import Convert
from ._run import Block
from ._statistics import Columns

# Draws wait to be turned into variables until they hold this many numbers.
_WAITING_NUMBERS = 2**22


class Recorder:
    """Holds iterations `first` up to `last`, and keeps every `thin`-th draw after `warm`."""

    def __init__(
        self, span: tuple[int, int, int], thin: int, like: np.ndarray, convert: Convert
    ) -> None:
        """`span` is `(first, warm, last)`, and `like` has the shape and dtype of no draws."""
        (self.first, self.warm, self.last), self.thin, self._convert = span, thin, convert
        self._columns = np.empty((len(like), self.last - self.first, len(COLUMNS)), like.dtype)
        # Converting no draws finds any fault in the conversion before the run, and not after it.
        leaves, self._structure = jax.tree.flatten(convert(like, np.zeros(0, int)))
        total = self._kept_by(self.last)
        self._leaves = [np.empty((len(a), total, *a.shape[2:]), a.dtype) for a in leaves]
        self._waiting: list[np.ndarray] = []
        self._converted = 0

    def add(self, block: Block) -> None:
        """Take in the next block."""
        begin, end = block.first, block.first + block.columns.shape[1]
        self._columns[:, begin - self.first : end - self.first] = block.columns
        iterations = self._iterations(self._kept_by(begin), self._kept_by(end))
        if iterations.size:
            self._waiting.append(block.draws[:, iterations - begin])
            if sum(draws.size for draws in self._waiting) > _WAITING_NUMBERS:
                self._flush()

    def part(self, begin: int, end: int) -> list[np.ndarray]:
        """Views of the statistics of these iterations, and then of each variable's draws."""
        self._flush()
        kept = slice(self._kept_by(begin), self._kept_by(end))
        columns = self._columns[:, begin - self.first : end - self.first]
        return [columns, *(leaf[:, kept] for leaf in self._leaves)]

    def restore(self, begin: int, end: int, arrays: list[np.ndarray]) -> None:
        """Take in what `part` gave for the next iterations."""
        for view, array in zip(self.part(begin, end), arrays, strict=True):
            view[:] = array
        self._converted = self._kept_by(end)

    def result(self, end: int) -> tuple[PyTree, Columns, Columns]:
        """The variables, and the statistics of the warm-up and after it, up to iteration `end`."""
        columns, *leaves = self.part(self.first, end)
        warmup, after = np.split(columns, [self.warm - self.first], axis=1)
        return self._structure.unflatten(leaves), warmup, after[:, : self._kept_by(end) * self.thin]

    def _kept_by(self, iteration: int) -> int:
        return max(iteration - self.warm, 0) // self.thin

    def _iterations(self, begin: int, end: int) -> np.ndarray:
        """The iterations that make the draws with these numbers."""
        return self.warm + self.thin * np.arange(begin + 1, end + 1) - 1

    def _flush(self) -> None:
        if not self._waiting:
            return
        draws = np.concatenate(self._waiting, axis=1)
        begin, end = self._converted, self._converted + draws.shape[1]
        variables = self._convert(draws, self._iterations(begin, end))
        for leaf, values in zip(self._leaves, jax.tree.leaves(variables), strict=True):
            leaf[:, begin:end] = values
        self._waiting, self._converted = [], end
