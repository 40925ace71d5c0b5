"""Which array library runs a formula. A few concrete laws need not wait for a compilation."""

import math
from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np
from jax import Array

from ._gig.rules import JAX
from ._inputs import is_traced, to_jax
from ._numpy_backend import NUMPY

Result = TypeVar("Result")

# NumPy integrates this many laws in milliseconds, where compiling takes about a second. Larger
# batches go to JAX, whose code is the quicker once it is compiled.
_MOST_LAWS = 256


def suits_numpy(*arrays: Array, most: int = _MOST_LAWS) -> bool:
    """Whether the arrays are concrete, in float64 on one CPU, and broadcast to `most` or fewer."""
    return (
        not is_traced(arrays)
        and all(x.dtype == np.float64 for x in arrays)
        and all([device.platform for device in x.devices()] == ["cpu"] for x in arrays)
        and math.prod(np.broadcast_shapes(*(x.shape for x in arrays))) <= most
    )


def on_numpy(formula: Callable[..., Result], *arrays: Array) -> Result:
    """`formula(NUMPY, *arrays)`, from JAX arrays to JAX arrays."""
    return jax.tree.map(to_jax, NUMPY.call(formula, *(np.asarray(x)[()] for x in arrays)))


def compute(formula: Callable[..., Result], *arrays: Array) -> Result:
    """`formula(xp, *arrays)`, on the backend that suits the arrays."""
    return on_numpy(formula, *arrays) if suits_numpy(*arrays) else JAX.call(formula, *arrays)
