"""The types of arguments."""

from collections.abc import Sequence
from typing import Protocol, TypeAlias

import numpy as np
from jaxtyping import Array, ArrayLike

Shape = tuple[int, ...]
# An array of either library.
Values: TypeAlias = Array | np.ndarray


class SupportsArray(Protocol):
    """What NumPy can turn into an array, such as a pandas column."""

    def __array__(self) -> np.ndarray: ...


# What a user may pass for an array: a number, an array, or nested lists of them.
Numbers: TypeAlias = ArrayLike | SupportsArray | Sequence["Numbers"]
