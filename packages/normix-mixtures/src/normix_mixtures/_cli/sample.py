"""`normix sample`."""

import argparse
from collections.abc import Iterator

import numpy as np

from .._storage.records import Record
from . import compilation, destinations, sample_formats
from .saved import open_model

_BATCH_NUMBERS = 2**20


def _batches(record: Record, count: int, seed: int) -> Iterator[np.ndarray]:
    """The scenarios, in batches of one shape, so that one compilation serves them all."""
    import jax

    from .._models.build import from_record

    model, key = from_record(record), jax.random.key(seed)
    length = min(count, max(1, _BATCH_NUMBERS // model.d))
    for batch, done in enumerate(range(0, count, max(length, 1))):
        draws = model.sample(jax.random.fold_in(key, batch) if batch else key, (length,))
        yield np.asarray(draws).reshape(length, -1)[: count - done]


def run(arguments: argparse.Namespace) -> int:
    """Write the scenarios, with every digit."""
    destinations.check_outputs({"--out": arguments.out}, [arguments.model])
    sample_formats.format_of(arguments.out)
    record, names = open_model(arguments.model)
    with compilation.jax_in_float64():
        batches = _batches(record, arguments.n, arguments.seed)
        sample_formats.write(arguments.out, names, arguments.n, batches)
    return 0
