"""A table that can be read any number of times, from memory, from disk or from a source."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeAlias, cast

import numpy as np

from expfam_core.engine import Array

from .._tracing import is_traced
from . import disk
from . import labels as rule
from .arrays import Labelled, as_matrix, as_numbers
from .files.origin import Origin
from .files.result import Returns
from .frames import is_frame
from .labels import Labels, Names
from .processes import ONE_PROCESS, Processes

_CHUNK_NUMBERS = 2**21  # 16 MB

Chunk: TypeAlias = tuple[np.ndarray, np.ndarray]


def _is_chunk(item: object) -> bool:
    item = item[0] if isinstance(item, tuple) and item else item
    return len(getattr(item, "shape", ())) == 2


def check_rereadable(X: object) -> None:
    """Raise if `X` can be read only once."""
    if isinstance(X, Iterator):
        raise TypeError(
            "A fit reads its data many times, but an iterator can be read only once. Pass the "
            "function that makes the iterator, or a list of chunks."
        )


def _source(X: object) -> Callable[[], Iterable[object]] | None:
    """A function that gives the chunks of `X`, or `None` if `X` is one table in memory."""
    if isinstance(X, str | os.PathLike):
        path = Path(X)
        if path.suffix.lower() in (".parquet", ".pq"):
            return lambda: disk.parquet_pieces(path, _CHUNK_NUMBERS)
        if path.suffix.lower() != ".npy":
            raise ValueError(
                f"Only .npy and .parquet files can be streamed, not {path.name}. Read it first, "
                f"as in read_returns({path.name!r}, prices=True) for a file of prices, or use the "
                "command `normix fit`."
            )
        X = disk.open_npy(path)
    if isinstance(X, np.memmap):
        return lambda: disk.array_pieces(X, _CHUNK_NUMBERS)
    check_rereadable(X)
    if is_frame(X) or hasattr(X, "__array__") or is_traced(X):
        return None
    if isinstance(X, list | tuple):
        return (lambda: X) if X and _is_chunk(X[0]) else None
    if callable(X):
        return cast("Callable[[], Iterable[object]]", X)
    return (lambda: X) if isinstance(X, Iterable) and not isinstance(X, range | dict) else None


def _row_weights(weights: object) -> Labelled:
    given = as_numbers(weights, "weights")
    if given.values.ndim != 1:
        raise ValueError(f"weights must be a vector, but their shape is {given.values.shape}.")
    return given


def _matched(weights: Labelled, rows: Labelled) -> Array:
    """The weights of some rows: by label if both have an index, and otherwise by position."""
    if weights.index is None or rows.index is None:
        return weights.values
    values = np.asarray(weights.values)
    return rule.arrange("weights", values, weights.index, rows.index, len(rows.values))


class Table:
    """Rows and their weights.

    Attributes:
        matrix: All the rows if they are in memory, and otherwise `None`.
        weights: The weights that were given beside the rows, if any.
        names: The column names. Those of a source are known once it has given a chunk.
        origin: What the numbers measure, if the rows in memory say.
        processes: Who holds the other parts of the table.
    """

    def __init__(
        self, X: object, weights: object = None, processes: Processes = ONE_PROCESS
    ) -> None:
        self.processes, self._source = processes, _source(X)
        self.matrix: Array | None = None
        self.weights: Array | None = None
        self.names: Names = None
        self.origin: Origin | None = None
        self._weight_index: Labels | None = None
        self._lookup: rule.Lookup | None = None
        rows = as_matrix(X) if self._source is None else None
        if isinstance(X, Returns) and X.weights is not None:
            if weights is not None and weights is not X.weights:
                raise ValueError(
                    "Give weights either as a weight_column or as `weights`, not both."
                )
            weights = X.weights
        if weights is not None:
            given = _row_weights(weights)
            self.weights = given.values if rows is None else _matched(given, rows)
            self._weight_index = given.index if rows is None else None
        if rows is not None:
            self.matrix, self.names, self.origin = rows.values, rows.names, rows.meaning()
            self._check_length(len(self.matrix))

    def _check_length(self, rows: int | str) -> None:
        if self.weights is not None and len(self.weights) != rows:
            raise ValueError(f"There are {len(self.weights)} weights for {rows} rows.")

    def _given_weights(self, rows: Labelled, done: int) -> np.ndarray:
        """The part of `weights` that belongs to the chunk that starts at row `done`."""
        weights, count = np.asarray(self.weights), len(rows.values)
        if len(weights) < done + count:
            self._check_length(f"at least {done + count}")
        if (ours := self._weight_index) is None or rows.index is None:
            return weights[done : done + count]
        # A chunk that counts its rows from 0 says nothing about their place in the whole table.
        if rule.is_default(rows.index) or rule.are_same(rows.index, ours[done : done + count]):
            return weights[done : done + count]
        self._lookup = self._lookup or rule.Lookup(ours)
        places = rule.match("The data's index", rows.index, ours, len(ours), False, self._lookup)
        return weights[slice(done, done + count) if places is None else places]

    def chunks(self) -> Iterator[Chunk]:
        """The rows in order, in pieces of bounded size, each with its weights."""
        done, width = 0, None
        for item in [self.matrix] if self._source is None else self._source():
            item, own = item if isinstance(item, tuple) else (item, None)
            rows = as_matrix(item)
            self.names, width = self.names or rows.names, width or rows.values.shape[1]
            if (found := rows.values.shape[1]) != width:
                raise ValueError(f"The chunk at row {done} has {found} columns, not {width}.")
            X = np.asarray(rows.in_order(f"The chunk at row {done}", self.names, width))
            if own is not None and self.weights is not None:
                raise ValueError("Give weights either in the chunks or as `weights`, not both.")
            if self.weights is not None:
                own = self._given_weights(rows, done)
            elif own is not None:
                own = _matched(as_numbers(own, "weights"), rows)
            weights = np.ones(len(X)) if own is None else np.asarray(own, float)
            if weights.shape != (len(X),):
                raise ValueError(
                    f"The chunk at row {done} has {len(X)} rows but {weights.size} weights."
                )
            length = max(2, _CHUNK_NUMBERS // width)
            for start in range(0, max(len(X), 1), length):
                yield X[start : start + length], weights[start : start + length]
            done += len(X)
        self._check_length(done)
