"""The fits of one table: which runs each family needs, and the record of how it ended."""

import time
from collections.abc import Mapping

import numpy as np

from .._law.law import Law
from .._tables.arrays import Labelled
from .._tables.table import Table
from .._tracing import is_traced
from .collapse import collapse_cause
from .estimates import conventional
from .given_start import GivenStart
from .outcome import Evidence, Fit
from .runners import Runner
from .runs import Options, Runs
from .specification import specify
from .strategy import Strategy


class Problem:
    """A table, and the fits that have been made of it."""

    def __init__(self, table: Table, runner: Runner, options: Options) -> None:
        self._table, self._options = table, options
        self._runs = Runs(table, runner, options)
        self._strategy = Strategy(runner.xp, self._runs)

    def fit(
        self,
        family: str,
        symmetric: bool = False,
        fixed: Mapping[str, float] | None = None,
        init: GivenStart | None = None,
        alpha_min: float | str | None = None,
    ) -> Fit:
        """The fit of one family, from `init` if that is given."""
        began = time.perf_counter()
        spec = specify(family, fixed, symmetric, self._runs.d, self._options.factors, alpha_min)
        start = None if init is None else init.law_for(spec, self._table.names)
        if start is None or spec.name == "normal":
            run = self._strategy.solve(spec)
        else:
            run = self._strategy.finish(spec, self._runs.from_law(spec, start), [])
        estimate, traced = run.model, is_traced(vars(run))
        collapsed = not traced and run.status == "degenerate"
        fields = vars(run) | {
            "model": conventional(estimate.law, spec.family),
            "cause": collapse_cause(estimate.law, self._table) if collapsed else run.cause,
            "elapsed_time": time.perf_counter() - began,
        }
        evidence = None if traced else Evidence(estimate, lambda: self._runs.data)
        return Fit(**fields, specification=spec, columns=self._table.names, evidence=evidence)


def refit(
    rows: Labelled, family: str, symmetric: bool, options: Options, earlier: Law | None
) -> Fit:
    """The fit of rows in memory from the law of an `earlier` one, or afresh if that fails."""
    problem = Problem(Table(rows), Runner(np.dtype(float)), options)
    if earlier is not None:
        spec = specify(family, None, symmetric, len(earlier.mu), options.factors)
        found = problem.fit(family, symmetric, None, GivenStart(earlier, spec.family, None, "fit"))
        if found.converged:
            return found
    return problem.fit(family, symmetric)
