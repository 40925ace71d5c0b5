"""A JAX function of one draw, applied to many."""

import math

import jax
import numpy as np
from jaxtyping import PyTree

from .._compile import jit
from .._tracing import Traced

# Draws are mapped in batches of one size, so that any number of them needs one compilation. A batch
# has about this many numbers, in and out, and at most this many draws.
_BATCH_NUMBERS, _MOST_DRAWS = 2**18, 1024


def map_draws(function: Traced, *arguments: PyTree) -> PyTree:
    """The results as NumPy arrays. All leaves, in and out, have leading axes `(chains, draws)`."""
    leaves = jax.tree.leaves(arguments)
    leading = leaves[0].shape[:2]
    total = math.prod(leading)
    leaves = [np.reshape(leaf, (total, *leaf.shape[2:])) for leaf in leaves]
    shapes, structure = jax.tree.flatten(function.result_shapes())
    results = [np.empty((total, *shape.shape), shape.dtype) for shape in shapes]
    width = sum(math.prod(array.shape[1:]) for array in leaves + results)
    size = min(max(_BATCH_NUMBERS // max(width, 1), 1), _MOST_DRAWS)
    for first in range(0, total, size):
        padded = np.minimum(np.arange(first, first + size), total - 1)
        batch = _batch(function, [leaf[padded] for leaf in leaves])
        for result, values in zip(results, batch, strict=True):
            result[first : first + size] = np.asarray(values)[: total - first]
    return structure.unflatten(result.reshape(*leading, *result.shape[1:]) for result in results)


@jit
def _batch(function: Traced, leaves: list[np.ndarray]) -> list[jax.Array]:
    return jax.tree.leaves(jax.vmap(function)(leaves))
