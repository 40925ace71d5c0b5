"""Passes over a table's complete rows on NumPy, wherever the fit itself runs."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from em_fitting.engine import Blocks
from expfam_core.engine import NUMPY

from .._law.density import log_density
from .._law.law import Law
from .._tables.table import Chunk, Table

Means = TypeVar("Means")


class HostRows:
    """The complete rows of all the processes."""

    def __init__(self, table: Table) -> None:
        def complete() -> Iterator[Chunk]:
            for X, weights in table.chunks():
                kept = ~np.isnan(X).any(1)
                yield (X, weights) if kept.all() else (X[kept], weights[kept])

        self._blocks = Blocks(complete, keep=table.matrix is not None)
        self._processes = table.processes

    def mean(self, function: Callable[[np.ndarray, np.ndarray], Means]) -> Means:
        """The mean of `function(rows, shares)`, where the shares of the rows sum to 1."""
        means = self._blocks.mean(lambda _, X, weights: function(X, weights / weights.sum()), None)
        if not self._processes.distributed:
            return means
        weights, parts = zip(*self._processes.gather((self._blocks.n_obs, means)), strict=True)
        return NUMPY.tree_map(lambda *x: np.average(x, axis=0, weights=weights), *parts)

    def mean_log_density(self, law: Law) -> float:
        """The mean log density. Unlike the E-step's, it keeps its digits under any skew."""
        return float(self.mean(lambda X, w: w[w > 0] @ NUMPY.call(log_density, law, X[w > 0])))
