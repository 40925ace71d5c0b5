"""The public class of a model whose volatilities and correlations move."""

from typing import NamedTuple, Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from expfam_core import engine

from .._jax import paths as jax_paths
from .._jax.dispatch import compute, in_float64, needs_jax, on_host, to_jax
from .._literals import ReturnKind
from .._options import check_count
from .._tables.files.origin import Origin
from .._tables.provenance import Provenance
from .._volatility import checks, correlation
from .._volatility import process as rule
from .._volatility.correlation import Dcc
from .._volatility.garch import Garch
from .._volatility.horizon import HorizonRisk
from .._volatility.innovations import spread_of, standardised, taken_apart
from .._volatility.process import Process
from .._volatility.series import Series, as_series
from .._volatility.updates import continued, watched
from . import descriptions, risk
from .arguments import ByColumn, Rows
from .build import Model, build
from .dynamic_inputs import as_rows, checked_inputs
from .parameters import Columns, Matrix, Number
from .protocols import origin_of, provenance_of, with_origin, with_provenance


class Filtered(NamedTuple):
    """The result of `DynamicModel.filter`.

    Attributes:
        volatility: Each row's volatilities, which the rows before it determine.
        residuals: Each row's `(x - mu) / volatility`.
        model: The model with the state after the last row.
    """

    volatility: Float[Array, "n d"]
    residuals: Float[Array, "n d"]
    model: "DynamicModel"


def _completed(xp: engine.Backend, given: Process, family: str) -> Process:
    """A process with its law standardised, and its long-run state where none was given."""
    garch, law, _, dcc, variance, Q = given
    garch, law = checks.or_nan(xp, garch, dcc), standardised(xp, law, family)
    spread = spread_of(xp, law.mixing, family)
    if variance is None:
        rest = 1 - garch.symmetric_persistence()
        known = (rest > 0) & (garch.omega > 0)
        variance = xp.where(known, garch.omega / xp.where(known, rest, 1), np.nan)
    if dcc is not None and Q is None:
        Q = taken_apart(xp, law, spread)[1]
    return Process(garch, law, spread, dcc, variance, Q)


class DynamicModel(eqx.Module):
    r"""Returns $X_t = \mu + \sigma_t Z_t$, whose volatilities and correlations follow the past.

    With $e = X_t - \mu$, each column has
    $\sigma_{t+1}^2 = \omega + (\alpha + \mathrm{leverage}\,[e < 0])\,e^2 + \beta \sigma_t^2$.
    $Z_t$ is a mixture with mean 0 and variance 1 in each column. Under a DCC its correlation is
    that of $Q_{t+1} = (1 - a - b) \bar{Q} + a Z_t Z_t' + b Q_t$, where $\bar{Q}$ is the
    covariance of the `innovations`.

    The model is immutable, and holds the state for the next period. Get one from `fit_dynamic`, or
    make one from parameters, which may be traced. Each of the first five is one number, or one for
    each column.

    Args:
        mu: The mean.
        omega: The constant of the variance's recursion, at least 0.
        alpha: The weight of the last squared shock, at least 0.
        beta: The weight of the last variance, at least 0.
        leverage: What a negative shock adds to `alpha`. The sum must be at least 0.
        innovations: Any model of this package that has a mean. It is moved and stretched to mean 0
            and variance 1. By default the columns are normal and independent.
        dcc: The weights `(a, b)`, at least 0 and with a sum below 1. `None` keeps the correlation
            constant.
        variance: The next period's variances. By default omega / (1 - alpha - leverage / 2 - beta),
            if that is positive. Otherwise the model has no state until `filter` gives it one.
        Q: The next period's Q. By default its long-run value.
        columns: Labels for the columns. By default those of the `innovations`.

    Examples:
        >>> model = DynamicModel(mu=0.0, omega=0.1, alpha=0.1, beta=0.8)
        >>> print(f"{model.update([3.0]).forecast().var()[0]:.2f}")
        1.80
    """

    mu: Float[Array, " d"]
    omega: Float[Array, " d"]
    alpha: Float[Array, " d"]
    leverage: Float[Array, " d"]
    beta: Float[Array, " d"]
    innovations: Model
    dcc: tuple[Float[Array, ""], Float[Array, ""]] | None
    variance: Float[Array, " d"]
    Q: Float[Array, "d d"] | None

    def __init__(
        self,
        mu: ByColumn,
        omega: ByColumn,
        alpha: ByColumn,
        beta: ByColumn,
        *,
        leverage: ByColumn = 0.0,
        innovations: Model | None = None,
        dcc: tuple[Number, Number] | None = None,
        variance: ByColumn | None = None,
        Q: Matrix | None = None,
        columns: Columns = None,
    ) -> None:
        vectors = {"mu": mu, "omega": omega, "alpha": alpha, "leverage": leverage, "beta": beta}
        vectors |= {} if variance is None else {"variance": variance}
        given, names = checked_inputs(vectors, innovations, dcc, Q, columns)
        family = innovations.family if innovations else "normal"
        process = compute(_completed, given, family=family)
        self._fill(process, build(process.law, family, names))

    def _fill(self, process: Process, innovations: Model) -> None:
        garch, _, _, dcc, variance, Q = jax.tree.map(
            to_jax, process._replace(law=None, spread=None)
        )
        state = {"dcc": dcc and tuple(dcc), "variance": variance, "Q": Q}
        for name, value in (garch._asdict() | state | {"innovations": innovations}).items():
            object.__setattr__(self, name, value)

    @classmethod
    def _of(
        cls,
        process: Process,
        innovations: Model,
        origin: Origin | None,
        provenance: Provenance | None = None,
    ) -> Self:
        """The model of a sound process, whose law `innovations` holds, with no digit changed."""
        model = object.__new__(cls)
        model._fill(process, innovations)
        return with_provenance(with_origin(model, origin), provenance)

    def _process(self, stateless: bool = False) -> Process:
        """The process, with NumPy's arrays wherever it needs no JAX."""
        garch = Garch(self.mu, self.omega, self.alpha, self.leverage, self.beta)
        law, dcc = self.innovations._law, self.dcc and Dcc(*self.dcc)
        spread = compute(spread_of, law.mixing, family=self.family)
        found = on_host(Process(garch, law, np.nan, dcc, self.variance, self.Q))._replace(
            spread=spread
        )
        if not (stateless or needs_jax(found.variance) or np.isfinite(found.variance).all()):
            raise ValueError(
                "This model has no long-run variance to start from. Give its constructor a "
                "variance, or use model.filter(X).model."
            )
        return found

    @property
    def d(self) -> int:
        """The number of columns."""
        return self.innovations.d

    @property
    def family(self) -> str:
        """The family of the innovations."""
        return self.innovations.family

    @property
    def columns(self) -> tuple[str, ...] | None:
        """The columns' labels as text, or `None`."""
        return self.innovations.columns

    @property
    def origin(self) -> Origin | None:
        """What the numbers measure, and the dates of the rows seen so far, if the data said."""
        return origin_of(self)

    @property
    def notes(self) -> tuple[str, ...]:
        """The doubts about its fit and the rows since, which qualify every figure from it."""
        known = provenance_of(self)
        return () if known is None else tuple(known.notes(self.columns))

    @property
    def persistence(self) -> Float[Array, " d"]:
        """For each column, the share of a rise in variance that is expected to last a period.

        It is beta + E[(alpha + leverage [Z < 0]) Z²], and cannot be traced.
        """
        found = rule.persistence(in_float64(self._process(stateless=True)))
        return to_jax(found.astype(self.mu.dtype))

    @property
    def stationary(self) -> bool:
        """Whether every variance returns to a positive long-run level."""
        return bool(np.all((np.asarray(self.persistence) < 1) & (np.asarray(self.omega) > 0)))

    @property
    def correlation(self) -> Float[Array, "d d"]:
        """The next period's correlation matrix."""
        process = self._process(stateless=True)
        Q = compute(taken_apart, process.law, process.spread)[1] if process.Q is None else process.Q
        return to_jax(correlation.unit_diagonal(Q))

    def __repr__(self) -> str:
        shown = (*Garch._fields, "dcc", "variance", "family", "columns")
        return descriptions.printed(self, shown)

    def forecast(self) -> Model:
        """The law of the next row: an ordinary mixture, with all the methods of one.

        It is that of `mu + volatility * z`, at the volatilities and correlations that the rows seen
        so far imply. For more than one period, use `horizon_risk` or `simulate`.
        """
        law = compute(rule.forecast, self._process())
        model = with_origin(build(law, self.family, self.columns), self.origin)
        return with_provenance(model, provenance_of(self))

    def _rows(self, X: Rows) -> tuple[engine.Array, Series | None]:
        """The rows in the model's type and column order; and if they are concrete, as a series."""
        table = as_rows(X, self.columns, self.d)
        if needs_jax(table.values):
            rows, series = table.values, None
            if rows.shape[1:] != (self.d,):
                raise ValueError(f"X must have {self.d} columns, but its shape is {rows.shape}.")
        else:
            rows = (series := as_series(table, self.columns, self.d)).values
        return rows.astype(self.mu.dtype), series

    def update(self, rows: Rows) -> Self:
        """The same parameters, with the state moved on past some new rows.

        Args:
            rows: One row, or several, oldest first. If they have dates, those must come after the
                rows that the model has seen.
        """
        X, series = self._rows(rows)
        if not len(X):
            return self
        origin, known = self.origin, provenance_of(self)
        if series is not None:
            origin, known = continued(origin, series), watched(known or Provenance(), series)
        return self._of(
            compute(rule.run, self._process(), X).after, self.innovations, origin, known
        )

    def _sample(self, X: Rows) -> tuple[engine.Array, Series | None]:
        rows, series = self._rows(X)
        if not len(rows):
            raise ValueError("X has no rows.")
        return rows, series

    def filter(self, X: Rows) -> Filtered:
        """The volatilities and residuals of a whole series, started as a fit starts them.

        The model's own state plays no part. The first variance comes from the mean square of `X`.
        """
        rows, series = self._sample(X)
        path = compute(rule.run_from_start, self._process(stateless=True), rows)
        after = self._of(path.after, self.innovations, series and series.origin)
        return Filtered(to_jax(path.volatility.T), to_jax(path.residuals.T), after)

    def log_likelihood(self, X: Rows) -> Float[Array, ""]:
        """The log-likelihood of a whole series, started as in `filter`.

        Under `jit` and `grad` it can be part of a posterior. It is NaN outside the domain.
        """
        rows = self._sample(X)[0]
        return to_jax(compute(rule.log_likelihood, self._process(stateless=True), rows))

    def simulate(
        self, key: PRNGKeyArray, horizon: int, paths: int
    ) -> Float[Array, "paths horizon d"]:
        """Draw the next `horizon` rows, on each of `paths` independent paths.

        Args:
            key: A JAX random key.
            horizon: The number of periods, at least 1.
            paths: The number of paths, at least 1.
        """
        check_count("horizon", horizon, 1)
        check_count("paths", paths, 1)
        return jax_paths.simulate(self._process(), key, int(horizon), int(paths))

    def horizon_risk(
        self,
        weights: ByColumn,
        level: float,
        horizon: int,
        *,
        returns: ReturnKind | None = None,
        paths: int | None = None,
        seed: int = 0,
    ) -> HorizonRisk:
        """A portfolio's risk over the next `horizon` periods, as `NormalMixture.horizon_risk`.

        Under a DCC with many columns there are fewer paths by default, and the errors show it.
        """
        process = self._process()
        return risk.simulated_risk(
            process, self.forecast(), weights, level, horizon, returns, paths, seed
        )
