"""Fits on JAX: in a compiled loop, under a transformation, or across devices and processes."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import multihost_utils

from em_fitting import BatchEMFitter, Rows, Stream
from em_fitting.engine import Outcome
from expfam_core.engine import NUMPY, Backend

from .._em.estimate import Estimate, constrained
from .._fitting.runners import Callback, Data, Runner, Stopping
from .._law.law import Law
from .._tables.gaps import chunks_to_fit
from .._tables.moments import Survey
from .._tables.processes import ONE_PROCESS, Processes
from .._tables.survey import traced_survey
from .._tables.table import Table, check_rereadable
from .._tracing import is_traced
from .._warn import warn
from .dispatch import floats, needs_jax, precision
from .rules import JAX

_BACKENDS = ("auto", "cpu", "jax")

Tree = TypeVar("Tree")
Devices: TypeAlias = Sequence[jax.Device] | None  # pyright: ignore[reportInvalidTypeForm]


class _Cluster(Processes):
    """The processes of `jax.distributed`."""

    distributed = True

    def gather(self, tree: Tree) -> list[Tree]:
        stacked = multihost_utils.process_allgather(jax.tree.map(np.asarray, tree))
        return [jax.tree.map(lambda x, i=i: x[i], stacked) for i in range(jax.process_count())]


class JaxRunner(Runner):
    """Passes on JAX, with the rows spread over `devices` if there are any."""

    xp = JAX

    def __init__(self, dtype: np.dtype, devices: Devices) -> None:
        self.dtype, self.working_dtype, self._devices = dtype, dtype, devices

    def between_passes(self, *values: object) -> Backend:
        return JAX if is_traced(values) else NUMPY

    def survey(self, table: Table, factors: int | None, gaps: bool) -> Survey:
        if is_traced(table.matrix, table.weights):
            return traced_survey(JAX, table, factors, gaps)
        return super().survey(table, factors, gaps)

    def lay_out(self, table: Table, factors: int | None, gaps: bool, d: int) -> Data:
        source = chunks = chunks_to_fit(table, gaps, self.dtype)
        if table.matrix is not None:
            whole = map(np.concatenate, zip(*chunks(), strict=True)) if gaps else None
            X, weights = whole or (table.matrix, table.weights)
            source = Rows(X, weights, devices=self._devices)
            if not table.processes.distributed:
                return source
        return Stream(source, devices=self._devices, distributed=table.processes.distributed)

    def run(
        self, start: Estimate, data: Data, stopping: Stopping, callback: Callback | None
    ) -> Outcome[Estimate]:
        assert isinstance(data, Rows | Stream)

        def report(estimate: Estimate, iterations: int, value: float) -> None:
            if callback is not None:
                callback(jax.device_get(estimate), iterations, value)

        fitter = BatchEMFitter(**vars(stopping), warn=False)
        result = fitter.fit(JAX.call(constrained, start), data, callback=report)
        outcome = Outcome(**vars(result))
        if is_traced(result):
            return outcome
        return dataclasses.replace(outcome, model=jax.device_get(result.model))


def _local_part(X: jax.Array) -> np.ndarray:
    """This process's rows of an array that spans several."""
    if X.sharding.shard_shape(X.shape)[1:] != X.shape[1:] or X.is_fully_replicated:
        raise ValueError("An array that spans several processes must be sharded by rows only.")
    shards = [shard for shard in X.addressable_shards if shard.replica_id == 0]
    shards.sort(key=lambda shard: shard.index[0].start or 0)
    return np.concatenate([np.asarray(shard.data) for shard in shards])


def traced_array(X: object) -> object:
    """`X` as one floating array if any of it is traced, and otherwise as it is."""
    return floats(X=jnp.asarray(X))[0] if is_traced(X) else X


def open_table(
    X: object,
    weights: object = None,
    backend: str = "auto",
    devices: Devices = None,
    distributed: bool = False,
    start: object = None,
) -> tuple[Table, Runner]:
    """The table of `fit`'s arguments, and what will run its passes from the model `start`."""
    if backend not in _BACKENDS:
        raise ValueError(f"backend must be 'auto', 'cpu' or 'jax', not {backend!r}.")
    check_rereadable(X)
    traced, on_jax = is_traced(X, weights, start), _holds_jax_data(X, weights) or needs_jax(start)
    if isinstance(X, jax.Array) and not is_traced(X):
        if devices is None and backend != "cpu" and len(X.sharding.addressable_devices) > 1:
            devices = sorted(X.sharding.addressable_devices, key=lambda device: device.id)
        if not X.is_fully_addressable:
            X, distributed = _local_part(X), True
    if isinstance(weights, jax.Array) and not (is_traced(weights) or weights.is_fully_addressable):
        weights = _local_part(weights)
    if backend == "cpu" and (traced or distributed or devices is not None):
        cause = "traced values" if traced else "several processes" if distributed else "devices"
        raise (TypeError if traced else ValueError)(
            f"backend='cpu' runs on NumPy, which cannot use {cause}. Use backend='auto' or 'jax'."
        )
    table = Table(
        traced_array(X), traced_array(weights), _Cluster() if distributed else ONE_PROCESS
    )
    dtype = precision(table.matrix)
    on_jax = on_jax or traced or distributed or devices is not None
    if backend == "jax" or (backend == "auto" and on_jax):
        return table, JaxRunner(dtype, devices)
    return table, Runner(dtype)


def _holds_jax_data(*values: object) -> bool:
    return any(isinstance(value, jax.Array) and needs_jax(value) for value in values)


def warn_if_rounded(runner: Runner, fit: Outcome[Law]) -> None:
    """Say once that a fit on NumPy loses digits, if x64 is off. One on JAX has its own warning."""
    if runner.xp is NUMPY and fit.n_iter and precision() == np.float32:
        _warn_once()


@functools.cache
def _warn_once() -> None:
    warn(
        "The fitted model is rounded to float32 because jax_enable_x64 is off. For full accuracy, "
        "call jax.config.update('jax_enable_x64', True) first."
    )
