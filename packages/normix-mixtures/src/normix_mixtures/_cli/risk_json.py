"""The list `risk` of `normix risk --json`, which is the same for a model and for a table."""

import numpy as np

_MEASURES = ("value_at_risk", "expected_shortfall")


def entry(
    level: float, totals: np.ndarray, shares: np.ndarray, weights: np.ndarray, names: list[str]
) -> dict[str, object]:
    """The entry for one level. `shares` has a row for each of the two `totals`."""
    rows = np.column_stack([weights, *shares])
    parts = {
        name: dict(zip(("weight", *_MEASURES), row, strict=True))
        for name, row in zip(names, rows, strict=True)
    }
    return {"level": level, **dict(zip(_MEASURES, totals, strict=True)), "contributions": parts}
