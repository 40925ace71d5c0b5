"""`normix sample`."""

import argparse
import contextlib
import csv
import sys

import numpy as np

from .._storage.atomic import replacing
from .._storage.records import Record
from .._text import printable
from . import compilation, setup
from .saved import open_model

_BATCH_NUMBERS = 2**20


def _as_text(name: str) -> str:
    """A name that a spreadsheet will not run as a formula."""
    name = printable(name)
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _write(record: Record, names: list[str], arguments: argparse.Namespace) -> None:
    import jax

    from .._models.build import from_record

    model = from_record(record)

    key, length = (
        jax.random.key(arguments.seed),
        min(arguments.n, max(1, _BATCH_NUMBERS // len(names))),
    )
    with replacing(arguments.out) if arguments.out else contextlib.nullcontext(sys.stdout) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_as_text, names))
        for batch, done in enumerate(range(0, arguments.n, max(length, 1))):
            draws = model.sample(jax.random.fold_in(key, batch) if batch else key, (length,))
            writer.writerows(np.asarray(draws).reshape(length, -1)[: arguments.n - done].tolist())


def run(arguments: argparse.Namespace) -> int:
    """Write the scenarios, a batch at a time, with every digit."""
    setup.check_outputs({"--out": arguments.out}, [arguments.model])
    record, names = open_model(arguments.model)
    with compilation.jax_in_float64():
        _write(record, names, arguments)
    return 0
