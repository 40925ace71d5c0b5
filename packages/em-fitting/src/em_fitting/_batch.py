"""Batch EM."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from . import _iteration, _options
from ._protocol import require, require_basics
from ._report import Report
from ._result import CONVERGED, DEGENERATE, MAX_ITER, RUNNING, EMResult
from ._rows import Rows, Unweighted
from ._rules import EtaUpdateRule
from ._stream import Stream
from ._trees import is_traced

_SEGMENT_SECONDS = 0.25  # between returns to Python, for progress, callbacks and Ctrl-C
_FIRST_SEGMENT_NUMBERS = 10**7  # data read in the first segment, before there is a timing
_LEAST_HISTORY = 2048  # fits with any max_iter up to this share compiled code
_MOST_ITERATIONS = 10**7  # the histories are allocated in advance


@dataclasses.dataclass(frozen=True, kw_only=True)
class BatchEMFitter:
    """EM or MCECM over all the data at each iteration, in one compiled loop.

    Attributes:
        algorithm: `"em"`, or `"mcecm"`, which makes a second E-step between the two parts of the
            M-step.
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

    def __post_init__(self) -> None:
        _options.check_shared(self)
        _options.check_choice("algorithm", self.algorithm, ("em", "mcecm"))
        _options.check_choice("criterion", self.criterion, (None, "parameters", "likelihood"))
        _options.check_count("max_iter", self.max_iter, 0)
        if self.max_iter > _MOST_ITERATIONS:
            raise ValueError(f"max_iter must be at most {_MOST_ITERATIONS}, not {self.max_iter}.")
        if not self.tol >= 0:
            raise ValueError(f"tol must not be negative, but it is {self.tol}.")
        if self.accelerate and (self.eta_update is not None or self.criterion == "parameters"):
            raise ValueError(
                "accelerate=True judges its steps by the likelihood, so it takes neither "
                "eta_update nor criterion='parameters'."
            )

    def fit(
        self, model: Any, X: Any, *, callback: Callable[[Any, int, float], None] | None = None
    ) -> EMResult:
        """Fit, starting from `model`.

        Args:
            model: An `EMModel`.
            X: An array of rows, `Rows` (for weights or several devices) or a `Stream`.
            callback: Called with the last sound model, the iterations so far and the mean
                log-likelihood: a few times a second at most, and at the end. It is the place to
                write a checkpoint. Under `jit` it is not called.
        """
        began = time.perf_counter()
        plan, data = self._plan(model), _prepare(model, X, whole=self.eta_update is None)
        _options.warn_if_single_precision()
        traced = is_traced(model, data, plan)
        capacity = self.max_iter if traced else max(self.max_iter, _LEAST_HISTORY)
        state = _iteration.begin(plan, model, None if isinstance(data, Stream) else data, capacity)
        if is_traced(state):
            state = _iteration.iterate_until(plan, state, data, np.asarray(self.max_iter + 1))
            return _traced_result(state, data, self.max_iter, time.perf_counter() - began)
        report = Report(self.verbose, self.progress, self.max_iter)
        state = self._run(plan, state, data, report, callback)
        passes, status = int(state.passes), int(state.status)
        status = MAX_ITER if status == RUNNING else status
        explained = status == DEGENERATE and hasattr(model, "em_collapse_cause")
        result = EMResult(
            model=state.model,
            log_likelihoods=np.asarray(state.log_likelihoods)[1:passes],
            param_changes=np.asarray(state.changes)[1:passes],
            n_iter=passes - 1,
            converged=status == CONVERGED,
            elapsed_time=time.perf_counter() - began,
            log_likelihood=float(state.log_likelihood) * float(data.n_obs),
            n_obs=float(data.n_obs),
            status_code=status,
            cause=state.model.em_collapse_cause(X) if explained else "",
        )
        report.close(result, self.warn)
        return result

    def _plan(self, model: Any) -> _iteration.Plan:
        require_basics(model)
        if self.algorithm == "mcecm":
            require(model, ("m_step_normal", "m_step_subordinator"), "MCECM")
        if self.accelerate:
            require(model, ("em_coordinates", "from_em_coordinates", "em_score"), "acceleration")
        return _iteration.Plan(
            jax.device_put(np.asarray(self.tol, float)),
            self.eta_update,
            self.algorithm,
            self.criterion or ("likelihood" if self.accelerate else "parameters"),
            self.regularization,
            self.accelerate,
        )

    def _run(
        self, plan: _iteration.Plan, state: Any, data: Any, report: Report, callback: Any
    ) -> _iteration.State:
        size = sum(np.size(leaf) for leaf in jax.tree.leaves(data))
        length, passes = max(1, _FIRST_SEGMENT_NUMBERS // size), 0
        while int(state.status) == RUNNING and passes <= self.max_iter:
            began, before = time.perf_counter(), passes
            if isinstance(data, Stream):
                state = _iteration.iterate(plan, state, data)
            else:
                stop = np.asarray(min(passes + length, self.max_iter + 1))
                state = _iteration.iterate_until(plan, state, data, stop)
            passes = int(state.passes)
            rate = (passes - before) / (time.perf_counter() - began)
            length = max(1, int(_SEGMENT_SECONDS * rate))
            histories = (np.asarray(x)[1:] for x in (state.log_likelihoods, state.changes))
            report.update(passes - 1, *histories)
            if callback is not None:
                callback(state.model, passes - 1, float(state.log_likelihood))
        return state


def _prepare(model: Any, X: Any, whole: bool) -> Rows | Stream | Unweighted:
    if isinstance(X, Rows | Stream):
        return X
    X = _options.checked_array(model, X, whole)
    return Rows(X) if hasattr(model, "em_expectations") else Unweighted(jax.device_put(X))


def _traced_result(state: _iteration.State, data: Any, max_iter: int, seconds: float) -> EMResult:
    return EMResult(
        model=state.model,
        log_likelihoods=state.log_likelihoods[1 : max_iter + 1],
        param_changes=state.changes[1 : max_iter + 1],
        n_iter=state.passes - 1,
        converged=state.status == CONVERGED,
        elapsed_time=seconds,
        log_likelihood=state.log_likelihood * data.n_obs,
        n_obs=data.n_obs,
        status_code=jnp.where(state.status == RUNNING, MAX_ITER, state.status),
    )
