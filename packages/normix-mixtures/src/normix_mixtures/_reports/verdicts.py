"""How a method did in its backtest, in one sentence."""

from typing import NamedTuple

import numpy as np

from .._errors import FitError
from .._jobs.backtest import backtest, halved_window, recent_trial
from .._jobs.progress import Progress, silent
from .._jobs.recipes import Recipe, in_value
from .._text import counted
from .._volatility.series import Series
from .backtests import Backtest
from .wording import horizon, period_noun

SIZE = 0.05  # a p-value below this rejects a method
_FEW_BREACHES = 5  # with fewer expected, even twice the right rate would usually pass


class Verdict(NamedTuple):
    """Whether the value at risk passed, or `None` if no test can tell; the words; any backtest."""

    passed: bool | None
    sentence: str
    report: Backtest | None


def _judgement(report: Backtest, count: int, expected: float) -> tuple[bool | None, str]:
    failed = [name for name, test in report._coverage_tests.items() if test.p_value < SIZE]
    if "kupiec" in failed and count > expected:
        return False, "it failed, as that is too often, so the figure may be too low"
    if "kupiec" in failed:
        return False, "it failed, as that is too seldom, so the figure may be too high"
    if failed:
        return False, "it failed a test of timing, as the breaches came together or predictably"
    if expected < _FEW_BREACHES:
        return None, "that is too few to judge it by"
    return True, "it passed the tests of their number and their timing"


def _verdict(report: Backtest) -> Verdict:
    """The verdict of Kupiec's, Christoffersen's and the dynamic quantile test."""
    n, count = len(report.returns), int(report.breaches.sum())
    expected, noun = n * (1 - report.level), period_noun(report._origin)
    untracked = report.untracked_breaches
    without = "" if untracked is None else f" ({untracked.sum()} without the tracker)"
    passed, judgement = _judgement(report, count, expected)
    sentence = (
        f"In a backtest of this portfolio over the last {n:,} {noun}s, the loss exceeded the "
        f"{horizon(report._origin)} {100 * report.level:.10g}% value at risk of this method "
        f"{counted(count, 'time')}{without}, where {expected:.3g} are expected: {judgement}."
    )
    return Verdict(passed, sentence, report)


def verdict_on(
    series: Series,
    weights: np.ndarray,
    recipe: Recipe,
    level: float,
    window: int | None = None,
    refit_every: int | None = None,
    progress: Progress = silent,
) -> Verdict:
    """The verdict of a quick backtest on the latest rows, or why there can be none."""
    try:
        size = halved_window(len(series.values), window or recipe.usual_window(series.origin))
        recent, schedule = recent_trial(in_value(series), size, refit_every)
        trial = backtest(recent, weights, recipe, schedule, progress)
    except FitError as error:
        return Verdict(None, f"This figure has had no backtest. {error}", None)
    found = _verdict(Backtest._of(trial, level))
    if recent.proxied is None or not recent.proxied[size:, weights != 0].any():
        return found
    caution = "Some of those losses rest on proxies, which were made with hindsight."
    return found._replace(sentence=f"{found.sentence} {caution}")
