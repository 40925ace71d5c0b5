"""Agreement between the processes of a distributed fit."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils

Result = TypeVar("Result")


def gather(tree: Any, distributed: bool) -> list[Any]:
    """Every process's copy of a tree of arrays, in the order of the processes."""
    if not distributed:
        return [tree]
    stacked = multihost_utils.process_allgather(jax.tree.map(np.asarray, tree))
    return [jax.tree.map(lambda x, i=i: x[i], stacked) for i in range(jax.process_count())]


def together(work: Callable[[], Result], distributed: bool) -> Result:
    """Do local work, and if it fails on any process raise on all, so that none is left waiting."""
    try:
        result = work()
    except Exception:
        gather(1, distributed)
        raise
    if (failed := np.flatnonzero(gather(0, distributed))).size:
        raise ValueError(f"Process {failed[0]} could not use its input. Its own error says why.")
    return result
