"""Where the passes over a table run. This is NumPy's way, and `_jax.runner` has JAX's."""

import dataclasses
import os
from collections.abc import Callable
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

from em_fitting.engine import Blocks, Outcome, fit_on_numpy
from expfam_core.engine import NUMPY, Backend

from .._em.estimate import Estimate, constrained
from .._tables.gaps import chunks_to_fit
from .._tables.moments import Survey
from .._tables.survey import survey
from .._tables.table import Table

# A block has at least this many rows for each column of a full Sigma. Then inverting its factor,
# which every block does, is a small part of the work.
_ROWS_A_COLUMN = 2
_LEAST_ROWS = 64  # of a factor model; fewer would starve the matrix products
# With up to this many entries in Sigma or F, BLAS is kept to one thread, so blocks get their own.
_NARROW = 2048
_MOST_THREADS = 4  # a third of a block's time is Python's, which threads cannot share

Means = TypeVar("Means")
Callback: TypeAlias = Callable[[Estimate, int, float], object]


def _cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Data(Protocol):
    """A table, laid out for passes."""

    def mean(self, function: Callable[..., Means], model: object, /) -> Means:
        """The weighted mean over all rows, of a `function(model, X, weights)` that gives means."""
        ...


@dataclasses.dataclass(frozen=True)
class Stopping:
    """The options of one run of EM, as `em_fitting.BatchEMFitter` has them."""

    max_iter: int = 2000
    tol: float = 1e-10
    accelerate: bool = True
    verbose: int = 0
    progress: bool = False


class Runner:
    """Passes on NumPy.

    Attributes:
        dtype: The type of the parameters of the models that the caller will make.
        working_dtype: The type in which the passes are made.
        xp: The backend on which they are made.
    """

    xp: Backend = NUMPY

    def __init__(self, dtype: np.dtype) -> None:
        self.dtype, self.working_dtype = dtype, np.dtype(float)

    def between_passes(self, *values: object) -> Backend:
        """The backend for small sums on these values: NumPy, unless they are traced."""
        return NUMPY

    def survey(self, table: Table, factors: int | None, gaps: bool) -> Survey:
        """The table's moments, after every check that it can be fitted."""
        return survey(table, self.dtype, factors, gaps)

    def lay_out(self, table: Table, factors: int | None, gaps: bool, d: int) -> Data:
        """The table of `d` columns, ready for passes. One in memory is copied."""
        least = 1 if gaps else _LEAST_ROWS if factors else _ROWS_A_COLUMN * d
        chunks = chunks_to_fit(table, gaps, self.working_dtype)
        narrow = d * (factors or d) <= _NARROW
        threads = min(_MOST_THREADS, _cores()) if narrow else 1
        return Blocks(chunks, keep=table.matrix is not None, least_rows=least, threads=threads)

    def run(
        self, start: Estimate, data: Data, stopping: Stopping, callback: Callback | None
    ) -> Outcome[Estimate]:
        """One run of EM. Unless it is traced, the estimates that it gives are NumPy's."""
        assert isinstance(data, Blocks)
        start = NUMPY.call(constrained, start)
        return fit_on_numpy(start, data, **vars(stopping), callback=callback)
