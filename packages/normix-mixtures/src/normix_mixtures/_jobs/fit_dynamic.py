"""The dynamic fits of one time series. Static jobs start sooner for not importing this."""

from collections.abc import Sequence

from .._volatility.fit import DynamicFit, fit
from .._volatility.series import Series, closing_doubts
from .._volatility.specification import Choices
from .progress import Progress, Step, silent


def fit_dynamic(
    series: Series, models: Sequence[Choices], progress: Progress = silent
) -> list[DynamicFit]:
    """A fit of each model, in their order."""
    closing_doubts(series)
    fits = []
    for choices in models:
        progress(Step(f"Fitting {choices.name}"))

        def on_column(done: int, total: int, name: str = choices.name) -> None:
            progress(Step(name, done, total))

        fits.append(fit(series, choices, on_column=on_column))
    return fits
