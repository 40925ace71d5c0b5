"""One iteration of batch EM, as a pure function that a compiled loop or the host can repeat."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from . import _acceleration
from ._backend import Array, Backend
from ._options import regularization_target, regularize
from ._protocol import Data, Expectations, Model
from ._status import CONVERGED, DEGENERATE, FAILED, RUNNING

if TYPE_CHECKING:
    from ._rules import EtaUpdateRule
    from ._running import Running

_ROUNDING = 8  # times epsilon and the size of the log-likelihood: gains below that are noise
_STALL = 100  # times the noise: an M-step can amplify the E-step's rounding that much
_UNSETTLED = 0.1  # a relative change this large that gains nothing is a parameter passing zero


class Plan(NamedTuple):
    """The options that shape an iteration."""

    e_step: Callable[[Model, Array, Array], Expectations]
    tol: Array
    rule: EtaUpdateRule | None
    algorithm: str
    criterion: str
    regularization: str
    accelerate: bool
    m_step_kwargs: Mapping[str, object] | None = None


class State(NamedTuple):
    """Everything that passes from one iteration to the next."""

    model: Model  # the last iterate that was accepted
    log_likelihood: Array
    gain: Array
    improved: Model  # the M-step from `model`
    candidate: Model  # what the next pass evaluates
    passes: Array
    status: Array
    log_likelihoods: Array  # by pass, the first being the starting model's
    changes: Array
    target: Array
    running: Running | None
    search: _acceleration.Search | None


def begin(ops: Backend, plan: Plan, model: Model, dtype: np.dtype, capacity: int) -> State:
    """The state before the first pass, with room for the history of `capacity` iterations."""
    xp = ops.xp
    return State(
        model=model,
        log_likelihood=xp.full((), -np.inf, dtype),
        gain=xp.full((), np.inf, dtype),
        improved=model,
        candidate=model,
        passes=xp.zeros((), int),
        status=xp.full((), RUNNING, int),
        log_likelihoods=xp.full(capacity + 1, np.nan, dtype),
        changes=xp.zeros(capacity + 1, dtype),
        target=xp.asarray(regularization_target(model, plan.regularization), dtype),
        running=None,
        search=_acceleration.begin(ops, model) if plan.accelerate else None,
    )


def relative_change(ops: Backend, old: Model, new: Model) -> Array:
    """The largest of |new - old| / |old| over the models' parameter arrays."""

    def watched(model: Model) -> list[Array]:
        chooses = hasattr(model, "em_convergence_params")
        return ops.floats(model.em_convergence_params() if chooses else model)

    xp, changes = ops.xp, []
    for a, b in zip(watched(old), watched(new), strict=True):
        moved, size = ((b - a) ** 2).sum(), (a**2).sum()
        changes.append(xp.where(moved == 0, 0, moved / xp.where(size > 0, size, moved)))
    return xp.sqrt(xp.array(changes).max())


def _maximise(
    ops: Backend, plan: Plan, state: State, model: Model, eta: object, n_obs: float, method: str
) -> tuple[Model, Running | None]:
    running = state.running
    if running is not None and plan.rule is not None:
        running = running.update(plan.rule, eta, n_obs)
        eta = running.eta
    options = (method != "m_step_normal" and plan.m_step_kwargs) or {}
    model = regularize(getattr(model, method)(eta, **options), plan.regularization, state.target)
    return ops.with_precision(model, state.gain.dtype), running


def _plain_rule_is_met(
    ops: Backend, plan: Plan, state: State, gain: Array, change: Array, noise: Array
) -> Array:
    if plan.criterion == "parameters":
        # A parameter whose optimum is zero never settles in relative terms.
        return (change < plan.tol) | ((plan.tol > 0) & (abs(gain) <= noise) & (change > _UNSETTLED))
    rate = gain / state.gain
    remaining = ops.xp.where((rate > 0) & (rate < 1), gain * rate / (1 - rate), np.inf)  # Aitken
    return (abs(gain) <= noise) | ((state.passes > 2) & (abs(remaining) < plan.tol))


def _advance(
    ops: Backend,
    plan: Plan,
    state: State,
    seen: Expectations,
    improved: Model,
    running: Running | None,
) -> State:
    """Judge the candidate by its pass `seen` and its M-step `improved`, and choose the next."""
    xp, value = ops.xp, seen.log_likelihood.astype(state.gain.dtype)
    eps, size = np.finfo(value.dtype).eps, 1 + abs(value)
    noise = _ROUNDING * eps * size + seen.rounding
    gain, first = value - state.log_likelihood, state.passes == 0
    change = relative_change(ops, state.model, state.candidate).astype(value.dtype)
    collapsed = ((seen.collapse > 0) & (gain > 0)) | (value == np.inf)
    # Update rules maximise something other than the likelihood, which may then fall.
    rising = (gain >= -noise) | (plan.rule is not None)
    accepted = xp.isfinite(value) & ~collapsed & rising
    search, plain = None, True
    if (before := state.search) is None:
        done = ~first & _plain_rule_is_met(ops, plan, state, gain, change, noise)
    else:
        plain, tol = before.plain, xp.maximum(plan.tol, noise).astype(value.dtype)
        point = _acceleration.observe(ops, state.candidate, seen.eta, improved)
        accepted &= plain | ((gain > seen.rounding) & ops.all_finite(point))
        search = ops.either(
            accepted,
            lambda: _acceleration.accept(ops, before, point, gain, tol, state.passes),
            lambda: _acceleration.reject(ops, before, gain, tol),
        )
        done = _acceleration.has_converged(search)
    # An EM step that loses only a little has met the rounding of its own M-step.
    slight = xp.isfinite(value) & (abs(gain) < size * eps**0.6 + _STALL * noise)
    stalled = xp.where(plain, xp.where(slight, CONVERGED, FAILED), RUNNING)
    status = xp.where(accepted, xp.where(done, CONVERGED, RUNNING), stalled)
    model, best_step, best, last_gain = ops.either(
        accepted,
        lambda: (state.candidate, improved, value, gain),
        lambda: (state.model, state.improved, state.log_likelihood, state.gain),
    )
    if search is not None:
        candidate = _acceleration.trial(ops, search, model, best_step)
    else:
        candidate = best_step
    return state._replace(
        model=model,
        log_likelihood=best,
        gain=last_gain,
        improved=best_step,
        candidate=candidate,
        passes=state.passes + 1,
        status=xp.where(collapsed, DEGENERATE, status).astype(state.status.dtype),
        log_likelihoods=ops.put(state.log_likelihoods, state.passes, best),
        changes=ops.put(state.changes, state.passes, xp.where(accepted, change, 0)),
        running=running,
        search=search,
    )


def iterate(ops: Backend, plan: Plan, state: State, data: Data) -> State:
    """One E-step and one M-step; for MCECM, two of each."""

    def cycle(model: Model, method: str) -> tuple[Expectations, Model, Running | None]:
        seen = data.mean(plan.e_step, model)
        return seen, *ops.call(_maximise, plan, state, model, seen.eta, data.n_obs, method)

    if plan.algorithm == "em":
        return ops.call(_advance, plan, state, *cycle(state.candidate, "m_step"))
    seen, halfway, _ = cycle(state.candidate, "m_step_normal")
    return ops.call(_advance, plan, state, seen, *cycle(halfway, "m_step_subordinator")[1:])


def is_going(state: State, passes: Array | int) -> Array:
    """Whether the fit has neither ended nor made `passes` passes."""
    return (state.status == RUNNING) & (state.passes < passes)
