"""Generalized hyperbolic distributions in JAX: fast fits, exact tails and risk."""

import importlib
import sys
from typing import TYPE_CHECKING

from ._old_pickles import OldModules

sys.meta_path.append(OldModules())  # pyright: ignore[reportArgumentType]

if TYPE_CHECKING:
    from ._api import *  # noqa: F403
else:
    # Names load on first use, so that the command line need not import JAX.

    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            api = importlib.import_module("._api", __name__)
            globals().update({key: getattr(api, key) for key in ["__all__", *api.__all__]})
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return __getattr__("__all__")

    if "jax" in sys.modules:  # then waiting saves nothing, and would only slow the first fit
        __getattr__("__all__")
