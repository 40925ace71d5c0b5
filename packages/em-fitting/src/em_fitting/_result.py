"""The outcome of a fit."""

import math
from typing import Generic, TypeVar

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from ._status import message_for, status_name

Fitted_co = TypeVar("Fitted_co", covariant=True)


class EMResult(eqx.Module, Generic[Fitted_co]):
    """The outcome of a fit. It is a pytree, so a fit can run under `jit` and `vmap`.

    Its numbers are then JAX arrays, as is the incremental fitter's `log_likelihood`.

    Attributes:
        model: The fitted model. If the fit went wrong, it is the last one before that.
        log_likelihoods: The mean log-likelihood of a row after each iteration. The incremental
            fitter gives that of each batch, before the step that uses it.
        param_changes: The largest relative change of a parameter array in each iteration.
            Under `jit` both histories have `max_iter` entries, and end in NaN and 0.
        n_iter: The number of iterations.
        converged: Whether the stopping rule was met; `None` for the incremental fitter.
        elapsed_time: Seconds, compilation included.
        log_likelihood: The total log-likelihood of `model`.
        n_obs: The number of rows, or the sum of their weights.
        status_code: `status` as an integer, for use under `jit`.
        cause: What went wrong, where that is known, such as the model's account of a collapse.
    """

    model: Fitted_co
    log_likelihoods: Float[Array | np.ndarray, " iterations"]
    param_changes: Float[Array | np.ndarray, " iterations"]
    n_iter: int
    converged: bool | None
    elapsed_time: float
    log_likelihood: float = math.nan
    n_obs: float = math.nan
    status_code: int | None = None
    cause: str = eqx.field(default="", static=True)

    @property
    def status(self) -> str:
        """Why the fit stopped: `"converged"`, `"max_iter"`, `"degenerate"` or `"failed"`.

        The incremental fitter has no stopping rule, and gives `"completed"` if nothing went wrong.
        """
        return status_name(self.status_code, self.converged)

    @property
    def message(self) -> str:
        """Why the fit stopped, if it went wrong; and otherwise the empty string."""
        return message_for(self.status, self.cause)
