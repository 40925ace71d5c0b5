"""The types of arguments."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import numpy as np
from jaxtyping import Array, ArrayLike

Shape = tuple[int, ...]
Arrays = tuple[Array, ...]
# An array of either library.
Values: TypeAlias = Array | np.ndarray


class SupportsArray(Protocol):
    """What NumPy can turn into an array, such as a pandas column."""

    def __array__(self) -> np.ndarray: ...


# What a user may pass for an array: a number, an array, or nested lists of them.
Numbers: TypeAlias = ArrayLike | SupportsArray | Sequence["Numbers"]


class Bijection(Protocol):
    """Any object with the three methods of a `Transform`."""

    def constrain(self, y: Array, /) -> Array:
        """The point of the support that `y` stands for."""
        ...

    def unconstrain(self, x: Array, /) -> Array:
        """The inverse of `constrain`."""
        ...

    def log_det_jacobian(self, y: Array, /) -> Array:
        """The log absolute determinant of the Jacobian of `constrain`."""
        ...


class Law(Protocol):
    """A distribution of this or another library. Libraries differ in these methods' arguments."""

    @property
    def log_prob(self) -> Callable[..., ArrayLike]:
        """The log density."""
        ...

    @property
    def sample(self) -> Callable[..., ArrayLike]:
        """Draws, given a key and a shape."""
        ...
