"""Batch EM on NumPy, with the same steps and stopping rules as the compiled fitter."""

import time
from typing import cast

import numpy as np

from . import _iteration, _options
from ._backend import NUMPY, Array
from ._blocks import Blocks
from ._driver import Callback, drive
from ._protocol import Expectations, Model, require
from ._report import Report
from ._status import Fitted, Outcome


def _e_step(model: Model, X: Array, weights: Array) -> Expectations:
    return model.em_expectations(X, weights, True)


def fit_on_numpy(
    model: Fitted,
    data: Blocks,
    *,
    max_iter: int = 200,
    tol: float = 1e-3,
    accelerate: bool = False,
    verbose: int = 0,
    progress: bool = False,
    callback: Callback[Fitted] | None = None,
) -> Outcome[Fitted]:
    """Fit a model whose methods run on NumPy, with no compilation. It gives no warnings.

    Args:
        model: The start. It needs `em_expectations` and `m_step`, and with `accelerate` the
            methods of `em_fitting.AcceleratedModel`. Its statistics, coordinates and
            `em_convergence_params` must be float64 arrays, or nested tuples of them.
        data: The observations.
        max_iter: This and the other options are those of `em_fitting.BatchEMFitter` and its `fit`.

    Examples:
        >>> from typing import NamedTuple
        >>> class Centre(NamedTuple):  # of a Cauchy law
        ...     mu: float
        ...     def em_expectations(self, x, weights, relative):
        ...         pull = 1 / (1 + (x - self.mu) ** 2)
        ...         means = np.average([pull * x, pull, np.log(pull / np.pi)], 1, weights)
        ...         return Expectations(means[:2], means[2])
        ...     def m_step(self, eta):
        ...         return Centre(eta[0] / eta[1])
        >>> found = fit_on_numpy(Centre(np.float64(1)), Blocks([np.array([2, 3, 4])]), tol=1e-9)
        >>> print(found.status, f"{found.model.mu:.6f}")
        converged 3.000000
    """
    began = time.perf_counter()
    _options.check_count("verbose", verbose, 0)
    _options.check_limits(max_iter, tol)
    require(model, ("em_expectations", "m_step"), "EM on NumPy")
    if accelerate:
        _options.require_acceleration(model)
    criterion = "likelihood" if accelerate else "parameters"
    plan = _iteration.Plan(_e_step, np.asarray(tol), None, "em", criterion, "none", accelerate)

    def advance(state: _iteration.State, passes: int) -> _iteration.State:
        # A trial step may overflow or leave the domain. That gives NaN, and the step is rejected.
        with np.errstate(all="ignore"):
            while _iteration.is_going(state, passes):
                state = _iteration.iterate(NUMPY, plan, state, data)
        return state

    with np.errstate(all="ignore"):
        state = _iteration.begin(NUMPY, plan, cast("Model", model), np.dtype(float), max_iter)
    report = Report(verbose, progress, max_iter)
    outcome = drive(advance, state, data, data.size, max_iter, report, callback, began)
    report.close(outcome, warn=False)
    return outcome
