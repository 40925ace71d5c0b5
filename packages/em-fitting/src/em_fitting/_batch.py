"""Batch EM."""

import dataclasses
import time
from collections.abc import Mapping
from typing import cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree, Real

from . import _e_steps, _inputs, _iteration, _options, _running
from ._driver import Callback, drive
from ._iteration import Plan, State
from ._jax_backend import JAX
from ._protocol import Model, Start, require, require_basics
from ._report import Report
from ._result import EMResult
from ._rows import Rows, Unweighted
from ._rules import EtaUpdateRule
from ._status import CONVERGED, DEGENERATE, MAX_ITER, RUNNING
from ._stream import Stream
from ._trees import is_traced, precision, while_loop, with_precision
from ._types import ArrayLike

_LEAST_HISTORY = 2048  # fits with any max_iter up to this share compiled code


@dataclasses.dataclass(frozen=True, kw_only=True)
class BatchEMFitter:
    """Maximum likelihood by expectation-maximisation (EM), over all the data at each iteration.

    Each iteration makes the model's E-step and then its M-step, which never lowers the likelihood.
    They run in one compiled loop, and end at a local maximum.

    Attributes:
        algorithm: `"em"`, or `"mcecm"` for multi-cycle conditional maximisation, which splits the
            M-step in two and makes a second E-step between the parts.
        max_iter: The most iterations. Each trial of the accelerator counts as one.
        tol: The bound of `criterion`.
        verbose: 1 prints a summary, and 2 every iteration as well.
        regularization: The scale to restore after each M-step: `"none"`, `"det_sigma_one"`,
            `"det_sigma_x"` (the starting model's determinant) or `"a_eq_b"`.
        e_step_backend: `"jax"` or `"cpu"`. It is accepted for compatibility: both run the same
            compiled mathematics.
        m_step_backend: Likewise.
        m_step_method: `"newton"`, `"lbfgs"` or `"bfgs"`; likewise, as the model owns its M-step.
        eta_update: A rule that transforms each E-step's result, such as `Shrinkage`.
        criterion: `"parameters"` stops on the largest relative change of a parameter array.
            `"likelihood"` stops on the estimated remaining gain, in nats a row. By default it is
            the first, and the second with `accelerate`.
        accelerate: Take quasi-Newton steps, with EM's own as the fall-back that keeps the
            likelihood rising. The model must be an `AcceleratedModel`.
        progress: Draw a progress bar on standard error.
        warn: Give a `ConvergenceWarning` for a fit that does not converge.
        track_ll: It is accepted for compatibility: `log_likelihoods` is always recorded.
        m_step_kwargs: Keywords for the model's `m_step`, or its `m_step_subordinator` in MCECM.

    Examples:
        The rate of exponential lifetimes, of which those beyond 1 are only known to be so:

        >>> from typing import NamedTuple
        >>> class Lifetime(NamedTuple):
        ...     rate: float
        ...     def e_step(self, x):
        ...         return jnp.mean(x + (x == 1) / self.rate)
        ...     def m_step(self, eta):
        ...         return Lifetime(1 / eta)
        ...     def marginal_log_likelihood(self, x):
        ...         return jnp.mean((x < 1) * jnp.log(self.rate) - self.rate * x)
        >>> result = BatchEMFitter(tol=1e-8).fit(Lifetime(1.0), [0.25, 0.75, 1.0, 1.0])
        >>> print(result.status, f"{result.model.rate:.4f}")
        converged 0.6667
    """

    algorithm: str = "em"
    max_iter: int = 200
    tol: float = 1e-3
    verbose: int = 0
    regularization: str = "none"
    e_step_backend: str = "jax"
    m_step_backend: str = "cpu"
    m_step_method: str = "newton"
    eta_update: EtaUpdateRule | None = None
    criterion: str | None = None
    accelerate: bool = False
    progress: bool = False
    warn: bool = True
    track_ll: bool = False
    m_step_kwargs: Mapping[str, object] | None = dataclasses.field(default=None, hash=False)

    def __post_init__(self) -> None:
        _options.check_shared(self)
        _options.check_choice("algorithm", self.algorithm, ("em", "mcecm"))
        _options.check_choice("criterion", self.criterion, (None, "parameters", "likelihood"))
        _options.check_limits(self.max_iter, self.tol)
        if self.accelerate and (self.eta_update is not None or self.criterion == "parameters"):
            raise ValueError(
                "accelerate=True judges its steps by the likelihood, so it takes neither "
                "eta_update nor criterion='parameters'."
            )

    def fit(
        self,
        model: Start,
        X: Real[ArrayLike, "n ..."] | Rows | Stream,
        *,
        callback: Callback[Start] | None = None,
    ) -> EMResult[Start]:
        """Fit, starting from `model`.

        Args:
            model: An `EMModel`.
            X: An array of rows, `Rows` (for weights or several devices) or a `Stream`.
            callback: Called with the best model so far, the iterations so far and the mean
                log-likelihood: a few times a second at most, and at the end. It is the place to
                write a checkpoint. Under `jit` it is not called.

        Returns:
            The fitted model, the history of the fit, and why it stopped.

        Warns:
            ConvergenceWarning: If the fit did not converge, unless `warn` is off or under `jit`.
        """
        began = time.perf_counter()
        start = require_basics(model)
        plan, data = self._plan(start), _prepare(start, X, whole=self.eta_update is None)
        _inputs.warn_if_single_precision()
        traced = is_traced(model, data, plan)
        capacity = self.max_iter if traced else max(self.max_iter, _LEAST_HISTORY)
        state = _begin(plan, start, None if isinstance(data, Stream) else data, capacity)
        if is_traced(state):
            state = _iterate_until(plan, state, data, np.asarray(self.max_iter + 1))
            return _traced_result(state, data, self.max_iter, time.perf_counter() - began)

        def advance(state: State, passes: int) -> State:
            if isinstance(data, Stream):
                return _iteration.iterate(JAX, plan, state, data)
            return _iterate_until(plan, state, data, np.asarray(passes))

        size = None if isinstance(data, Stream) else sum(map(np.size, jax.tree.leaves(data)))
        report = Report(self.verbose, self.progress, self.max_iter)
        outcome = drive(advance, state, data, size, self.max_iter, report, callback, began)
        if outcome.status_code == DEGENERATE and hasattr(model, "em_collapse_cause"):
            cause = cast("Model", outcome.model).em_collapse_cause(X)
            outcome = dataclasses.replace(outcome, cause=cause)
        report.close(outcome, self.warn)
        return EMResult(**vars(outcome))

    def _plan(self, model: Model) -> Plan:
        if self.algorithm == "mcecm":
            require(model, ("m_step_normal", "m_step_subordinator"), "MCECM")
        if self.accelerate:
            _options.require_acceleration(model)
        plain = self.eta_update is None
        return Plan(
            _e_steps.relative_expectations if plain else _e_steps.absolute_expectations,
            jax.device_put(np.asarray(self.tol, float)),
            self.eta_update,
            self.algorithm,
            self.criterion or ("likelihood" if self.accelerate else "parameters"),
            self.regularization,
            self.accelerate,
            self.m_step_kwargs and dict(self.m_step_kwargs),
        )


@eqx.filter_jit
def _begin(plan: Plan, model: Model, data: Rows | Unweighted | None, capacity: int) -> State:
    """The state before the first pass. `data` is `None` for a stream."""
    dtype = precision(model, data)
    state = _iteration.begin(JAX, plan, with_precision(model, dtype), dtype, capacity)
    if plan.rule is None:
        return state
    row = jax.ShapeDtypeStruct(data.X.shape, data.X.dtype) if isinstance(data, Unweighted) else None
    return state._replace(running=_running.begin(state.model, plan.rule, row, dtype))


@eqx.filter_jit
def _iterate_until(
    plan: Plan, state: State, data: Rows | Stream | Unweighted, passes: np.ndarray
) -> State:
    """Iterate in one compiled loop, until the fit ends or has made `passes` passes."""
    return while_loop(
        lambda state: _iteration.is_going(state, passes),
        lambda state: _iteration.iterate(JAX, plan, state, data),
        state,
    )


def _prepare(model: Model, X: ArrayLike | Rows | Stream, whole: bool) -> Rows | Stream | Unweighted:
    if isinstance(X, Rows) and not is_traced(X) and float(X.n_obs) == 0:
        raise ValueError("All the weights are 0, which leaves no rows to fit.")
    if isinstance(X, Rows | Stream):
        return X
    X = _inputs.checked_array(model, X, whole)
    return Rows(X) if hasattr(model, "em_expectations") else Unweighted(jax.device_put(X))


def _traced_result(
    state: State, data: Rows | Stream | Unweighted, max_iter: int, seconds: float
) -> EMResult:
    # A result's numbers are annotated as they are outside a trace.
    fields: dict[str, PyTree] = {
        "model": state.model,
        "log_likelihoods": state.log_likelihoods[1 : max_iter + 1],
        "param_changes": state.changes[1 : max_iter + 1],
        "n_iter": state.passes - 1,
        "converged": state.status == CONVERGED,
        "log_likelihood": state.log_likelihood * data.n_obs,
        "n_obs": data.n_obs,
        "status_code": jnp.where(state.status == RUNNING, MAX_ITER, state.status),
    }
    return EMResult(elapsed_time=seconds, **fields)
