"""What a model remembers of its fit and its data, to qualify its figures and check new rows."""

import dataclasses
from typing import Self

import numpy as np

from .labels import Names, describe_column

# An illiquid stock with a third of its returns at 0 has such a run on one day in 60,000.
HALT = 10
_MANY_ZEROS = 0.25  # of a column's rows. Holidays make under a tenth.
# A row in percent is some 80 times the usual size. The crash of 1987 was about 20 times.
_OTHER_UNIT = 25


def _trailing_zeros(values: np.ndarray) -> np.ndarray:
    """How many rows each column has had since it last moved."""
    moved = np.nan_to_num(values[::-1]) != 0
    return np.where(moved.any(axis=0), moved.argmax(axis=0), len(values))


def zero_doubts(values: np.ndarray, names: Names) -> list[str]:
    """A sentence on the column with the most zeros, if they are enough to distort a fit."""
    counts = (values == 0).sum(axis=0)
    many = np.flatnonzero(counts > _MANY_ZEROS * len(values))
    if not len(many):
        return []
    worst = int(counts.argmax())
    others = f", and {len(many) - 1} more columns are like it" if len(many) > 1 else ""
    return [
        f"In X, {describe_column(names, worst)} is exactly 0 in {counts[worst]:,} of "
        f"{len(values):,} rows{others}. A fitted law crowds round so many zeros, and its risk can "
        "be far too low. If the price is often stale, use longer periods, or leave out those rows."
    ]


@dataclasses.dataclass(frozen=True, eq=False)
class Provenance:
    """How a fit ended, and what it saw.

    Attributes:
        status: That of the fit.
        doubts: Sentences that qualify every figure.
        rows: The number of rows that were fitted.
        sizes: For a model that can be updated, the mean size of each column's returns.
        unchanged: For such a model, how many rows each column has had since it last moved.
        shrunk: Whether the dispersion matrix was shrunk.
    """

    status: str = "converged"
    doubts: tuple[str, ...] = ()
    rows: float = 0
    sizes: np.ndarray | None = None
    unchanged: np.ndarray | None = None
    shrunk: bool = False

    @classmethod
    def of_series(cls, values: np.ndarray, status: str, doubts: tuple[str, ...]) -> Self:
        """That of a fit to these rows, oldest first."""
        sizes = np.nanmean(abs(values), axis=0)
        return cls(status, doubts, len(values), sizes, _trailing_zeros(values))

    def doubting(self, sentence: str) -> Self:
        """The same, with one more doubt."""
        return dataclasses.replace(self, doubts=(*self.doubts, sentence))

    def after(self, values: np.ndarray) -> Self:
        """The same, once these rows have followed."""
        zeros = _trailing_zeros(values)
        if self.unchanged is not None:
            zeros = np.where(zeros == len(values), zeros + self.unchanged, zeros)
        return dataclasses.replace(self, unchanged=zeros)

    def halts(self, names: Names, weights: np.ndarray | None = None) -> list[str]:
        """A sentence for each column that is held and has stopped. One that never moved is cash."""
        if self.unchanged is None:
            return []
        halted = self.unchanged >= HALT
        for values in (self.sizes, weights):
            if values is not None:
                halted &= values != 0
        return [
            f"In X, {describe_column(names, j)} is 0 in all {self.unchanged[j]} rows up to the "
            "last. If its price is stale or halted, the forecast shows it as almost free of risk. "
            'Mark those prices as missing, and read them with missing="fill" (--missing fill).'
            for j in np.flatnonzero(halted)
        ]

    def notes(self, names: Names, weights: np.ndarray | None = None) -> list[str]:
        """All that qualifies a figure from the model as it now stands."""
        return [*self.doubts, *self.halts(names, weights)]

    def rows_in_other_units(self, values: np.ndarray) -> np.ndarray:
        """The new rows in which most columns are far too large to be returns of the same kind."""
        if self.sizes is None:
            return np.zeros(0, int)
        moving = self.sizes > 0
        huge = abs(values[:, moving]) > _OTHER_UNIT * self.sizes[moving]
        return np.flatnonzero(2 * huge.sum(axis=1) >= max(moving.sum(), 1))
