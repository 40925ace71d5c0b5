"""`normix fit`."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import normix_mixtures as nm

from .._tables.files.returns import Data
from . import console, reading, setup

_IMAGES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def _fixed(words: list[str] | None) -> dict[str, float] | None:
    try:
        pairs = (part.split("=") for word in words or [] for part in word.split(","))
        return {name.strip(): float(value) for name, value in pairs} or None
    except ValueError:
        raise ValueError(
            f"--fix takes NAME=VALUE, as in df=4, not {' '.join(words or [])}."
        ) from None


def _ranked(data: Data, arguments: argparse.Namespace, families: list[str] | None) -> Any:
    cache = setup.start_jax()
    from .._data.arrays import Labelled
    from .._fitting import traces

    stream = data.stream
    options = {
        name: getattr(arguments, name)
        for name in ("factors", "symmetric", "checkpoint", "max_iter", "tol")
    }
    options = {name: value for name, value in options.items() if value is not None}
    options["missing"] = "em" if arguments.missing == "em" else "raise"
    if stream is None:
        X, options["weights"] = Labelled(data.first[0], tuple(data.names)), data.first[1]
    else:
        X = lambda: ((Labelled(rows, tuple(data.names)), weights) for rows, weights in stream())  # noqa: E731
    with console.progress() as options["progress"], traces.kept_in(cache / "traces"):
        if families is None or not (arguments.fix or arguments.init):
            return nm.compare(X, families, criterion=arguments.criterion, **options)
        init = arguments.init and nm.load(arguments.init)
        result = nm.fit(X, families[0], fixed=_fixed(arguments.fix), init=init, **options)
        return nm.Comparison([result], arguments.criterion)


def _document(ranked: Any, best: Any, with_errors: bool) -> dict[str, Any]:
    from .._fitting.result import is_sound
    from .._storage import describe

    fits = [
        {
            name: getattr(r, name)
            for name in ("family", "status", "converged", "n_iter", "n_params", "message")
        }
        | {
            name: getattr(r, name) if is_sound(r) else None
            for name in ("log_likelihood", "aic", "bic")
        }
        for r in ranked
    ]
    document = {"n_obs": ranked[0].n_obs, "criterion": ranked.criterion, "fits": fits}
    document |= {"best": best and best.family, "model": best and describe(best.model)}
    if with_errors and best is not None and best.converged:
        errors = best.standard_errors()
        document["standard_errors"] = {
            "estimates": errors.estimates,
            "errors": dict(errors),
            "note": errors.note,
        }
    return document


def run(arguments: argparse.Namespace) -> int:
    """Fit, report and save. The exit code is 1 unless the best fit converged."""
    families = arguments.family and [
        name for word in arguments.family for name in word.lower().split(",")
    ]
    if (arguments.fix or arguments.init) and len(families or []) != 1:
        raise ValueError("--fix and --init apply to one family. Name it with --family.")
    if arguments.plot and Path(arguments.plot).suffix.lower() not in _IMAGES:
        raise ValueError(f"--plot must end in one of {', '.join(_IMAGES)}.")
    outputs = {
        "--out": arguments.out,
        "--plot": arguments.plot,
        "--checkpoint": arguments.checkpoint,
    }
    setup.check_outputs(outputs, reading.inputs(arguments))
    data = reading.read_table(arguments)
    ranked = _ranked(data, arguments, families)
    best = ranked[0] if ranked[0].status in ("converged", "max_iter") else None
    if best is not None and arguments.out:
        nm.save(best, arguments.out)
        console.say(f"Saved the {best.family} model to {arguments.out}.")
    if arguments.json:
        console.print_json(_document(ranked, best, arguments.standard_errors))
    else:
        print(ranked)
        if best is not None:
            summary = best.summary(standard_errors=arguments.standard_errors)
            print(f"\nBest by {ranked.criterion.upper()}: {summary}")
    if best is None:
        raise ValueError("No fit is sound, so there is no model.")
    if arguments.plot:
        rows, weights = data.first
        nm.plot_fit(best, rows[weights > 0]).savefig(arguments.plot)
        part = f", from the first {len(rows):,} rows" if data.stream else ""
        unweighted = "" if np.all(weights == 1) else " Its histogram ignores the weights."
        console.say(f"Drew {arguments.plot}{part}.{unweighted}")
    return 0 if best.converged else 1
