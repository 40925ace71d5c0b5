"""What cannot be fitted: gaps, prices with no logarithm, and columns that are dead or pegged."""

import numpy as np

from . import behaviour
from .days import is_monotone
from .options import WARNING, ReadOptions
from .panel import Panel

_FEWEST_ROWS = 10  # in a shorter table, the fit's own checks say more
_FEWEST_SHARED = 2  # rows, for two columns to have a covariance
_MOST_NAMED = 40  # columns in a remedy that is spelled out
_MOST_SPANS = 4  # columns whose first and last dates a message gives
_MOST_DECIMALS = 12  # beyond this, rounding is that of floating point
_ROUNDING = 64  # units in the last place, that a few operations on a price can leave
_CONSTANT_SHARE = 1e-6  # of its mean, within which a column of returns does not vary
_SAMPLE_ROWS = 200  # that show most columns to be far from constant


def _first(bad: np.ndarray) -> tuple[int, int]:
    i = int(bad.any(axis=1).argmax())
    return i, int(bad[i].argmax())


def _resolution(values: np.ndarray) -> float:
    """The step to which values were rounded, when they were written or stored."""
    size = np.abs(values).max()
    with np.errstate(over="ignore"):
        single = np.all(values.astype(np.float32) == values)
    for decimals in range(_MOST_DECIMALS + 1):
        if np.all(np.round(values, decimals) == values):
            return 10.0**-decimals
    return size * (np.finfo(np.float32).eps if single else _ROUNDING * np.finfo(float).eps)


def _is_constant(column: np.ndarray, options: ReadOptions) -> bool:
    """Whether a column's returns are constant, but for the rounding of what was written."""
    rows = np.flatnonzero(~np.isnan(column))
    if len(rows) < _FEWEST_ROWS:
        return False
    values = column[rows]
    if not options.prices:
        size = np.abs(values).max()
        noise = _ROUNDING * np.finfo(float).eps * max(size, 1.0)  # left by dividing two prices
        return bool(np.ptp(values) <= min(noise, _CONSTANT_SHARE * size))
    # Cash grows at one rate, so every price is within rounding of the path between its ends.
    share = (rows - rows[0]) / (rows[-1] - rows[0])
    if options.kind == "difference" or values.min() <= 0:
        path, growth = values[0] + share * (values[-1] - values[0]), 1.0
    else:
        path, growth = values[0] * (values[-1] / values[0]) ** share, values.max() / values.min()
    error, last_place = np.abs(values - path).max(), np.spacing(np.abs(values).max())
    if not is_monotone(values):  # a price that ticks up and down is not cash
        return bool(error <= _ROUNDING * last_place)
    # Half a step for the price itself, and half for the ends, which growth magnifies.
    return bool(error <= (1 + growth) / 2 * _resolution(values) + len(values) * last_place)


def can_tell_constant(panel: Panel) -> bool:
    """Whether a panel has enough rows for a column to be called constant."""
    return len(panel.values) >= _FEWEST_ROWS


def constant_columns(panel: Panel, options: ReadOptions) -> list[int]:
    """The columns whose returns are constant but for rounding."""
    return [
        j
        for j, column in enumerate(panel.values.T)
        if (np.isnan(top := column[:_SAMPLE_ROWS]).any() or _is_constant(top, options))
        and _is_constant(column, options)
    ]


def _apart(panel: Panel, options: ReadOptions) -> tuple[list[int], list[int]]:
    """The columns with almost no returns, and the others that never overlap with some column."""
    present = ~np.isnan(panel.values)
    if options.prices:
        present = present[1:] & present[:-1]
    counts = present.sum(axis=0)
    bare = np.flatnonzero(counts < _FEWEST_SHARED)
    gappy = np.flatnonzero((counts >= _FEWEST_SHARED) & (counts < len(present)))
    marks = present[:, gappy].astype(np.float32)
    return bare.tolist(), gappy[(marks.T @ marks < _FEWEST_SHARED).any(axis=1)].tolist()


def span_of(panel: Panel, j: int) -> str:
    """When a column has its first value and its last."""
    rows = np.flatnonzero(~np.isnan(panel.values[:, j]))
    if not len(rows):
        return f"{panel.names[j]!r} has no values"
    return f"{panel.names[j]!r} starts {panel.when(rows[0])} and ends {panel.when(rows[-1])}"


def leave_out(panel: Panel, columns: list[int], options: ReadOptions) -> str:
    """The remedy that leaves some columns out."""
    names = [*(options.exclude or ()), *(panel.names[j] for j in columns)]
    flag = options.flag("exclude", names if len(names) <= _MOST_NAMED else None)
    them = "them" if len(columns) > 1 else "it"
    return f"Leave {them} out with {flag}, or choose with {options.flag('columns')}."


def _constant_fault(panel: Panel, constant: list[int], options: ReadOptions) -> str:
    """What is wrong with constant columns, and how to hold cash without one."""
    held = "returns" if options.prices else "values"
    return (
        f"The {held} of {panel.named(constant, _MOST_NAMED)} are constant but "
        "for rounding, as those of cash or a pegged currency are, and no law can be fitted to "
        "them. To hold cash in a portfolio, give the other assets weights that sum to less than 1."
    )


def check_columns(panel: Panel, options: ReadOptions, notes: list[str]) -> None:
    """Refuse columns that are constant, have almost no returns or never overlap, all at once."""
    if len(panel.values) < _FEWEST_ROWS:
        return
    constant = constant_columns(panel, options)
    keeps_gaps = options.missing != "fill" and np.isnan(panel.values).any()
    bare, apart = _apart(panel, options) if keeps_gaps else ([], [])
    faults = [_constant_fault(panel, constant, options)] if constant else []
    if bare:
        why = "prices in consecutive rows" if options.prices else "values"
        faults.append(f"{panel.named(bare, _MOST_NAMED)}: too few {why} to give two returns.")
    if apart:
        spans = "; ".join(span_of(panel, j) for j in apart[:_MOST_SPANS])
        fault = f"Each of {panel.named(apart, _MOST_NAMED)} never overlaps with another: {spans}."
        if options.missing == "em":  # a factor model can still be fitted
            notes.append(f"{WARNING}{fault} {leave_out(panel, apart, options)}")
            apart = []
        else:
            faults.append(fault)
    if not faults:
        return
    unfit = sorted({*constant, *bare, *apart})
    if len(unfit) == len(panel.names) and apart:  # keep the longest history
        unfit.remove(min(apart, key=lambda j: int(np.isnan(panel.values[:, j]).sum())))
    _refuse(panel, faults, unfit, options)


def refuse_constant(panel: Panel, constant: list[int], options: ReadOptions) -> None:
    """Refuse columns that are constant in every piece of a stream."""
    _refuse(panel, [_constant_fault(panel, constant, options)], constant, options)


def _refuse(panel: Panel, faults: list[str], unfit: list[int], options: ReadOptions) -> None:
    remedy = [leave_out(panel, unfit, options)] if len(unfit) < len(panel.names) else []
    raise ValueError(" ".join(faults + remedy))


def check_finite(panel: Panel) -> None:
    """Refuse an infinite value."""
    if (infinite := np.isinf(panel.values)).any():
        raise ValueError(f"{panel.cell(*_first(infinite))}. Repair or delete that row.")


def check_positive(panel: Panel, options: ReadOptions) -> None:
    """Refuse a price that has no log return or simple return."""
    if not options.prices or options.kind == "difference" or not (bad := panel.values <= 0).any():
        return
    i, j = _first(bad)
    column, flag = panel.values[:, j], options.flag
    if behaviour.is_return_like(column):
        others = [
            k for k, values in enumerate(panel.values.T) if not behaviour.is_return_like(values)
        ]
        if any(behaviour.is_price_like(panel.values[:, k]) for k in others):
            returns = sorted(set(range(len(panel.names))) - set(others))
            remedy = f"{panel.named(returns)} look like returns among prices. "
            remedy += leave_out(panel, returns, options)
        else:
            remedy = f"These look like returns already. If so, leave out {flag('prices', True)}."
    else:
        remedy = (
            f"For prices or yields that can be 0 or less, give {flag('returns', 'difference')}."
        )
        if not np.any(column < 0):
            marks = [*(options.missing_values or ()), "0"]
            remedy = f"If 0 stands for no price, give {flag('missing_values', marks)}. {remedy}"
    raise ValueError(
        f"{panel.cell(i, j)}. A price must be positive to have a {options.kind} return. {remedy}"
    )


def check_gaps(panel: Panel, options: ReadOptions) -> None:
    """Refuse a gap, unless the user has said what to do with gaps."""
    if options.missing != "raise" or not (gaps := np.isnan(panel.values)).any():
        return
    i, j = _first(gaps)
    partial = len(gaps) >= _FEWEST_ROWS and (gaps[:2, j].all() or gaps[-2:, j].all())
    raise ValueError(
        f"{panel.cell(i, j)}. {f'{span_of(panel, j)}. ' if partial else ''}Give "
        f"{options.flag('missing', 'fill')} to fill the gaps and lose no price move, "
        f"{options.flag('missing', 'em')} to use rows with gaps as they are, or "
        f"{options.flag('missing', 'drop')} to leave them out."
    )
