"""The results of `fit` and `compare`, and the test that sets two of them against each other."""

import dataclasses
import html
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Self, overload

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from em_fitting import EMResult
from em_fitting.engine import Outcome

from .. import _text as text
from .._fitting import criteria
from .._fitting.likelihood_ratio import LikelihoodRatio, likelihood_ratio
from .._fitting.outcome import Evidence, Fit, is_sound, rank
from .._fitting.specification import Specification
from .._fitting.standard_errors import StandardErrors
from .._jax.dispatch import in_float64, with_precision
from .._reports import summaries
from .._tables.files.origin import Origin
from .._tabular import Tabular, html_table
from .._tracing import is_traced
from .build import Model, build
from .descriptions import printed
from .protocols import with_origin

if TYPE_CHECKING:
    import pandas as pd

_SHARED = [field.name for field in dataclasses.fields(Outcome) if field.name != "model"]


class FitResult(EMResult[Model]):
    """An `EMResult` with information criteria, standard errors and a summary.

    It keeps the data, which `standard_errors` reads once more. A pickled result does not.

    Attributes:
        model: The fitted model.
    """

    model: Model
    _specification: Specification = eqx.field(static=True, kw_only=True, repr=False)
    _evidence: Evidence | None = eqx.field(static=True, kw_only=True, repr=False)

    @classmethod
    def _of(cls, fit: Fit, dtype: np.dtype, origin: Origin | None) -> Self:
        model = build(with_precision(fit.model, dtype), fit.specification.family, fit.columns)
        return cls(
            with_origin(model, origin),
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


class Comparison(Sequence[FitResult]):
    """The results of `compare`, best first. Index it by rank or by family, or print it.

    Attributes:
        criterion: `"aic"` or `"bic"`.
    """

    def __init__(self, results: Iterable[FitResult], criterion: str = "aic") -> None:
        self.criterion = criterion
        self._results = sorted(results, key=lambda result: rank(result, criterion))

    @property
    def best(self) -> FitResult:
        """The fit with the least criterion, among those that are neither degenerate nor failed."""
        if not is_sound(self._results[0]):
            raise ValueError("No fit is sound. " + " ".join(r.message for r in self._results))
        return self._results[0]

    def __len__(self) -> int:
        return len(self._results)

    @overload
    def __getitem__(self, key: int | str) -> FitResult: ...
    @overload
    def __getitem__(self, key: slice) -> list[FitResult]: ...
    def __getitem__(self, key: int | str | slice) -> FitResult | list[FitResult]:  # pyright: ignore[reportIncompatibleMethodOverride]
        if not isinstance(key, str):
            return self._results[key]
        by_family = {result.family: result for result in self._results}
        if key not in by_family:
            raise KeyError(f"No fit is of the family {key!r}. Those compared are {[*by_family]}.")
        return by_family[key]

    def __contains__(self, item: object) -> bool:
        if isinstance(item, str):
            return any(result.family == item for result in self._results)
        return super().__contains__(item)

    def to_frame(self) -> "pd.DataFrame":
        """The ranking as a pandas frame, by family. A fit that is not sound has NaN figures."""
        figures = {
            name: [float(getattr(r, name)) if is_sound(r) else np.nan for r in self]
            for name in ("log_likelihood", "aic", "bic")
        }
        others = {
            name: [getattr(r, name) for r in self] for name in ("n_params", "n_iter", "status")
        }
        return Tabular("family", [r.family for r in self], {**figures, **others}).frame()

    def __repr__(self) -> str:
        return text.table(summaries.ranking(result._fit() for result in self))

    def _repr_html_(self) -> str:
        return html_table(summaries.ranking(result._fit() for result in self))


def likelihood_ratio_test(smaller: FitResult, larger: FitResult) -> LikelihoodRatio:
    """Test a fit against that of a model that contains it, on the same data.

    The t and variance gamma laws lie on the edge of the GH family. There the statistic's law is
    an even mixture of chi-squared laws with `df` - 1 and `df` degrees of freedom (Self and Liang,
    J. Am. Stat. Assoc. 82, 1987).

    Args:
        smaller: The fit of the special case.
        larger: The fit of the model that contains it.

    Raises:
        ValueError: If the models are not nested, the data differ, or a fit did not converge.

    Examples:
        >>> import normix_mixtures as nm
        >>> x = np.random.default_rng(0).standard_t(5, 500)
        >>> likelihood_ratio_test(nm.fit(x, "t", symmetric=True), nm.fit(x, "t")).df
        1
    """
    for result in (smaller, larger):
        if not isinstance(result, FitResult):
            raise TypeError(f"Give two results of fit or compare, not {type(result).__name__}.")
    return likelihood_ratio(smaller._fit(), larger._fit())
