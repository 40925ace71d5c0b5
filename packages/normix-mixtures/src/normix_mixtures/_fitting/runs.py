"""One table, checked and laid out once, and single runs of EM on it."""

import dataclasses
import functools
from collections.abc import Callable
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
from .._tables.validity import check_rank
from .._tracing import is_traced
from .._warn import warn
from .host_rows import HostRows
from .limits import rescored
from .runners import Data, Runner, Stopping
from .singular_limit import SingularLimit
from .specification import Specification
from .start import mixture_start, normal_start

_TRIAL = 50  # iterations within which a further start must take the lead
_ROUGH = 2e-3  # nats in all: how near its own maximum it is followed

OnIteration: TypeAlias = Callable[[str, int, float], object]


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
    the processes. `on_iteration` hears the family, the iterations so far and the log-likelihood.
    """

    factors: int | None = None
    missing: str = "raise"
    shrink: str | None = None
    stopping: Stopping = dataclasses.field(default_factory=Stopping)
    on_iteration: OnIteration | None = None
    checkpoint: Callable[[Survey, dict[str, object], Processes], Checkpoint] | None = None


def _warn_if_weights_are_shares(found: Survey) -> None:
    if not is_traced(found) and found.weight < min(found.rows, len(found.mean) + 2):
        warn(
            f"The weights of the {found.rows} rows sum to {found.weight:.3g}. A weight says how "
            "many times its row counts, so AIC, BIC and standard errors take this for almost no "
            "data. Multiply the weights by one number so that they sum to the number of rows."
        )


class Runs:
    """A table, and the runs that a `Strategy` can ask of it.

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
        self._checkpoint = None
        if options.checkpoint is not None:
            shaping = {"factors": None if factors is None else int(factors), "missing": self._gaps}
            self._checkpoint = options.checkpoint(self._found, shaping, table.processes)

    @functools.cached_property
    def data(self) -> Data:
        """The table, laid out for passes."""
        return self._runner.lay_out(self._table, self._options.factors, self._gaps, self.d)

    @functools.cached_property
    def normal(self) -> Law:
        """The normal law from which every family starts."""
        return normal_start(self._runner, self._found, lambda: self.data, self._options.factors)

    def _estimate(self, spec: Specification, law: Law) -> Estimate:
        dtype = self._runner.working_dtype

        def convert(x: Array) -> Array:
            return x.astype(dtype) if is_traced(x) else np.asarray(x, dtype)[()]

        frame = self._found.frame(self._runner.between_passes(self._found))
        least = None if spec.least_p is None else np.asarray(spec.least_p)
        shape = Shape(*np.array(spec.held()), least_p=least)
        law, shape, frame = NUMPY.tree_map(convert, (law, shape, frame))
        symmetric = np.asarray(spec.symmetric)[()]
        return Estimate(law, shape, symmetric, *frame, xp=self._runner.xp)

    def from_law(
        self, spec: Specification, start: Law, origin: str = "", trial: bool = False
    ) -> Outcome[Estimate]:
        """A run from a given law. A `trial` is short, and stops when it is roughly there.

        `origin` tells runs of one family apart in a checkpoint.
        """
        stopping = self._options.stopping
        if trial and not is_traced(self._found):
            most, tol = min(stopping.max_iter, _TRIAL), _ROUGH / float(self._found.weight)
            stopping = dataclasses.replace(stopping, max_iter=most, tol=max(stopping.tol, tol))
        checkpoint, on_iteration = self._checkpoint, self._options.on_iteration
        run = f"{spec.name} p={spec.p} omega={spec.omega} symmetric={spec.symmetric} {origin}"
        run = run.strip() + ("" if spec.least_p is None else f" alpha_min={spec.least_p}")
        if checkpoint is not None:
            start = checkpoint.resume(run, self._estimate(spec, start).law)

        def report(estimate: Estimate, iterations: int, value: float) -> None:
            if checkpoint is not None:
                checkpoint.record(run, estimate.law)
            if on_iteration is not None:
                on_iteration(spec.name, iterations, value * float(self._found.weight))

        try:
            estimate = self._estimate(spec, start)
            ended = self._runner.run(estimate, self.data, stopping, report)
        finally:
            if checkpoint is not None:
                checkpoint.flush()
        if is_traced(vars(ended)) or (self._gaps and self.d > 1):
            return ended
        return rescored(ended, lambda law: self._host_rows.mean_log_density(law))

    def default_start(self, spec: Specification) -> Law:
        """The mixture with the sample's centre and spread, and no skew."""
        mixing = NUMPY.call(on_unit_scale, *np.array(spec.starting_shape()))
        xp = self._runner.between_passes(self.normal)
        return mixture_start(xp, self._found, self.normal)._replace(mixing=mixing)

    def from_default(self, spec: Specification) -> Outcome[Estimate]:
        """The fit that starts from the sample's moments. A complete normal fit ends there too."""
        if spec.name != "normal":
            return self.from_law(spec, self.default_start(spec))
        if self._gaps or spec.factors:
            return self.from_law(spec, self.normal)
        if not is_traced(self._found):
            check_rank(self._found, self._table.names, self._runner.dtype)
        law, n = self.normal, self._found.weight
        log_det = frame_of(self._runner.between_passes(law), law.dispersion).log_det()
        value = -n * (self.d * (LOG_TWO_PI + 1) + log_det) / 2
        value, n = (x if is_traced(x) else float(x) for x in (value, n))
        return Outcome(self._estimate(spec, law), np.zeros(0), np.zeros(0), 0, True, 0.0, value, n)  # pyright: ignore[reportArgumentType]

    def score(self, spec: Specification, law: Law) -> float:
        """The log-likelihood of a law, by the first pass of a run from it."""
        stopping = Stopping(max_iter=0, accelerate=False)
        return self._runner.run(self._estimate(spec, law), self.data, stopping, None).log_likelihood

    @functools.cached_property
    def _host_rows(self) -> HostRows:
        return HostRows(self._table)

    def singular_limit(self, spec: Specification) -> SingularLimit | None:
        """The family's singular limit, if the model has skew and a full Sigma, and no gaps."""
        if (
            spec.symmetric
            or spec.factors
            or (self._gaps and self.d > 1)
            or self._found.is_wild().any()
        ):
            return None
        return SingularLimit(self._host_rows, self._found, spec)
