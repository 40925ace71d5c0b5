"""`normix fit`."""

import argparse
import dataclasses
import functools

import numpy as np

from .. import _text
from .._fitting.given_start import GivenStart
from .._fitting.outcome import Fit, is_sound
from .._fitting.runners import Stopping
from .._fitting.runs import Options
from .._fitting.specification import check_family, families_to_compare
from .._jobs import compare
from .._jobs.fit import fit_static
from .._reports import summaries
from .._risk.clustering import clustering
from .._storage.checkpoint import Checkpoint
from .._storage.records import Record
from .._tables.arrays import Labelled
from .._tables.files.returns import Data
from .._tables.table import Table
from . import console, destinations, fit_json, holdings, reading
from .arguments import names_in
from .saved import open_saved


def _fixed(words: list[str] | None) -> dict[str, float] | None:
    try:
        pairs = (part.split("=") for word in words or [] for part in word.split(","))
        return {name.strip(): float(value) for name, value in pairs} or None
    except ValueError:
        raise ValueError(
            f"--fix takes NAME=VALUE, as in df=4, not {' '.join(words or [])}."
        ) from None


def _floor(word: str | None, families: list[str]) -> float | str | None:
    if word is not None and "vg" not in families:
        raise ValueError("--alpha-min bounds the shape of vg alone, which is not being fitted.")
    return word if word is None or word[:1].isalpha() else holdings.number(word, "--alpha-min")


def _table(data: Data) -> Table:
    if (stream := data.stream) is None:
        rows, weights = data.first
        return Table(Labelled(rows, data.names), None if np.all(weights == 1) else weights)
    return Table(lambda: ((Labelled(rows, data.names), weights) for rows, weights in stream()))


def _given_start(path: str | None) -> GivenStart | None:
    if not path:
        return None
    record, _, dynamic = open_saved(path)
    if dynamic is not None:
        raise ValueError(f"--init needs a static model, and {path} is not one.")
    kind = f"{record.storage} {record.family} model"
    return GivenStart(record.law(), record.family, record.columns, kind)


def _ranked(data: Data, arguments: argparse.Namespace, families: list[str] | None) -> list[Fit]:
    """The fits that the flags ask for, best first."""
    names = families_to_compare(families, arguments.factors, arguments.criterion)
    fixed, start = _fixed(arguments.fix), _given_start(arguments.init)
    check_family(names[0], fixed, arguments.factors)
    floor = _floor(arguments.alpha_min, names)
    limits = {name: getattr(arguments, name) for name in ("max_iter", "tol")}
    options = Options(
        factors=arguments.factors,
        shrink=arguments.shrink,
        missing="em" if arguments.missing == "em" else "raise",
        stopping=Stopping(**{name: x for name, x in limits.items() if x is not None}),
        checkpoint=arguments.checkpoint and functools.partial(Checkpoint, arguments.checkpoint),
    )
    with console.progress() as progress:
        fits = fit_static(
            _table(data),
            names,
            options,
            symmetric=arguments.symmetric,
            fixed=fixed,
            start=start,
            alpha_min=floor,
            progress=progress,
        )
    return compare.ranked([fit.announced() for fit in fits], arguments.criterion)


def _record(fit: Fit, data: Data) -> Record:
    return Record.of(
        fit.model, fit.specification.family, fit.columns, data.origin, fit.provenance()
    )


def _document(
    ranked: list[Fit], best: Fit | None, data: Data, arguments: argparse.Namespace
) -> dict[str, object]:
    document: dict[str, object] = {
        "n_obs": ranked[0].n_obs,
        "criterion": arguments.criterion,
        "fits": [*map(fit_json.entry, ranked)],
        "best": best and best.family,
        "model": best and _record(best, data).to_json(),
        "moments": best and summaries.moments(best),
    }
    if arguments.standard_errors and best is not None and best.converged:
        document["standard_errors"] = fit_json.standard_errors(best.standard_errors())
    return document


def _draw(fit: Fit, data: Data, path: str, each_column: bool) -> None:
    from .._reports import plots

    rows, weights = data.first
    drawn = fit.model, fit.specification.family, fit.columns, rows[weights > 0]
    origin = dataclasses.replace(data.origin, start=None) if data.stream else data.origin
    if each_column:
        picks = plots.each_column(len(data.names))
        figure = plots.draw_columns([plots.series(*drawn, pick, origin) for pick in picks])
    else:
        figure = plots.draw_fit(plots.series(*drawn, None, origin), fit.log_likelihoods, fit.status)
    figure.savefig(path)
    part = f", from the first {len(rows):,} rows" if data.stream else ""
    unweighted = "" if np.all(weights == 1) else " Its histogram ignores the weights."
    console.say(f"Drew {path}{part}.{unweighted}")


def _note_clustering(data: Data) -> None:
    if (strength := clustering(data.first[0])) is not None:
        console.say(
            "Note: the volatility clusters. The rows' sizes have an autocorrelation of "
            f"{strength:.2f} over ten periods, so a static model understates the risk in rough "
            "times and overstates it in calm ones. To follow it, add --volatility gjr."
        )


def run(arguments: argparse.Namespace) -> int:
    """Fit, report and save. The exit code is 1 unless the best fit converged."""
    families = names_in(arguments.family)
    if (arguments.fix or arguments.init) and len(families or []) != 1:
        raise ValueError("--fix and --init apply to one family. Name it with --family.")
    if arguments.each_column and not arguments.plot:
        raise ValueError("--each-column says what --plot draws. Give --plot IMAGE too.")
    destinations.check_image(arguments.plot)
    outputs = {
        "--out": arguments.out,
        "--plot": arguments.plot,
        "--checkpoint": arguments.checkpoint,
    }
    destinations.check_outputs(outputs, reading.inputs(arguments))
    if arguments.volatility:
        from . import fit_dynamic

        return fit_dynamic.run(arguments, families)
    if arguments.correlation == "dcc" or arguments.decay:
        flag = "--decay" if arguments.decay else "--correlation dcc"
        raise ValueError(f"{flag} needs a volatility model. Name one with --volatility.")
    data = reading.read_table(arguments)
    ranked = _ranked(data, arguments, families)
    _note_clustering(data)
    best = ranked[0] if is_sound(ranked[0]) else None
    if best is not None and arguments.out:
        _record(best, data).save(arguments.out)
        console.say(f"Saved the {best.family} model to {arguments.out}.")
    if arguments.json:
        console.print_json(_document(ranked, best, data, arguments))
    else:
        print(_text.table(summaries.ranking(ranked)))
        if best is not None:
            summary = summaries.summary(best, arguments.standard_errors, data.origin)
            print(f"\nBest by {arguments.criterion.upper()}: {summary}")
    if best is None:
        raise ValueError("No fit is sound, so there is no model.")
    if arguments.plot:
        _draw(best, data, arguments.plot, arguments.each_column)
    return 0 if best.converged else 1
