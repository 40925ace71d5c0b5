"""Data that is read afresh on every pass, or that lies in parts on several processes."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, PyTree

from ._rows import Rows

_PIECE_NUMBERS = 2**21  # 16 MB: dispatch costs nothing beside it, and a few fit in memory


def _pieces(chunks: Iterable[Any]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows again in pieces of one length, so that one compiled E-step serves them all."""
    held: list[tuple[np.ndarray, np.ndarray]] = []
    count = 0

    def joined() -> tuple[np.ndarray, np.ndarray]:
        rows, weights = zip(*held, strict=True)
        return held[0] if len(held) == 1 else (np.concatenate(rows), np.concatenate(weights))

    for chunk in chunks:
        X, weights = chunk if isinstance(chunk, tuple) else (chunk, None)
        X = np.asarray(X)
        weights = np.ones(len(X)) if weights is None else np.asarray(weights)
        if weights.shape != X.shape[:1]:
            raise ValueError(f"A chunk has {len(X)} rows but weights of shape {weights.shape}.")
        length = max(1, _PIECE_NUMBERS // math.prod(X.shape[1:]))
        while len(X):
            taken = min(length - count, len(X))
            held.append((X[:taken], weights[:taken]))
            X, weights, count = X[taken:], weights[taken:], count + taken
            if count == length:
                yield joined()
                held, count = [], 0
        if held:  # the source may write its next chunk into the same buffer
            held[-1] = held[-1][0].copy(), held[-1][1].copy()
    if held:
        yield joined()


class Stream:
    """Observations that are never all in this process's memory at once.

    Args:
        source: A re-iterable of chunks, a function that returns an iterator of them, or `Rows`.
            A chunk is an array of rows, or a tuple of that and its weights.
        devices: Local devices to spread each chunk over.
        distributed: Whether `source` is only this process's part of the data, under
            `jax.distributed`. Every process must then make the same calls, and only sums cross.

    Attributes:
        n_obs: The sum of all the weights, known after the first pass.
    """

    def __init__(
        self, source: Any, *, devices: Sequence[Any] | None = None, distributed: bool = False
    ) -> None:
        if isinstance(source, Iterator):
            raise TypeError(
                "EM reads its data many times, but an iterator can be read only once. "
                "Pass the function that makes the iterator, or a list of chunks."
            )
        self._source, self._devices, self._distributed = source, devices, distributed
        self.n_obs = math.nan

    def _parts(self) -> Iterator[Rows]:
        if isinstance(self._source, Rows):
            yield self._source
            return
        chunks: Any = self._source() if callable(self._source) else self._source
        for X, weights in _pieces(chunks):
            yield Rows(X, weights, devices=self._devices)

    def mean(self, function: Callable[[Any, Array, Array], PyTree], model: Any) -> PyTree:
        """The weighted mean over all rows, of a `function(model, X, weights)` that gives means."""
        sums = pending = None
        for part in self._parts():
            # The device works on one part while the host reads the next.
            sums, pending = _add(sums, pending), (part.total(function, model), part.n_obs)
        if pending is None:
            raise ValueError("The stream gave no rows. Its source must give them on every pass.")
        sums = _add(sums, pending)
        if self._distributed:
            flat, restore = ravel_pytree(sums)
            sums = jax.device_get(restore(multihost_utils.process_allgather(flat).sum(0)))
        total, n_obs = sums
        if not (math.isnan(self.n_obs) or math.isclose(n_obs, self.n_obs, rel_tol=1e-12)):
            raise ValueError(
                f"The stream gave {self.n_obs:g} rows on one pass and {n_obs:g} on the next. "
                "Its source must give the same rows on every pass."
            )
        self.n_obs = float(n_obs)
        return jax.tree.map(lambda leaf: np.asarray(leaf / n_obs), total)


def _add(sums: PyTree, part: PyTree) -> PyTree:
    part = jax.device_get(part)
    with np.errstate(invalid="ignore"):
        return part if sums is None else jax.tree.map(np.add, sums, part)
