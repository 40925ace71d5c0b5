"""Warnings of what can be fitted, but is probably a mistake."""

import numpy as np

from ..._text import listing
from . import behaviour, periods
from .faults import leave_out, span_of
from .options import WARNING, ReadOptions
from .panel import Panel

_FEWEST_ROWS = 10  # from which a usual move or step can be told
_SAMPLE_ROWS = 5_000  # from which it is told
_MOST_SHOWN = 5  # events in one warning
_SPLITS = ((3, 2), *((n, 1) for n in (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100)))
_LEAST_JUMP = 0.35  # in logs: a 3-for-2 split, less a bad day
_LEAST_UNEXPLAINED = 0.7  # in logs. A share can lose half in a day with no mistake in the file.
_JUMP_SPREADS = 8  # that a jump must exceed, which heavy tails rarely do at such a size
_SPLIT_SPREADS = 3  # by which the day's own move may hide a split's ratio
_SPLIT_SLACK = (0.02, 0.1)  # the least and the most that this comes to, in logs
_LONG_GAP_DAYS = 12  # Exchanges close for up to 11 days, at the lunar new year.
_LONG_GAP_STEPS = 2.5  # for rows a week or more apart: two rows are missing
_PERCENT_SPREADS = (0.15, 30)  # of returns in percent. As fractions, few are as wide as 0.15.
_QUIETEST_PERCENT = 0.02  # spread. Even a managed currency's returns in percent are wider.
_SHORT_PERIOD_DAYS = 8  # over which a spread of 15% is not plausible, even with no loss above 100%
_STALE_ROWS = 20  # with no change: a month of trading days
_STALE_SHARE = 0.05  # of the rows. Fewer do little to a fit.


def _warn(notes: list[str], message: str) -> None:
    notes.append(WARNING + message)


def _long_gaps(dates: np.ndarray | None) -> np.ndarray:
    """The rows that are followed by a long gap."""
    if dates is None or len(dates) < _FEWEST_ROWS:
        return np.zeros(0, int)
    steps = periods.steps_in_days(dates)
    return np.flatnonzero(steps > max(_LONG_GAP_DAYS, _LONG_GAP_STEPS * periods.median(steps)))


def warn_of_gaps(prices: Panel, notes: list[str]) -> None:
    """Warn of returns that span far more time than the others."""
    if prices.dates is None or not len(gaps := _long_gaps(prices.dates)):
        return
    dates, steps = prices.dates, periods.steps_in_days(prices.dates)
    shown = [
        f"{periods.shown(dates, i)} to {periods.shown(dates, i + 1)} ({steps[i]:,.0f} days)"
        for i in gaps[np.argsort(-steps[gaps], kind="stable")]
    ]
    subject = (
        "One return spans a long gap" if len(gaps) == 1 else f"{len(gaps)} returns span long gaps"
    )
    _warn(
        notes,
        f"{subject}: {listing(shown, _MOST_SHOWN)}. Each counts as one period, which overstates "
        "the risk. Use the rows on one side of a gap.",
    )


def _cause(move: float, spread: float) -> str | None:
    """What a jump of `move` in logs looks like, or `None` if it may well be real."""
    new, old = min(_SPLITS, key=lambda ratio: abs(abs(move) - np.log(ratio[0] / ratio[1])))
    if abs(abs(move) - np.log(new / old)) < np.clip(_SPLIT_SPREADS * spread, *_SPLIT_SLACK):
        if new == 100:
            return "like a change between pence and pounds"
        return (
            f"like a {new}-for-{old} split" if move < 0 else f"like a {old}-for-{new} reverse split"
        )
    return "far beyond its usual moves" if abs(move) > _LEAST_UNEXPLAINED else None


def warn_of_jumps(returns: Panel, options: ReadOptions, notes: list[str]) -> None:
    """Warn of returns as large as those that an unadjusted split or a slip of the pen leaves."""
    # A table with no dates and no prices need not be of returns at all.
    if options.kind == "difference" or len(returns.values) < _FEWEST_ROWS:
        return
    if not options.prices and returns.dates is None:
        return
    after_gaps = set((_long_gaps(returns.dates) + 1).tolist()) if options.prices else set()
    found = []
    for j, column in enumerate(returns.values.T):
        if not len(large := np.flatnonzero(np.abs(column) > -np.expm1(-_LEAST_JUMP))):
            continue
        sample = column[~np.isnan(column)][:_SAMPLE_ROWS]
        spread = behaviour.spread(sample[sample != 0])
        if not options.prices and (
            not spread < _PERCENT_SPREADS[0] or behaviour.is_price_like(sample)
        ):
            continue
        for i in large[np.abs(column[large]) > _JUMP_SPREADS * spread].tolist():
            simple = options.kind != "log" and column[i] > -1
            move = np.log1p(column[i]) if simple else column[i]
            if i not in after_gaps and abs(move) > _LEAST_JUMP and (cause := _cause(move, spread)):
                found.append((-abs(move), i, j, cause))
    if not found:
        return
    shown = [
        f"{returns.names[j]!r} has a return of {returns.values[i, j]:.3g} {returns.when(i)}, "
        + cause
        for _, i, j, cause in sorted(found)[:_MOST_SHOWN]
    ]
    more = f"; and {len(found) - len(shown)} more" if len(found) > len(shown) else ""
    _warn(
        notes,
        f"{'; '.join(shown)}{more}. If that is not real, use adjusted prices or repair the row.",
    )


def warn_of_dead_columns(panel: Panel, options: ReadOptions, notes: list[str]) -> None:
    """Warn of columns that stop moving, or whose short history costs the others most rows."""
    values, least = panel.values, max(_STALE_ROWS, int(_STALE_SHARE * len(panel.values)))
    stale, shown = [], []
    for j, column in enumerate(values.T if len(values) > least else ()):
        ends = [np.all(part == part[0]) for part in (column[:least], column[-least:])]
        if not any(ends) or not (options.prices or column[-1 if ends[1] else 0] == 0):
            continue
        moves = np.flatnonzero(np.abs(np.diff(column)) > 0)
        # A price that often stands still has not died.
        if len(moves) and 2 * len(moves) > moves[-1] - moves[0]:
            stale.append(j)
            when = (
                f"after its value {panel.when(moves[-1] + 1)}"
                if ends[1]
                else f"until its value {panel.when(moves[0] + 1)}"
            )
            shown.append(f"{panel.names[j]!r} does not move {when}")
    if stale:
        remedy = (
            leave_out(panel, stale, options)
            if len(stale) < len(panel.names)
            else "Delete those rows."
        )
        signs = "; ".join(shown[:_MOST_SHOWN])
        _warn(notes, f"{signs}. A dead or pegged price understates the risk. {remedy}")
    if options.missing == "drop" and len(values) >= _FEWEST_ROWS:
        short = np.flatnonzero(2 * np.isnan(values).sum(axis=0) > len(values)).tolist()
        if 0 < len(short) < len(panel.names):
            spans = "; ".join(span_of(panel, j) for j in short[:_MOST_SHOWN])
            _warn(
                notes,
                f"Most rows are dropped for want of a value in {panel.named(short)}: {spans}. "
                f"{leave_out(panel, short, options)} Or keep every row with "
                f"{options.flag('missing', 'fill')} or {options.flag('missing', 'em')}.",
            )


def warn_of_units(panel: Panel, options: ReadOptions, notes: list[str]) -> None:
    """Warn of a table, given as returns, that looks like prices or like percentages."""
    if len(panel.values) < _FEWEST_ROWS:
        return
    samples = [column[~np.isnan(column)][:_SAMPLE_ROWS] for column in panel.values.T]
    levels = [j for j, sample in enumerate(samples) if behaviour.is_price_like(sample)]
    returns = [j for j, x in enumerate(samples) if j not in levels and behaviour.is_return_like(x)]
    if levels:
        prices = options.flag("prices", True)
        if returns:
            remedy = f"The other columns look like returns. {leave_out(panel, levels, options)}"
        elif options.kind != "difference" and (
            options.percent or any(samples[j].min() <= 0 for j in levels)
        ):
            both = (", " if options.python else " ").join(
                [prices, options.flag("returns", "difference")]
            )
            remedy = f"To fit their changes, give {both}."
        else:
            remedy = f"To fit their {options.kind or 'log'} returns, give {prices}."
        _warn(notes, f"{panel.named(levels)} look like prices. {remedy}")
    if not returns or options.percent or options.kind == "difference":
        return
    steps = None if panel.dates is None else periods.steps_in_days(panel.dates)
    short = steps is not None and periods.median(steps) < _SHORT_PERIOD_DAYS
    wide = [
        j
        for j in returns
        if _PERCENT_SPREADS[0] < behaviour.spread(samples[j]) < _PERCENT_SPREADS[1]
        and (short or samples[j].min() < -1)
    ]
    if not wide:
        return
    worst = min(wide, key=lambda j: samples[j].min())
    i = int(np.nanargmin(panel.values[:, worst]))
    example = f"{panel.names[worst]!r} is {panel.values[i, worst]:g} {panel.when(i)}"
    narrow = [j for j in returns if behaviour.spread(samples[j]) < _QUIETEST_PERCENT]
    if narrow:
        _warn(
            notes,
            f"{panel.named(wide)} look like percentages, unlike "
            f"{panel.named(narrow)}: {example}. Write all columns in one unit.",
        )
    else:
        _warn(
            notes,
            f"The values look like percentages: {example}. If they are, give "
            f"{options.flag('percent', True)} to have results as fractions.",
        )
