"""One iteration of batch EM, as a pure function that a compiled loop or the host can repeat."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from . import _acceleration, _running
from ._options import regularization_target, regularize
from ._protocol import (
    Expectations,
    absolute_expectations,
    convergence_params,
    relative_expectations,
)
from ._result import CONVERGED, DEGENERATE, FAILED, RUNNING
from ._rows import Unweighted
from ._rules import EtaUpdateRule
from ._trees import all_finite, precision, select, while_loop, with_precision

_ROUNDING = 8  # times epsilon and the size of the log-likelihood: gains below that are noise
_STALL = 100  # times the noise: an M-step can amplify the E-step's rounding that much


class Plan(eqx.Module):
    """The options that shape an iteration."""

    tol: Array
    rule: EtaUpdateRule | None
    algorithm: str = eqx.field(static=True)
    criterion: str = eqx.field(static=True)
    regularization: str = eqx.field(static=True)
    accelerate: bool = eqx.field(static=True)


class State(NamedTuple):
    """Everything that passes from one iteration to the next."""

    model: Any  # the last sound iterate
    log_likelihood: Array
    gain: Array
    improved: Any  # the M-step from `model`
    candidate: Any  # what the next pass evaluates
    passes: Array
    status: Array
    log_likelihoods: Array  # by pass, the first being the starting model's
    changes: Array
    target: Array
    running: _running.Running | None
    search: _acceleration.Search | None


@eqx.filter_jit
def begin(plan: Plan, model: Any, data: Any, capacity: int) -> State:
    """The state before the first pass. `data` is `None` for a stream."""
    dtype = precision(model, data)
    model = with_precision(model, dtype)
    row = jax.ShapeDtypeStruct(data.X.shape, data.X.dtype) if isinstance(data, Unweighted) else None
    return State(
        model=model,
        log_likelihood=jnp.full((), -jnp.inf, dtype),
        gain=jnp.full((), jnp.inf, dtype),
        improved=model,
        candidate=model,
        passes=jnp.zeros((), int),
        status=jnp.full((), RUNNING, int),
        log_likelihoods=jnp.full(capacity + 1, jnp.nan, dtype),
        changes=jnp.zeros(capacity + 1, dtype),
        target=jnp.asarray(regularization_target(model, plan.regularization), dtype),
        running=None if plan.rule is None else _running.begin(model, plan.rule, row, dtype),
        search=_acceleration.begin(model) if plan.accelerate else None,
    )


def relative_change(old: Any, new: Any) -> Array:
    """The largest of |new - old| / |old| over the models' parameter arrays."""
    changes = []
    for a, b in zip(convergence_params(old), convergence_params(new), strict=True):
        moved, size = jnp.sum((b - a) ** 2), jnp.sum(a**2)
        changes.append(jnp.where(moved == 0, 0, moved / jnp.where(size > 0, size, moved)))
    return jnp.sqrt(jnp.max(jnp.stack(changes)))


@eqx.filter_jit
def _maximise(
    plan: Plan, state: State, model: Any, eta: Any, n_obs: Any, method: str
) -> tuple[Any, _running.Running | None]:
    running = state.running
    if running is not None and plan.rule is not None:
        running = running.update(plan.rule, eta, n_obs)
        eta = running.eta
    model = regularize(getattr(model, method)(eta), plan.regularization, state.target)
    return with_precision(model, state.gain.dtype), running


def _plain_rule_is_met(plan: Plan, state: State, gain: Array, change: Array, noise: Array) -> Array:
    if plan.criterion == "parameters":
        # A parameter whose optimum is zero never settles in relative terms.
        return (change < plan.tol) | ((plan.tol > 0) & (jnp.abs(gain) <= noise) & (change > 0.1))
    rate = gain / state.gain
    remaining = jnp.where((rate > 0) & (rate < 1), gain * rate / (1 - rate), jnp.inf)  # Aitken
    return (jnp.abs(gain) <= noise) | ((state.passes > 2) & (jnp.abs(remaining) < plan.tol))


@eqx.filter_jit
def _advance(plan: Plan, state: State, seen: Expectations, improved: Any, running: Any) -> State:
    """Judge the candidate by its pass `seen` and its M-step `improved`, and choose the next."""
    value = seen.log_likelihood.astype(state.gain.dtype)
    eps, size = jnp.finfo(value.dtype).eps, 1 + jnp.abs(value)
    noise = _ROUNDING * eps * size + seen.rounding
    gain, first = value - state.log_likelihood, state.passes == 0
    change = relative_change(state.model, state.candidate).astype(value.dtype)
    collapsed = ((seen.collapse > 0) & (gain > 0)) | (value == jnp.inf)
    # Update rules maximise something other than the likelihood, which may then fall.
    rising = (gain >= -noise) | (plan.rule is not None)
    sound = jnp.isfinite(value) & ~collapsed & rising
    search, plain = state.search, True
    if search is None:
        done = ~first & _plain_rule_is_met(plan, state, gain, change, noise)
    else:
        plain, tol = search.plain, jnp.maximum(plan.tol, noise).astype(value.dtype)
        point = _acceleration.observe(state.candidate, seen.eta, improved)
        sound &= plain | ((gain > seen.rounding) & all_finite(point))
        search = select(
            sound,
            _acceleration.accept(search, point, gain, tol, state.passes),
            _acceleration.reject(search, gain, tol),
        )
        done = _acceleration.has_converged(search)
    # An EM step that loses only a little has met the rounding of its own M-step.
    stalled = jnp.where(
        jnp.isfinite(value) & (jnp.abs(gain) < size * eps**0.6 + _STALL * noise), CONVERGED, FAILED
    )
    status = jnp.where(
        sound, jnp.where(done, CONVERGED, RUNNING), jnp.where(plain, stalled, RUNNING)
    )
    model, improved, value, gain = select(
        sound,
        (state.candidate, improved, value, gain),
        (state.model, state.improved, state.log_likelihood, state.gain),
    )
    return state._replace(
        model=model,
        log_likelihood=value,
        gain=gain,
        improved=improved,
        candidate=improved if search is None else _acceleration.trial(search, model, improved),
        passes=state.passes + 1,
        status=jnp.where(collapsed, DEGENERATE, status).astype(state.status.dtype),
        log_likelihoods=state.log_likelihoods.at[state.passes].set(value),
        changes=state.changes.at[state.passes].set(jnp.where(sound, change, 0)),
        running=running,
        search=search,
    )


def iterate(plan: Plan, state: State, data: Any) -> State:
    """One E-step and one M-step; for MCECM, two of each."""
    e_step = relative_expectations if plan.rule is None else absolute_expectations

    def cycle(model: Any, method: str) -> tuple[Expectations, Any, Any]:
        seen = data.mean(e_step, model)
        return seen, *_maximise(plan, state, model, seen.eta, data.n_obs, method)

    if plan.algorithm == "em":
        return _advance(plan, state, *cycle(state.candidate, "m_step"))
    seen, halfway, _ = cycle(state.candidate, "m_step_normal")
    return _advance(plan, state, seen, *cycle(halfway, "m_step_subordinator")[1:])


@eqx.filter_jit
def iterate_until(plan: Plan, state: State, data: Any, passes: Any) -> State:
    """Iterate in one compiled loop, until the fit ends or has made `passes` passes."""
    return while_loop(
        lambda state: (state.status == RUNNING) & (state.passes < passes),
        lambda state: iterate(plan, state, data),
        state,
    )
