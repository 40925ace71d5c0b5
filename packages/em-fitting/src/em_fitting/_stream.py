"""Data that is read afresh on every pass, or that lies in parts on several processes."""

import math
from collections.abc import Callable, Iterator, Sequence

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, PyTree

from ._chunks import NO_ROWS, Source, check_same_weight, check_source, pieces
from ._rows import Given, Rows
from ._types import Device

# 16 MB: dispatch costs nothing beside it, and a few fit in memory. Pieces have one length, so that
# one compiled E-step serves them all.
_PIECE_NUMBERS = 2**21


class Stream:
    """Observations that are never all in this process's memory at once.

    Pass it to `BatchEMFitter.fit` in place of an array. Each iteration reads the whole source
    again, and the fit is the same as for all the rows in memory.

    Args:
        source: A re-iterable of chunks, a function that returns an iterator of them, or `Rows`.
            A chunk is an array of rows, or a tuple of that and its weights.
        devices: Local devices to spread each chunk over.
        distributed: Whether `source` is only this process's part of the data, under
            `jax.distributed`. Every process must then make the same calls, and only sums cross.

    Attributes:
        n_obs: The sum of all the weights, known after the first pass.

    Examples:
        A function as the source, which here makes its chunks and would usually read them:

        >>> def chunks():
        ...     for first in range(0, 100, 25):
        ...         yield np.arange(first, first + 25.0)
        >>> stream = Stream(chunks)
        >>> print(stream.mean(lambda model, x, w: w @ x / w.sum(), None), stream.n_obs)
        49.5 100.0
    """

    def __init__(
        self,
        source: Source | Rows,
        *,
        devices: Sequence[Device] | None = None,
        distributed: bool = False,
    ) -> None:
        check_source(source)
        self._source, self._devices, self._distributed = source, devices, distributed
        self.n_obs = math.nan

    def _parts(self) -> Iterator[Rows]:
        if isinstance(self._source, Rows):
            yield self._source
            return
        for X, weights in pieces(self._source, _PIECE_NUMBERS):
            yield Rows(X, weights, devices=self._devices)

    def mean(self, function: Callable[[Given, Array, Array], PyTree], model: Given) -> PyTree:
        """The weighted mean over all rows, of a `function(model, X, weights)` that gives means."""
        sums = pending = None
        for part in self._parts():
            # The device works on one part while the host reads the next.
            sums, pending = _add(sums, pending), (part.total(function, model), part.n_obs)
        if pending is None:
            raise ValueError(NO_ROWS)
        sums = _add(sums, pending)
        if self._distributed:
            flat, restore = ravel_pytree(sums)
            sums = jax.device_get(restore(multihost_utils.process_allgather(flat).sum(0)))
        total, n_obs = sums
        if n_obs == 0:
            raise ValueError(NO_ROWS)
        check_same_weight(self.n_obs, n_obs)
        self.n_obs = float(n_obs)
        return jax.tree.map(lambda leaf: np.asarray(leaf / n_obs), total)


def _add(sums: PyTree, part: PyTree) -> PyTree:
    part = jax.device_get(part)
    with np.errstate(invalid="ignore"):
        return part if sums is None else jax.tree.map(np.add, sums, part)
