"""A table that can be read any number of times, from memory, from disk or from a source."""

import mmap
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from .._arguments import import_extra, is_traced
from .arrays import Names, as_matrix, as_numbers, check_names, is_frame

_CHUNK_NUMBERS = 2**21  # 16 MB

Chunk = tuple[np.ndarray, np.ndarray]


def _slices(X: Any) -> Iterator[slice]:
    length = max(1, _CHUNK_NUMBERS // max(1, int(np.prod(X.shape[1:]))))
    return (slice(start, start + length) for start in range(0, max(len(X), 1), length))


def _mapped_chunks(X: np.memmap) -> Iterator[np.ndarray]:
    """Chunks of a memory map. Pages are handed back, or they would all count as resident."""
    owner: Any = X
    while owner is not None and not isinstance(owner, mmap.mmap):
        owner = getattr(owner, "base", None)
    # Changes to a copy-on-write map exist only in its pages.
    release = X.mode != "c" and hasattr(mmap, "MADV_DONTNEED")
    for part in _slices(X):
        yield X[part]
        if release and owner is not None:
            owner.madvise(mmap.MADV_DONTNEED)


def _parquet_chunks(path: Path) -> Iterator[Any]:
    with import_extra("pyarrow.parquet", "parquet").ParquetFile(path, pre_buffer=False) as file:
        schema = file.schema_arrow
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        names = [name for name in schema.names if name not in index]
        yield from file.iter_batches(max(1, _CHUNK_NUMBERS // len(schema)), columns=names)


def _is_chunk(item: Any) -> bool:
    item = item[0] if isinstance(item, tuple) and item else item
    return len(getattr(item, "shape", ())) == 2


def _source(X: Any) -> Callable[[], Iterable[Any]] | None:
    """A function that gives the chunks of `X`, or `None` if `X` is one table in memory."""
    if isinstance(X, str | os.PathLike):
        path = Path(X)
        if path.suffix.lower() in (".parquet", ".pq"):
            return lambda: _parquet_chunks(path)
        if path.suffix.lower() != ".npy":
            raise ValueError(
                f"Only .npy and .parquet files can be streamed, not {path.name}. Read it into an "
                "array or a frame first, or use the command `normix fit`."
            )
        X = np.load(path, mmap_mode="r")
    if isinstance(X, np.memmap):
        return lambda: _mapped_chunks(X)
    if isinstance(X, Iterator):
        raise TypeError(
            "A fit reads its data many times, but an iterator can be read only once. Pass the "
            "function that makes the iterator, or a list of chunks."
        )
    if is_frame(X) or hasattr(X, "__array__") or is_traced(X):
        return None
    if isinstance(X, list | tuple):
        return (lambda: X) if X and _is_chunk(X[0]) else None
    if callable(X):
        return X  # pyright: ignore[reportReturnType]
    return (lambda: X) if isinstance(X, Iterable) and not isinstance(X, range | dict) else None


def _local_part(X: jax.Array) -> np.ndarray:
    """This process's rows of an array that spans several."""
    if X.sharding.shard_shape(X.shape)[1:] != X.shape[1:] or X.is_fully_replicated:
        raise ValueError("An array that spans several processes must be sharded by rows only.")
    shards = [shard for shard in X.addressable_shards if shard.replica_id == 0]
    shards.sort(key=lambda shard: shard.index[0].start or 0)
    return np.concatenate([np.asarray(shard.data) for shard in shards])


class Table:
    """Rows and their weights.

    Attributes:
        matrix: All the rows if they are in memory, and otherwise `None`.
        names: The column names. Those of a source are known once it has given a chunk.
    """

    def __init__(
        self, X: Any, weights: Any = None, devices: Any = None, distributed: bool = False
    ) -> None:
        self.devices, self.distributed = devices, distributed
        if isinstance(X, jax.Array) and not is_traced(X):
            if devices is None and len(X.sharding.addressable_devices) > 1:
                self.devices = sorted(X.sharding.addressable_devices, key=lambda device: device.id)
            if not X.is_fully_addressable:
                X, self.distributed = _local_part(X), True
        if isinstance(weights, jax.Array) and not (
            is_traced(weights) or weights.is_fully_addressable
        ):
            weights = _local_part(weights)
        self._source = _source(X)
        self.matrix: Any = None
        self.names: Names = None
        if self._source is None:
            self.matrix, self.names = as_matrix(X)
        self.weights: Any = None if weights is None else as_numbers(weights)[0]
        if self.weights is not None and self.weights.ndim != 1:
            raise ValueError(f"weights must be a vector, but their shape is {self.weights.shape}.")
        if self.matrix is not None:
            self._check_length(len(self.matrix))

    def _check_length(self, rows: int | str) -> None:
        if self.weights is not None and len(self.weights) != rows:
            raise ValueError(f"There are {len(self.weights)} weights for {rows} rows.")

    def chunks(self) -> Iterator[Chunk]:
        """The rows in order, in pieces of bounded size, each with its weights."""
        done, width = 0, None
        for item in [self.matrix] if self._source is None else self._source():
            item, own = item if isinstance(item, tuple) else (item, None)
            X, names = as_matrix(item)
            check_names(names, self.names)
            self.names, width = self.names or names, width or X.shape[1]
            if X.shape[1] != width:
                raise ValueError(f"The chunk at row {done} has {X.shape[1]} columns, not {width}.")
            if own is not None and self.weights is not None:
                raise ValueError("Give weights either in the chunks or as `weights`, not both.")
            if self.weights is not None:
                own = self.weights[done : done + len(X)]
                if len(own) < len(X):
                    self._check_length(f"at least {done + len(X)}")
            weights = np.ones(len(X)) if own is None else np.asarray(own, float)
            if weights.shape != (len(X),):
                raise ValueError(
                    f"The chunk at row {done} has {len(X)} rows but {weights.size} weights."
                )
            for part in _slices(X):
                yield X[part], weights[part]
            done += len(X)
        self._check_length(done)
