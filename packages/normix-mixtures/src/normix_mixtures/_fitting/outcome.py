"""A finished fit as a plain record, which the command line and `FitResult` both report from."""

import dataclasses
import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from em_fitting.engine import ConvergenceWarning, Outcome

from .._em.estimate import Estimate
from .._law.law import Law
from .._tables.labels import Names
from .._tables.provenance import Provenance
from .._tracing import is_traced
from .._warn import warn
from . import criteria
from .runners import Data
from .specification import Dynamics, Specification
from .standard_errors import StandardErrors, standard_errors


class Ended(Protocol):
    """A run of EM that has stopped."""

    @property
    def status(self) -> str:
        """Why it did."""
        ...


def is_sound(result: Ended) -> bool:
    """Whether a result's likelihood is that of a usable model."""
    return result.status in ("converged", "max_iter")


@dataclasses.dataclass(eq=False)
class Evidence:
    """What inference needs after the fit: the estimate, and a way back to the data."""

    estimate: Estimate
    data: Callable[[], Data] | None
    errors: StandardErrors | None = None

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # A pickled result leaves its data, and with it the need for a backend.
        return Evidence, (Estimate(*self.estimate[:-1]), None, self.errors)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Fit(Outcome[Law]):
    """The fit of one family. Its `model` is the law, on the scale that `fit` reports.

    Attributes:
        specification: What was fitted.
        columns: The names of the table's columns.
        evidence: What standard errors need, or `None` for a traced fit.
        doubts: Sentences about the data.
        shrunk: Whether the law was shrunk after the search, so that it is no maximum.
    """

    specification: Specification
    columns: Names
    evidence: Evidence | None
    doubts: tuple[str, ...] = ()
    shrunk: bool = False

    @property
    def family(self) -> str:
        """The family that was asked for."""
        return self.specification.name

    @property
    def name(self) -> str:
        """A static model is named for its family."""
        return self.family

    @property
    def dynamics(self) -> Dynamics:
        """Nothing moves."""
        return Dynamics()

    @property
    def data_moments(self) -> np.ndarray | None:
        """The centre and the scale of each column, as two rows."""
        if self.evidence is None:
            return None
        return np.array([self.evidence.estimate.origin, self.evidence.estimate.scale], float)

    @property
    def n_params(self) -> int:
        """The number of free, identified parameters."""
        return self.specification.n_params

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return criteria.aic(self.n_params, self.log_likelihood)

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return criteria.bic(self.n_params, self.log_likelihood, math.log(self.n_obs))

    def standard_errors(self) -> StandardErrors:
        """The standard errors, which are found once and then kept."""
        if self.shrunk:
            raise ValueError("A shrunk fit is no maximum of the likelihood, so it has no errors.")
        evidence = self.evidence
        if evidence is not None and evidence.errors is not None:
            return evidence.errors
        if evidence is None or evidence.data is None:
            raise ValueError(
                "This result was traced or pickled, so it no longer has its data. Call "
                "fit(X, family, init=result) to get one that does."
            )
        if not self.converged:
            raise ValueError(f"There are no standard errors, as the fit's status is {self.status}.")
        evidence.errors = standard_errors(
            evidence.estimate, self.specification, evidence.data(), float(self.n_obs), self.columns
        )
        return evidence.errors

    def provenance(self) -> Provenance | None:
        """What the model remembers of this fit, unless it is traced."""
        if is_traced(self.status_code):
            return None
        doubts = self.doubts if self.converged else (self.message, *self.doubts)
        return Provenance(self.status, doubts, float(self.n_obs), shrunk=self.shrunk)

    def announced(self) -> "Fit":
        """This fit, after a warning if it went wrong."""
        if not (is_traced(self.status_code) or self.converged):
            warn(f"{self.family}: {self.message}", ConvergenceWarning)
        elif self.doubts:
            warn(self.doubts[0])
        return self
