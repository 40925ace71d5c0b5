"""`normix fit --volatility`."""

import argparse

import numpy as np

from .. import _text
from .._fitting.outcome import is_sound
from .._fitting.specification import families_to_compare
from .._jobs import compare
from .._jobs.fit_dynamic import fit_dynamic
from .._reports import dynamic_summaries, summaries
from .._storage.dynamic import DynamicRecord
from .._storage.records import Record
from .._volatility.fit import DynamicFit
from .._volatility.process import persistence
from .._volatility.specification import Choices
from .._volatility.standard_errors import standard_errors
from . import console, fit_json, series

_STATIC_FLAGS = ("fix", "alpha_min", "init", "tol", "checkpoint")


def _record(found: DynamicFit) -> DynamicRecord:
    law = Record.of(
        found.process.law,
        found.model_family,
        found.series.names,
        found.series.origin,
        dynamic_summaries.provenance(found),
    )
    return DynamicRecord.of(found.process, law)


def _document(
    ranked: list[DynamicFit], best: DynamicFit | None, arguments: argparse.Namespace
) -> dict[str, object]:
    choices = ranked[0].choices
    document: dict[str, object] = {
        "n_obs": ranked[0].n_obs,
        "criterion": arguments.criterion,
        "volatility": choices.volatility,
        "correlation": choices.correlation,
        "fits": [*map(fit_json.entry, ranked)],
        "best": best and best.family,
        "model": best and _record(best).to_json(),
        "persistence": best and persistence(best.process),
        "notes": best and dynamic_summaries.notes(best),
    }
    if arguments.standard_errors and best is not None and best.converged:
        document["standard_errors"] = fit_json.standard_errors(standard_errors(best, "sandwich"))
    return document


def _draw(found: DynamicFit, path: str, each_column: bool) -> None:
    """The fitted law against the residuals, which is what a static fit's picture is for returns."""
    from expfam_core.engine import NUMPY

    from .._reports import plots
    from .._volatility.process import run_from_start

    residuals = np.asarray(NUMPY.call(run_from_start, found.process, found.series.values).residuals)
    rows = found.series
    picks = plots.each_column(len(residuals)) if each_column else [None]
    drawn = [
        plots.series(
            found.process.law, found.model_family, rows.names, residuals.T, pick, rows.origin
        )._replace(unit="residual, in volatilities")
        for pick in picks
    ]
    if each_column:
        figure = plots.draw_columns(drawn)
    else:
        figure = plots.figure(2)
        left, right = figure.subplots(1, 2)
        plots.draw_density(left, drawn[0])
        plots.draw_quantiles(right, drawn[0])
    figure.savefig(path)
    console.say(f"Drew the residuals in {path}.")


def run(arguments: argparse.Namespace, families: list[str] | None) -> int:
    """Fit, report and save. The exit code is 1 unless the best fit converged."""
    for name in _STATIC_FLAGS:
        if getattr(arguments, name) is not None:
            flag = "--" + name.replace("_", "-")
            raise ValueError(f"{flag} is for static fits. Leave out it or --volatility.")
    options = {
        "symmetric": arguments.symmetric,
        "factors": arguments.factors,
        "shrink": arguments.shrink,
        "decay": series.decay_of(arguments, [arguments.volatility]),
    } | ({} if arguments.max_iter is None else {"max_iter": arguments.max_iter})
    wanted = [
        Choices(name, arguments.volatility, arguments.correlation or "constant", **options)
        for name in families_to_compare(families, arguments.factors, arguments.criterion)
    ]
    rows = series.read_series(arguments)
    with console.progress() as progress:
        fits = fit_dynamic(rows, wanted, progress)
    ranked = compare.ranked([fit.announced() for fit in fits], arguments.criterion)
    best = ranked[0] if is_sound(ranked[0]) else None
    if best is not None and arguments.out:
        _record(best).save(arguments.out)
        console.say(f"Saved the {best.choices.name} model to {arguments.out}.")
    if arguments.json:
        console.print_json(_document(ranked, best, arguments))
    else:
        print(_text.table(summaries.ranking(ranked)))
        if best is not None:
            summary = dynamic_summaries.summary(best, arguments.standard_errors)
            print(f"\nBest by {arguments.criterion.upper()}: {summary}")
    if best is None:
        raise ValueError("No fit is sound, so there is no model.")
    if arguments.plot:
        _draw(best, arguments.plot, arguments.each_column)
    return 0 if best.converged else 1
