"""The scalar variables of a pytree of draws, and their names."""

import math

import jax
import numpy as np
from jax.tree_util import KeyPath
from jaxtyping import PyTree

from ._mixing import Series


def leaf_name(path: KeyPath) -> str:
    """The name of the variable at a path in a pytree."""
    return jax.tree_util.keystr(path, simple=True, separator=".") or "pos"


def named_leaves(tree: PyTree) -> dict[str, np.ndarray]:
    """The leaves of a pytree by name."""
    leaves = jax.tree.leaves_with_path(tree)
    named = {leaf_name(path): leaf for path, leaf in leaves}
    if len(named) < len(leaves):
        raise ValueError("Two parameters have the same dotted name. Rename one.")
    return named


def as_series(draws: np.ndarray) -> Series:
    """Draws `(chains, draws, ...)` with their entries along the first axis."""
    draws = np.asarray(draws)
    return np.moveaxis(draws.reshape(*draws.shape[:2], math.prod(draws.shape[2:])), 2, 0)


def entry_name(name: str, shape: tuple[int, ...], index: int) -> str:
    """The name of one entry of a variable, such as `b[0, 1]`, from its flat index."""
    return f"{name}[{', '.join(map(str, np.unravel_index(index, shape)))}]" if shape else name
