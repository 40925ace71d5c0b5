"""The split (two-piece) normal distribution. Use `split_normal.numpy` or `split_normal.jax`."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from . import numpy

if TYPE_CHECKING:
    from . import jax as jax
else:

    def __getattr__(name: str) -> ModuleType:
        if name == "jax":  # imported on use, since JAX is optional
            return importlib.import_module(".jax", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = ["numpy"]
