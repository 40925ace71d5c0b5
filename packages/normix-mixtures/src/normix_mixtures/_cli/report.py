"""`normix report`."""

import argparse
from pathlib import Path

import numpy as np

from .._extras import import_extra
from .._jobs.progress import Step
from .._reports.page.parts import page
from .._reports.page.request import HORIZONS, Request, Shock
from .._reports.page.study import study
from .._storage.atomic import replacing
from .._tables.arrays import Labelled
from . import console, destinations, holdings, reading
from .arguments import names_in
from .holdings import levels_of, weights_of


def _shock(words: list[str], names: list[str]) -> Shock:
    moves = np.array(holdings.per_asset(words, names, "--stress", fill=np.nan))
    columns = np.flatnonzero(~np.isnan(moves))
    return Shock(columns, moves[columns])


def run(arguments: argparse.Namespace) -> int:
    """Write the page. The exit code is 1 unless the best fit converged."""
    if Path(arguments.out).suffix.lower() not in (".html", ".htm"):
        raise ValueError("--out must end in .html.")
    given = [arguments.weights or arguments.amounts, *(arguments.stress or [])]
    files = [*reading.inputs(arguments), *filter(None, map(holdings.file_of, given))]
    destinations.check_outputs({"--out": arguments.out}, files)
    import_extra("matplotlib", "plot")
    level, *others = levels_of([arguments.level])
    if others:
        raise ValueError("--level takes one number here, such as 0.99.")
    notes: list[str] = []
    data = reading.read_table(arguments, may_stream=False, notes=notes)
    values, row_weights = data.first
    weights = weights_of(arguments, data.names, notes)
    request = Request(
        table=Labelled(values, data.names, data.dates, data.origin, data.proxied),  # pyright: ignore[reportArgumentType]
        row_weights=None if arguments.weight_column is None else row_weights,
        notes=tuple(notes),
        weights=weights,
        money=arguments.amounts is not None,
        method=arguments.method,
        tracker=arguments.tracker,
        families=names_in(arguments.family),
        volatility=None if arguments.volatility == "none" else arguments.volatility,
        correlation=arguments.correlation,
        symmetric=arguments.symmetric,
        factors=arguments.factors,
        level=level,
        horizons=tuple(arguments.horizon or HORIZONS),
        shocks=[_shock(words, data.names) for words in arguments.stress or []],
        window=arguments.window,
        refit_every=arguments.refit_every,
        title=arguments.title,
    )
    with console.progress() as show:
        found = study(request, show)
        show(Step("Drawing"))
        text = page(request, found)
    with replacing(arguments.out) as file:
        file.write(text)
    console.say(f"Wrote {arguments.out}.")
    return 0 if found.ranked[0].converged else 1
