"""Checks of the arrays that the compiled fitters are given."""

import functools
import warnings
from typing import cast

import jax
import numpy as np

from ._backend import Array
from ._chunks import unmasked
from ._protocol import Model
from ._trees import is_traced
from ._types import ArrayLike


def checked_array(model: Model, X: ArrayLike, whole: bool) -> Array:
    """`X` as an array that the model can use."""
    if hasattr(model, "em_data"):
        return model.em_data(X, whole)
    if is_traced(X):
        return cast("Array", X)
    X = unmasked(X)
    if X.dtype.kind not in "biuf":
        raise TypeError(f"X must hold real numbers, but its type is {X.dtype}.")
    if X.ndim == 0 or len(X) == 0:
        raise ValueError(f"X must have at least one row, but its shape is {X.shape}.")
    if (bad := np.argwhere(~np.isfinite(X))).size:
        place = ", ".join(map(str, bad[0]))
        raise ValueError(f"X[{place}] is {X[tuple(bad[0])]}. Drop or repair row {bad[0][0]}.")
    return X


def warn_if_single_precision() -> None:
    """Say once that x64 is off."""
    if jax.dtypes.canonicalize_dtype(float) == np.float32:
        _warn_once()


@functools.cache
def _warn_once() -> None:
    warnings.warn(
        "This fit runs in float32 because jax_enable_x64 is off. For full accuracy, call "
        "jax.config.update('jax_enable_x64', True) first.",
        stacklevel=4,
    )
