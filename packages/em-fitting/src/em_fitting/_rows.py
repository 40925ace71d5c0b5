"""Data in memory, laid out in blocks, on one device or spread over several."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Float, PyTree, Real

from ._chunks import check_weights, unmasked
from ._trees import is_traced
from ._types import ArrayLike, Device

_BLOCK_NUMBERS = 2**18  # a block and its temporaries stay in the processor's cache
_LEAST_BLOCK = 256  # rows; fewer would starve the matrix products
_SIZES_PER_DOUBLING = 16  # padding costs at most 1/16, and nearby sizes share compiled code
_TINY_BLOCK, _TINY_NUMBERS = 160, 4096  # smaller tables cost no less, so they all share code
_AXIS = "rows"

Given = TypeVar("Given")


def _layout(rows: int, width: int, devices: int) -> tuple[int, int]:
    """The number of blocks, a multiple of `devices`, and their length."""
    longest = max(_LEAST_BLOCK, _BLOCK_NUMBERS // max(width, 1))
    blocks = devices * math.ceil(rows / (devices * longest))
    length = max(math.ceil(rows / blocks), min(_TINY_BLOCK, _TINY_NUMBERS // max(width, 1)))
    grain = max(1, 2 ** (length.bit_length() - 1) // _SIZES_PER_DOUBLING)
    return blocks, grain * math.ceil(length / grain)


def _check_weights(weights: Array | np.ndarray, rows: int) -> None:
    if weights.shape != (rows,):
        raise ValueError(f"weights must have shape ({rows},), one a row, not {weights.shape}.")
    if not is_traced(weights):
        check_weights(np.asarray(weights))


def _scaled(tree: PyTree, weight: Array) -> PyTree:
    """A block's means as sums. A block of padding alone has NaN means, and adds nothing."""
    return jax.tree.map(lambda leaf: jnp.where(weight > 0, weight * leaf, 0), tree)


class Rows(eqx.Module):
    """Observations in memory, with optional weights, ready for any number of passes.

    Pass it to `BatchEMFitter.fit` in place of an array. The rows are held in blocks that fit the
    processor's cache, and tables of nearly equal length share their compiled code.

    Args:
        X: An array with one observation along each index of its first axis.
        weights: How many times each row counts. They are finite and at least 0, and need not be
            whole numbers.
        devices: Local devices to spread the rows over. Each sums its own rows' statistics.

    Attributes:
        n_obs: The sum of the weights.

    Examples:
        >>> print(Rows([[1.0, 2.0], [3.0, 4.0]], weights=[1, 2]).n_obs)
        3.0
    """

    n_obs: Float[Array, ""]
    _blocks: Array
    _weights: Array
    _mesh: Mesh | None = eqx.field(static=True)

    def __init__(
        self,
        X: Real[ArrayLike, "n ..."],
        weights: Real[ArrayLike, " n"] | None = None,
        *,
        devices: Sequence[Device] | None = None,
    ) -> None:
        traced = is_traced(X, weights)
        xp = jnp if traced else np
        as_array = jnp.asarray if traced else unmasked
        X = as_array(X)
        if X.ndim == 0 or len(X) == 0:
            raise ValueError(f"X must have at least one row, but its shape is {X.shape}.")
        dtype = jax.dtypes.canonicalize_dtype(X.dtype if X.dtype == np.float32 else float)
        weights = xp.ones(len(X), dtype) if weights is None else as_array(weights).astype(dtype)
        _check_weights(weights, len(X))
        count = 1 if devices is None else len(devices)
        blocks, length = _layout(len(X), math.prod(X.shape[1:]), count)
        padding = blocks * length - len(X)
        self.n_obs = jax.device_put(weights.sum())
        # Padding repeats a real row, so that it is as valid as the data.
        X = xp.pad(X, [(0, padding)] + [(0, 0)] * (X.ndim - 1), mode="edge")
        arrays = X.reshape(blocks, length, *X.shape[1:]), xp.pad(weights, (0, padding))
        self._mesh = None if devices is None else Mesh(np.array(devices), (_AXIS,))
        place = self._mesh and NamedSharding(self._mesh, PartitionSpec(_AXIS))
        self._blocks = jax.device_put(arrays[0], place)
        self._weights = jax.device_put(arrays[1].reshape(blocks, length), place)

    @eqx.filter_jit
    def total(self, function: Callable[[Given, Array, Array], PyTree], model: Given) -> PyTree:
        """The weighted sum over all rows, of a `function(model, X, weights)` that gives means."""
        arrays, rest = eqx.partition(model, eqx.is_array)

        def local(arrays: PyTree, blocks: Array, weights: Array) -> PyTree:
            model = eqx.combine(arrays, rest)

            @jax.jit  # so that finding its shapes does not trace it a second time
            def block(X: Array, w: Array) -> PyTree:
                return _scaled(function(model, X, w), w.sum())

            if len(blocks) == 1:
                return block(blocks[0], weights[0])
            shapes = jax.eval_shape(block, blocks[0], weights[0])
            return jax.lax.scan(
                lambda sums, part: (jax.tree.map(jnp.add, sums, block(*part)), None),
                jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes),
                (blocks, weights),
            )[0]

        if self._mesh is None:
            return local(arrays, self._blocks, self._weights)
        whole, split = PartitionSpec(), PartitionSpec(_AXIS)
        return jax.shard_map(
            lambda *parts: jax.lax.psum(local(*parts), _AXIS),
            mesh=self._mesh,
            in_specs=(whole, split, split),
            out_specs=whole,
            check_vma=False,
        )(arrays, self._blocks, self._weights)

    def mean(self, function: Callable[[Given, Array, Array], PyTree], model: Given) -> PyTree:
        """The weighted mean over all rows, of a `function(model, X, weights)` that gives means."""
        return jax.tree.map(lambda leaf: leaf / self.n_obs, self.total(function, model))


class Unweighted(eqx.Module):
    """A bare array, for models whose E-step takes no weights and so cannot ignore padding."""

    X: Array

    @property
    def n_obs(self) -> int:
        return len(self.X)

    def mean(self, function: Callable[[Given, Array, None], PyTree], model: Given) -> PyTree:
        return function(model, self.X, None)
