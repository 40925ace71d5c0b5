"""Fits of several families to one table, ranked."""

from collections.abc import Iterable, Sequence
from typing import Any

from .. import _text as text
from .result import FitResult, is_sound


class Comparison(Sequence[FitResult]):
    """The results of `compare`, best first. Index it by rank or by family, or print it.

    Attributes:
        criterion: `"aic"` or `"bic"`.
    """

    def __init__(self, results: Iterable[FitResult], criterion: str = "aic") -> None:
        self.criterion = criterion
        self._results = sorted(results, key=lambda r: (not is_sound(r), getattr(r, criterion)))

    @property
    def best(self) -> FitResult:
        """The sound fit with the least criterion."""
        if not is_sound(self._results[0]):
            raise ValueError("No fit is sound. " + " ".join(r.message for r in self._results))
        return self._results[0]

    def __len__(self) -> int:
        return len(self._results)

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return self._results[key]
        return {result.family: result for result in self._results}[key]

    def __repr__(self) -> str:
        rows = [["family", "log-likelihood", "AIC", "BIC", "iterations", "status"]]
        for r in self._results:
            # A collapsed fit's likelihood is as large as rounding lets it be, and means nothing.
            figures = (f"{x:.2f}" if is_sound(r) else "-" for x in (r.log_likelihood, r.aic, r.bic))
            rows.append([r.family, *figures, str(r.n_iter), r.status])
        return text.table(rows)
