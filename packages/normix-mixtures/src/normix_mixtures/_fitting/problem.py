"""The fits of one table: which runs each family needs, and the record of how it ended."""

import functools
import time
from collections.abc import Mapping

import numpy as np

from .._law.law import Law
from .._tables.provenance import zero_doubts
from .._tables.table import Table
from .._tracing import is_traced
from .collapse import collapse_cause
from .estimates import conventional
from .given_start import GivenStart
from .outcome import Evidence, Fit
from .runners import Runner
from .runs import Options, Runs
from .specification import Specification, specify
from .strategy import Strategy


class Problem:
    """A table, and the fits that have been made of it."""

    def __init__(self, table: Table, runner: Runner, options: Options) -> None:
        self._table, self._options = table, options
        self._runs = Runs(table, runner, options)
        self._strategy = Strategy(runner.xp, self._runs)

    @functools.cached_property
    def _zero_doubts(self) -> tuple[str, ...]:
        """Those of a table in memory. A stream is not read again for them."""
        X = self._table.matrix
        return tuple(zero_doubts(X, self._table.names)) if isinstance(X, np.ndarray) else ()

    def score(self, spec: Specification, law: Law) -> float:
        """The log-likelihood of any law."""
        return float(self._runs.score(spec, law))

    def fit(
        self,
        family: str,
        symmetric: bool = False,
        fixed: Mapping[str, float] | None = None,
        init: GivenStart | None = None,
        alpha_min: float | str | None = None,
    ) -> Fit:
        """The fit of one family, from `init` if that is given."""
        spec = specify(family, fixed, symmetric, self._runs.d, self._options.factors, alpha_min)
        return self.fit_specified(spec, init)

    def fit_specified(self, spec: Specification, init: GivenStart | None = None) -> Fit:
        """The fit of a model whose options have been checked."""
        began = time.perf_counter()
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
        doubts = () if traced or spec.name == "normal" else self._zero_doubts
        evidence = None if traced else Evidence(estimate, lambda: self._runs.data)
        return Fit(
            **fields,
            specification=spec,
            columns=self._table.names,
            evidence=evidence,
            doubts=doubts,
        )
