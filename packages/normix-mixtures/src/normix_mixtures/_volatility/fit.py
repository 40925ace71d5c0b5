"""The fit of a dynamic model: jointly for one column, and in steps for several."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from em_fitting.engine import ConvergenceWarning
from expfam_core.engine import NUMPY

from .._errors import FitError
from .._fitting import criteria
from .._fitting.specification import Dynamics, Specification
from .._tables.arrays import Labelled
from .._tables.labels import describe_column
from .._tables.moments import Survey
from .._tables.provenance import Provenance, zero_doubts
from .._tables.survey import survey
from .._tables.table import Table
from .._warn import warn
from .column_fit import ColumnFit, Guess, fit_column, joined
from .dependence_fit import Dependence, fit_dependence
from .innovations import Parts, spread_of
from .process import Process, run_from_start
from .series import Series, check_alive, longest_run
from .specification import Choices

# Fewer rows say next to nothing about a GARCH recursion. An EWMA needs only to forget its start.
_LEAST_ROWS = {"ewma": 30, "garch": 100, "gjr": 100}
# A residual is a crash if it is this large, or in a short series has this share of the sum of all
# their squares. In a long series it must also have the last share.
_CRASH, _SHARE_IF_SHORT, _SHARE_IF_LONG = 10.0, 0.15, 0.05
_RECENT_CRASH, _RECENT_ROWS = 7.0, 20  # a smaller one counts while it still sets the volatility
_WILD = 30  # volatilities. The worst real crashes of large stocks are about 20.
_STATUSES = ("converged", "max_iter", "failed", "degenerate")  # from best to worst
_ENDINGS = {
    "max_iter": "reached max_iter before it converged. Raise max_iter.",
    "failed": "failed: no step raised the likelihood. Check the data for wild values, or try a "
    "simpler model.",
    "degenerate": "is degenerate: the volatility shrinks to nothing, or the tails grow too heavy "
    "to have a variance.",
}


@dataclasses.dataclass(frozen=True, eq=False)
class DynamicFit:
    """A finished fit as a plain record, which the command line and the public result report from.

    Attributes:
        choices: What was fitted.
        series: The data.
        process: The model, with the state after the last row.
        log_likelihood: That of all the rows under the model.
        status: The worst of the steps' statuses.
        message: Why the fit went wrong, or the empty string.
        doubts: Sentences about the data.
        columns: Each column's own fit.
        dependence: The fit of the residuals of several columns.
    """

    choices: Choices
    series: Series
    process: Process
    log_likelihood: float
    status: str
    message: str
    doubts: list[str]
    columns: list[ColumnFit]
    dependence: Dependence | None

    @property
    def family(self) -> str:
        """The family that was asked for."""
        return self.choices.family

    @property
    def name(self) -> str:
        """The model in a few letters, as in "gjr-dcc-nig"."""
        return self.choices.name

    @property
    def specification(self) -> Specification:
        """That of the innovations' law."""
        return self.choices.static(len(self.columns))

    @property
    def dynamics(self) -> Dynamics:
        """What moves over time. One column has no correlation."""
        correlation = self.choices.correlation if len(self.columns) > 1 else "constant"
        return Dynamics(self.choices.volatility, correlation, self.choices.decay)

    @property
    def data_moments(self) -> np.ndarray:
        """The centre and the scale of each column as two rows, as a static fit has them."""
        return np.array(_surveyed(self.series, self.choices).frame(NUMPY))

    @property
    def model_family(self) -> str:
        """The family whose class holds the innovations."""
        return self.specification.family

    @property
    def converged(self) -> bool:
        """Whether every step converged."""
        return self.status == "converged"

    @property
    def n_obs(self) -> int:
        """The number of rows."""
        return len(self.series.values)

    @property
    def n_iter(self) -> int:
        """The number of Newton steps, in all the searches."""
        searches = [*self.columns, *(self.dependence.searches if self.dependence else [])]
        return sum(search.summit.steps for search in searches)

    @property
    def n_params(self) -> int:
        """The number of free parameters."""
        return self.choices.n_params(len(self.columns))

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return criteria.aic(self.n_params, self.log_likelihood)

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return criteria.bic(self.n_params, self.log_likelihood, math.log(self.n_obs))

    def provenance(self, doubts: list[str]) -> Provenance:
        """What the model remembers, with these doubts after any message and those of the rows."""
        X = self.series.values
        sentences = filter(None, [self.message, *zero_doubts(X, self.series.names), *doubts])
        known = Provenance.of_series(X, self.status, tuple(sentences))
        return dataclasses.replace(known, shrunk=self.choices.shrink is not None)

    def announced(self) -> "DynamicFit":
        """This fit, after a warning if it went wrong or its rows would mislead it."""
        if not self.message:
            for sentence in self.provenance([]).notes(self.series.names):
                warn(sentence)
        if self.message:
            warn(f"{self.choices.name}: {self.message}", ConvergenceWarning)
        return self


def check_rows(rows: int, choices: Choices, what: str = "X") -> None:
    """Raise if there are too few rows for the volatility model."""
    if rows < (least := _LEAST_ROWS.get(choices.volatility or "", 0)):
        remedy = "" if choices.volatility == "ewma" else f" An ewma needs {_LEAST_ROWS['ewma']}."
        raise FitError(
            f"The {choices.volatility} volatility needs at least {least} rows, but {what} has "
            f"{rows}.{remedy}"
        )


def _surveyed(series: Series, choices: Choices) -> Survey:
    """The moments of the rows, after the checks that a static fit makes."""
    # Shrinkage needs no more of the rows than a model with one factor does.
    factors = 1 if choices.shrink and series.values.shape[1] > 1 else choices.factors
    return survey(Table(Labelled(series.values, series.names)), np.dtype(float), factors)


def _column_ending(series: Series, j: int, status: str) -> tuple[str, str]:
    if status == "converged":
        return status, ""
    message = f"The fit of {describe_column(series.names, j)} {_ENDINGS[status]}"
    values, counts = np.unique(x := series.values[:, j], return_counts=True)
    if status != "max_iter" and counts.max() > 1:
        message += (
            f" It is {values[counts.argmax()]:g} in {counts.max()} rows, and stays the same for up "
            f"to {longest_run(x)[1]} running. If those are holidays or stale prices, drop them."
        )
    return status, message


def _dependence_endings(found: Dependence) -> list[tuple[str, str]]:
    endings = [(found.static.status, f"In the fit of the residuals: {found.static.message}")]
    for likelihood, summit in found.searches:
        heaviest = likelihood.shape.is_heaviest(likelihood.shape_part(summit.point.x))
        status = "degenerate" if heaviest else summit.status
        endings.append((status, f"The fit of the residuals {_ENDINGS.get(status)}"))
    return endings


def _guesses(previous: DynamicFit | None, d: int) -> list[Guess | None]:
    if previous is None:
        return [None] * d
    laws = (column.law() for column in previous.columns)
    pairs = zip(previous.columns, laws, strict=True)
    return [Guess(column.recursion(), mixing, skew) for column, (mixing, _, skew) in pairs]


def _has_crashed(column: ColumnFit) -> bool:
    """Whether one row weighs so much that it may have decided the fit, or the next forecast."""
    y = column.likelihood.y
    # A fit can bend to a crash until its residual looks modest, so the return itself counts too.
    squares = np.maximum(column.residuals() ** 2, y * y)
    least = np.clip(_CRASH**2, _SHARE_IF_LONG * len(y), _SHARE_IF_SHORT * len(y))
    return bool(squares.max() > least or squares[-_RECENT_ROWS:].max() > _RECENT_CRASH**2)


def _among(x: np.ndarray, choices: Choices, guess: Guess | None) -> ColumnFit:
    """The fit of one column of several.

    The normal quasi-likelihood is quick, and any family leaves it consistent (Bollerslev and
    Wooldridge, Econom. Rev. 11, 1992). But one crash can decide it, and then the column is fitted
    as it would be alone.
    """
    quick = fit_column(x, choices, "normal", guess and Guess(guess.recursion))
    if choices.family == "normal" or not _has_crashed(quick):
        return quick
    robust = fit_column(x, choices, "nig" if choices.family == "gh" else choices.family, guess)
    return robust if robust.status() == "converged" else quick


def _wild_doubts(series: Series, z: np.ndarray) -> list[str]:
    """A sentence on the largest residual, if it is beyond any but the rarest crash."""
    j, row = np.unravel_index(np.nan_to_num(abs(z)).argmax(), z.shape)
    if abs(z[j, row]) < _WILD:
        return []
    return [
        f"In X, {describe_column(series.names, j)} is {series.values[row, j]:.3g} at "
        f"{series.place(row)}, which is {abs(z[j, row]):.0f} times its volatility. If that is a "
        "split or a wrong price, repair it, as it distorts the fit."
    ]


@np.errstate(all="ignore")  # a trial step may overflow, and is then refused
def fit(
    series: Series,
    choices: Choices,
    previous: DynamicFit | None = None,
    on_column: Callable[[int, int], object] = lambda *_: None,
) -> DynamicFit:
    """Fit the model, with a `previous` fit of the same choices as a start if there is one.

    `on_column` hears how many columns have their own fit, and how many there are.
    """
    X, d = series.values, series.values.shape[1]
    check_rows(len(X), choices)
    _surveyed(series, choices)
    doubts = check_alive(series)
    pairs = zip(np.ascontiguousarray(X.T), _guesses(previous, d), strict=True)
    columns = []
    for x, guess in pairs:
        columns.append(
            fit_column(x, choices, choices.family, guess) if d == 1 else _among(x, choices, guess)
        )
        on_column(len(columns), d)
    endings = [_column_ending(series, j, column.status()) for j, column in enumerate(columns)]
    mixing, spread, skew = columns[0].law()
    law = Parts(np.array([skew]), mixing, spread).law(NUMPY, np.eye(1))
    process = Process(joined(columns), law, spread, None, np.ones(d), None)
    volatility, z, process = run_from_start(NUMPY, process, X)
    doubts += _wild_doubts(series, np.asarray(z))
    value, dependence = columns[0].log_likelihood(), None
    if d > 1:
        earlier = previous and previous.dependence
        dependence = fit_dependence(np.ascontiguousarray(z), series.names, choices, earlier)
        endings += _dependence_endings(dependence)
        value = dependence.log_likelihood - float(np.log(volatility).sum())
        spread = spread_of(NUMPY, dependence.law.mixing, dependence.shape.family)
        process = process._replace(law=dependence.law, spread=spread, dcc=dependence.dcc)
        process = run_from_start(NUMPY, process, X).after if dependence.dcc else process
    status, message = max(endings, key=lambda ending: _STATUSES.index(ending[0]))
    return DynamicFit(choices, series, process, value, status, message, doubts, columns, dependence)
