"""Checks of a dynamic model's parameters. Only the shapes of traced ones can be checked."""

import numpy as np

from expfam_core.engine import Array, Backend

from .._law.checks import check_positive, check_shape, checked_cholesky
from .._tracing import is_traced
from .correlation import Dcc
from .garch import Garch
from .process import Process


def _conditions(garch: Garch, dcc: Dcc | None) -> dict[str, tuple[Array, Array]]:
    """Each rule of the domain, with the value that it concerns and where that obeys it."""
    _, omega, alpha, leverage, beta = garch
    rules = {
        "omega must not be negative": (omega, omega >= 0),
        "alpha must not be negative": (alpha, alpha >= 0),
        "alpha + leverage must not be negative": (alpha + leverage, alpha + leverage >= 0),
        "beta must not be negative": (beta, beta >= 0),
        "omega + beta must be positive": (omega + beta, omega + beta > 0),
    }
    if dcc is not None:
        a, b = dcc
        rules["The dcc's a must not be negative"] = a, a >= 0
        rules["The dcc's b must not be negative"] = b, b >= 0
        rules["The dcc's a + b must be below 1"] = a + b, a + b < 1
    return rules


def or_nan(xp: Backend, garch: Garch, dcc: Dcc | None) -> Garch:
    """The recursion, with an omega of NaN outside the domain, which spoils all that follows."""
    inside = xp.stack([holds.all() for _, holds in _conditions(garch, dcc).values()]).all()
    return garch._replace(omega=xp.where(inside, garch.omega, np.nan))


def check_parameters(garch: Garch, dcc: Dcc | None, d: int) -> None:
    """Raise unless these are the recursions of a model of `d` columns."""
    for name, value in garch._asdict().items():
        check_shape(name, value, (d,))
    for value in dcc or ():
        check_shape("Each of the dcc's weights", value, ())
    for rule, (value, holds) in _conditions(garch, dcc).items():
        if not is_traced(holds) and not np.all(holds):
            raise ValueError(f"{rule}, but it is {np.asarray(value)}.")


def check_state(variance: Array | None, Q: Array | None, d: int) -> None:
    """Raise unless these, where they are given, are a state of a model of `d` columns."""
    if variance is not None:
        check_shape("variance", variance, (d,))
        check_positive("variance", variance)
    if Q is not None:
        check_shape("Q", Q, (d, d))
        if not is_traced(Q):
            checked_cholesky("Q", np.asarray(Q))


def check_process(process: Process) -> None:
    """Raise unless the parameters and the state are those of one model."""
    check_parameters(process.garch, process.dcc, d := len(process.law.mu))
    check_state(process.variance, process.Q, d)
