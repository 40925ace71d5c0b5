"""The parts of `normix fit --json` that static and dynamic fits share."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from .._fitting.outcome import Fit, is_sound
from .._fitting.standard_errors import StandardErrors

if TYPE_CHECKING:
    from .._volatility.fit import DynamicFit

_FACTS = ("family", "status", "converged", "n_iter", "n_params", "message")
_FIGURES = ("log_likelihood", "aic", "bic")  # which mean nothing in a fit that is not sound


def fits(ranked: Iterable["Fit | DynamicFit"]) -> list[dict[str, object]]:
    """An entry for each fit."""
    return [
        {name: getattr(fit, name) for name in _FACTS}
        | {name: getattr(fit, name) if is_sound(fit) else None for name in _FIGURES}
        for fit in ranked
    ]


def standard_errors(errors: StandardErrors) -> dict[str, object]:
    """The entry for the best fit's standard errors."""
    return {"estimates": errors.estimates, "errors": dict(errors), "note": errors.note}
