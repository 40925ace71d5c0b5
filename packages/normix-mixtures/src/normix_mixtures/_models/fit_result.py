"""The result of `fit`."""

import dataclasses
import html
from typing import TYPE_CHECKING, Self, TypeVar, cast

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from em_fitting import EMResult
from em_fitting.engine import Outcome

from .._fitting import criteria
from .._fitting.outcome import Evidence, Fit
from .._fitting.specification import Specification
from .._fitting.standard_errors import StandardErrors
from .._jax.dispatch import in_float64, with_precision
from .._reports import summaries
from .._tables.files.origin import Origin
from .._tracing import is_traced
from .build import Model, build
from .descriptions import printed
from .protocols import provenance_of, with_origin, with_provenance

if TYPE_CHECKING:
    import pandas as pd
    import typing_extensions

    Found = typing_extensions.TypeVar("Found", bound=Model, default=Model, covariant=True)
else:
    Found = TypeVar("Found")

_SHARED = [field.name for field in dataclasses.fields(Outcome) if field.name != "model"]


class FitResult(EMResult[Found]):
    """An `EMResult` with information criteria, standard errors and a summary.

    It keeps the data, which `standard_errors` reads once more. A pickled result does not.

    Attributes:
        model: The fitted model.
    """

    model: Found
    _specification: Specification = eqx.field(static=True, kw_only=True, repr=False)
    _evidence: Evidence | None = eqx.field(static=True, kw_only=True, repr=False)

    @classmethod
    def _of(cls, fit: Fit, dtype: np.dtype, origin: Origin | None) -> Self:
        model = build(with_precision(fit.model, dtype), fit.specification.family, fit.columns)
        return cls(
            cast("Found", with_provenance(with_origin(model, origin), fit.provenance())),
            **{name: getattr(fit, name) for name in _SHARED},
            _specification=fit.specification,
            _evidence=fit.evidence,
        )

    def _fit(self) -> Fit:
        return Fit(
            in_float64(self.model._law),
            **{name: getattr(self, name) for name in _SHARED},
            specification=self._specification,
            columns=self.model.columns,
            evidence=self._evidence,
            shrunk=(known := provenance_of(self.model)) is not None and known.shrunk,
        )

    @property
    def family(self) -> str:
        """The family that was asked for."""
        return self._specification.name

    @property
    def n_params(self) -> int:
        """The number k of free, identified parameters."""
        return self._specification.n_params

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 k - 2 log L. Less is better."""
        return criteria.aic(self.n_params, self.log_likelihood)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, k log n - 2 log L. Less is better."""
        log = jnp.log if is_traced(self.n_obs) else np.log
        return criteria.bic(self.n_params, self.log_likelihood, log(self.n_obs))  # pyright: ignore[reportArgumentType]

    def standard_errors(self) -> StandardErrors:
        """Standard errors from the observed information. Read their `note` too.

        Raises:
            ValueError: If the fit did not converge, or has too many parameters.
        """
        return self._fit().standard_errors()

    def summary(self, standard_errors: bool = True) -> str:
        """A report of the fit, as text to print.

        Args:
            standard_errors: Give them too, if the fit has any. That takes one pass over the data.
        """
        return summaries.summary(self._fit(), standard_errors, self.model.origin)

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each column: its mean, volatility and parameters.

        `standard_errors().to_frame()` has every parameter, with its error.
        """
        return summaries.by_column(self._fit()).frame()

    def __repr__(self) -> str:
        if is_traced(self.status_code):
            return eqx.tree_pformat(self)
        return printed(self, ("family", "status", "log_likelihood", "n_iter", "model"))

    def _repr_html_(self) -> str:
        fit = self._fit()
        lines = [
            *summaries.heading(fit, self.model.origin),
            *summaries.shape_line(fit),
            fit.message,
        ]
        heading = "<br>".join(html.escape(line) for line in lines if line)
        return f"<p>{heading}</p>{summaries.by_column(fit).html()}"
