"""JAX's settings for the one command that needs JAX, and the care of its cache of compiled code."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from .console import say

_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '(\w+)'")


@contextlib.contextmanager
def jax_in_float64() -> Iterator[None]:
    """Turn on float64, and keep compiled code in the user's cache folder.

    JAX never replaces an entry that it cannot read, so each later run would compile again. Such
    entries are deleted here, and the next run writes them afresh.
    """
    import jax
    import platformdirs

    jax.config.update("jax_enable_x64", True)
    folder = jax.config.values["jax_compilation_cache_dir"] or platformdirs.user_cache_dir(
        "normix-mixtures"
    )
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", ".*compilation cache")
        yield
    damaged = False
    for warning in caught:
        if found := _UNREADABLE.search(text := str(warning.message)):
            damaged = True
            for entry in Path(folder).glob(f"{found[1]}-*"):
                with contextlib.suppress(OSError):
                    entry.unlink()
        elif "compilation cache" not in text:  # a cache that cannot be written only costs time
            say(f"Warning: {text}")
    if damaged:
        say(f"Some compiled code in {folder} was damaged. It has been cleared, to be made again.")
