"""Warnings that point at the user's own line, however deep in the package they arise."""

import sys
import warnings

_NOT_THE_USER = ("normix_mixtures.", "equinox.")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning on behalf of the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_USER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, level)
