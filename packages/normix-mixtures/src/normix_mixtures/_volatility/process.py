"""A whole model, X[t] = mu + volatility[t] Z[t], with its filter, likelihood and forecast."""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import NUMPY, Array, Backend

from .._law import maps, moments
from .._law.density import log_density
from .._law.law import Law
from . import correlation, innovations
from .correlation import Dcc
from .garch import Garch, variances


class Process(NamedTuple):
    """The parameters, and the state for the next period.

    Attributes:
        garch: Each column's mean and variance recursion.
        law: The standardised law of Z. With `dcc`, it is that of a period in which Q is the target.
        spread: Its V, as `innovations.spread_of` gives it.
        dcc: The correlations' recursion, or `None` if they are constant.
        variance: The next period's variances.
        Q: The next period's Q, or `None` without `dcc`.
    """

    garch: Garch
    law: Law
    spread: Array | float
    dcc: Dcc | None
    variance: Array
    Q: Array | None

    def parts(self, xp: Backend) -> tuple[innovations.Parts, Array]:
        """What stays of the law when its correlation moves, and the target of that correlation."""
        return innovations.taken_apart(xp, self.law, self.spread)


class Path(NamedTuple):
    """The volatilities and the residuals Z of some periods, and the process after them."""

    volatility: Array
    residuals: Array
    after: Process


def started(xp: Backend, process: Process, X: Array) -> Process:
    """The process with the state from which a fit to the rows of `X` starts."""
    variance = process.garch.first_variance(X.T - process.garch.mu[:, None])
    Q = None if process.dcc is None else process.parts(xp)[1]
    return process._replace(variance=variance, Q=Q)


def run(xp: Backend, process: Process, X: Array) -> Path:
    """Filter the rows of `X`, from the state that the process has."""
    shocks = X.T - process.garch.mu[:, None]
    variance = variances(xp, process.garch, shocks, process.variance)
    volatility = xp.sqrt(variance[:, :-1])
    z, Q = shocks / volatility, process.Q
    if process.dcc is not None and Q is not None:
        target = process.parts(xp)[1]
        Q = correlation.last_matrix(xp, process.dcc, target, Q, z)
    return Path(volatility, z, process._replace(variance=variance[:, -1], Q=Q))


def run_from_start(xp: Backend, process: Process, X: Array) -> Path:
    """Filter the rows of `X` as a fit does."""
    return run(xp, started(xp, process, X), X)


def log_likelihood(xp: Backend, process: Process, X: Array) -> Array:
    """The log-likelihood of the rows of `X`, from the start of a fit."""
    volatility, z, _ = run_from_start(xp, process._replace(dcc=None), X)
    if process.dcc is None:
        values = log_density(xp, process.law, z.T)
    else:
        parts, target = process.parts(xp)
        forms = correlation.forms(xp, process.dcc, target, target, z, parts.skew)
        values = innovations.log_densities(xp, forms, parts.mixing, parts.spread, len(z))
    return values.sum() - xp.log(volatility).sum()


def forecast(xp: Backend, process: Process) -> Law:
    """The law of the next row."""
    law, volatility = process.law, xp.sqrt(process.variance)
    if process.Q is not None:
        law = process.parts(xp)[0].law(xp, correlation.unit_diagonal(process.Q))
    dispersion = innovations.stretched(law.dispersion, volatility)
    mu = process.garch.mu + volatility * law.mu
    return Law(mu, volatility * law.gamma, dispersion, law.mixing)


def persistence(process: Process) -> np.ndarray:
    """For each column of a concrete process, beta + E[(alpha + leverage [Z < 0]) Z²]."""
    garch, law = process.garch, process.law
    found = np.array(garch.symmetric_persistence())
    skewed = np.flatnonzero(law.gamma)
    squares = NUMPY.call(moments.variance, law) if len(skewed) else found
    for j in skewed:
        if squares[j] == np.inf:
            reacts = garch.alpha[j] > 0 or garch.leverage[j] > 0
            found[j] = np.inf if reacts else garch.beta[j]
            continue
        found[j] = garch.beta[j] + garch.alpha[j] * squares[j]
        if garch.leverage[j]:
            one = NUMPY.call(maps.marginal, law, np.array([j]))
            found[j] += garch.leverage[j] * NUMPY.call(innovations.square_below_zero, one)
    return found


def unchanging(law: Law) -> Process:
    """The process whose rows are independent draws from any concrete `law`. It needs no V."""
    zero, one = np.zeros(len(law.mu)), np.ones(len(law.mu))
    return Process(Garch(zero, one, zero, zero, zero), law, np.nan, None, one, None)
