"""The types of what users pass to the compiled fitters."""

from typing import TYPE_CHECKING, TypeAlias

import jax

if TYPE_CHECKING:  # NumPy's alias admits lists and frames too, but jaxtyping cannot subscript it.
    from numpy.typing import ArrayLike as ArrayLike
else:
    from jaxtyping import ArrayLike as ArrayLike

Device: TypeAlias = jax.Device  # pyright: ignore[reportInvalidTypeForm]
