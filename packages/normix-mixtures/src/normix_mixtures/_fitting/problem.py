"""One table, checked and laid out once, and the runs of EM that fit each family to it."""

import dataclasses
import functools
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Protocol, TypeAlias

import numpy as np

from em_fitting.engine import Outcome
from expfam_core.engine import NUMPY, Array

from .._em.estimate import Estimate
from .._em.shape import Shape
from .._law.frames import frame_of
from .._law.law import LOG_TWO_PI, Law
from .._law.mixing import on_unit_scale
from .._tables.moments import Survey
from .._tables.processes import Processes
from .._tables.table import Table
from .._tracing import is_traced
from .collapse import collapse_cause
from .estimates import conventional
from .given_start import GivenStart
from .outcome import Evidence, Fit
from .runners import Data, Runner, Stopping
from .specification import Specification, specify
from .start import normal_start
from .strategy import Strategy

Progress: TypeAlias = Callable[[str, int, float], object]


class Checkpoint(Protocol):
    """A store for the latest law of each run of EM. `_storage.checkpoint` has the one in use."""

    def resume(self, run: str, start: Law) -> Law:
        """Where `run` had got to, or else `start`."""
        ...

    def record(self, run: str, law: Law) -> None:
        """Note a sound iterate."""
        ...

    def flush(self) -> None:
        """Write all that has been noted."""
        ...


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `fit` that all the fits of one table share.

    `checkpoint` opens the store, given the table's moments, the options that shape a model, and
    the processes.
    """

    factors: int | None = None
    missing: str = "raise"
    stopping: Stopping = dataclasses.field(default_factory=Stopping)
    progress: Progress | None = None
    checkpoint: Callable[[Survey, dict[str, object], Processes], Checkpoint] | None = None


def _warn_if_weights_are_shares(found: Survey) -> None:
    if not is_traced(found) and found.weight < min(found.rows, len(found.mean) + 2):
        warnings.warn(
            f"The weights of the {found.rows} rows sum to {found.weight:.3g}. A weight says how "
            "many times its row counts, so AIC, BIC and standard errors take this for almost no "
            "data. Multiply the weights by one number so that they sum to the number of rows.",
            stacklevel=5,
        )


class Problem:
    """A table, and the fits that have been made of it.

    Attributes:
        d: The number of columns.
    """

    def __init__(self, table: Table, runner: Runner, options: Options) -> None:
        if options.missing not in ("raise", "em"):
            raise ValueError(f"missing must be 'raise' or 'em', not {options.missing!r}.")
        self._table, self._runner, self._options = table, runner, options
        factors, self._gaps = options.factors, options.missing == "em"
        self._found = runner.survey(table, factors, self._gaps)
        if self._gaps and np.all(self._found.column_weight >= self._found.weight * (1 - 1e-14)):
            complete = not any(np.isnan(X).any() for X, _ in table.chunks())
            if complete and not table.processes.distributed:
                self._gaps, self._found = False, runner.survey(table, factors, False)
        _warn_if_weights_are_shares(self._found)
        self.d = len(self._found.mean)
        self._strategy = Strategy(runner.xp, self._from_default, self._run)
        self._checkpoint = None
        if options.checkpoint is not None:
            shaping = {"factors": None if factors is None else int(factors), "missing": self._gaps}
            self._checkpoint = options.checkpoint(self._found, shaping, table.processes)

    @functools.cached_property
    def _data(self) -> Data:
        return self._runner.lay_out(self._table, self._options.factors, self._gaps, self.d)

    @functools.cached_property
    def normal(self) -> Law:
        """The normal law from which every family starts."""
        return normal_start(self._runner, self._found, lambda: self._data, self._options.factors)

    def _estimate(self, spec: Specification, law: Law) -> Estimate:
        dtype = self._runner.working_dtype

        def convert(x: Array) -> Array:
            return x.astype(dtype) if is_traced(x) else np.asarray(x, dtype)[()]

        frame = self._found.mean, self._found.scale()
        law, held, frame = NUMPY.tree_map(convert, (law, tuple(np.array(spec.held())), frame))
        symmetric = np.asarray(spec.symmetric)[()]
        return Estimate(law, Shape(*held), symmetric, *frame, xp=self._runner.xp)

    def _run(self, spec: Specification, start: Law, origin: str = "") -> Outcome[Estimate]:
        """One run of EM. `origin` tells runs of one family apart in a checkpoint."""
        checkpoint, progress = self._checkpoint, self._options.progress
        run = (
            f"{spec.name} p={spec.p} omega={spec.omega} symmetric={spec.symmetric} {origin}".strip()
        )
        if checkpoint is not None:
            start = checkpoint.resume(run, self._estimate(spec, start).law)

        def report(estimate: Estimate, iterations: int, value: float) -> None:
            if checkpoint is not None:
                checkpoint.record(run, estimate.law)
            if progress is not None:
                progress(spec.name, iterations, value * float(self._found.weight))

        try:
            estimate = self._estimate(spec, start)
            return self._runner.run(estimate, self._data, self._options.stopping, report)
        finally:
            if checkpoint is not None:
                checkpoint.flush()

    def _from_default(self, spec: Specification) -> Outcome[Estimate]:
        """The fit that starts from the sample's moments. A complete normal fit ends there too."""
        if spec.name != "normal":
            mixing = NUMPY.call(on_unit_scale, *np.array(spec.starting_shape()))
            return self._run(spec, self.normal._replace(mixing=mixing))
        if self._gaps:
            return self._run(spec, self.normal)
        law, n = self.normal, self._found.weight
        log_det = frame_of(self._runner.between_passes(law), law.dispersion).log_det()
        value = -n * (self.d * (LOG_TWO_PI + 1) + log_det) / 2
        value, n = (x if is_traced(x) else float(x) for x in (value, n))
        return Outcome(self._estimate(spec, law), np.zeros(0), np.zeros(0), 0, True, 0.0, value, n)  # pyright: ignore[reportArgumentType]

    def fit(
        self,
        family: str,
        symmetric: bool = False,
        fixed: Mapping[str, float] | None = None,
        init: GivenStart | None = None,
    ) -> Fit:
        """The fit of one family, from `init` if that is given."""
        began = time.perf_counter()
        spec = specify(family, fixed, symmetric, self.d, self._options.factors)
        start = None if init is None else init.law_for(spec, self._table.names)
        if start is None or spec.name == "normal":
            run = self._strategy.solve(spec)
        else:
            run = self._run(spec, start)
        estimate, traced = run.model, is_traced(vars(run))
        collapsed = not traced and run.status == "degenerate"
        fields = vars(run) | {
            "model": conventional(estimate.law, spec.family),
            "cause": collapse_cause(estimate.law, self._table) if collapsed else "",
            "elapsed_time": time.perf_counter() - began,
        }
        evidence = None if traced else Evidence(estimate, lambda: self._data)
        return Fit(**fields, specification=spec, columns=self._table.names, evidence=evidence)
