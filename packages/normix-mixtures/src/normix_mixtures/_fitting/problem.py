"""One table, checked and laid out once, and the runs of EM that fit each family to it."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from em_fitting import BatchEMFitter, EMResult

from .._arguments import is_traced
from .._core.dispersion import Cholesky
from .._core.estimate import Estimate
from .._core.law import LOG_TWO_PI, Law, Mixing
from .._core.shape import Shape, on_unit_scale
from .._core.start import dispersion_of
from .._data.arrays import check_names
from .._data.collapse import collapse_cause
from .._data.layout import lay_out
from .._data.survey import precision_of, survey
from .._data.table import Table
from .._models.distribution import Distribution
from .._models.family import build
from . import traces
from .checkpoint import Checkpoint
from .result import Evidence, FitResult, is_sound
from .specification import Specification

_NESTED = ("nig", "t", "vg")


@jax.jit
def _constrained(start: Estimate) -> Estimate:
    """The start, moved to the scale and into the family in which the fit works."""
    law = start.law._replace(gamma=jnp.where(start.symmetric, 0, start.law.gamma))
    if law.mixing is None:
        return start._replace(law=law)
    own = law.mixing.p, jnp.sqrt(law.mixing.a) * jnp.sqrt(law.mixing.b)
    shape = (
        jnp.where(jnp.isnan(held), value, held)
        for held, value in zip(start.shape, own, strict=True)
    )
    law = law.rescaled(1 / law.mixing.centre())
    return start._replace(law=law._replace(mixing=on_unit_scale(*shape)))


def conventional(law: Law, family: str) -> Law:
    """The law on the scale that `fit` reports, which for the NIG is E[Y] = 1."""
    if family != "nig" or law.mixing is None:
        return law
    return law.rescaled((law.mixing.a / law.mixing.b) ** 0.5)


class Problem:
    """A table and the options that all of its fits share."""

    def __init__(
        self,
        table: Table,
        factors: int | None,
        missing: str,
        fitter: BatchEMFitter,
        checkpoint: Any,
        progress: Callable[[str, int, float], object] | None,
    ) -> None:
        if missing not in ("raise", "em"):
            raise ValueError(f"missing must be 'raise' or 'em', not {missing!r}.")
        self._table, self._factors, self._fitter, self._progress = table, factors, fitter, progress
        self._gaps = missing == "em"
        self._found = survey(table, factors, self._gaps)
        if self._gaps and np.all(self._found.column_weight >= self._found.weight * (1 - 1e-14)):
            complete = not any(np.isnan(X).any() for X, _ in table.chunks())
            if complete and not table.distributed:
                self._gaps, self._found = False, survey(table, factors)
        self._dtype, self.d = precision_of(table), len(self._found.mean)
        self._runs: dict[Specification, EMResult] = {}
        self._checkpoint = None
        if checkpoint is not None:
            options = {"factors": None if factors is None else int(factors), "missing": self._gaps}
            self._checkpoint = Checkpoint(checkpoint, self._found, options, table.distributed)

    @functools.cached_property
    def _data(self) -> Any:
        return lay_out(self._table, self._gaps)

    @functools.cached_property
    def _normal(self) -> Law:
        mu, data = self._found.mean.astype(self._dtype), self._factors and self._data
        return Law(mu, 0 * mu, dispersion_of(self._found, data, self._factors, self._dtype), None)

    def _estimate(self, spec: Specification, law: Law) -> Estimate:
        law, shape, frame = jax.tree.map(
            lambda x: x.astype(self._dtype) if is_traced(x) else np.asarray(x, self._dtype),
            (law, Shape(*spec.held()), (self._found.mean, self._found.scale())),
        )
        return Estimate(law, shape, np.asarray(spec.symmetric), *frame)

    def _default_start(self, spec: Specification) -> Law:
        if spec.name == "normal":
            return self._normal
        p, omega = spec.starting_shape()
        large = math.hypot(p, omega) + abs(p)
        sides = large, omega**2 / large
        return self._normal._replace(mixing=Mixing(p, *(sides if p >= 0 else sides[::-1])))

    def _given_start(self, spec: Specification, init: Any) -> Law:
        init = init.model if isinstance(init, EMResult) else init
        if not isinstance(init, Distribution):
            raise TypeError(f"init must be a model of this package, not {type(init).__name__}.")
        check_names(self._table.names, init.columns)
        nested = spec.is_general and init.family in _NESTED
        if (init.d, getattr(init, "r", None)) != (self.d, self._factors) or not (
            init.family == spec.family or nested
        ):
            raise ValueError(
                f"init is a {type(init).__name__} with d = {init.d}, which cannot start a "
                f"{spec.name!r} fit with d = {self.d} and factors={self._factors}."
            )
        return init._law()

    def _run(self, spec: Specification, start: Law, origin: str = "") -> EMResult:
        checkpoint, progress = self._checkpoint, self._progress
        run = (
            f"{spec.name} p={spec.p} omega={spec.omega} symmetric={spec.symmetric} {origin}".strip()
        )
        if checkpoint is not None:
            start = checkpoint.resume(run, self._estimate(spec, start).law)
        elif traces.applies(self._data):
            return traces.fit(self._fitter, _constrained, self._estimate(spec, start), self._data)

        def report(estimate: Estimate, iterations: int, value: float) -> None:
            if checkpoint is not None:
                checkpoint.record(run, estimate.law)
            if progress is not None:
                progress(spec.name, iterations, value * float(self._found.weight))

        try:
            return self._fitter.fit(
                _constrained(self._estimate(spec, start)), self._data, callback=report
            )
        finally:
            if checkpoint is not None:
                checkpoint.flush()

    def _closed_form(self, spec: Specification) -> EMResult:
        law, n = self._normal, self._found.weight
        assert isinstance(law.dispersion, Cholesky)
        xp = jnp if is_traced(law) else np
        value = -self.d * (LOG_TWO_PI + 1) / 2 - xp.log(law.dispersion.L.diagonal()).sum()
        return EMResult(
            self._estimate(spec, law), np.zeros(0), np.zeros(0), 0, True, 0.0, n * value, n
        )

    def _general(self, spec: Specification) -> EMResult:
        """Climb from the best sound special case, so as never to end below one."""
        special = [
            self._solve(dataclasses.replace(spec, name=name, p=p, omega=omega))
            for name, p, omega in zip(_NESTED, (-0.5, None, None), (None, 0.0, 0.0), strict=True)
        ]
        if is_traced(special):
            values = jnp.stack(
                [jnp.where(r.converged, r.log_likelihood, -jnp.inf) for r in special]
            )
            laws = (result.model.law for result in special)
            return self._run(spec, jax.tree.map(lambda *x: jnp.stack(x)[jnp.argmax(values)], *laws))
        starts = [pair for pair in zip(_NESTED, special, strict=True) if is_sound(pair[1])]
        starts.sort(key=lambda pair: -pair[1].log_likelihood)
        first = None
        for name, start in starts:
            result = self._run(spec, start.model.law, f"from {name}")
            if is_sound(result) and (
                first is None or result.log_likelihood >= starts[0][1].log_likelihood
            ):
                return result
            first = first or result
        return first or self._run(spec, self._default_start(spec))

    def _solve(self, spec: Specification) -> EMResult:
        if spec not in self._runs:
            if spec.name == "normal" and not self._gaps:
                self._runs[spec] = self._closed_form(spec)
            elif spec.is_general:
                self._runs[spec] = self._general(spec)
            else:
                self._runs[spec] = self._run(spec, self._default_start(spec))
        return self._runs[spec]

    def fit(self, spec: Specification, init: Any = None) -> FitResult:
        """The fit of one family, from `init` if given."""
        began = time.perf_counter()
        start = None if init is None else self._given_start(spec, init)
        run = (
            self._solve(spec) if start is None or spec.name == "normal" else self._run(spec, start)
        )
        traced = is_traced(run)
        estimate = run.model if traced else jax.device_get(run.model)
        collapsed = not traced and run.status == "degenerate"
        fields = {field.name: getattr(run, field.name) for field in dataclasses.fields(run)}
        fields |= {
            "model": build(conventional(estimate.law, spec.family), spec.family, self._table.names),
            "cause": collapse_cause(estimate.law, self._table) if collapsed else "",
            "elapsed_time": time.perf_counter() - began,
        }
        evidence = None if traced else Evidence(estimate, lambda: self._data)
        return FitResult(**fields, _specification=spec, _evidence=evidence)
