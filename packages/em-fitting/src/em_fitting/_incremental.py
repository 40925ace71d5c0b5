"""Incremental EM: random mini-batches of a table, or batches as they arrive."""

import dataclasses
import time
import warnings
from typing import Generic, NamedTuple, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray, PyTree, Real

from . import _inputs, _options, _running
from ._e_steps import absolute_expectations
from ._iteration import relative_change
from ._jax_backend import JAX
from ._protocol import Model, Start, require_basics
from ._report import Report
from ._result import EMResult
from ._rules import EtaUpdateRule, RobbinsMonroUpdate
from ._status import COMPLETED, DEGENERATE, FAILED, MESSAGES, ConvergenceWarning, Fitted
from ._trees import is_traced, precision, select, while_loop, with_precision
from ._types import ArrayLike

_REPORTS = 20  # returns to Python in one fit, for progress and Ctrl-C


class OnlineState(eqx.Module, Generic[Fitted]):
    """What `IncrementalEMFitter.partial_fit` carries from one batch to the next.

    Attributes:
        model: The current model.
        log_likelihood: The last batch's mean log-likelihood, under the model before it.
        accepted: Whether the last batch was used. It is left out if it would give a model that is
            not finite, or is degenerate.
    """

    model: Fitted
    log_likelihood: Float[Array, ""]
    accepted: Bool[Array, ""]
    _running: _running.Running
    _target: Array
    _status: Array

    @property
    def eta(self) -> PyTree:
        """The running statistics, from which the M-step made `model`."""
        return self._running.eta

    @property
    def step(self) -> Array:
        """The number of batches used."""
        return self._running.step


class _Plan(NamedTuple):
    rule: EtaUpdateRule
    inner_iter: int
    regularization: str


class _Run(NamedTuple):
    online: OnlineState
    order: Array  # the rows, shuffled afresh whenever they run out
    done: Array
    log_likelihoods: Array
    changes: Array


@eqx.filter_jit
def _begin(plan: _Plan, model: Model, X: Array) -> OnlineState:
    dtype = precision(model, X)
    target = jnp.asarray(_options.regularization_target(model, plan.regularization), dtype)
    model = with_precision(_options.regularize(model, plan.regularization, target), dtype)
    running = _running.begin(model, plan.rule, jax.ShapeDtypeStruct(X.shape, X.dtype), dtype)
    status = jnp.full((), COMPLETED, int)
    return OnlineState(model, jnp.full((), jnp.nan, dtype), status > 0, running, target, status)


@eqx.filter_jit
def _absorb(plan: _Plan, state: OnlineState, X: Array) -> OnlineState:
    """Update on one batch. Inner iterations redo its E-step, so the batch still counts once."""
    dtype = state.log_likelihood.dtype

    def refine(carry: tuple[Array, OnlineState]) -> tuple[Array, OnlineState]:
        turn, latest = carry
        seen = absolute_expectations(latest.model, X, None)
        running = state._running.update(plan.rule, seen.eta, len(X))
        model = _options.regularize(
            latest.model.m_step(running.eta), plan.regularization, state._target
        )
        status = jnp.where(JAX.all_finite(model), latest._status, FAILED)
        status = jnp.where(
            (seen.collapse > 0) | (seen.log_likelihood == jnp.inf), DEGENERATE, status
        )
        value = jnp.where(turn == 0, seen.log_likelihood, latest.log_likelihood)
        updated = OnlineState(model, value, status == COMPLETED, running, state._target, status)
        return turn + 1, with_precision(updated, dtype)

    start = eqx.tree_at(lambda s: s._status, state, jnp.full_like(state._status, COMPLETED))
    _, new = while_loop(lambda c: c[0] < plan.inner_iter, refine, (jnp.zeros((), int), start))
    kept = select(new.accepted, (new.model, new._running), (state.model, state._running))
    return eqx.tree_at(lambda s: (s.model, s._running), new, kept)


@eqx.filter_jit
def _run_until(
    plan: _Plan, run: _Run, X: Array, key: PRNGKeyArray, size: int, stop: np.ndarray
) -> _Run:
    def step(run: _Run) -> _Run:
        position = run.done % (len(X) // size)
        order = jax.lax.cond(
            position == 0,
            lambda: jax.random.permutation(jax.random.fold_in(key, run.done), run.order),
            lambda: run.order,
        )
        online = _absorb(
            plan, run.online, X[jax.lax.dynamic_slice(order, [position * size], [size])]
        )
        values = run.log_likelihoods.at[run.done].set(online.log_likelihood)
        changes = run.changes.at[run.done].set(relative_change(JAX, run.online.model, online.model))
        return _Run(online, order, run.done + 1, values, changes)

    return while_loop(lambda run: (run.done < stop) & run.online.accepted, step, run)


@eqx.filter_jit
def _total_log_likelihood(model: Model, X: Array) -> Array:
    return jnp.multiply(len(X), absolute_expectations(model, X, None).log_likelihood)


@dataclasses.dataclass(frozen=True, kw_only=True)
class IncrementalEMFitter:
    """EM on running statistics, which a rule updates from one batch at a time.

    It suits data that keeps arriving, or that is too large to pass over many times. It has no
    stopping rule, and its result wanders near the maximum, less so as the batches get less weight.

    Attributes:
        eta_update: The rule; by default `RobbinsMonroUpdate()`.
        batch_size: Rows in each batch of `fit`, drawn without replacement.
        max_steps: The number of batches in `fit`.
        inner_iter: How many E-steps and M-steps to make on each batch, which still counts once.
        verbose: 1 prints a summary, and 2 every step as well.
        regularization: As in `BatchEMFitter`.
        e_step_backend: As in `BatchEMFitter`.
        m_step_backend: As in `BatchEMFitter`.
        m_step_method: As in `BatchEMFitter`.
        progress: Draw a progress bar on standard error.

    Examples:
        With every row given the same weight, the rate of exponential lifetimes is 1 over their
        mean so far:

        >>> class Lifetime(NamedTuple):
        ...     rate: float
        ...     def e_step(self, x):
        ...         return jnp.mean(x)
        ...     def m_step(self, eta):
        ...         return Lifetime(1 / eta)
        ...     def marginal_log_likelihood(self, x):
        ...         return jnp.mean(jnp.log(self.rate) - self.rate * x)
        >>> from em_fitting import SampleWeightedUpdate
        >>> fitter = IncrementalEMFitter(eta_update=SampleWeightedUpdate())
        >>> state = fitter.partial_fit(Lifetime(1.0), [1.0, 3.0])
        >>> print(fitter.partial_fit(state, [5.0, 7.0]).model.rate)
        0.25
    """

    eta_update: EtaUpdateRule | None = None
    batch_size: int = 256
    max_steps: int = 200
    inner_iter: int = 1
    verbose: int = 0
    regularization: str = "none"
    e_step_backend: str = "jax"
    m_step_backend: str = "cpu"
    m_step_method: str = "newton"
    progress: bool = False

    def __post_init__(self) -> None:
        _options.check_shared(self)
        for name in ("batch_size", "max_steps", "inner_iter"):
            _options.check_count(name, getattr(self, name), 1)

    def _prepare(self, model: Model, X: ArrayLike, whole: bool) -> tuple[_Plan, Array]:
        _inputs.warn_if_single_precision()
        rule = RobbinsMonroUpdate() if self.eta_update is None else self.eta_update
        rows = jax.device_put(_inputs.checked_array(model, X, whole))
        return _Plan(rule, self.inner_iter, self.regularization), rows

    def partial_fit(
        self, state: OnlineState[Start] | Start, X: Real[ArrayLike, "n ..."]
    ) -> OnlineState[Start]:
        """Update the model on one batch of new rows.

        Args:
            state: A model to start from, or the result of the previous call.
            X: The rows, which are all used. Each new number of rows compiles once.

        Returns:
            The state to pass to the next call. Its `model` is the fit so far.

        Warns:
            ConvergenceWarning: If the batch had to be left out.
        """
        model = require_basics(state.model if isinstance(state, OnlineState) else state)
        plan, X = self._prepare(model, X, whole=False)
        state = _absorb(
            plan, state if isinstance(state, OnlineState) else _begin(plan, model, X), X
        )
        if not is_traced(state) and not state.accepted:
            message = f"The batch was left out. {MESSAGES[int(state._status)]}"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return state

    def fit(
        self, model: Start, X: Real[ArrayLike, "n ..."], *, key: PRNGKeyArray
    ) -> EMResult[Start]:
        """Fit on `max_steps` random batches of a table.

        Args:
            model: An `EMModel` to start from.
            X: All the observations, one in each row.
            key: A JAX random key, which sets the order of the rows.

        Returns:
            A result whose `status` is `"completed"`, unless a batch made the fit go wrong.
        """
        began = time.perf_counter()
        start = require_basics(model)
        plan, X = self._prepare(start, X, whole=True)
        size, steps = min(self.batch_size, len(X)), self.max_steps
        online = _begin(plan, start, X)
        blank = jnp.zeros(steps, online.log_likelihood.dtype)
        run = _Run(online, jnp.arange(len(X)), jnp.zeros((), int), blank + jnp.nan, blank)
        traced = is_traced(run, key)
        report = None if traced else Report(self.verbose, self.progress, steps)
        for stop in np.linspace(steps, 0, 1 if traced else _REPORTS, False, dtype=int)[::-1]:
            run = _run_until(plan, run, X, key, size, np.asarray(stop))
            if report is not None:
                report.update(
                    int(run.done), np.asarray(run.log_likelihoods), np.asarray(run.changes)
                )
        done, status = (
            cast("int", x if traced else int(x)) for x in (run.done, run.online._status)
        )
        kept = slice(None if traced else done)
        result = EMResult(
            model=run.online.model,
            log_likelihoods=run.log_likelihoods[kept],
            param_changes=run.changes[kept],
            n_iter=done,
            converged=None if traced or status == COMPLETED else False,
            log_likelihood=cast("float", _total_log_likelihood(run.online.model, X)),
            elapsed_time=time.perf_counter() - began,
            n_obs=len(X),
            status_code=status,
        )
        if report is not None:
            report.close(result, warn=True)
        return result
