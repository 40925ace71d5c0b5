"""The types of what users pass in: arrays, and functions of the position."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import jax
import numpy as np
from jaxtyping import Array

if TYPE_CHECKING:  # NumPy's alias admits lists too, but jaxtyping cannot subscript it.
    from numpy.typing import ArrayLike as ArrayLike
else:
    from jaxtyping import ArrayLike as ArrayLike

_Result = TypeVar("_Result")

Device: TypeAlias = jax.Device  # pyright: ignore[reportInvalidTypeForm]

# A model may be written in JAX or in NumPy.
_OfArray: TypeAlias = Callable[[Array], _Result] | Callable[[np.ndarray], _Result]
Function: TypeAlias = _OfArray[ArrayLike]
# A derivative returns its value, or a tuple that goes on with the lower orders. The value of a
# product, such as a vector-Jacobian product, is a function.
Derivative: TypeAlias = _OfArray[ArrayLike | tuple[ArrayLike, ...]]
ProductDerivative: TypeAlias = _OfArray[Function | tuple[Function, *tuple[ArrayLike, ...]]]
