"""Optional dependencies, which are imported when they are first needed."""

import importlib
from types import ModuleType


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, or raise an error that says how to install the `extra` that has it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise ImportError(
            f"This needs {library}. Install it with the extra `{extra}`: "
            f'pip install "./packages/normix-mixtures[{extra}]" in a clone, or pip install '
            f"{library}."
        ) from error
