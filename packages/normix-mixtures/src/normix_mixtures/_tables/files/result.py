"""The table that `read_returns` gives."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from .origin import Origin

if TYPE_CHECKING:
    import pandas as pd
    from jaxtyping import Bool, Float
    from numpy.typing import DTypeLike


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Returns:
    """A table of returns that `read_returns` read. `fit` takes it whole, and NumPy its `values`.

    Attributes:
        values: One row for each period, the oldest first, and one column for each asset. Gaps,
            which only `missing="em"` keeps, are NaN.
        columns: The assets' names.
        dates: The date on which each return ends, as datetime64. `None` if the file has no dates,
            or if they give only an order.
        weights: How much each row counts. `None` unless a `weight_column` was named.
        origin: The kind of return, the period, the first and last dates, and the sources.
        notes: What was read, what was left out and why, and any warnings.
        proxied: Which of the values are proxies, under `missing="fill"`. `None` if there are none.
    """

    values: "Float[np.ndarray, 'n d']"
    columns: tuple[str, ...]
    dates: np.ndarray | None
    weights: "Float[np.ndarray, ' n'] | None"
    origin: Origin
    notes: tuple[str, ...]
    proxied: "Bool[np.ndarray, 'n d'] | None" = None

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return len(self.values), len(self.columns)

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: "DTypeLike | None" = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<Returns: {self.notes[0].removeprefix('Read ').removesuffix('.')}>"

    def to_pandas(self) -> "pd.DataFrame":
        """The values as a frame, with the dates as its index if there are any. It needs pandas."""
        import pandas as pd

        index = None if self.dates is None else pd.DatetimeIndex(self.dates, name="date")
        return pd.DataFrame(self.values, index, pd.Index(self.columns), copy=True)
