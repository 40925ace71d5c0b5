"""What a fit prints: the table of iterations, the progress bar and the summary."""

import sys
import warnings
from typing import TYPE_CHECKING

import numpy as np

from ._status import ConvergenceWarning, Outcome

if TYPE_CHECKING:
    from ._result import EMResult

_BAR_WIDTH = 24


class Report:
    """Printing for one fit of at most `limit` iterations."""

    def __init__(self, verbose: int, progress: bool, limit: int) -> None:
        self._verbose, self._progress, self._limit, self._printed = verbose, progress, limit, 0
        if verbose >= 2:
            print(f"{'iteration':>9}  {'log-likelihood':>18}  {'change':>9}")

    def update(self, done: int, log_likelihoods: np.ndarray, changes: np.ndarray) -> None:
        """Show the iterations up to `done`."""
        if self._verbose >= 2:
            for i in range(self._printed, done):
                print(f"{i + 1:>9}  {log_likelihoods[i]:>18.10f}  {changes[i]:>9.2e}")
            self._printed = done
        if self._progress and done:
            bar = ("#" * (_BAR_WIDTH * done // self._limit)).ljust(_BAR_WIDTH, "-")
            line = f"[{bar}] {done}/{self._limit}  log-likelihood {log_likelihoods[done - 1]:.8f}"
            print("\r" + line, end="", file=sys.stderr, flush=True)

    def close(self, result: "Outcome | EMResult", warn: bool) -> None:
        """End the bar, print the summary, and warn if the fit went wrong."""
        if self._progress:
            print(file=sys.stderr)
        if self._verbose:
            print(
                f"EM {result.status} after {result.n_iter} iterations in "
                f"{result.elapsed_time:.2f} s, at log-likelihood {result.log_likelihood:.4f}"
            )
        if warn and result.message:
            warnings.warn(result.message, ConvergenceWarning, stacklevel=3)
