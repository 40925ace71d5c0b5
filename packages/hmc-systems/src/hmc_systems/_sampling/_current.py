"""The model of a run, with the data that its functions read today. See `_tracing`."""

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, PyTree

from .._compile import split
from .._derivatives import Derivatives, call_with_host_fallback
from .._host import HostFunction
from .._integrators._base import Integrator
from .._systems._euclidean import EuclideanMetricSystem
from .._tracing import Traced, trace
from ._start import evaluate_start
from ._updates import Updates


def current_model(
    integrator: Integrator, updates: Updates | None, pos: np.ndarray, held: np.ndarray
) -> tuple[Integrator, Traced | None]:
    """The integrator to run, and what to key its compilation by, if anything.

    An ordinary system's density is replaced by its trace, so new data compile nothing. Any other
    model may call the user's code in many ways. It stays as it is, and a trace of all those calls
    tells whether it must be compiled again.
    """
    if updates is None and type(integrator.system) is EuclideanMetricSystem:
        density = _traced_density(integrator.system._density, pos)
        return eqx.tree_at(lambda old: old.system._density, integrator, density), None

    def trace_all(integrator: Integrator) -> Traced:
        skeleton, arrays = split((integrator, updates))

        def calls(arrays: list[Array], pos: Array, held: Array) -> PyTree:
            integrator, updates = skeleton.fill(arrays)
            moved = None if updates is None else updates.apply(jax.random.key(0), pos, held)
            return moved, evaluate_start(integrator, pos, None, updates, held)

        return trace(calls, arrays, pos, held)

    key, integrator = call_with_host_fallback(trace_all, integrator, pos)
    return integrator, key


def _traced_density(density: Derivatives, pos: np.ndarray) -> Derivatives:
    def traces(density: Derivatives) -> Derivatives:
        value = trace(lambda q: density.evaluate(0, q)[0], pos)
        # A custom derivative may read data too, which only a trace of the gradient shows.
        function, gradient = density.functions
        if gradient is None and not (
            value.operations.has_rule or isinstance(function, HostFunction)
        ):
            return Derivatives(
                0, False, neg_log_dens=value.with_data_prepared(), grad_neg_log_dens=None
            )
        both = trace(density.gradient_and_value, pos).with_data_prepared()
        return Derivatives(0, False, neg_log_dens=_Second(both), grad_neg_log_dens=both)

    return call_with_host_fallback(traces, density, pos)[0]


class _Second(eqx.Module):
    """The value, from a function that returns the gradient and the value."""

    both: Traced

    def __call__(self, pos: Array) -> Array:
        return self.both(pos)[1]
