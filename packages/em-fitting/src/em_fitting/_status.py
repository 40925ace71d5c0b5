"""How a fit can end, and the record of one that has."""

import dataclasses
from typing import Generic, TypeVar

import numpy as np

RUNNING, CONVERGED, MAX_ITER, DEGENERATE, FAILED, COMPLETED = range(6)
NAMES = ("running", "converged", "max_iter", "degenerate", "failed", "completed")
MESSAGES = {
    CONVERGED: "",
    COMPLETED: "",
    MAX_ITER: "The fit reached max_iter before it converged. Raise max_iter, or continue from "
    "the model that it returned.",
    DEGENERATE: "The fit is degenerate: the model collapsed on to a singularity of the "
    "likelihood, which has no maximum there.",
    FAILED: "The fit failed: a step gave a model that is not finite, or a lower likelihood. The "
    "model from before that step is returned.",
}
BAD_START = (
    "The starting model's log-likelihood is not finite. Check that the data are finite, and that "
    "the start gives every row a positive density."
)

Fitted = TypeVar("Fitted")


class ConvergenceWarning(UserWarning):
    """A fit stopped without converging.

    The message says why. The result still holds the last good model.
    """


def status_name(code: int | None, converged: bool | None) -> str:
    """The status with this code. Without a code, it is that of a fit that did nothing wrong."""
    return NAMES[(CONVERGED if converged else MAX_ITER) if code is None else int(code)]


def message_for(status: str, cause: str) -> str:
    """The explanation of a status, followed by the model's own."""
    return f"{MESSAGES[NAMES.index(status)]} {cause}".strip()


@dataclasses.dataclass(frozen=True)
class Outcome(Generic[Fitted]):
    """The end of a fit, as a plain record. Its fields are those of `em_fitting.EMResult`."""

    model: Fitted
    log_likelihoods: np.ndarray
    param_changes: np.ndarray
    n_iter: int
    converged: bool
    elapsed_time: float
    log_likelihood: float
    n_obs: float
    status_code: int | None = None
    cause: str = ""

    @property
    def status(self) -> str:
        """`"converged"`, `"max_iter"`, `"degenerate"` or `"failed"`."""
        return status_name(self.status_code, self.converged)

    @property
    def message(self) -> str:
        """Why the fit stopped, if it went wrong; and otherwise the empty string."""
        return message_for(self.status, self.cause)
