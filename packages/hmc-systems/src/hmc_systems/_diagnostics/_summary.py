"""The diagnostics of every variable, as arrays and as a table."""

import numpy as np
from jaxtyping import PyTree

from ._mixing import LEAST_DRAWS, Mixing, mixing
from ._variables import as_series, entry_name, named_leaves

_QUANTILES = {"5%": 0.05, "50%": 0.5, "95%": 0.95}
_FORMATS = {"mcse_mean": ".2g", "ess_bulk": ".0f", "ess_tail": ".0f", "r_hat": ".3f"}
# Estimates have at least this many digits, and more if it takes more to show their spread.
_LEAST_DIGITS, _MOST_DIGITS = 4, 17


def diagnose(positions: PyTree) -> dict[str, dict[str, np.ndarray]]:
    """For each diagnostic, its values by variable, each in the variable's shape."""
    found: dict[str, dict[str, np.ndarray]] = {field: {} for field in Mixing._fields}
    for name, values in named_leaves(positions).items():
        for field, figures in mixing(as_series(values))._asdict().items():
            found[field][name] = figures.reshape(values.shape[2:])
    return found


def table(positions: PyTree, max_rows: int | None) -> list[str]:
    """The lines of a table with a row for each scalar, or for those that have mixed least."""
    variables = named_leaves(positions)
    if next(iter(variables.values())).shape[1] < LEAST_DRAWS:
        return [f"A summary needs at least {LEAST_DRAWS} draws in each chain."]
    found = diagnose(positions)
    entries = [(name, i) for name, ess in found["ess_bulk"].items() for i in range(ess.size)]
    order = np.argsort([found["ess_bulk"][name].flat[index] for name, index in entries])
    rows = [["", "mean", "sd", *_QUANTILES, *_FORMATS]]
    for name, index in (entries[place] for place in np.sort(order[:max_rows])):
        values = variables[name]
        figures = [format(found[key][name].flat[index], form) for key, form in _FORMATS.items()]
        estimates = _estimates(as_series(values)[index].astype(float))
        rows.append([entry_name(name, values.shape[2:], index), *estimates, *figures])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]
    if len(rows) - 1 < len(entries):
        lines.append(
            f"These are the {len(rows) - 1} of {len(entries)} variables with the least bulk ESS. "
            "max_rows=None shows all."
        )
    return lines


def _estimates(draws: np.ndarray) -> list[str]:
    with np.errstate(all="ignore"):
        mean, sd = draws.mean(), draws.std(ddof=1)
        quantiles = np.quantile(draws, list(_QUANTILES.values()))
        extra = np.nan_to_num(np.log10(abs(mean) / sd), posinf=0, neginf=0)
    digits = int(np.clip(extra + _LEAST_DIGITS - 1, _LEAST_DIGITS, _MOST_DIGITS))
    centres = [f"{value:.{digits}g}" for value in (mean, *quantiles)]
    return [centres[0], f"{sd:.{_LEAST_DIGITS}g}", *centres[1:]]
