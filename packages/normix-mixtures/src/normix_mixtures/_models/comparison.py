"""Fits set against each other, static and dynamic alike: their ranking, and the test of two."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Generic, TypeVar, overload

import numpy as np

from .. import _text as text
from .._fitting.outcome import is_sound
from .._fitting.specification import check_criterion
from .._jobs import compare
from .._jobs.compare import Fitted
from .._jobs.likelihood_ratio import LikelihoodRatio, likelihood_ratio
from .._literals import Criterion
from .._reports import summaries
from .._tabular import Tabular, html_table
from .._warn import warn
from .dynamic_fit import DynamicResult
from .fit_result import FitResult

if TYPE_CHECKING:
    import pandas as pd
    import typing_extensions

    Result = typing_extensions.TypeVar(
        "Result", bound=FitResult | DynamicResult, default=FitResult, covariant=True
    )
else:
    Result = TypeVar("Result")


def _fitted(result: object) -> Fitted:
    if isinstance(result, DynamicResult):
        return result._fit
    if isinstance(result, FitResult):
        return result._fit()
    raise TypeError(f"Give results of fit, fit_dynamic or compare, not {type(result).__name__}.")


class Comparison(Sequence[Result], Generic[Result]):
    """Fits of one table, best first. Index it by rank, by family or by name, or print it.

    Args:
        results: Results of `fit` and `fit_dynamic`, in any mixture.
        criterion: What ranks them.

    Attributes:
        criterion: `"aic"` or `"bic"`.
    """

    def __init__(self, results: Iterable[Result], criterion: Criterion = "aic") -> None:
        check_criterion(criterion)
        self.criterion = criterion
        self._results = sorted(results, key=lambda x: compare.rank(_fitted(x), criterion))
        fits = self._fits()
        others = [fit.name for fit in fits if not compare.have_same_data(fits[0], fit)]
        if others:
            warn(
                f"The fits {fits[0].name} and {others[0]} are of different data, so their "
                "likelihoods do not compare, and the ranking means nothing."
            )

    def _fits(self) -> list[Fitted]:
        return [_fitted(result) for result in self._results]

    @property
    def best(self) -> Result:
        """The fit with the least criterion, among those that are neither degenerate nor failed."""
        compare.best_of(self._fits())
        return self._results[0]

    def __len__(self) -> int:
        return len(self._results)

    def _by_name(self) -> dict[str, Result]:
        """The results by their names, as in "gjr-nig", and also by family where that is clear."""
        families = [result.family for result in self._results]
        alone = {x.family: x for x in self._results if families.count(x.family) == 1}
        return alone | {_fitted(result).name: result for result in self._results}

    @overload
    def __getitem__(self, key: int | str) -> Result: ...
    @overload
    def __getitem__(self, key: slice) -> list[Result]: ...
    def __getitem__(self, key: int | str | slice) -> Result | list[Result]:  # pyright: ignore[reportIncompatibleMethodOverride]
        if not isinstance(key, str):
            return self._results[key]
        if key not in (by_name := self._by_name()):
            names = [fit.name for fit in self._fits()]
            raise KeyError(f"No fit is of the family {key!r}. Those compared are {names}.")
        return by_name[key]

    def __contains__(self, item: object) -> bool:
        return item in self._by_name() if isinstance(item, str) else super().__contains__(item)

    def to_frame(self) -> "pd.DataFrame":
        """The ranking as a pandas frame, by name. A fit that is not sound has NaN figures."""
        fits = self._fits()
        figures = {
            name: [float(getattr(fit, name)) if is_sound(fit) else np.nan for fit in fits]
            for name in ("log_likelihood", "aic", "bic")
        }
        others = {
            name: [getattr(fit, name) for fit in fits] for name in ("n_params", "n_iter", "status")
        }
        title = summaries.ranking(fits)[0][0]
        return Tabular(title, [fit.name for fit in fits], {**figures, **others}).frame()

    def __repr__(self) -> str:
        return text.table(summaries.ranking(self._fits()))

    def _repr_html_(self) -> str:
        return html_table(summaries.ranking(self._fits()))


def likelihood_ratio_test(
    smaller: FitResult | DynamicResult, larger: FitResult | DynamicResult
) -> LikelihoodRatio:
    """Test a fit against that of a model that contains it, on the same data.

    The t and variance gamma laws lie on the edge of the GH family. There the statistic's law is
    an even mixture of chi-squared laws with `df` - 1 and `df` degrees of freedom (Self and Liang,
    J. Am. Stat. Assoc. 82, 1987).

    A static model and an EWMA are special cases of GARCH, as GARCH is of GJR, and a constant
    correlation of a DCC. Where no chi-squared law holds exactly, the result's `note` says why.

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
    return likelihood_ratio(_fitted(smaller), _fitted(larger))
