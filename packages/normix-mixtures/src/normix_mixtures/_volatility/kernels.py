"""The two loops of the filters, as NumPy runs them. `_jax.filters` has JAX's form of each.

A symmetric matrix is *packed* as its lower triangle, column after column.
"""

import functools

import numpy as np

from expfam_core.engine import Array, Backend

_BLOCK = 16  # steps of a recursion in one product; more would add arithmetic, and fewer levels
_DIRECT = 64  # a recursion up to this long is one product
_LAGS = np.arange(_DIRECT) - np.arange(_DIRECT)[:, None]
_LAGS[_LAGS < 0] = -1
_NEGLIGIBLE = 1e-150  # such a power changes no sum, and its products would be subnormal, and slow
_ONE_THREAD = 1000  # blocks in a product that OpenBLAS does not yet share among threads
_MOST_INTERLEAVED = 40  # columns; above this, LAPACK on each matrix beats one sweep over them all


def _times(blocks: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`blocks @ matrix`, in products that are small enough for one thread."""
    rows = blocks.reshape(-1, _BLOCK)
    if len(rows) <= _ONE_THREAD:
        return (rows @ matrix).reshape(*blocks.shape[:-1], *matrix.shape[1:])
    out = np.empty((len(rows), *matrix.shape[1:]))
    for i in range(0, len(rows), _ONE_THREAD):
        np.matmul(rows[i : i + _ONE_THREAD], matrix, out=out[i : i + _ONE_THREAD])
    return out.reshape(*blocks.shape[:-1], *matrix.shape[1:])


@functools.lru_cache(maxsize=8)  # a likelihood and its derivatives use the same ones
def _spread(decay: float, size: int) -> np.ndarray:
    """The matrix whose entry [i, j] is what input i adds to value j."""
    powers = decay ** np.arange(size + 1.0)
    powers[abs(powers) < _NEGLIGIBLE] = powers[-1] = 0
    return powers[_LAGS[:size, :size]]


def _recur(decay: float, inputs: np.ndarray) -> np.ndarray:
    count, length = inputs.shape
    if length <= _DIRECT:
        return inputs @ _spread(decay, length)
    padded, spread = np.empty((count, length + -length % _BLOCK)), _spread(decay, _BLOCK)
    padded[:, :length], padded[:, length:] = inputs, 0
    blocks = padded.reshape(count, -1, _BLOCK)
    # The values at the blocks' ends obey the same recursion, with a higher power.
    ends = _recur(decay**_BLOCK, _times(blocks, spread[:, -1].copy())[:, :-1])
    blocks[:, 1:, 0] += decay * ends
    return _times(blocks, spread).reshape(count, -1)[:, :length]


def recur(xp: Backend, decay: Array, inputs: Array) -> Array:
    """y[t] = decay y[t - 1] + inputs[t] from y[-1] = 0, along each row of finite `inputs`.

    `decay` is one number, or one for each row.
    """
    rows = np.asarray(inputs)
    if np.size(decay) == 1:
        return _recur(np.asarray(decay).item(), rows)
    return np.concatenate([_recur(x, rows[j : j + 1]) for j, x in enumerate(decay.tolist())])


@functools.cache
def packing(d: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row and the column of each packed entry, and the place of each entry of the matrix."""
    column, row = np.triu_indices(d)
    places = np.empty((d, d), int)
    places[row, column] = places[column, row] = np.arange(len(row))
    return row, column, places


def factorise(xp: Backend, packed: Array, vectors: Array) -> tuple[Array, Array]:
    """The Cholesky factors L of n packed matrices, and inv(L) times k vectors for each.

    The shapes are (d (d + 1) / 2, n) and (k, d, n), and those of the results (d, d, n) and
    (k, d, n). A matrix that is not positive definite gives NaN.
    """
    k, d, n = vectors.shape
    if d > _MOST_INTERLEAVED:
        matrices = np.ascontiguousarray(packed.T).take(packing(d)[2], axis=1)
        try:
            lower = np.linalg.cholesky(matrices)
        except np.linalg.LinAlgError:
            lower = matrices * np.nan
        solved = np.array(vectors.transpose(2, 0, 1), order="C")
        for j in range(d):
            solved[:, :, j] -= (solved[:, :, :j] @ lower[:, j, :j, None])[:, :, 0]
            solved[:, :, j] /= lower[:, j, j, None]
        return lower.transpose(1, 2, 0), solved.transpose(1, 2, 0)
    # As further rows below the matrix, the vectors are solved for by the factorisation itself.
    lower, start = np.zeros((d + k, d, n)), 0
    for j in range(d):
        column = np.concatenate([packed[start : start + d - j], vectors[:, j]])
        if j:
            column -= np.einsum("ikt,kt->it", lower[j:, :j], lower[j, :j])
        np.multiply(column, 1 / np.sqrt(column[0]), out=lower[j:, j])
        start += d - j
    return lower[:d], lower[d:]
