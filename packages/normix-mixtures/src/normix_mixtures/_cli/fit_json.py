"""The parts of `normix fit --json` that static and dynamic fits share."""

from typing import TYPE_CHECKING

from .._fitting.outcome import Fit, is_sound
from .._fitting.standard_errors import StandardErrors

if TYPE_CHECKING:
    from .._volatility.fit import DynamicFit

_FACTS = ("family", "status", "converged", "n_iter", "n_params", "message")
_FIGURES = ("log_likelihood", "aic", "bic")  # which mean nothing in a fit that is not sound


def entry(fit: "Fit | DynamicFit") -> dict[str, object]:
    """The entry for one fit."""
    figures = {name: getattr(fit, name) if is_sound(fit) else None for name in _FIGURES}
    return {**{name: getattr(fit, name) for name in _FACTS}, **figures}


def standard_errors(errors: StandardErrors) -> dict[str, object]:
    """The entry for the best fit's standard errors."""
    return {"estimates": errors.estimates, "errors": dict(errors), "note": errors.note}
