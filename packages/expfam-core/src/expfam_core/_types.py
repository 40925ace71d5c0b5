"""The types of what users pass in."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypedDict

import numpy as np
from jaxtyping import Array, Float

if TYPE_CHECKING:  # NumPy's alias admits lists too, but jaxtyping cannot subscript it.
    from numpy.typing import ArrayLike as ArrayLike
else:
    from jaxtyping import ArrayLike as ArrayLike

Shape: TypeAlias = int | np.integer | Sequence[int]
# A function of a vector, written in JAX or in NumPy.
Function: TypeAlias = Callable[[Array], ArrayLike] | Callable[[np.ndarray], ArrayLike]
# The lower bounds and the upper ones: each a vector, or one number for all the entries.
Bounds: TypeAlias = Sequence[Float[ArrayLike, "*k"]] | Float[Array | np.ndarray, "2 *k"]


class SolverOptions(TypedDict, total=False):
    """The keywords of `ExponentialFamily.from_expectation`."""

    theta0: Float[ArrayLike, "*batch k"] | None
    maxiter: int
    tol: float
    backend: str
    method: str
    verbose: int
